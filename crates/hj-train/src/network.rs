//! The network that stands for `U` on one slab.

use crate::coasting::coast;
use crate::equation::{Equation, Rounding};
use crate::{Preset, Settings};
use hj_ad::{Tape, Var, concat, grad};
use hj_nn::{Init, Mlp, Softplus, affine};
use ndarray::{Array2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::f64::consts::TAU;

/// The coasting path's foot enters squashed to within this many half widths, since flows can expand.
const FOOT_RANGE: f64 = 3.0;

/// The network at a batch of points.
pub(crate) struct Reading<'t> {
    pub value: Var<'t>,
    pub slope: Var<'t>,
    /// The costate to steer by. On a flat bound the slope is 0, but the free value's still shows the way.
    pub steering: Var<'t>,
}

/// A perceptron on `[position, coasting foot, g, ramp, time]`. Its outputs weight a list of features
/// `[1, g, squares]`, whose sum is `U` or, if anchored, its change from `g`: a product is what a
/// perceptron learns worst, and solutions are full of them. `g` is taken at the coasting foot.
#[derive(Debug, Clone)]
pub(crate) struct Network {
    mlp: Mlp,
    equation: Equation,
    settings: Settings,
    /// The axes that enter as they are, and those that enter as sines and cosines.
    open: Vec<usize>,
    wrapped: Vec<usize>,
    squares: usize,
}

impl Network {
    pub fn new(equation: &Equation, settings: &Settings) -> Self {
        let is_open = |&axis: &usize| settings.harmonics == 0 || !equation.problem.periodic()[axis];
        let (open, wrapped): (Vec<usize>, Vec<usize>) = (0..equation.dim()).partition(is_open);
        let squares = if open.is_empty() { 0 } else { settings.squares };
        let initial = usize::from(settings.initial_feature);
        let position = open.len() + 2 * settings.harmonics * wrapped.len();
        let times = 1 + usize::from(settings.anchor > 0.0);
        let mut widths =
            vec![position * (1 + usize::from(settings.coasting > 0)) + initial + times];
        widths.push(settings.first_width);
        widths.resize(settings.depth + 1, settings.width);
        widths.push(1 + initial + squares);
        let mlp = Mlp::new(&widths, Softplus(settings.beta));
        Self { mlp, equation: equation.clone(), settings: settings.clone(), open, wrapped, squares }
    }

    /// The shapes of the perceptron's layers, and then of the layer whose outputs are squared.
    pub fn shapes(&self) -> Vec<(usize, usize)> {
        let squares = (self.squares > 0).then_some((self.open.len() + 1, self.squares));
        self.mlp.shapes().into_iter().chain(squares).collect()
    }

    pub fn declare<'t>(&self, tape: &'t Tape) -> Vec<Var<'t>> {
        self.shapes().into_iter().map(|(rows, cols)| tape.input(rows, cols)).collect()
    }

    /// The length of a slab, in scaled time.
    pub fn slab_length(&self) -> f64 {
        (self.settings.dt / self.equation.scaling.duration).min(self.equation.end_time())
    }

    /// The scaled times at which slab `index` starts and ends.
    pub fn slab_span(&self, index: usize) -> (f64, f64) {
        let start = index as f64 * self.slab_length();
        (start, (start + self.slab_length()).min(self.equation.end_time()))
    }

    /// Records `U` at positions `z` and times `s`, a time `elapsed` after the start of the slab.
    pub fn value<'t>(
        &self,
        weights: &[Var<'t>],
        z: Var<'t>,
        elapsed: Var<'t>,
        s: Var<'t>,
    ) -> Var<'t> {
        let initial = self.equation.initial(z, Rounding::Sharp);
        self.equation.known.hold(self.free_value(weights, z, elapsed), initial, s)
    }

    /// Records `U` and its gradients, with the same arguments as [`value`](Self::value).
    pub fn read<'t>(
        &self,
        weights: &[Var<'t>],
        z: Var<'t>,
        elapsed: Var<'t>,
        s: Var<'t>,
    ) -> Reading<'t> {
        let (free, known) = (self.free_value(weights, z, elapsed), self.equation.known);
        let (initial, [flat, sloped]) = (self.equation.initial(z, Rounding::Sharp), known.split());
        // The slope of a jump is 0 on both sides, and shows no way across it.
        let steering =
            grad(if self.equation.has_jumps() { free } else { sloped.hold(free, initial, s) }, z);
        let slope = steering * flat.clear(free, initial, s, 0.0);
        Reading { value: known.hold(free, initial, s), slope, steering }
    }

    /// Records `U` before it is held within its bounds.
    pub fn free_value<'t>(&self, weights: &[Var<'t>], z: Var<'t>, elapsed: Var<'t>) -> Var<'t> {
        let steps = self.settings.coasting;
        let length = elapsed * (1.0 / steps.max(1) as f64);
        let foot = coast(&self.equation, z, elapsed, length, steps).state.position;
        let at_foot = self.equation.initial(foot, Rounding::Sharp);
        let initial = self.settings.initial_feature.then_some(at_foot);
        z.tape().scope("the network", || {
            let open = columns(z, &self.open);
            let time = if self.settings.rescale {
                elapsed * (2.0 / self.slab_length()) - 1.0
            } else {
                elapsed
            };
            let waves =
                |z| self.angles(z).into_iter().flat_map(|angles| [angles.sin(), angles.cos()]);
            let mut inputs: Vec<Var> = open.into_iter().chain(waves(z)).collect();
            if self.settings.coasting > 0 {
                let squashed = columns(foot, &self.open)
                    .map(|y| y / (y * y * FOOT_RANGE.powi(-2) + 1.0).sqrt());
                inputs.extend(squashed.into_iter().chain(waves(foot)));
            }
            let anchor = self.settings.anchor * self.slab_length();
            let ramp = (anchor > 0.0).then(|| elapsed / (elapsed + anchor));
            inputs.extend(initial.into_iter().chain(ramp).chain([time]));
            let (perceptron, square_layer) = weights.split_at(self.settings.depth + 1);
            let gates = self.mlp.forward(perceptron, concat(&inputs));

            let squares =
                open.zip(square_layer.first()).map(|(open, &layer)| affine(open, layer).square());
            let (mut sum, mut used) = (gates.col(0), 1);
            for feature in [initial, squares].into_iter().flatten() {
                let count = feature.shape().cols();
                sum += gates.cols(used..used + count).dot(feature) * (count as f64).sqrt().recip();
                used += count;
            }
            ramp.map_or(sum, |ramp| sum * ramp + at_foot)
        })
    }

    pub fn initial_weights(&self) -> Vec<Array2<f32>> {
        let seed = self.settings.seed;
        if self.settings.preset == Preset::Paper {
            let mut weights = self.mlp.init(Init::Geometric, seed);
            weights.extend(self.square_layer(&mut StdRng::seed_from_u64(!seed)));
            return weights;
        }
        let (mut weights, mut rng) = (self.mlp.init(Init::He, seed), StdRng::seed_from_u64(!seed));
        let first = &mut weights[0];
        let (bias, open) = (first.nrows() - 1, self.open.len());
        first.row_mut(bias).mapv_inplace(|_| rng.random_range(-0.5..0.5));
        if open > 3 {
            // Random directions in many dimensions see almost nothing of any one axis.
            first.slice_mut(s![..open, ..]).mapv_inplace(|weight| 0.1 * weight);
            for unit in 0..first.ncols() {
                first[[unit % open, unit]] +=
                    if (unit / open).is_multiple_of(2) { 1.0 } else { -1.0 };
            }
        }
        // Nearly flat, but not exactly: some Hamiltonians are 0/0 at p = 0.
        weights[self.settings.depth] *= 1e-4;
        weights.extend(self.square_layer(&mut rng));
        weights
    }

    /// The start for the next slab: the same function, carried on in time.
    pub fn carried_over(&self, mut weights: Vec<Array2<f32>>) -> Vec<Array2<f32>> {
        if self.settings.rescale {
            let bias = weights[0].nrows() - 1;
            let (time, mut bias) = weights[0].multi_slice_mut((s![bias - 1, ..], s![bias, ..]));
            bias.scaled_add(2.0, &time);
        }
        weights
    }

    fn square_layer(&self, rng: &mut StdRng) -> Option<Array2<f32>> {
        let open = self.open.len();
        let entry = |(row, unit): (usize, usize)| {
            let scatter = if unit < open { 0.1 } else { 1.7 } / (open as f32).sqrt();
            f32::from(row == unit && row < open) + scatter * rng.random_range(-1.0..1.0)
        };
        (self.squares > 0).then(|| Array2::from_shape_fn((open + 1, self.squares), entry))
    }

    /// Each harmonic's angle on each wrapped axis, all of the first harmonic first.
    fn angles<'t>(&self, z: Var<'t>) -> Option<Var<'t>> {
        let bounds = self.equation.bounds();
        let rates: Vec<f64> =
            self.wrapped.iter().map(|&axis| TAU / (bounds[axis].1 - bounds[axis].0)).collect();
        let first = columns(z, &self.wrapped)? * z.tape().row(&rates);
        Some(concat(&(1..=self.settings.harmonics).map(|k| first * k as f64).collect::<Vec<_>>()))
    }
}

/// The chosen columns, if there are any.
fn columns<'t>(z: Var<'t>, axes: &[usize]) -> Option<Var<'t>> {
    let runs = axes.chunk_by(|a, b| a + 1 == *b).map(|run| z.cols(run[0]..run[0] + run.len()));
    (!axes.is_empty()).then(|| concat(&runs.collect::<Vec<_>>()))
}

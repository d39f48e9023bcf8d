//! The network that stands for `U` on one slab.

mod fingerprint;
mod fitted;
mod layers;
mod reader;
mod roots;
mod start;

pub(crate) use fitted::{Fitted, Recording};
pub(crate) use {fingerprint::Fingerprint, reader::Reader};

use crate::Settings;
use crate::path::{Clamp, Equation, Horizon, coast, features};
use hj_ad::{Tape, Var, concat, grad};
use hj_nn::{Mlp, Softplus, affine};
use layers::Layer;
use ndarray::Array2;
use std::f64::consts::TAU;

/// The coasting path's foot enters squashed to within this many half widths, since flows can expand.
const FOOT_RANGE: f64 = 3.0;

/// Keeps the slope of the root of the time finite.
const EARLIEST: f64 = 1e-4;

/// The typical size of `asinh(U)`, where the network gives that, and the most that it may be.
const USUAL_LOGARITHM: f64 = 4.0;
const LARGEST_LOGARITHM: f64 = 25.0;

/// The matrices of one network.
pub(crate) type Weights = Vec<Array2<f32>>;

/// The network at a batch of points.
pub(crate) struct Reading<'t> {
    pub value: Var<'t>,
    /// The value before its bounds.
    pub free: Var<'t>,
    pub slope: Var<'t>,
    /// The costate to steer by. On a flat bound the slope is 0, but the free value's still shows the way.
    pub steering: Var<'t>,
}

/// A perceptron on `[position, coasting foot, features, g, ramp, time]`. Its outputs weight the list
/// `[1, g, squares]`, whose sum is `U` or, if anchored, its change from `g`: a product is what a
/// perceptron learns worst, and solutions are full of them. `g` is taken at the coasting foot. With
/// `roots`, further outputs make a sum of squares.
#[derive(Debug, Clone)]
pub(crate) struct Network {
    mlp: Mlp,
    pub equation: Equation,
    pub settings: Settings,
    pub horizon: Horizon,
    /// The axes that enter as they are, and those that enter as sines and cosines.
    open: Vec<usize>,
    wrapped: Vec<usize>,
    squares: usize,
    /// The columns that stand for the position.
    position: usize,
}

impl Network {
    pub fn new(equation: &Equation, settings: &Settings) -> Self {
        let is_open = |&axis: &usize| settings.harmonics == 0 || !equation.problem.periodic()[axis];
        let (open, wrapped): (Vec<usize>, Vec<usize>) = (0..equation.dim()).partition(is_open);
        let squares = if open.is_empty() { 0 } else { settings.squares };
        let initial = usize::from(settings.initial_feature);
        let position = open.len() + 2 * settings.harmonics * wrapped.len();
        let rooted = usize::from(settings.roots > 0);
        let times = 1 + usize::from(settings.anchor > 0.0) + 2 * rooted;
        let tape = Tape::new();
        let features =
            features::record(equation, tape.batch_input(equation.dim()), tape.batch_input(1));
        let features: usize = features.iter().map(|feature| feature.shape().cols()).sum();
        let layers = Layer::INPUTS * equation.scaling.layers.len();
        let features = features + layers + usize::from(equation.problem.noise().is_some());
        let mut widths =
            vec![position * (1 + usize::from(settings.coasting > 0)) + features + initial + times];
        widths.push(settings.first_width);
        widths.resize(settings.depth + 1, settings.width);
        widths.push(1 + initial + squares + rooted + settings.roots);
        let mlp = Mlp::new(&widths, Softplus(settings.beta));
        Self {
            mlp,
            equation: equation.clone(),
            settings: settings.clone(),
            horizon: settings.horizon(equation),
            open,
            wrapped,
            squares,
            position,
        }
    }

    /// The shapes of the perceptron's layers, and then of the linear parts of the squares and the roots.
    pub fn shapes(&self) -> Vec<(usize, usize)> {
        let squares = (self.squares > 0).then_some((self.open.len() + 1, self.squares));
        let inputs = roots::moments(self.position) * (self.position + 1) + 1;
        let roots = (self.settings.roots > 0).then_some((inputs, self.settings.roots));
        self.mlp.shapes().into_iter().chain(squares).chain(roots).collect()
    }

    pub fn declare<'t>(&self, tape: &'t Tape) -> Vec<Var<'t>> {
        self.shapes().into_iter().map(|(rows, cols)| tape.input(rows, cols)).collect()
    }

    /// Whether `weights` have its shapes.
    pub fn takes(&self, weights: &Weights) -> bool {
        weights.iter().map(Array2::dim).eq(self.shapes())
    }

    /// Records `U` at positions `z` and times `s`, a time `elapsed` after the start of the slab.
    pub fn value<'t>(&self, weights: &[Var<'t>], [z, elapsed, s]: [Var<'t>; 3]) -> Var<'t> {
        self.equation.known(z, s).hold(self.free_value(weights, z, elapsed))
    }

    /// Records `U` and its gradients, with the same arguments as [`value`](Self::value).
    pub fn read<'t>(&self, weights: &[Var<'t>], [z, elapsed, s]: [Var<'t>; 3]) -> Reading<'t> {
        let (free, known) = (self.free_value(weights, z, elapsed), self.equation.known(z, s));
        // The slope of a jump is 0 on both sides, and shows no way across it.
        let (own, fixed) = (grad(free, z), free.stop_gradient());
        // By the chain rule, so that one sweep back through the network serves both.
        let held = |clamp: &Clamp<'t>| {
            if self.equation.has_jumps {
                return own;
            }
            let held = clamp.hold(fixed);
            grad(held, fixed).mul_or_zero(own) + grad(held, z)
        };
        Reading {
            value: known.hold(free),
            free,
            slope: held(&known.sloped) * known.flat.clear(free, 0.0),
            steering: held(&known.chosen),
        }
    }

    /// Records `U` before it is held within its bounds.
    pub fn free_value<'t>(&self, weights: &[Var<'t>], z: Var<'t>, elapsed: Var<'t>) -> Var<'t> {
        let settled = self.settings.plateau * self.horizon.slab_length;
        let elapsed = if settled > 0.0 { elapsed.min(settled) } else { elapsed };
        let layers = Layer::all(&self.equation, z, elapsed);
        let inner = self.inner_value(weights, z, elapsed, &layers);
        let inner = match self.settings.logarithmic {
            true => inner.clamp(-LARGEST_LOGARITHM, LARGEST_LOGARITHM).sinh(),
            false => inner,
        };
        layers.iter().fold(inner, |value, layer| layer.applied_to(value))
    }

    /// The same, away from the sets that end noisy paths.
    fn inner_value<'t>(
        &self,
        weights: &[Var<'t>],
        z: Var<'t>,
        elapsed: Var<'t>,
        layers: &[Layer<'t>],
    ) -> Var<'t> {
        let steps = self.settings.coasting;
        let foot =
            coast(&self.equation, [z, elapsed, elapsed * (1.0 / steps.max(1) as f64)], steps);
        let at_foot = self.equation.initial(foot);
        let (at_foot, feature) = match self.settings.logarithmic {
            true => {
                let own = at_foot.sign() * (at_foot.abs() + (at_foot.square() + 1.0).sqrt()).ln();
                (own, own * USUAL_LOGARITHM.recip())
            }
            false => (at_foot, at_foot),
        };
        let initial = self.settings.initial_feature.then_some(feature);
        z.tape().scope("the network", || {
            let open = columns(z, &self.open);
            let centred = elapsed * (2.0 / self.horizon.slab_length) - 1.0;
            let time = if self.settings.rescale { centred } else { elapsed };
            let waves =
                |z| self.angles(z).into_iter().flat_map(|angles| [angles.sin(), angles.cos()]);
            let position: Vec<Var> = open.into_iter().chain(waves(z)).collect();
            let mut inputs = position.clone();
            if self.settings.coasting > 0 {
                let squashed = columns(foot, &self.open)
                    .map(|y| y / (y * y * FOOT_RANGE.powi(-2) + 1.0).sqrt());
                inputs.extend(squashed.into_iter().chain(waves(foot)));
            }
            inputs.extend(features::record(&self.equation, z, elapsed));
            inputs.extend(layers.iter().flat_map(Layer::inputs));
            // Noise spreads as the root of the time.
            inputs.extend(self.equation.problem.noise().map(|_| {
                2.0 * (elapsed.max(0.0) * self.horizon.slab_length.recip() + EARLIEST).sqrt() - 1.0
            }));
            let anchor = self.settings.anchor * self.horizon.slab_length;
            let ramp = (anchor > 0.0).then(|| elapsed / (elapsed + anchor));
            let share = || elapsed * self.horizon.slab_length.recip();
            let clock =
                (self.settings.roots > 0).then(|| roots::clock(share(), self.settings.anchor));
            if let Some(clock) = clock {
                inputs.extend([2.0 * clock - 1.0, self.idle_cost(z, elapsed)]);
            }
            inputs.extend(initial.into_iter().chain(ramp).chain([time]));
            let (perceptron, square_layer) = weights.split_at(self.settings.depth + 1);
            let gates = self.mlp.forward(perceptron, concat(&inputs));

            let squares = open
                .zip(square_layer.first().filter(|_| self.squares > 0))
                .map(|(open, &layer)| affine(open, layer).square());
            let (mut sum, mut used) = (gates.col(0), 1);
            for feature in [initial, squares].into_iter().flatten() {
                let count = feature.shape().cols();
                sum += gates.cols(used..used + count).dot(feature) * (count as f64).sqrt().recip();
                used += count;
            }
            let (Some(clock), Some(&layer)) = (clock, weights.last()) else {
                return ramp.map_or(sum, |ramp| sum * ramp + at_foot);
            };
            let outputs = gates.cols(used..gates.shape().cols());
            let bowl = roots::bowl(outputs, [concat(&position), clock, layer]);
            let own = if self.equation.bounds.maximises { sum - bowl } else { sum + bowl };
            // A steep `g` must fade faster than `u` falls, or the rest would have to cancel it.
            let fading = (anchor / (elapsed + anchor)).square();
            fading * at_foot + (1.0 - fading) * own
        })
    }

    /// The running cost with no control, on a logarithmic scale. It shows where the obstacles are.
    fn idle_cost<'t>(&self, z: Var<'t>, s: Var<'t>) -> Var<'t> {
        let cost = self.equation.hamiltonian(z, z.tape().scalar(0.0).broadcast(z.shape()), s);
        (0.25 * (cost * cost + 1.0).ln()).broadcast(z.shape().with_cols(1))
    }

    /// Each harmonic's angle on each wrapped axis, all of the first harmonic first.
    fn angles<'t>(&self, z: Var<'t>) -> Option<Var<'t>> {
        let periods = self.equation.domain().periods();
        let rates: Vec<f64> = self.wrapped.iter().map(|&axis| TAU / periods[axis]).collect();
        let first = columns(z, &self.wrapped)? * z.tape().row(&rates);
        Some(concat(&(1..=self.settings.harmonics).map(|k| first * k as f64).collect::<Vec<_>>()))
    }
}

/// The chosen columns, if there are any.
fn columns<'t>(z: Var<'t>, axes: &[usize]) -> Option<Var<'t>> {
    let runs = axes.chunk_by(|a, b| a + 1 == *b).map(|run| z.cols(run[0]..run[0] + run.len()));
    (!axes.is_empty()).then(|| concat(&runs.collect::<Vec<_>>()))
}

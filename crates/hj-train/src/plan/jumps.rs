//! Where a problem jumps. A jump lies where the argument of a comparison is 0, and Newton's method
//! finds that however thin the region behind it is.

use super::Probe;
use crate::Error;
use crate::path::{Equation, Rounding};
use hj_ad::{Program, Tape, Var, VarId, concat, grad, jump_arguments, range};
use ndarray::{Array1, Array2, ArrayView1, Axis, Zip};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The starts for each argument, and the most in all.
const STARTS: (usize, usize) = (96, 4096);
/// Each round starts from beside the edges that the last one found, and so finds the corners of
/// regions that several comparisons bound.
const MOST_ROUNDS: usize = 6;
const NEWTON_STEPS: usize = 40;
/// The longest Newton step, and how far from the centre edges are sought, in half widths.
const LONGEST_STEP: f64 = 0.5;
const FURTHEST: f64 = 2.0;
/// How far to each side of an edge the function is read.
const BESIDE: f64 = 1e-10;
/// A difference over that distance of more than this share of the function's size is a jump.
const LEAST_JUMP: f64 = 1e-4;
/// The distances at which the far side of a region is sought: from this one, doubling up to a half width.
const NEAREST: i32 = -28;
/// The cells that must fit across a region for a grid to be sure to have a node in it.
const CELLS_ACROSS: f64 = 1.5;
/// The points at which data is compared with its surroundings, and the share of the range of `H` by
/// which it may differ from them.
const DATA_SAMPLES: usize = 1 << 17;
const UNSEEN_CHANGE: f64 = 0.25;

/// The jumps of a problem in `x` and `t`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Jumps {
    /// Whether `H`, an obstacle or the boundary data jumps, and whether `g` does.
    pub in_equation: bool,
    pub in_initial: bool,
    /// The thin regions: each one's normal in `[z, s]` over its width.
    thin: Vec<Array1<f64>>,
    /// Whether some comparison changes where Newton's method cannot find it.
    is_hidden: bool,
}

/// A function of `[z, s]` and the costate.
type Function = for<'t> fn(&Equation, [Var<'t>; 3]) -> Option<Var<'t>>;

const FUNCTIONS: [Function; 5] = [
    |equation, [z, _, _]| Some(equation.initial(z)),
    |equation, [z, p, s]| Some(equation.hamiltonian(z, p, s)),
    |equation, [z, _, s]| equation.payoff().stated(z, s, Rounding::Sharp)[0],
    |equation, [z, _, s]| equation.payoff().stated(z, s, Rounding::Sharp)[1],
    |equation, [z, _, s]| equation.payoff().exit(z, s),
];

impl Jumps {
    pub fn find(probe: &Probe) -> Result<Self, Error> {
        let mut jumps = Self::default();
        for (index, function) in FUNCTIONS.into_iter().enumerate() {
            let Some(mut edges) = Edges::new(probe, function)? else { continue };
            let has_jump = edges.search(probe, &mut jumps)?;
            *if index == 0 { &mut jumps.in_initial } else { &mut jumps.in_equation } |= has_jump;
        }
        Ok(jumps)
    }

    pub fn any(&self) -> bool {
        self.in_equation || self.in_initial
    }

    /// The factor by which a grid of these `cells` is too coarse for the thinnest region; at most 1 if it is not.
    pub fn coarseness(&self, cells: &[usize]) -> f64 {
        let finest = cells.iter().copied().max().unwrap_or(1) as f64;
        let spacings =
            Array1::from_iter(cells.iter().map(|&cells| 2.0 / cells as f64).chain([2.0 / finest]));
        let factors = self.thin.iter().map(|normal| CELLS_ACROSS * normal.abs().dot(&spacings));
        factors.fold(if self.is_hidden { f64::INFINITY } else { 0.0 }, f64::max)
    }
}

/// Whether the problem's data has a peak or a trough that falls between the nodes of a grid of these `cells`.
pub(crate) fn data_is_finer(probe: &Probe, cells: &[usize]) -> Result<bool, Error> {
    let (equation, mut rng) = (&probe.equation, StdRng::seed_from_u64(0));
    if !equation.problem.has_data() {
        return Ok(false);
    }
    let (tape, dim) = (Tape::new(), equation.dim());
    let [point, step] = [dim + 1, dim].map(|cols| tape.batch_input(cols));
    let costate = tape.row(&probe.costate_scale.to_vec());
    let [below, here, above] = [-1.0, 0.0, 1.0].map(|side| {
        equation.hamiltonian(point.cols(0..dim) + step * side, costate, point.col(dim))
    });
    let unseen = (here - here.clamp(below.min(above), below.max(above))).abs();
    let points = uniform(DATA_SAMPLES, dim, &mut rng);
    let steps = Array2::from_shape_fn((DATA_SAMPLES, dim), |(row, axis)| {
        if row % dim == axis { 1.0 / cells[axis] as f64 } else { 0.0 }
    });
    let program = Program::once(&[here, unseen], &[(point, &points), (step, &steps)])?;
    let [low, high] = [f64::min, f64::max]
        .map(|outer| program.output(here).iter().copied().fold(f64::NAN, outer));
    Ok(program.output(unseen).iter().any(|&change| change > UNSEEN_CHANGE * (high - low)))
}

fn uniform(rows: usize, dim: usize, rng: &mut StdRng) -> Array2<f64> {
    Array2::from_shape_fn((rows, dim + 1), |(_, col)| {
        rng.random_range(if col < dim { -1.0 } else { 0.0 }..1.0)
    })
}

/// One function, with the arguments of its comparisons.
struct Edges {
    program: Program<f64>,
    /// The points, their costates, and a row of 0 and 1 that picks an argument for each.
    inputs: [VarId; 3],
    /// The function, all the arguments, the one that is picked, and its gradient.
    outputs: [VarId; 4],
    /// Whether each argument may take both signs in the domain.
    may_cross: Vec<bool>,
}

impl Edges {
    fn new(probe: &Probe, function: Function) -> Result<Option<Self>, Error> {
        let (tape, equation, dim) = (Tape::new(), &probe.equation, probe.equation.dim());
        let [point, costate] = [dim + 1, dim].map(|cols| tape.batch_input(cols));
        let Some(value) = function(equation, [point.cols(0..dim), costate, point.col(dim)]) else {
            return Ok(None);
        };
        let mut arguments = jump_arguments(value, point, Some(costate));
        // One that only combines other comparisons changes where they do.
        arguments.retain(|&argument| range(grad(argument, point), &[]) != (0.0, 0.0));
        if arguments.is_empty() {
            return Ok(None);
        }
        let all = concat(&arguments);
        let window = [vec![(-1.0, 1.0); dim], vec![(0.0, 1.0)]].concat();
        let may_cross = (0..all.shape().cols())
            .map(|col| matches!(range(all.col(col), &[(point, &window)]), (..0.0, 1e-300..)));
        let (may_cross, choice) = (may_cross.collect(), tape.batch_input(all.shape().cols()));
        let picked = choice.mul_or_zero(all).row_sum();
        let outputs = [value, all, picked, grad(picked, point)];
        let inputs = [point, costate, choice].map(Var::id);
        Ok(Some(Self {
            program: Program::new(&outputs)?,
            inputs,
            outputs: outputs.map(Var::id),
            may_cross,
        }))
    }

    fn at(&mut self, points: &Array2<f64>) -> Result<[Array2<f64>; 4], Error> {
        self.program.set(self.inputs[0], points)?;
        self.program.run()?;
        Ok(self.outputs.map(|output| self.program.output(output).to_owned()))
    }

    /// Adds the thin regions to `jumps`, and says whether the function jumps at all.
    fn search(&mut self, probe: &Probe, jumps: &mut Jumps) -> Result<bool, Error> {
        let (count, dim, mut rng) =
            (self.may_cross.len(), probe.equation.dim(), StdRng::seed_from_u64(0));
        let rows = (STARTS.0 * count).min(STARTS.1).max(count);
        let mut points = uniform(rows, dim, &mut rng);
        let costates = Array2::from_shape_fn((rows, dim), |(row, axis)| {
            probe.costates[[row % probe.costates.nrows(), axis]]
        });
        self.program.set(self.inputs[1], &costates)?;
        // For each argument: whether its edge was found, and the widths and normals where it is a jump.
        let (mut located, mut found) = (vec![false; count], vec![Vec::new(); count]);
        for round in 0..count.min(MOST_ROUNDS) {
            let picks = Vec::from_iter(
                (0..rows)
                    .map(|row| if round == 0 { row % count } else { rng.random_range(0..count) }),
            );
            self.program.set(
                self.inputs[2],
                &Array2::from_shape_fn((rows, count), |(row, col)| f64::from(picks[row] == col)),
            )?;
            let normals = self.project(&mut points)?;
            let widths = self.widths(&points, &normals)?;
            for (row, normal) in
                normals.outer_iter().enumerate().filter(|(_, normal)| normal.dot(normal) > 0.0)
            {
                located[picks[row]] = true;
                found[picks[row]].extend(widths[row].map(|width| (width, normal.to_owned())));
                points
                    .row_mut(row)
                    .scaled_add(if rng.random() { BESIDE } else { -BESIDE }, &normal);
            }
        }
        let is_hidden = self
            .may_cross
            .iter()
            .zip(&located)
            .any(|(&may_cross, &is_located)| may_cross && !is_located);
        jumps.is_hidden |= is_hidden;
        for places in found.iter_mut().filter(|places| !places.is_empty()) {
            // Near its corners any region is thin, so the lowest quarter is left out.
            places.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (width, normal) = &places[places.len() / 4];
            jumps.thin.push(normal / *width);
        }
        Ok(is_hidden || found.iter().any(|places| !places.is_empty()))
    }

    /// Moves each point to where its argument is 0, and returns the unit normal there: 0 if it found none.
    fn project(&mut self, points: &mut Array2<f64>) -> Result<Array2<f64>, Error> {
        let (mut normals, time) = (Array2::zeros(points.dim()), points.ncols() - 1);
        for _ in 0..NEWTON_STEPS {
            let [.., picked, slopes] = self.at(points)?;
            Zip::from(points.rows_mut())
                .and(normals.rows_mut())
                .and(picked.column(0))
                .and(slopes.rows())
                .for_each(|mut point, mut normal, argument, slope| {
                    let size = slope.dot(&slope).sqrt();
                    let distance = argument / size;
                    normal.fill(0.0);
                    if distance.is_finite() && size.is_finite() {
                        point.scaled_add(
                            -distance.clamp(-LONGEST_STEP, LONGEST_STEP) / size,
                            &slope,
                        );
                        point.mapv_inplace(|z| z.clamp(-FURTHEST, FURTHEST));
                        point[time] = point[time].clamp(0.0, 1.0);
                        normal.scaled_add(f64::from(distance.abs() < 0.1 * BESIDE) / size, &slope);
                    }
                });
        }
        Ok(normals)
    }

    /// Where the function jumps at a point: how far it is along the normal to where it jumps again.
    fn widths(
        &mut self,
        points: &Array2<f64>,
        normals: &Array2<f64>,
    ) -> Result<Vec<Option<f64>>, Error> {
        let [ahead, behind] =
            [self.at(&(points + normals * BESIDE))?, self.at(&(points - normals * BESIDE))?];
        let (steps, size) =
            ((&ahead[0] - &behind[0]).abs().remove_axis(Axis(1)), crate::tables::rms(&ahead[0]));
        let mut widths = Vec::from_iter(
            steps.iter().map(|&step| (step > LEAST_JUMP * size).then_some(f64::INFINITY)),
        );
        for (side, mut near) in [(1.0, ahead), (-1.0, behind)] {
            for distance in (NEAREST..=0).map(|power| 2_f64.powi(power)) {
                let far = self.at(&(points + normals * (side * distance)))?;
                for (row, width) in widths.iter_mut().enumerate() {
                    let crosses = has_changed(near[1].row(row), far[1].row(row));
                    if crosses && (far[0][[row, 0]] - near[0][[row, 0]]).abs() > 0.5 * steps[row] {
                        *width = width.map(|width| width.min(0.75 * distance));
                    }
                }
                near = far;
            }
        }
        Ok(widths)
    }
}

fn has_changed(before: ArrayView1<f64>, after: ArrayView1<f64>) -> bool {
    before.iter().zip(after).any(|(before, after)| before * after < 0.0)
}

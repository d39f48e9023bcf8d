//! Training rows from the quadratic models of a path. Fitted on the paths alone, a controller is
//! unstable beside them, so the rows are displaced as far as the models can be believed.

use crate::train::loss::LEAST_COST;
use hj_problems::paths::{Model, Path};
use ndarray::{Array1, Array2, ArrayViewMut2, s};
use ndarray_rand::rand::Rng;
use ndarray_rand::rand_distr::StandardNormal;

/// For each dimension, up to a dozen: the widest displacement along a flat direction, in half widths, and the
/// share of the cost by which one along the curved ones may raise it. In few, the paths lie close together.
const REACH: (f64, f64) = (0.02, 0.04);
const MOST_DIMENSIONS: usize = 12;
/// The share of the rows at the heads, which alone are spread evenly over the domain.
const AT_HEADS: f64 = 0.15;
/// The share of the others that are spread by distance, and not by time. A path spends most of its time at rest.
const BY_DISTANCE: f64 = 0.8;

/// Fills `rows` with `[z, s, value, gradient]` from the settled `paths`, whose costs are `sign` times `U`.
pub(super) fn draw_rows<'a>(
    paths: impl Iterator<Item = &'a Path>,
    sign: f64,
    mut rows: ArrayViewMut2<f32>,
    rng: &mut impl Rng,
) {
    for (mut row, path) in rows.rows_mut().into_iter().zip(paths) {
        let last = path.times().len() - 1;
        let node = if rng.random_bool(AT_HEADS) {
            0
        } else if rng.random_bool(BY_DISTANCE) {
            by_distance(path, rng)
        } else {
            rng.random_range(0..last)
        };
        let model = path.model(node).expect("it is settled");
        let step = displacement(&model, rng);
        let (dim, turn) = (step.len(), model.hessian.dot(&step));
        for (axis, state) in path.states().row(node).iter().enumerate() {
            row[axis] = (state + step[axis]) as f32;
            row[dim + 2 + axis] = (sign * (model.gradient[axis] + turn[axis])) as f32;
        }
        row[dim] = path.times()[node] as f32;
        row[dim + 1] =
            (sign * (model.value + step.dot(&model.gradient) + 0.5 * step.dot(&turn))) as f32;
    }
}

/// A Gaussian step whose precision is that of the radius plus the Hessian's, shortened at random.
fn displacement(model: &Model, rng: &mut impl Rng) -> Array1<f64> {
    let dim = model.gradient.len();
    let [radius, rise] = [REACH.0, REACH.1].map(|each| each * dim.min(MOST_DIMENSIONS) as f64);
    let flat = radius.powi(-2);
    let allowed = 2.0 * rise * (model.value.abs() + LEAST_COST);
    // Cholesky's factor. Beside a ridge the Hessian is not positive, and the size of a pivot counts.
    let mut factor: Array2<f64> = &model.hessian * (dim as f64 / allowed);
    for row in 0..dim {
        for col in 0..=row {
            let known = factor.slice(s![row, ..col]).dot(&factor.slice(s![col, ..col]));
            let rest = factor[[row, col]] - known;
            factor[[row, col]] =
                if col < row { rest / factor[[col, col]] } else { (rest.abs() + flat).sqrt() };
        }
    }
    let mut step = Array1::zeros(dim);
    for row in (0..dim).rev() {
        let known = factor.slice(s![row + 1.., row]).dot(&step.slice(s![row + 1..]));
        step[row] = (rng.sample::<f64, _>(StandardNormal) - known) / factor[[row, row]];
    }
    let bend = step.dot(&model.hessian.dot(&step)).abs() / allowed;
    let excess = (bend.max(step.dot(&step) * flat / dim as f64) / 2.0).max(1.0);
    let step = step * (rng.random::<f64>() / excess.sqrt());
    if step.sum().is_finite() { step } else { Array1::zeros(dim) }
}

/// A node drawn evenly along the way that `path` travels.
fn by_distance(path: &Path, rng: &mut impl Rng) -> usize {
    let states = path.states();
    let mut way = 0.0;
    let ways = Vec::from_iter((1..states.nrows()).map(|node| {
        let moves = states.row(node).into_iter().zip(states.row(node - 1));
        way += moves.map(|(to, from)| (to - from).powi(2)).sum::<f64>().sqrt();
        way
    }));
    let drawn = way * rng.random::<f64>();
    ways.partition_point(|&way| way < drawn).min(ways.len() - 1)
}

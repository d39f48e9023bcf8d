//! Evidence from values that are known: the problem's `exact` formula, or the user's own.

use super::evidence::Evidence;
use super::sample::{BLOCK_VALUES, Part, Sample};
use super::verdict::FEWEST_POINTS;
use crate::error::refuse;
use crate::{Error, Solution, Watcher};
use ndarray::{Array1, Array2, Axis};

const POINTS: usize = 100_000;
/// In many dimensions there are fewer points, so that the check stays short.
const MOST_BLOCKS: usize = 20;

/// Compares at fresh points, and at the `chosen` ones.
pub(super) fn formula(
    solution: &Solution,
    chosen: &Sample,
    watcher: &Watcher,
) -> Result<Evidence, Error> {
    let problem = solution.problem();
    let blocks = (POINTS * solution.layout().width()).div_ceil(BLOCK_VALUES).min(MOST_BLOCKS);
    let each = (POINTS / blocks).min(BLOCK_VALUES / problem.dim());
    let description = format!("the problem's `exact` formula at {} fresh points", each * blocks);
    let samples = (0..blocks).map(|block| Sample::uniform(solution, each, block));
    let mut evidence = Evidence::new(description);
    for (block, sample) in samples.chain([chosen.clone()]).enumerate() {
        watcher.report(block as f64 / blocks as f64)?;
        let truth = problem.exact_values(sample.points.view());
        let truth = truth.map_err(|error| Error::Input(error.to_string()))?;
        evidence = evidence.with(solution, &sample, truth.view())?;
    }
    Ok(evidence)
}

/// Those of the `points` that lie at `t_end` are also judged on their own, if they are enough.
pub(super) fn given(
    solution: &Solution,
    points: Array2<f64>,
    values: &Array1<f64>,
) -> Result<Evidence, Error> {
    if points.nrows() != values.len() || values.is_empty() {
        refuse!("cannot compare {} points with {} values", points.nrows(), values.len());
    }
    let (all, description) =
        (Sample::of(Part::Whole, points), format!("{} given values", values.len()));
    let evidence = Evidence::new(description).with(solution, &all, values.view())?;
    let (times, t_end) = (solution.layout().times(&all.points), solution.times().1);
    let rows = (0..times.len()).filter(|&row| (times[row] / t_end - 1.0).abs() < 1e-6);
    let rows = Vec::from_iter(rows);
    if rows.len() < FEWEST_POINTS {
        return Ok(evidence);
    }
    let at_end = Sample::of(Part::End, all.points.select(Axis(0), &rows));
    evidence.with(solution, &at_end, values.select(Axis(0), &rows).view())
}

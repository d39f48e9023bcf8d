//! Evidence from the problem's `exact` formula.

use super::evidence::{BLOCK_VALUES, Evidence, fresh_points};
use crate::{Error, Solution, Watcher};

const POINTS: usize = 100_000;
/// In many dimensions there are fewer points, so that the check stays short.
const MOST_BLOCKS: usize = 20;

pub(super) fn evidence(solution: &Solution, watcher: &Watcher) -> Result<Evidence, Error> {
    let problem = solution.problem();
    let blocks = (POINTS * (problem.dim() + 1)).div_ceil(BLOCK_VALUES).min(MOST_BLOCKS);
    let each = (POINTS / blocks).min(BLOCK_VALUES / problem.dim());
    let description = format!("the problem's `exact` formula at {} fresh points", each * blocks);
    (0..blocks).try_fold(Evidence::new(description), |evidence, block| {
        watcher.report(block as f64 / blocks as f64)?;
        let points = fresh_points(solution, each, block);
        let truth = problem.exact_values(points.view()).map_err(|e| Error::Input(e.to_string()))?;
        evidence.with(solution, points.view(), truth.view())
    })
}

//! Evidence from optimised paths.

use super::evidence::Evidence;
use super::sample::{BLOCK_VALUES, SAMPLE_POINTS, Sample, steps_trained};
use crate::solution::{Effort, Search};
use crate::{Error, Refiner, Solution};

/// Good to a thousandth of a spread of `u`, at a tenth of the cost of refining.
const SEARCH: Search = Search {
    random_starts: 2,
    stages: 6,
    narrowest: 1e-6,
    effort: Effort { evaluations: 70, tolerance: 1e-4 },
};
/// The fewest and the most: of the training steps that count, one costate entry for every four; of the
/// ordinary points of a part that are optimised; and of the points that are screened for each of those.
const STEPS: (usize, usize) = (4000, 50_000);
const ORDINARY: (usize, usize) = (48, 750);
const SCREENED: (usize, usize) = (16, 128);

/// Optimises the path cost at a sample of points, which are screened by the cost of the solution's own path.
pub(super) fn evidence(
    solution: &Solution,
    chosen: &Sample,
    mut refiner: Refiner,
) -> Result<Evidence, Error> {
    let (steps, unknowns) = (steps_trained(solution).clamp(STEPS.0, STEPS.1), refiner.unknowns());
    let ordinary = (steps / 4 / unknowns).clamp(ORDINARY.0, ORDINARY.1);
    let count = (SAMPLE_POINTS / unknowns).clamp(SCREENED.0, SCREENED.1) * ordinary;
    let count = count.min(4 * BLOCK_VALUES / solution.layout().width()).max(4 * ordinary);
    let sample = Sample::screened(solution, count, ordinary, |at| refiner.unrefined(at))?;
    let sample = sample.and(&chosen.thinned(ORDINARY.0));
    let (truth, _) = refiner.optimise(sample.points.view(), SEARCH)?;
    let (starts, count) = (SEARCH.starts(), truth.len());
    let faces = if solution.problem().has_dirichlet() { " and the nearest faces" } else { "" };
    let description =
        format!("the path cost, optimised from {starts} starts{faces} at {count} points");
    Ok(Evidence::new(description).with(solution, &sample, truth.view())?.assuming(
        "that the best path found is the best there is; each is a real path, and so bounds u from one side",
    ))
}

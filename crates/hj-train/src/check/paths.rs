//! Evidence from optimised paths.

use super::evidence::Evidence;
use super::sample::{BLOCK_VALUES, SAMPLE_POINTS, Sample, steps_trained};
use crate::{Error, Refiner, Solution};
use ndarray::Axis;

/// The fewest and the most: of the training steps that count, one costate entry for every four; of the
/// ordinary points of a part that are optimised; and of the points that are screened for each of those.
const STEPS: (usize, usize) = (4000, 50_000);
const ORDINARY: (usize, usize) = (48, 750);
const SCREENED: (usize, usize) = (16, 128);
/// A sweep of Newton's method costs the cube of the dimension. So past this many entries there are
/// fewer ordinary points than the fewest, down to this share of them.
const DEAR_PATHS: (f64, f64) = (1000.0, 0.25);

/// Optimises the path cost at a sample of points, which are screened by the cost of the solution's own
/// path. `None` if too many have no finite path.
pub(super) fn evidence(
    solution: &Solution,
    chosen: &Sample,
    mut refiner: Refiner,
) -> Result<Option<Evidence>, Error> {
    let (steps, (unknowns, starts, screens_cheaply)) =
        (steps_trained(solution).clamp(STEPS.0, STEPS.1), refiner.effort());
    let share = if screens_cheaply { 1.0 } else { DEAR_PATHS.0 / unknowns as f64 };
    let fewest = (ORDINARY.0 as f64 * share.clamp(DEAR_PATHS.1, 1.0)) as usize;
    let ordinary = (steps / 4 / unknowns).clamp(fewest, ORDINARY.1);
    let most = if screens_cheaply { SCREENED.1 } else { SCREENED.0 };
    let count = (SAMPLE_POINTS / unknowns).clamp(SCREENED.0, most) * ordinary;
    let count = count.min(4 * BLOCK_VALUES / solution.layout().width()).max(4 * ordinary);
    let sample = Sample::screened(solution, count, ordinary, |at| refiner.unrefined(at))?;
    let sample = sample.and(&chosen.thinned(ORDINARY.0));
    let (truth, _) = refiner.optimise(sample.points.view(), false)?;
    let rows = Vec::from_iter((0..truth.len()).filter(|&row| truth[row].is_finite()));
    let (count, lost) = (rows.len(), truth.len() - rows.len());
    if lost > count {
        return Ok(None);
    }
    let faces = if solution.problem().has_dirichlet() { " and the nearest faces" } else { "" };
    let lost = if lost > 0 {
        format!("; from {lost} more, no finite path was found")
    } else {
        String::new()
    };
    let description =
        format!("the path cost, optimised from {starts} starts{faces} at {count} points{lost}");
    let evidence = Evidence::new(description).with(
        solution,
        &sample.select(&rows),
        truth.select(Axis(0), &rows).view(),
    )?;
    Ok(Some(evidence.assuming(
        "that the best path found is the best there is; each is a real path, and so bounds u from one side",
    )))
}

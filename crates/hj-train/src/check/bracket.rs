//! Evidence for a game. A player who answers the other's feedback as well as it can does at least as
//! well as the value, so the two best responses enclose the value.

use super::evidence::{Evidence, fresh_points, steps_trained, stratified};
use crate::plan::Probe;
use crate::solution::Responder;
use crate::{Error, Solution, Watcher};
use ndarray::{Axis, aview1};

/// The holds that cost about a tenth of a training step.
const HOLDS_A_STEP: usize = 40;
/// The fewest and the most ordinary points, and the points that are screened for each of those.
const ORDINARY: (usize, usize) = (72, 600);
const SCREENED: usize = 24;

/// `None` if too many paths are not finite.
pub(super) fn evidence(
    solution: &Solution,
    probe: &Probe,
    watcher: &Watcher,
) -> Result<Option<Evidence>, Error> {
    let mut responder = Responder::new(solution, probe)?;
    let affordable =
        HOLDS_A_STEP * steps_trained(solution) / (2 * Responder::PLANS * responder.holds());
    let ordinary = affordable.clamp(ORDINARY.0, ORDINARY.1);
    let screened = fresh_points(solution, SCREENED * ordinary, 0);
    let gaps = (responder.played(screened.view())? - solution.values(screened.view())?).abs();
    let (points, weights) = stratified(&screened, &gaps, ordinary);
    let [low, high] = responder.bracket(points.view(), watcher)?;
    let (middle, half_widths) = (0.5 * (&low + &high), 0.5 * (high - low));
    let rows = Vec::from_iter((0..middle.len()).filter(|&row| middle[row].is_finite()));
    if 2 * rows.len() < middle.len() {
        return Ok(None);
    }
    let (plans, count) = (Responder::PLANS, rows.len());
    let description = format!(
        "each player's best of {plans} responses to the other's feedback, at {count} points"
    );
    let [middle, half_widths, weights] =
        [middle.view(), half_widths.view(), aview1(&weights)].map(|all| all.select(Axis(0), &rows));
    let evidence = Evidence::new(description).with(
        solution,
        points.select(Axis(0), &rows).view(),
        middle.view(),
    )?;
    let assumes = Some(
        "that the best responses found are the best there are; better ones would widen the bracket",
    );
    Ok(Some(Evidence {
        weights: weights.to_vec(),
        half_widths: half_widths.to_vec(),
        assumes,
        ..evidence
    }))
}

//! Evidence for a game. A player who answers the other's feedback as well as it can does at least as
//! well as the value, so the two best responses enclose the value.

use super::evidence::Evidence;
use super::sample::{Sample, steps_trained};
use crate::plan::Probe;
use crate::solution::Responder;
use crate::{Error, Solution, Watcher};
use ndarray::Axis;

/// The holds that cost about a tenth of a training step.
const HOLDS_A_STEP: usize = 40;
/// The fewest and the most ordinary points of a part, and the points that are screened for each of those.
const ORDINARY: (usize, usize) = (60, 300);
const SCREENED: usize = 24;

/// `None` if too many paths are not finite.
pub(super) fn evidence(
    solution: &Solution,
    probe: &Probe,
    chosen: &Sample,
    watcher: &Watcher,
) -> Result<Option<Evidence>, Error> {
    let mut responder = Responder::new(solution, probe)?;
    let affordable =
        HOLDS_A_STEP * steps_trained(solution) / (4 * Responder::PLANS * responder.holds());
    let ordinary = affordable.clamp(ORDINARY.0, ORDINARY.1);
    let sample =
        Sample::screened(solution, SCREENED * ordinary, ordinary, |at| responder.played(at))?;
    let sample = sample.and(&chosen.thinned(ORDINARY.0 / 2));
    let [low, high] = responder.bracket(sample.points.view(), watcher)?;
    let (middle, half_widths) = (0.5 * (&low + &high), 0.5 * (high - low));
    let rows = Vec::from_iter((0..middle.len()).filter(|&row| middle[row].is_finite()));
    if 2 * rows.len() < middle.len() {
        return Ok(None);
    }
    let (plans, count) = (Responder::PLANS, rows.len());
    let description = format!(
        "each player's best of {plans} responses to the other's feedback, at {count} points"
    );
    let [middle, half_widths] = [middle, half_widths].map(|all| all.select(Axis(0), &rows));
    let evidence =
        Evidence::new(description).with(solution, &sample.select(&rows), middle.view())?;
    Ok(Some(evidence.bracketed(half_widths.view()).assuming(
        "that the best responses found are the best there are; better ones would widen the bracket",
    )))
}

//! What the controller loses, when it drives the true dynamics, against the best values that the check found.

use super::evidence::{Evidence, Finding, mean};
use super::report::Driving;
use super::sample::Part;
use crate::{Error, Solution, Watcher};

/// Drives from the points of `part`, as a default simulation does. `None` if there is no controller or no such point.
pub(super) fn measure(
    solution: &Solution,
    evidence: &Evidence,
    part: Part,
    watcher: &Watcher,
) -> Result<Option<Driving>, Error> {
    let system = solution.problem().system().filter(|_| solution.times().0 == 0.0);
    // One noisy path's cost says nothing of a loss.
    let system = system.filter(|_| solution.problem().noise().is_none());
    let Some((system, (starts, found))) = system.zip(evidence.kept(part)) else { return Ok(None) };
    let simulator = solution.simulator()?.watcher(watcher.clone());
    let outcomes = match simulator.outcomes_or_lost(starts.view()) {
        // A controller that is not finite somewhere must not cost the user the verdict.
        Err(Error::Input(_)) => return Ok(None),
        outcomes => outcomes?,
    };
    let sign = if system.maximises() { -1.0 } else { 1.0 };
    // As findings whose error is the loss. A path that beats the best one is itself the best.
    let losses = found.iter().zip(&outcomes).map(|(at, outcome)| {
        let loss = sign * (outcome.value - at.truth);
        Finding { error: if loss.is_nan() { f64::INFINITY } else { loss.max(0.0) }, ..*at }
    });
    let losses = Vec::from_iter(losses);
    let finite = Vec::from_iter(losses.iter().copied().filter(|at| at.error.is_finite()));
    let is_cost = system.goal().succeeds(0.0).is_none();

    let blown_up = found.iter().zip(&outcomes);
    let blown_up = Vec::from_iter(
        blown_up.map(|(at, outcome)| Finding { error: outcome.value.is_nan().into(), ..*at }),
    );
    let (mut promised, mut broken) = (0.0, 0.0);
    for (at, outcome) in found.iter().zip(&outcomes) {
        if system.goal().succeeds(at.truth + at.error).unwrap_or(outcome.success.is_some()) {
            promised += at.weight;
            broken += at.weight * f64::from(outcome.success != Some(true));
        }
    }
    Ok(Some(Driving {
        paths: losses.len(),
        mean_loss: (!finite.is_empty()).then(|| mean(&finite, |at| at.error)),
        max_loss: finite.iter().map(|at| at.error).reduce(f64::max),
        median_excess: excess(&losses, 0.5).filter(|_| is_cost),
        high_excess: excess(&losses, 0.9).filter(|_| is_cost),
        broken_promises: (promised > 0.0).then(|| broken / promised),
        blown_up: mean(&blown_up, |at| at.error),
    }))
}

/// The loss over the best cost that this `share` of the paths stay within, if that is finite.
fn excess(losses: &[Finding], share: f64) -> Option<f64> {
    let of = |at: &Finding| (at.error / at.truth.abs().max(f64::MIN_POSITIVE), at.weight);
    let mut sorted = Vec::from_iter(losses.iter().map(of));
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = share * sorted.iter().map(|(_, weight)| weight).sum::<f64>();
    let reached = sorted.into_iter().find(|(_, weight)| {
        left -= weight;
        left <= 0.0
    });
    reached.map(|(excess, _)| excess).filter(|excess| excess.is_finite())
}

//! From evidence to a verdict.

use super::evidence::{Evidence, Finding, mean, variance};
use super::report::{Bracket, Check, Method, Subset, Verdict};
use super::sample::Part;
use crate::plan::Probe;
use hj_problems::control::Goal;

/// A constant solution has no variance to measure against, so this share of its squared spread stands in.
const LEAST_VARIANCE: f64 = 1e-4;
/// Nor has a part with fewer points than this, or with less than this share of the variance around it.
pub(super) const FEWEST_POINTS: usize = 16;
const FLAT: f64 = 1e-6;
/// Nor one whose variance is within this factor of that of the change between two grids: it is their error.
const GRID_NOISE: f64 = 4.0;
/// Errors under this share of the tolerance need no closer estimate.
const NEGLIGIBLE: f64 = 3e-3;
/// Evidence whose own error is this many times under the bar decides, however near the bar the estimate is.
const SHARP: f64 = 3.0;

pub(super) struct Judge {
    pub tolerance: f64,
    pub least_variance: f64,
    is_tube: bool,
}

impl Judge {
    pub fn new(probe: &Probe, tolerance: f64) -> Self {
        let equation = &probe.equation;
        let goal = equation.problem.system().map(|system| system.goal());
        Self {
            tolerance,
            least_variance: LEAST_VARIANCE * equation.scaling.spread.powi(2),
            is_tube: goal.map_or(equation.payoff().is_held(), |goal| goal != Goal::Cost),
        }
    }

    /// The verdict is the worst of those over all times, at `t_end` and on the focus.
    pub fn weigh(&self, method: Method, evidence: &Evidence) -> Check {
        let all = evidence.of(Part::Whole);
        let overall = variance(all, |at| at.truth).max(self.least_variance);
        let whole = self.subset(evidence, all, overall);
        let part = |part: Part, scale: &dyn Fn(&[Finding]) -> f64| {
            let findings = Some(evidence.of(part)).filter(|findings| !findings.is_empty())?;
            Some(self.subset(evidence, findings, scale(findings)))
        };
        let at_end = part(Part::End, &|at| own_variance(at, overall).unwrap_or(overall));
        let around = at_end.map_or(overall, |at_end| at_end.judged_against);
        let focus = part(Part::Focus, &|at| own_variance(at, around).unwrap_or(0.0).max(around));
        let verdicts = [Some(whole), at_end, focus].into_iter().flatten().map(|part| part.verdict);
        let verdict = verdicts.fold(Verdict::Ok, Verdict::or_worse);

        let has_wrong_sign = |&Finding { truth, error, half_width, .. }: &Finding| {
            f64::from(truth.abs() >= half_width && (truth > 0.0) != (truth + error > 0.0))
        };
        let negligible = (0.5 * whole.mse).max(NEGLIGIBLE * self.tolerance * overall);
        let (max_error, worst_point) = evidence.worst.clone().unzip();
        Check {
            mse: Some(whole.mse),
            variance: Some(overall),
            reference_mse: evidence.doubt_in_changes.map(|_| mean(all, |at| at.change.powi(2))),
            max_error,
            worst_point,
            wrong_sign: self.is_tube.then(|| mean(all, has_wrong_sign)),
            bracket: evidence.is_bracket.then(|| bracket(all)),
            at_end,
            focus,
            assumes: evidence.assumes.map(Into::into),
            is_sharp: verdict != Verdict::Unverified && doubt(evidence, all) <= negligible,
            ..Check::bare(verdict, method, evidence.description.clone(), self.tolerance)
        }
    }

    fn subset(&self, evidence: &Evidence, findings: &[Finding], judged_against: f64) -> Subset {
        // The truth is taken to lie anywhere in its bracket alike.
        let mse = mean(findings, |at| at.error.powi(2) + at.half_width.powi(2) / 3.0);
        let [error, doubt, bar] =
            [mse, doubt(evidence, findings), self.tolerance * judged_against].map(f64::sqrt);
        let is_sharp = SHARP * doubt < bar;
        let verdict = match error {
            _ if error + doubt < bar || (error < bar && is_sharp) => Verdict::Ok,
            _ if error - doubt > bar || is_sharp => Verdict::Inaccurate,
            _ => Verdict::Unverified,
        };
        Subset {
            verdict,
            points: findings.len(),
            mse,
            variance: variance(findings, |at| at.truth),
            judged_against,
            max_error: findings.iter().map(|at| at.error.abs()).fold(0.0, f64::max),
        }
    }
}

/// The mean square by which the truth may itself be off.
fn doubt(evidence: &Evidence, findings: &[Finding]) -> f64 {
    evidence.doubt_in_changes.unwrap_or(0.0) * mean(findings, |at| at.change.powi(2))
}

/// The variance of `u` in a part, unless the evidence cannot tell it from none, as where a front has passed everywhere.
fn own_variance(findings: &[Finding], around: f64) -> Option<f64> {
    let noise = (FLAT * around).max(GRID_NOISE * variance(findings, |at| at.change));
    Some(variance(findings, |at| at.truth))
        .filter(|&own| findings.len() >= FEWEST_POINTS && (own > noise || own > around))
}

fn bracket(findings: &[Finding]) -> Bracket {
    Bracket {
        width: 2.0 * mean(findings, |at| at.half_width.powi(2)).sqrt(),
        least_mse: mean(findings, |at| (at.error.abs() - at.half_width).max(0.0).powi(2)),
        most_mse: mean(findings, |at| (at.error.abs() + at.half_width).powi(2)),
        unsure_sign: mean(findings, |at| f64::from(at.truth.abs() < at.half_width)),
    }
}

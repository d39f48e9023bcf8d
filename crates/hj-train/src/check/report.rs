//! The result of a check.

use super::evidence::Evidence;
use crate::{Preset, Solution};
use serde::Serialize;
use std::fmt;

/// Errors under this share of the variance need no closer estimate.
const NEGLIGIBLE: f64 = 3e-6;

/// What a [`Check`] concludes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// The estimated mean squared error is under the tolerance.
    Ok,
    /// It is over the tolerance.
    Inaccurate,
    /// There is no sound evidence either way. A small loss is none.
    Unverified,
}

/// What a solution was compared with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Values that the user gave.
    Reference,
    /// The problem's `exact` formula.
    Exact,
    /// The grid solver, at two resolutions.
    Grid,
    /// The path cost, optimised from several starts.
    Paths,
    /// Nothing but the equation itself.
    Residuals,
}

/// How far a solution is from satisfying its equation. These are not errors: they can be tiny for a
/// wrong solution, and are large on the shocks of a right one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Residuals {
    /// The root mean square of `u_t + H`.
    pub equation: f64,
    /// The root mean square of `u − g` at time 0.
    pub initial: f64,
}

/// An estimate of a solution's error. `Display` gives it in a few lines.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The conclusion.
    pub verdict: Verdict,
    /// The evidence for it.
    pub method: Method,
    /// The evidence in words.
    pub evidence: String,
    /// The mean squared error, if there is an estimate.
    pub mse: Option<f64>,
    /// The variance of `u`, which the tolerance is a share of.
    pub variance: Option<f64>,
    /// The bar for `ok`.
    pub tolerance: f64,
    /// For the grid solver, the mean squared difference between its two resolutions.
    pub reference_mse: Option<f64>,
    /// The largest error that was seen.
    pub max_error: Option<f64>,
    /// Where: `x1, …, xd, t`.
    pub worst_point: Option<Vec<f64>>,
    /// The residuals, where nothing better is known.
    pub residuals: Option<Residuals>,
    /// What to try, unless the verdict is `ok`.
    pub advice: Vec<String>,
}

impl Check {
    pub(super) fn new(
        solution: &Solution,
        evidence: &Evidence,
        tolerance: f64,
        least_variance: f64,
    ) -> Self {
        let (mse, variance) = evidence.moments();
        let variance = variance.max(least_variance);
        let (bar, doubt) =
            ((tolerance * variance).sqrt(), evidence.reference_mse.unwrap_or(0.0).sqrt());
        let verdict = match mse.sqrt() {
            error if error + doubt < bar || (error < bar && 3.0 * doubt < bar) => Verdict::Ok,
            error if error - doubt > bar || 3.0 * doubt < bar => Verdict::Inaccurate,
            _ => Verdict::Unverified,
        };
        Self {
            verdict,
            method: evidence.method,
            evidence: evidence.description.clone(),
            mse: Some(mse),
            variance: Some(variance),
            tolerance,
            reference_mse: evidence.reference_mse,
            max_error: Some(evidence.worst.0),
            worst_point: Some(evidence.worst.1.clone()),
            residuals: None,
            advice: match verdict {
                Verdict::Ok => Vec::new(),
                Verdict::Inaccurate => remedies(solution),
                Verdict::Unverified => vec![
                    "the grid is too coarse to tell; compare with known values (--against)".into(),
                ],
            },
        }
    }

    pub(super) fn unverified(residuals: Residuals, tolerance: f64) -> Self {
        let (mse, variance, reference_mse, max_error, worst_point) = Default::default();
        Self {
            verdict: Verdict::Unverified,
            method: Method::Residuals,
            evidence: "H is neither convex nor concave in p, and no grid solution is within reach".into(),
            residuals: Some(residuals),
            advice: vec!["compare with known values (--against), with another seed, or with a smaller case that a grid can solve".into()],
            mse,
            variance,
            tolerance,
            reference_mse,
            max_error,
            worst_point,
        }
    }

    /// Whether the evidence's own error is too small to matter to the verdict or the estimate.
    pub(super) fn is_sharp(&self) -> bool {
        let [doubt, mse, variance] =
            [self.reference_mse, self.mse, self.variance].map(|v| v.unwrap_or(0.0));
        self.verdict != Verdict::Unverified && doubt <= (0.5 * mse).max(NEGLIGIBLE * variance)
    }
}

fn remedies(solution: &Solution) -> Vec<String> {
    if let Some(failure) = solution.failure() {
        return vec![format!(
            "a change to the problem, since its training stopped early: {failure}"
        )];
    }
    let settings = solution.settings();
    let mut advice = vec![match settings.preset {
        _ if settings.first_round == settings.steps && settings.steps < 20_000 => {
            format!(
                "train longer than {} steps: the default preset without --steps goes on until u stops changing",
                settings.steps
            )
        }
        Preset::Paper => "the paper's recipe has none of the aids: use --preset default".into(),
        Preset::Accurate => {
            "try another --seed, a wider network (--train width=192), or a smaller domain".into()
        }
        _ => "use --preset accurate".into(),
    }];
    if settings.lookback > 0.05 && settings.coasting == 0 {
        advice.push(format!(
            "let the network steer its paths more often: --train lookback={}",
            settings.lookback / 4.0
        ));
    }
    advice
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "verdict: {}\nevidence: {}", self.verdict, self.evidence)?;
        if let Some((mse, variance)) = self.mse.zip(self.variance) {
            let (share, bar) = (mse / variance, self.tolerance);
            write!(
                f,
                "\nmean squared error: {mse:.2e}, which is {share:.1e} of the variance of u (ok is under {bar:e})"
            )?;
        }
        if let Some(own) = self.reference_mse {
            write!(f, "\nthe two grids differ by a mean square of {own:.1e}")?;
        }
        if let Some((error, [x @ .., t])) = self.max_error.zip(self.worst_point.as_deref()) {
            let shown: Vec<String> = x.iter().take(8).map(|value| format!("{value:.4}")).collect();
            let more = if x.len() > shown.len() { ", …" } else { "" };
            write!(
                f,
                "\nlargest error: {error:.2e} at x = ({}{more}), t = {t:.4}",
                shown.join(", ")
            )?;
        }
        if let Some(Residuals { equation, initial }) = self.residuals {
            write!(
                f,
                "\nresiduals, which are not errors (root mean square): u_t + H {equation:.2e}, u − g at t = 0 {initial:.2e}"
            )?;
        }
        self.advice.iter().try_for_each(|advice| write!(f, "\ntry: {advice}"))
    }
}

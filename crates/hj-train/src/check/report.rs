//! The result of a check.

use super::evidence::Evidence;
use super::residuals::Residuals;
use crate::{Preset, Settings, Solution};
use serde::Serialize;
use std::fmt;

/// Errors under this share of the variance need no closer estimate.
const NEGLIGIBLE: f64 = 3e-6;
/// Evidence whose own error is this many times under the bar decides, however near the bar the estimate is.
const SHARP: f64 = 3.0;
/// A single round of fewer steps than this was probably cut short.
const FEW_STEPS: usize = 20_000;
/// With hops shorter than this, more of them no longer help.
const SHORT_HOP: f64 = 0.05;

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
    /// `bar` is the tolerance, and the least variance that it is taken of.
    pub(super) fn new(
        solution: &Solution,
        method: Method,
        evidence: &Evidence,
        bar: (f64, f64),
    ) -> Self {
        let ((mse, variance), (tolerance, least_variance)) = (evidence.moments(), bar);
        let variance = variance.max(least_variance);
        let (bar, doubt) = ((tolerance * variance).sqrt(), evidence.doubt.unwrap_or(0.0).sqrt());
        let is_sharp = SHARP * doubt < bar;
        let (verdict, advice) = match mse.sqrt() {
            error if error + doubt < bar || (error < bar && is_sharp) => (Verdict::Ok, Vec::new()),
            error if error - doubt > bar || is_sharp => (Verdict::Inaccurate, remedies(solution)),
            _ => (
                Verdict::Unverified,
                vec!["known values, as the grid is too coarse to tell".into()],
            ),
        };
        Self {
            verdict,
            method,
            evidence: evidence.description.clone(),
            mse: Some(mse),
            variance: Some(variance),
            tolerance,
            reference_mse: evidence.doubt,
            max_error: Some(evidence.worst.0),
            worst_point: Some(evidence.worst.1.clone()),
            residuals: None,
            advice,
        }
    }

    pub(super) fn unverified(residuals: Residuals, tolerance: f64) -> Self {
        let (mse, variance, reference_mse, max_error, worst_point) = Default::default();
        Self {
            verdict: Verdict::Unverified,
            method: Method::Residuals,
            evidence: "H is neither convex nor concave in p, and no grid solution is within reach".into(),
            residuals: Some(residuals),
            advice: vec!["a comparison with known values, another `seed`, or a smaller case that a grid can solve".into()],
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
    let &Settings { preset, steps, first_round, lookback, coasting, .. } = solution.settings();
    let mut advice = vec![match preset {
        _ if first_round == steps && steps < FEW_STEPS => format!(
            "train longer than {steps} steps: unless `steps` is set, the default preset goes on until u stops changing"
        ),
        Preset::Paper => "`preset=default`, as the paper's recipe has none of the aids".into(),
        Preset::Accurate => {
            "another `seed`, a wider network (`width=192`), or a smaller domain".into()
        }
        _ => "`preset=accurate`".into(),
    }];
    if lookback > SHORT_HOP && coasting == 0 {
        advice
            .push(format!("`lookback={}`, so that the network steers more often", lookback / 4.0));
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
            write!(f, "\nmean squared error: {mse:.2e}, which is {share:.1e} of the variance")?;
            write!(f, " of u (ok is under {bar:e})")?;
        }
        if let Some(own) = self.reference_mse {
            write!(f, "\nthe two grids differ by a mean square of {own:.1e}")?;
        }
        if let Some((error, [x @ .., t])) = self.max_error.zip(self.worst_point.as_deref()) {
            let shown: Vec<String> = x.iter().take(8).map(|value| format!("{value:.4}")).collect();
            let shown = shown.join(", ") + if x.len() > shown.len() { ", …" } else { "" };
            write!(f, "\nlargest error: {error:.2e} at x = ({shown}), t = {t:.4}")?;
        }
        if let Some(Residuals { equation, initial }) = self.residuals {
            write!(f, "\nresiduals, which are not errors (root mean square): ")?;
            write!(f, "u_t + H {equation:.2e}, u − g at t = 0 {initial:.2e}")?;
        }
        self.advice.iter().try_for_each(|advice| write!(f, "\ntry: {advice}"))
    }
}

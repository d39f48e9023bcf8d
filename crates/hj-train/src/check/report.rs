//! The result of a check.

use super::evidence::Evidence;
use super::{refute::Breach, residuals::Residuals};
use crate::plan::Probe;
use crate::{Preset, Settings, Solution};
use hj_problems::{control::Goal, grid::MAX_AXES};
use serde::Serialize;
use std::fmt;

/// Errors under this share of the tolerance need no closer estimate.
const NEGLIGIBLE: f64 = 3e-3;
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
    /// Each player's best response to the other's feedback.
    Bracket,
    /// For a grid, how coarser grids approach it.
    Convergence,
    /// A rule that every solution obeys, and this one breaks. The error is at least the one given.
    Refutation,
}

/// Why there is no evidence.
#[derive(Clone, Copy)]
pub(super) enum Lack {
    Dynamics,
    SightOfJumps,
    FinitePaths,
    Cells,
}

/// What the two best responses of a game say. The true value lies between them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bracket {
    /// The root mean square of their distance.
    pub width: f64,
    /// The least mean squared error that they allow.
    pub least_mse: f64,
    /// The greatest.
    pub most_mse: f64,
    /// The share of the states where they have different signs.
    pub unsure_sign: f64,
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
    /// For a tube, the share of the states where `u` has the wrong sign.
    pub wrong_sign: Option<f64>,
    /// For a game, the bracket.
    pub bracket: Option<Bracket>,
    /// What the evidence rests on, if it is not certain.
    pub assumes: Option<String>,
    /// The mean square by which the evidence may itself be off.
    #[serde(skip)]
    doubt: f64,
    /// What to try, unless the verdict is `ok`.
    pub advice: Vec<String>,
}

impl Check {
    /// `bar` is the tolerance, and the least variance that it is taken of.
    pub(super) fn new(
        solution: &Solution,
        probe: &Probe,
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
                ["known values, as the grid is too coarse to tell".into()]
                    .into_iter()
                    .chain(on_a_grid(solution))
                    .collect(),
            ),
        };
        let is_tube = solution
            .problem()
            .system()
            .map_or(probe.equation.payoff().is_held(), |system| system.goal() != Goal::Cost);
        let is_wrong = |truth: f64, error: f64, half: f64| {
            f64::from(truth.abs() >= half && (truth > 0.0) != (truth + error > 0.0))
        };
        let bracket = (!evidence.half_widths.is_empty()).then(|| Bracket {
            width: 2.0 * evidence.mean(|_, _, half| half * half).sqrt(),
            least_mse: evidence.mean(|_, error, half| (error.abs() - half).max(0.0).powi(2)),
            most_mse: evidence.mean(|_, error, half| (error.abs() + half).powi(2)),
            unsure_sign: evidence.mean(|truth, _, half| f64::from(truth.abs() < half)),
        });
        Self {
            verdict,
            method,
            evidence: evidence.description.clone(),
            mse: Some(mse),
            variance: Some(variance),
            tolerance,
            reference_mse: evidence.grids_differ,
            wrong_sign: is_tube.then(|| evidence.mean(is_wrong)),
            bracket,
            assumes: evidence.assumes.map(Into::into),
            doubt: doubt * doubt,
            max_error: Some(evidence.worst.0),
            worst_point: Some(evidence.worst.1.clone()),
            residuals: None,
            advice,
        }
    }

    pub(super) fn unverified(
        solution: &Solution,
        lack: Lack,
        residuals: Residuals,
        tolerance: f64,
    ) -> Self {
        let (evidence, advice) = match lack {
            Lack::Dynamics => (
                "H is neither convex nor concave in p, it has no [dynamics] from which to play the game, and no grid solution is within reach",
                "stating it with [dynamics], a comparison with known values, or a smaller case that a grid can solve",
            ),
            Lack::SightOfJumps => (
                "the problem jumps, which paths can miss, and no grid within reach has nodes in its thinnest part",
                "a comparison with known values, or a smooth ramp in place of each jump",
            ),
            Lack::FinitePaths => (
                "most simulated paths blow up",
                "a comparison with known values, or a shorter t_end",
            ),
            Lack::Cells => (
                "a grid with half its cells would miss a wall or some other thin part of the problem, or is too small to solve on",
                "more `cells`, or a comparison with known values",
            ),
        };
        let (
            mse,
            variance,
            reference_mse,
            max_error,
            worst_point,
            wrong_sign,
            bracket,
            assumes,
            doubt,
        ) = Default::default();
        Self {
            verdict: Verdict::Unverified,
            method: Method::Residuals,
            evidence: evidence.into(),
            residuals: Some(residuals),
            advice: [advice.into()].into_iter().chain(on_a_grid(solution)).collect(),
            mse,
            variance,
            tolerance,
            reference_mse,
            max_error,
            worst_point,
            wrong_sign,
            bracket,
            assumes,
            doubt,
        }
    }

    pub(super) fn refuted(self, solution: &Solution, breach: Breach, variance: f64) -> Self {
        let (reference_mse, max_error, worst_point, wrong_sign, bracket, assumes) =
            Default::default();
        Self {
            verdict: Verdict::Inaccurate,
            method: Method::Refutation,
            evidence: breach.description,
            mse: Some(breach.mse),
            variance: Some(variance),
            advice: remedies(solution),
            reference_mse,
            max_error,
            worst_point,
            wrong_sign,
            bracket,
            assumes,
            ..self
        }
    }

    /// Whether the evidence's own error is too small to matter to the verdict or the estimate.
    pub(super) fn is_sharp(&self) -> bool {
        let [mse, variance] = [self.mse, self.variance].map(|v| v.unwrap_or(0.0));
        self.verdict != Verdict::Unverified
            && self.doubt <= (0.5 * mse).max(NEGLIGIBLE * self.tolerance * variance)
    }
}

/// The advice to use a grid, where one can be had.
fn on_a_grid(solution: &Solution) -> Option<String> {
    let suits = solution.cells().is_none() && solution.problem().dim() <= MAX_AXES;
    suits.then(|| "`method=grid`, which suits few dimensions and thin walls".into())
}

fn remedies(solution: &Solution) -> Vec<String> {
    if let Some(cells) = solution.cells() {
        return vec![format!(
            "`cells={}`",
            Vec::from_iter(cells.iter().map(|cells| (2 * cells).to_string())).join(",")
        )];
    } else if let Some(failure) = solution.failure() {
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
    advice.extend(on_a_grid(solution));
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
            let at_least = if self.method == Method::Refutation { "at least " } else { "" };
            write!(
                f,
                "\nmean squared error: {at_least}{mse:.2e}, which is {share:.1e} of the variance"
            )?;
            write!(f, " of u (ok is under {bar:e})")?;
        }
        if let Some(Bracket { width, least_mse, most_mse, .. }) = self.bracket {
            write!(f, "\nthe bracket is {width:.2e} wide (root mean square), ")?;
            write!(f, "which allows a mean squared error from {least_mse:.1e} to {most_mse:.1e}")?;
        }
        if let Some(share) = self.wrong_sign {
            write!(f, "\nthe sign of u is wrong at {:.2}% of the states", 100.0 * share)?;
            self.bracket.iter().try_for_each(|bracket| {
                write!(f, ", and unsure at {:.2}%", 100.0 * bracket.unsure_sign)
            })?;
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
        self.assumes.iter().try_for_each(|assumes| write!(f, "\nassumes: {assumes}"))?;
        self.advice.iter().try_for_each(|advice| write!(f, "\ntry: {advice}"))
    }
}

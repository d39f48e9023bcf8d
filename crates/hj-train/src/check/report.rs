//! The result of a check, as data.

use super::residuals::Residuals;
use serde::Serialize;

/// What a [`Check`] concludes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// The estimated mean squared error is under the tolerance: over all times, at `t_end`, and on the focus.
    Ok,
    /// One of them is over the tolerance.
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
    /// Noisy paths under the solution's own feedback, and under a player who knows the noise to come.
    Simulation,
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

/// What noisy paths say, over the domain and all times, in the units of `u`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Simulated {
    /// How many paths were followed.
    pub paths: usize,
    /// The mean of what the solution's own feedback really costs, less `u`.
    pub excess: f64,
    /// The standard error of that mean.
    pub standard_error: f64,
    /// The root mean square by which the optimum can lie from that cost: what foresight gains. `None`
    /// for a game with no dynamics, which has no such bound.
    pub gap: Option<f64>,
}

/// The error on some of the points, judged on its own.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Subset {
    /// The conclusion there.
    pub verdict: Verdict,
    /// How many points were compared.
    pub points: usize,
    /// The mean squared error.
    pub mse: f64,
    /// The variance of `u` there.
    pub variance: f64,
    /// The variance that the tolerance is a share of. At `t_end` it is the one there, unless `u` is
    /// constant there. On the focus it is at least the one at `t_end`.
    pub judged_against: f64,
    /// The largest error that was seen.
    pub max_error: f64,
}

/// What a controller loses against the best values that the check found, in a default simulation.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Driving {
    /// How many paths were driven.
    pub paths: usize,
    /// The mean loss of cost or of margin, among the paths that stay finite.
    pub mean_loss: Option<f64>,
    /// The largest.
    pub max_loss: Option<f64>,
    /// For a cost, the median of the loss as a share of the best cost.
    pub median_excess: Option<f64>,
    /// The share that nine paths in ten stay within.
    pub high_excess: Option<f64>,
    /// For a tube, the share of the states where `u` promises success from which it fails.
    pub broken_promises: Option<f64>,
    /// The share of the paths that blow up.
    pub blown_up: f64,
}

/// By how much arrival times are off, in the problem's units of time, where the solution's front arrives.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ArrivalError {
    /// How many places were compared.
    pub points: usize,
    /// The error that half of them stay within.
    pub median: f64,
    /// The one that nine in ten stay within.
    pub high: f64,
    /// The largest.
    pub max: f64,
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
    /// The mean squared error over all times, if there is an estimate.
    pub mse: Option<f64>,
    /// The variance of `u`, which the tolerance is a share of.
    pub variance: Option<f64>,
    /// The bar for `ok`.
    pub tolerance: f64,
    /// For the grid solver, the mean squared difference between its two resolutions.
    pub reference_mse: Option<f64>,
    /// The largest error that was seen.
    pub max_error: Option<f64>,
    /// Where: `x1, …, xd`, and `t` if there is a horizon.
    pub worst_point: Option<Vec<f64>>,
    #[serde(skip)]
    pub(super) worst_has_time: bool,
    /// Where `u` is infinite at some states, the share at which it is wrongly finite or wrongly infinite.
    pub misjudged: Option<f64>,
    /// The residuals, where nothing better is known.
    pub residuals: Option<Residuals>,
    /// For a tube, the share of the states where `u` has the wrong sign.
    pub wrong_sign: Option<f64>,
    /// For a game, the bracket.
    pub bracket: Option<Bracket>,
    /// With noise, what the paths say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulated: Option<Simulated>,
    /// The error at `t_end` alone.
    pub at_end: Option<Subset>,
    /// The error at the problem's `focus` states, at `t_end`.
    pub focus: Option<Subset>,
    /// For a control problem, how its controller does from `t_end`.
    pub controller: Option<Driving>,
    /// The same from the `focus` states.
    pub controller_at_focus: Option<Driving>,
    /// The error of arrival times, if that was asked for and a front arrives anywhere.
    pub arrival: Option<ArrivalError>,
    /// How far a search finds the derived `H` to be off at the solution's own gradients, as a share of
    /// the range of `p · dynamics + running_cost`.
    pub hamiltonian_error: Option<f64>,
    /// What the evidence rests on, if it is not certain.
    pub assumes: Option<String>,
    /// Whether the evidence's own error is too small to matter to the verdict or the estimate.
    #[serde(skip)]
    pub(super) is_sharp: bool,
    /// What to try, unless the verdict is `ok`.
    pub advice: Vec<String>,
}

impl Verdict {
    /// One error over the bar decides, and `ok` needs both.
    pub(super) fn or_worse(self, other: Self) -> Self {
        if self == Self::Inaccurate || other == Self::Ok { self } else { other }
    }
}

impl Check {
    /// One with no figures.
    pub(super) fn bare(verdict: Verdict, method: Method, evidence: String, tolerance: f64) -> Self {
        Self {
            verdict,
            method,
            evidence,
            tolerance,
            mse: None,
            variance: None,
            reference_mse: None,
            max_error: None,
            worst_point: None,
            worst_has_time: true,
            misjudged: None,
            residuals: None,
            wrong_sign: None,
            bracket: None,
            simulated: None,
            at_end: None,
            focus: None,
            controller: None,
            controller_at_focus: None,
            arrival: None,
            hamiltonian_error: None,
            assumes: None,
            is_sharp: false,
            advice: Vec::new(),
        }
    }

    pub(super) fn is_sharp(&self) -> bool {
        self.is_sharp
    }
}

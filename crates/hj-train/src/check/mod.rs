//! How wrong a solution is, from the strongest evidence there is.

mod evidence;
mod report;

pub use report::{Check, Method, Residuals, Verdict};

use crate::probe::{Curvature, Probe};
use crate::{Error, Refiner, Solution};
use evidence::Evidence;
use ndarray::{ArrayView1, ArrayView2};

/// The default bar for [`Verdict::Ok`], as a share of the variance of `u`.
const TOLERANCE: f64 = 1e-3;

/// Sets up a [`Check`]. Made by [`Solution::checker`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Checker<'a> {
    solution: &'a Solution,
    tolerance: f64,
    known: Option<(ArrayView2<'a, f64>, ArrayView1<'a, f64>)>,
}

impl Solution {
    /// Estimates the error, with the default tolerance.
    ///
    /// # Errors
    /// As for [`Checker::run`].
    pub fn check(&self) -> Result<Check, Error> {
        self.checker().run()
    }

    /// Starts setting up a check.
    pub fn checker(&self) -> Checker<'_> {
        Checker { solution: self, tolerance: TOLERANCE, known: None }
    }
}

impl<'a> Checker<'a> {
    /// The mean squared error, as a share of the variance of `u`, under which the verdict is `ok`.
    /// The default is 1e-3.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Compares with known `values` at `points`, rows `x1, …, xd, t`.
    pub fn against(self, points: ArrayView2<'a, f64>, values: ArrayView1<'a, f64>) -> Self {
        Self { known: Some((points, values)), ..self }
    }

    /// Uses the first that applies of: the known values; the problem's `exact`; the grid solver, up to
    /// three dimensions; the optimised path cost, for convex or concave `H`. With none of them, it
    /// reports residuals and the verdict `unverified`.
    ///
    /// # Errors
    /// If the tolerance is not positive, or the known values are empty, not finite, or do not fit.
    pub fn run(self) -> Result<Check, Error> {
        let Self { solution, tolerance, known } = self;
        if !(tolerance > 0.0 && tolerance.is_finite()) {
            return Err(Error::Input(format!(
                "the tolerance must be a positive number, not {tolerance}"
            )));
        }
        let probe = Probe::new(solution.problem())?;
        // A constant solution has no variance to measure against, so a small share of its scale stands in.
        let least_variance = 1e-4 * probe.equation.scaling.spread.powi(2);
        let judge = |evidence: &Evidence| Check::new(solution, evidence, tolerance, least_variance);
        if let Some((points, values)) = known {
            return Ok(judge(&evidence::known(solution, points, values)?));
        } else if solution.problem().has_exact() {
            return Ok(judge(&evidence::exact(solution)?));
        }

        let has_paths = probe.curvature != Curvature::Mixed;
        let mut on_grid = None;
        if solution.problem().dim() <= hj_problems::grid::MAX_DIM {
            on_grid = evidence::grid(solution, has_paths, &judge)?;
        }
        match on_grid {
            Some(check) if check.is_sharp() || !has_paths => Ok(check),
            _ if has_paths => {
                Ok(judge(&evidence::paths(solution, &mut Refiner::new(solution, probe.clone())?)?))
            }
            _ => Ok(Check::unverified(evidence::residuals(solution)?, tolerance)),
        }
    }
}

//! How wrong a solution is, from the strongest evidence there is.

mod evidence;
mod exact;
mod grid;
mod paths;
mod report;
mod residuals;

pub use report::{Check, Method, Verdict};
pub use residuals::Residuals;

use crate::error::refuse;
use crate::plan::{Curvature, Probe};
use crate::{Error, Refiner, Solution, Watcher};
use evidence::Evidence;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use std::marker::PhantomData;

/// The default bar for [`Verdict::Ok`], as a share of the variance of `u`.
const TOLERANCE: f64 = 1e-3;
/// A constant solution has no variance to measure against, so this share of its squared spread stands in.
const LEAST_VARIANCE: f64 = 1e-4;

/// Sets up a [`Check`]. Made by [`Solution::checker`]. It owns what it needs, so the lifetime restricts nothing.
#[derive(Debug, Clone)]
#[must_use]
pub struct Checker<'a> {
    solution: Solution,
    tolerance: f64,
    known: Option<(Array2<f64>, Array1<f64>)>,
    watcher: Watcher,
    lifetime: PhantomData<&'a ()>,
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
    pub fn checker(&self) -> Checker<'static> {
        let (known, watcher, lifetime) = Default::default();
        Checker { solution: self.clone(), tolerance: TOLERANCE, known, watcher, lifetime }
    }
}

impl Checker<'_> {
    /// The mean squared error, as a share of the variance of `u`, under which the verdict is `ok`.
    /// The default is 1e-3.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Compares with known `values` at `points`, rows `x1, …, xd, t`.
    pub fn against(self, points: ArrayView2<f64>, values: ArrayView1<f64>) -> Self {
        Self { known: Some((points.to_owned(), values.to_owned())), ..self }
    }

    /// Reports its progress to `watcher`, which can cancel it.
    pub fn watcher(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// Uses the first that applies of: the known values; the problem's `exact`; the grid solver, up to
    /// three dimensions; the optimised path cost, for convex or concave `H`. With none of them, it
    /// reports residuals and the verdict `unverified`.
    ///
    /// # Errors
    /// If the tolerance is not positive, or the known values are empty, not finite, or do not fit.
    pub fn run(self) -> Result<Check, Error> {
        let (solution, tolerance, watcher) = (&self.solution, self.tolerance, &self.watcher);
        if !(tolerance > 0.0 && tolerance.is_finite()) {
            refuse!("the tolerance must be a positive number, not {tolerance}");
        }
        let probe = Probe::new(solution.problem())?;
        let bar = (tolerance, LEAST_VARIANCE * probe.equation.scaling.spread.powi(2));
        let judge = |method, evidence: &Evidence| Check::new(solution, method, evidence, bar);
        if let Some((points, values)) = self.known {
            let evidence = Evidence::new(format!("{} given values", values.len()));
            return Ok(judge(
                Method::Reference,
                &evidence.with(solution, points.view(), values.view())?,
            ));
        } else if solution.problem().has_exact() {
            return Ok(judge(Method::Exact, &exact::evidence(solution, watcher)?));
        }
        let has_paths = probe.curvature != Curvature::Mixed;
        let on_grid = |evidence: &Evidence| judge(Method::Grid, evidence);
        match grid::check(solution, !has_paths, on_grid, &watcher.part(0.0, 0.5))? {
            Some(check) if check.is_sharp() || !has_paths => Ok(check),
            _ if has_paths => {
                let refiner = Refiner::new(solution, probe)?.watcher(watcher.part(0.5, 0.5));
                Ok(judge(Method::Paths, &paths::evidence(solution, refiner)?))
            }
            _ => Ok(Check::unverified(residuals::measure(solution)?, tolerance)),
        }
    }
}

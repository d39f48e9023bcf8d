//! How wrong a solution is, from the strongest evidence there is.

mod bracket;
mod certify;
mod evidence;
mod exact;
mod grid;
mod paths;
mod refute;
mod report;
mod residuals;

pub use certify::Certifier;
pub use report::{Bracket, Check, Method, Verdict};
pub use residuals::Residuals;

use crate::error::refuse;
use crate::plan::{Curvature, Jumps, Probe};
use crate::{Error, Refiner, Solution, Watcher};
use evidence::Evidence;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use report::Lack;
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
        let tolerance = if self.settings().until > 0.0 { self.settings().until } else { TOLERANCE };
        Checker { solution: self.clone(), tolerance, known, watcher, lifetime }
    }
}

impl Checker<'_> {
    /// The mean squared error, as a share of the variance of `u`, under which the verdict is `ok`.
    /// The default is the setting `until`, or else 1e-3.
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

    /// Uses the first that applies of: the known values; the problem's `exact`; for a grid, coarser
    /// grids; the grid solver, up to three dimensions; optimised paths, for convex or concave `H`; and
    /// best responses, for a game with dynamics. Evidence that would miss a jump is passed over. With
    /// none left the verdict is `unverified`, unless the solution breaks a rule that every solution obeys.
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
        let judge =
            |method, evidence: &Evidence| Check::new(solution, &probe, method, evidence, bar);
        if let Some((points, values)) = self.known {
            let evidence = Evidence::new(format!("{} given values", values.len()));
            return Ok(judge(
                Method::Reference,
                &evidence.with(solution, points.view(), values.view())?,
            ));
        } else if solution.problem().has_exact() {
            return Ok(judge(Method::Exact, &exact::evidence(solution, watcher)?));
        }
        let found = match estimate(solution, &probe, &judge, watcher)? {
            Ok(check) => check,
            Err(lack) => {
                Check::unverified(solution, lack, residuals::measure(solution)?, tolerance)
            }
        };
        let breach = refute::worst(solution, &probe)?;
        let variance = found.variance.unwrap_or(breach.variance).max(bar.1);
        let is_refuted = found.verdict != Verdict::Inaccurate && breach.mse > tolerance * variance;
        Ok(if is_refuted { found.refuted(solution, breach, variance) } else { found })
    }
}

/// A check from the best evidence there is, or else what is lacking.
fn estimate(
    solution: &Solution,
    probe: &Probe,
    judge: &dyn Fn(Method, &Evidence) -> Check,
    watcher: &Watcher,
) -> Result<Result<Check, Lack>, Error> {
    let jumps = Jumps::find(probe)?;
    if let Some(cells) = solution.cells() {
        let evidence = grid::convergence(solution, (probe, &jumps), &cells, watcher)?;
        return Ok(evidence
            .map(|evidence| judge(Method::Convergence, &evidence))
            .ok_or(Lack::Cells));
    }
    // With no control there is one path, and it finds `g` wherever that jumps.
    let is_blind = jumps.in_equation || (jumps.in_initial && probe.curvature != Curvature::Linear);
    let (has_paths, has_dynamics) =
        (probe.curvature != Curvature::Mixed, solution.problem().system().is_some());
    let is_only_evidence = is_blind || !(has_paths || has_dynamics);
    let on_grid = |evidence: &Evidence| judge(Method::Grid, evidence);
    let (first, second) = (watcher.part(0.0, 0.5), watcher.part(0.5, 0.5));
    Ok(match grid::reference(solution, (probe, &jumps), is_only_evidence, on_grid, &first)? {
        Some(check)
            if check.is_sharp()
                || is_only_evidence
                || (!has_paths && check.verdict != Verdict::Unverified) =>
        {
            Ok(check)
        }
        _ if is_blind => Err(Lack::SightOfJumps),
        _ if has_paths => {
            let refiner = Refiner::new(solution, jumps, probe.clone())?.watcher(second);
            Ok(judge(Method::Paths, &paths::evidence(solution, refiner)?))
        }
        _ if has_dynamics => bracket::evidence(solution, probe, &second)?
            .map(|found| judge(Method::Bracket, &found))
            .ok_or(Lack::FinitePaths),
        _ => Err(Lack::Dynamics),
    })
}

//! How wrong a solution is, from the strongest evidence there is.

mod advice;
mod arrival;
mod bracket;
mod certify;
mod derivation;
mod driving;
mod evidence;
mod exact;
mod foresight;
mod grid;
mod paths;
mod recast;
mod refute;
mod report;
mod residuals;
mod sample;
mod simulation;
mod verdict;
mod words;

pub use certify::Certifier;
pub use report::{ArrivalError, Bracket, Check, Driving, Method, Simulated, Subset, Verdict};
pub use residuals::Residuals;

use crate::error::refuse;
use crate::plan::{Curvature, Probe};
use crate::{Error, Refiner, Solution, Watcher};
use advice::Lack;
use evidence::{Evidence, KEPT_POINTS};
use grid::Grids;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use sample::{Part, Sample};
use std::marker::PhantomData;
use verdict::Judge;

/// The default bar for [`Verdict::Ok`], as a share of the variance of `u`.
const TOLERANCE: f64 = 1e-3;
/// The share of a check's time that goes to finding the evidence.
const SEARCH_SHARE: f64 = 0.9;

/// Sets up a [`Check`]. Made by [`Solution::checker`]. It owns what it needs, so the lifetime restricts nothing.
#[derive(Debug, Clone)]
#[must_use]
pub struct Checker<'a> {
    solution: Solution,
    tolerance: f64,
    known: Option<(Array2<f64>, Array1<f64>)>,
    focus: Array2<f64>,
    arrivals: bool,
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
        let until = self.settings().until;
        Checker {
            solution: self.clone(),
            tolerance: if until > 0.0 { until } else { TOLERANCE },
            known: None,
            focus: self.problem().focus().to_owned(),
            arrivals: false,
            watcher: Watcher::default(),
            lifetime: PhantomData,
        }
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

    /// The states, rows `x1, …, xd`, that are also judged on their own. The default is the problem's `focus`.
    pub fn focus(self, states: ArrayView2<f64>) -> Self {
        Self { focus: states.to_owned(), ..self }
    }

    /// Also states the error of [arrival times](crate::Evaluator::arrivals).
    pub fn arrivals(self) -> Self {
        Self { arrivals: true, ..self }
    }

    /// Reports its progress to `watcher`, which can cancel it.
    pub fn watcher(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// Uses the first that applies of: the known values; the problem's `exact`; for a grid, coarser
    /// grids; the grid solver, up to three dimensions; optimised paths, for convex or concave `H`; and
    /// best responses, for a game with dynamics. With noise, simulation takes the place of the last
    /// two, and comes before the grid solver. Evidence that would miss a jump is passed over. With
    /// none left the verdict is `unverified`, unless the solution breaks a rule that every solution obeys.
    ///
    /// # Errors
    /// If the tolerance is not positive, the known values are empty, not finite, or do not fit, or a
    /// focus state is not in the domain.
    pub fn run(self) -> Result<Check, Error> {
        let (tolerance, problem) = (self.tolerance, self.solution.problem());
        if !(tolerance > 0.0 && tolerance.is_finite()) {
            refuse!("the tolerance must be a positive number, not {tolerance}");
        } else if problem.noise().is_none() || self.known.is_some() || problem.has_exact() {
            return self.compare();
        }
        let focus = focus_points(&self.solution, &self.focus)?;
        let (solution, watcher) = (self.solution.clone(), self.watcher.clone());
        simulation::check(&solution, &focus, tolerance, &watcher.part(0.0, 0.7), || {
            self.watcher(watcher.part(0.7, 0.3)).compare()
        })
    }

    /// The check by all evidence but noisy paths.
    fn compare(self) -> Result<Check, Error> {
        let Self { solution, tolerance, known, focus, arrivals, watcher, .. } = self;
        let is_noisy = solution.problem().noise().is_some();
        if solution.problem().needs_recast() {
            return recast::run(
                &solution,
                known,
                &focus_points(&solution, &focus)?,
                tolerance,
                &watcher,
            );
        }
        let (solution, probe) = (&solution, &Probe::new(solution.problem())?);
        let (judge, grids) = (Judge::new(probe, tolerance), Grids::new(solution, probe));
        let front = arrivals.then(|| arrival::Front::find(solution)).transpose()?;
        let found = match known {
            Some((points, values)) => {
                let evidence = exact::given(solution, points, &values)?;
                Ok((judge.weigh(Method::Reference, &evidence), evidence))
            }
            None => {
                let chosen = focus_points(solution, &focus)?;
                let chosen = front.iter().fold(chosen, |chosen, front| chosen.and(&front.sample));
                search(solution, probe, &grids, &chosen, &judge, &watcher.part(0.0, SEARCH_SHARE))?
            }
        };
        let (mut check, evidence, lack) = match found {
            Ok((check, evidence)) => (check, evidence, None),
            Err(lack) => {
                let cause = lack.in_words().0.into();
                let check = Check::bare(Verdict::Unverified, Method::Residuals, cause, tolerance);
                let residuals = (!is_noisy).then(|| residuals::measure(solution)).transpose()?;
                (Check { residuals, ..check }, Evidence::default(), Some(lack))
            }
        };
        if !matches!(check.method, Method::Reference | Method::Exact) && !is_noisy {
            check = refute::or_keep(check, solution, probe, &judge)?;
        }
        let rest = watcher.part(SEARCH_SHARE, 0.0);
        check.controller = driving::measure(solution, &evidence, Part::End, &rest)?;
        check.controller_at_focus = driving::measure(solution, &evidence, Part::Focus, &rest)?;
        check.arrival = front.map(|front| front.error(solution, &evidence)).transpose()?.flatten();
        let survey = if check.verdict == Verdict::Ok { None } else { grids.survey(&rest)? };
        check.advice = advice::advise(solution, check.verdict, lack, survey);
        derivation::audit(&mut check, solution)?;
        Ok(check)
    }
}

fn focus_points(solution: &Solution, states: &Array2<f64>) -> Result<Sample, Error> {
    let dim = solution.problem().dim();
    if states.ncols() != dim {
        refuse!("the focus states need {dim} columns, not {}", states.ncols());
    }
    let points = solution.layout().at_time(states, solution.times().1);
    if let Some(row) = points.outer_iter().position(|point| !solution.covers(point)) {
        refuse!("focus state {} is outside the domain", row + 1);
    }
    Ok(Sample::of(Part::Focus, points).thinned(KEPT_POINTS))
}

/// A check from the best evidence there is, or else what is lacking.
fn search(
    solution: &Solution,
    probe: &Probe,
    grids: &Grids,
    chosen: &Sample,
    judge: &Judge,
    watcher: &Watcher,
) -> Result<Result<(Check, Evidence), Lack>, Error> {
    let by = |method| move |evidence: Evidence| (judge.weigh(method, &evidence), evidence);
    if solution.problem().has_exact() {
        return Ok(Ok(by(Method::Exact)(exact::formula(solution, chosen, watcher)?)));
    }
    let jumps = grids.jumps();
    if let Some(cells) = solution.cells() {
        let evidence = grid::convergence(solution, chosen, grids, &cells, watcher)?;
        return Ok(evidence.map(by(Method::Convergence)).ok_or(Lack::Cells));
    }
    // With no control there is one path, and it finds `g` wherever that jumps.
    let is_blind = jumps.in_equation || (jumps.in_initial && probe.curvature != Curvature::Linear);
    let has_paths = probe.curvature != Curvature::Mixed;
    let has_dynamics = solution.problem().system().is_some();
    let is_noisy = solution.problem().noise().is_some();
    let is_only_evidence = is_blind || is_noisy || !(has_paths || has_dynamics);
    let (first, second) = (watcher.part(0.0, 0.5), watcher.part(0.5, 0.5));
    let on_grid = by(Method::Grid);
    let on_grid = grid::reference(solution, chosen, grids, is_only_evidence, on_grid, &first)?;
    let suffices = |(check, _): &(Check, _)| {
        check.is_sharp() || is_only_evidence || (!has_paths && check.verdict != Verdict::Unverified)
    };
    Ok(match on_grid.filter(suffices) {
        Some(found) => Ok(found),
        None if is_noisy => Err(Lack::Cells),
        None if is_blind => Err(Lack::SightOfJumps),
        None if has_paths => {
            let refiner = Refiner::new(solution, jumps.clone(), probe.clone())?.watcher(second);
            paths::evidence(solution, chosen, refiner)?
                .map(by(Method::Paths))
                .ok_or(Lack::FinitePaths)
        }
        None if has_dynamics => bracket::evidence(solution, probe, chosen, &second)?
            .map(by(Method::Bracket))
            .ok_or(Lack::FinitePaths),
        None => Err(Lack::Dynamics),
    })
}

//! Which scheme solves a problem on a grid.

use super::{Survey, pilot};
use crate::error::refuse;
use crate::plan::{Curvature, Jumps, Probe};
use crate::{Error, Watcher, horizon};
use hj_problems::Problem;
use hj_problems::control::Goal;
use hj_problems::grid::{MAX_AXES, MAX_DIM, MIN_CELLS, Steady};
use hj_problems::recast::{Reading, Recast};

/// The nodes times time steps of a solve that only measures a horizon.
const ROUGH_WORK: f64 = 1e7;
/// With noise a few cells follow `u`, and each further one takes many more steps.
const ROUGH_NOISY_CELLS: usize = 32;

#[derive(Debug, Clone)]
pub(crate) enum Route {
    /// A march in time, of the problem itself or of its stand-in.
    March(Survey, Option<Reading>),
    Steady(Steady),
}

impl Route {
    /// A stand-in gets this `horizon`, if it is known.
    pub fn find(problem: &Problem, horizon: Option<f64>, watcher: &Watcher) -> Result<Self, Error> {
        let march = |problem: &Problem, reading| {
            let (solver, jumps) =
                (pilot(problem, f64::INFINITY, watcher)?, Jumps::find(&Probe::new(problem)?));
            Ok(Self::March(Survey { problem: problem.clone(), solver, jumps }, reading))
        };
        if !problem.needs_recast() {
            return march(problem, None);
        } else if problem.dim() > MAX_AXES {
            refuse!(
                "the grid solver takes up to {MAX_AXES} dimensions, and this problem has {}",
                problem.dim()
            );
        }
        let recast = Recast::new(problem)?;
        if let Some(steady) = without_time(&recast, watcher)? {
            return Ok(Self::Steady(steady));
        }
        let horizon = match horizon {
            None if problem.is_steady() => horizon::find(&recast, &mut |stand_in, points| {
                let solver = pilot(stand_in, f64::INFINITY, watcher)?;
                let cells = if problem.dim() > MAX_DIM {
                    MIN_CELLS + 2
                } else if problem.noise().is_some() {
                    solver.cells_within(ROUGH_WORK).min(ROUGH_NOISY_CELLS)
                } else {
                    solver.cells_within(ROUGH_WORK)
                };
                Ok(solver.values_while(cells, points, |_| watcher.report(0.0).is_ok())?)
            })?,
            given => given.unwrap_or_default(),
        };
        let stand_in = recast.stand_in(horizon)?;
        march(&stand_in.problem, stand_in.reading)
    }

    pub fn usual_cells(&self) -> Vec<usize> {
        match self {
            Self::March(survey, _) => survey.usual_cells(),
            Self::Steady(steady) => steady.usual_cells(),
        }
    }

    /// A few lines on the grid of these `cells`, or why it cannot be had.
    pub fn admit(&self, cells: &[usize]) -> Result<Vec<String>, Error> {
        match self {
            Self::March(survey, reading) => {
                let t_end = survey.problem.t_end();
                let why = reading.map(|_| {
                    format!(
                        "it is marched in time up to {t_end:.4}, by when rough solves have settled"
                    )
                });
                Ok(survey.admit(cells)?.into_iter().chain(why).collect())
            }
            Self::Steady(steady) => super::admit(
                cells,
                |cells| steady.cost(cells),
                |_| format!("is solved by {}", steady.scheme()),
            ),
        }
    }
}

/// A scheme with no time, if one suits. Games, margins and values that jump are left to a march.
fn without_time(recast: &Recast, watcher: &Watcher) -> Result<Option<Steady>, Error> {
    let (problem, go_on) = (recast.problem(), || watcher.report(0.0).is_ok());
    let is_margin = problem.system().is_some_and(|system| system.goal() == Goal::Avoid);
    if !problem.is_steady() || is_margin || recast.drifts() || problem.noise().is_some() {
        return Ok(None);
    } else if let Some(steady) = Steady::marched(recast, go_on)? {
        return Ok(Some(steady));
    }
    let flip = if recast.is_front() { recast.sign() } else { 1.0 };
    let sign = match Probe::new(&recast.stand_in(recast.pace())?.problem)?.curvature {
        Curvature::Mixed => return Ok(None),
        Curvature::Linear => recast.sign(),
        curvature => flip * curvature.sense().sign(),
    };
    let suits = sign == recast.sign() || !(problem.has_target() || problem.has_wall());
    Ok(suits.then(|| Steady::iterated(recast, sign, go_on)).transpose()?)
}

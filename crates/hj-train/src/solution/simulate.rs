//! Drives the true dynamics with a solution's controller.

mod noisy;
mod wander;

pub use noisy::Expectation;

use super::driver::{Driver, Holds};
use super::filter::Pilot;
use super::stepper::Batch;
use super::{Barrier, Controller, Filter, Refiner, Solution, Wanted};
use crate::error::refuse;
use crate::plan::{Jumps, Probe};
use crate::{Error, Watcher};
use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, s};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The holds in the horizon, unless a step is given, and the most that it may make.
const HOLDS: (f64, f64) = (100.0, 1e6);
/// Those of a simulation with no horizon, most of whose paths end early; and those beside a wall or a target.
const FINE_HOLDS: [f64; 2] = [2000.0, 500.0];
/// The fewest RK4 steps in the horizon, and the fewest for each turn of the dynamics, and of a stiff problem.
const STEPS: (f64, f64, f64) = (200.0, 20.0, 4.0);
/// The paths that one thread drives at a time: by the controller, and along refined paths.
const BLOCK_ROWS: [usize; 2] = [512, 16];

/// The most that a filter's rate times its usual hold may be.
const FILTER_HOLD: f64 = 0.125;

struct Compiled {
    driver: Driver,
    controller: Controller,
    refiner: Option<Refiner<'static>>,
    filter: Option<Filter>,
    /// The holds of all paths so far in which the filter changed the controls.
    corrections: usize,
}

/// Sets up simulations. Made by [`Solution::simulator`].
///
/// The controls and the worst disturbances are read at the start of each hold, and kept to its end.
/// With noise each path is one [seeded](Self::seed) draw.
#[derive(Debug, Clone)]
#[must_use]
pub struct Simulator {
    solution: Solution,
    /// The horizon, or with none how long a path is driven unless its start says so.
    duration: f64,
    /// The hold, unless a `step` is given.
    usual_hold: f64,
    step: Option<f64>,
    /// The RK4 steps that the horizon needs.
    steps: f64,
    is_refined: bool,
    is_hasty: bool,
    /// That of the noise.
    seed: u64,
    pilot: Option<Pilot>,
    watcher: Watcher,
}

/// How a path went.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// What it achieved, in the measure of `u`: its margin, or its cost.
    pub value: f64,
    /// Whether it met its goal. A cost has none, unless it has a target or a wall; it is infinite if the path fails.
    pub success: Option<bool>,
    /// The time to go when the target was first reached safely, or for `avoid` alone when the obstacle
    /// was first touched, to within a hold.
    pub decided_at: Option<f64>,
    /// Whether its success is in doubt: it grazes the obstacle too closely to tell, or its dynamics have a
    /// part that is too thin for its steps.
    pub unsure: bool,
}

/// One path, with a row for the start of each hold and one for its end. If it leaves where the
/// problem is defined once it is decided, its rows stop there.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The times to go, down to 0.
    pub t: Array1<f64>,
    /// The states. Periodic axes are not wrapped, so it has no jumps.
    pub x: Array2<f64>,
    /// The controls and then the disturbances that are held from each time on.
    pub inputs: Array2<f64>,
    /// How it went.
    pub outcome: Outcome,
    /// The rows in which a [filter](Simulator::filtered) changed the wanted controls.
    pub corrections: usize,
}

impl Solution {
    /// Starts setting up simulations, with a hold of a hundredth of `t_end`.
    ///
    /// With no horizon, a start's time is how long it is driven, and times in the results count up from 0. If
    /// that is left out, 0 or infinite, it is twice the time in which paths end or settle, in 2,000 holds.
    ///
    /// # Errors
    /// Unless its problem is a control problem.
    pub fn simulator(&self) -> Result<Simulator, Error> {
        let (_, (duration, ordinary)) = (self.system()?, self.simulated()?);
        let (probe, problem) = (Probe::new(&ordinary)?, self.problem());
        let holds = if problem.needs_recast() || problem.noise().is_some() {
            FINE_HOLDS[usize::from(!problem.is_steady())]
        } else {
            HOLDS.0
        };
        // Where paths are optimised, the turns are mostly the costate's, which a simulation does not follow.
        let a_turn =
            if self.settings().paths > 0 || problem.is_steady() { STEPS.2 } else { STEPS.1 };
        Ok(Simulator {
            solution: self.clone(),
            duration,
            usual_hold: duration / holds,
            step: None,
            pilot: None,
            steps: STEPS
                .0
                .max(a_turn * probe.stiffness)
                .max(Jumps::find(&probe).steps_to_meet(&probe)),
            is_refined: false,
            is_hasty: false,
            seed: 0,
            watcher: Watcher::default(),
        })
    }
}

impl Simulator {
    /// The time for which the inputs are held.
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// Drives someone else's controller through the solution's [`Filter`], for `duration` or else its
    /// usual time. The times of the starts are not read. The usual hold suits the filter's rate.
    ///
    /// With `avoid` alone and nothing that depends on time, the duration may be far longer than the
    /// horizon, and times in the results count up from 0. Otherwise it is the time to go.
    ///
    /// # Errors
    /// Unless the solution has a filter, the duration is in range, and a formula gives the controls.
    pub fn filtered(self, wanted: Wanted, duration: Option<f64>) -> Result<Self, Error> {
        let barrier = self.solution.barrier()?;
        self.filtered_to(wanted, barrier, duration)
    }

    pub(crate) fn filtered_to(
        self,
        wanted: Wanted,
        barrier: Barrier,
        duration: Option<f64>,
    ) -> Result<Self, Error> {
        let duration = duration.unwrap_or(self.duration);
        let t_end = self.solution.problem().t_end();
        if !(duration > 0.0 && duration.is_finite()) {
            refuse!("the duration must be finite and above 0, not {duration}");
        } else if self.solution.law()?.counts_down && duration > t_end * (1.0 + super::SLACK) {
            refuse!(
                "the duration can be at most t_end, {t_end}, since the problem has a target or depends on time"
            );
        }
        let longest = (FILTER_HOLD / barrier.rate).min(duration / HOLDS.0);
        let decade = 10_f64.powf(-longest.log10().floor());
        let digit = [5.0, 2.0].into_iter().find(|digit| digit / decade <= longest).unwrap_or(1.0);
        Ok(Self {
            pilot: Some(Pilot::new(&self.solution, wanted, barrier, duration)?),
            usual_hold: digit / decade,
            steps: self.steps * duration / self.duration,
            duration,
            is_hasty: false,
            ..self
        })
    }

    /// Whether the times in its results count up from 0, and are no times to go.
    pub fn counts_up(&self) -> bool {
        self.solution.problem().is_steady()
            || self.pilot.as_ref().is_some_and(|pilot| pilot.fixed_time.is_some())
    }

    /// How long a path is driven, unless its start says otherwise.
    pub(crate) fn duration(&self) -> f64 {
        self.duration
    }

    fn hold(&self) -> f64 {
        self.step.unwrap_or(self.usual_hold)
    }

    /// Steers along the best path from each start, as [`Refiner::trace`] finds it, with that path's own
    /// feedback. Simulating then fails wherever that does.
    pub fn refined(self) -> Self {
        Self { is_refined: true, ..self }
    }

    /// Reports the progress of each call to `watcher`, which can cancel it.
    pub fn watcher(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// The path from the state `x` with the time `t` to go.
    ///
    /// # Errors
    /// As for [`outcomes`](Self::outcomes).
    pub fn path(&self, x: &[f64], t: f64) -> Result<Simulation, Error> {
        let (start, mut rows) = ([x, &[t]].concat(), Vec::new());
        let start = aview1(&start).insert_axis(Axis(0));
        let start = self.sound(start)?;
        let start = start.view();
        if self.is_noisy() {
            return self.noisy_path(start);
        }
        let mut compiled = self.compile()?;
        let visit = |drive: &Batch, done| {
            rows.push(drive.clone());
            self.watcher.report(done)
        };
        let outcomes = expect_finite(x.len(), start, self.drive(&mut compiled, start, visit)?)?;
        let table = |field: fn(&Batch) -> ArrayView2<f64>| {
            ndarray::concatenate(Axis(0), &Vec::from_iter(rows.iter().map(field))).expect("alike")
        };
        let inputs = table(|row| row.costate.view())
            .slice_move(s![.., ..self.solution.system()?.input_names().len()]);
        let (t, x) =
            (table(|row| row.time.view()).remove_axis(Axis(1)), table(|row| row.position.view()));
        let t = if self.counts_up() { t[0] - &t } else { t };
        Ok(Simulation { t, x, inputs, outcome: outcomes[0], corrections: compiled.corrections })
    }

    /// The outcome from each of the rows `x1, …, xd, t`, on all threads.
    ///
    /// # Errors
    /// If a start has the wrong length or its time is outside the horizon, the step is not positive or
    /// is too short, or a path is not finite.
    pub fn outcomes(&self, starts: ArrayView2<f64>) -> Result<Vec<Outcome>, Error> {
        expect_finite(self.solution.problem().dim(), starts, self.outcomes_or_lost(starts)?)
    }

    /// For a caller who asks only whether each path succeeds.
    pub(crate) fn hasty(self) -> Self {
        Self { is_hasty: true, is_refined: false, ..self }
    }

    /// The time for which the inputs are held, and the RK4 steps in it.
    pub(crate) fn stepping(&self) -> (f64, usize) {
        let t_end = self.duration;
        let (hold, in_all) = (self.hold().min(t_end), self.steps.min(HOLDS.1));
        (hold, (hold / t_end * in_all - super::SLACK).ceil().max(1.0) as usize)
    }

    fn compile(&self) -> Result<Compiled, Error> {
        let (hold, steps) = self.stepping();
        if self.is_refined && self.solution.problem().needs_recast() {
            refuse!("cannot steer along refined paths with no horizon, or with sets beside costs");
        } else if self.is_refined && self.pilot.is_some() {
            refuse!("a path is either refined or driven by `wanted`, not both");
        }
        let refiner = self.is_refined.then(|| self.solution.refiner()).transpose()?;
        let driver = Driver::new(&self.solution, Holds::Length(hold), steps)?.watchful();
        let driver = if self.is_hasty { driver.hasty() } else { driver };
        let filter = self.pilot.as_ref().map(|pilot| self.solution.filter_to(pilot.barrier));
        let (controller, filter) = (self.solution.controller()?, filter.transpose()?);
        Ok(Compiled { driver, controller, refiner, filter, corrections: 0 })
    }

    fn drive(
        &self,
        Compiled { driver, controller, refiner, filter, corrections }: &mut Compiled,
        starts: ArrayView2<f64>,
        visit: impl FnMut(&Batch, f64) -> Result<(), Error>,
    ) -> Result<Vec<Outcome>, Error> {
        let mut outcomes = if let Some((pilot, filter)) = self.pilot.as_ref().zip(filter.as_mut()) {
            let mut steering = pilot.steering((filter, controller), &self.solution, starts.view());
            let steer = |hold, at: ArrayView2<f64>| {
                let (inputs, changed) =
                    steering((hold as f64 * self.hold()).min(self.duration), at)?;
                *corrections += changed;
                Ok(inputs)
            };
            driver.drive(starts, steer, visit)?
        } else {
            let best = refiner.as_mut().map(|refiner| refiner.best_paths(starts)).transpose()?;
            let steer = |_, at: ArrayView2<f64>| {
                let mut costates = controller.costates(at)?;
                for (row, best) in best.iter().flatten().enumerate() {
                    best.gradient_beside(at.row(row))
                        .iter()
                        .for_each(|own| costates.row_mut(row).assign(own));
                }
                controller.inputs_for(at, &costates)
            };
            driver.drive(starts, steer, visit)?
        };
        for outcome in outcomes.iter_mut().filter(|_| self.steps > HOLDS.1) {
            outcome.unsure = outcome.success != Some(false);
        }
        if self.counts_up() {
            for (outcome, start) in outcomes.iter_mut().zip(starts.slice(s![.., -1])) {
                outcome.decided_at = outcome.decided_at.map(|left| start - left);
            }
        }
        Ok(outcomes)
    }

    /// As [`outcomes`](Self::outcomes), but a path that is not finite fails, with the value NaN.
    pub(crate) fn outcomes_or_lost(&self, starts: ArrayView2<f64>) -> Result<Vec<Outcome>, Error> {
        let starts = self.sound(starts)?;
        if self.is_noisy() {
            return self.noisy_outcomes(starts.view());
        }
        let rows = starts
            .nrows()
            .div_ceil(rayon::current_num_threads())
            .clamp(1, BLOCK_ROWS[usize::from(self.is_refined)]);
        let (blocks, finished) =
            (Vec::from_iter(starts.axis_chunks_iter(Axis(0), rows)), AtomicUsize::new(0));
        let report = |done: f64| {
            self.watcher.report((finished.load(Relaxed) as f64 + done) / blocks.len() as f64)
        };
        let drive = |compiled: &mut Option<_>, block: &ArrayView2<f64>| {
            let own = compiled.take().map_or_else(|| self.compile(), Ok)?;
            let drive = || self.drive(compiled.insert(own), block.view(), |_, at| report(at));
            // With a block for every thread, none has time to help another.
            let outcomes = if blocks.len() > 1 { hj_ad::single_threaded(drive) } else { drive() };
            finished.fetch_add(1, Relaxed);
            outcomes
        };
        Ok(blocks.par_iter().map_init(|| None, drive).collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// `starts`, checked, and each with a time.
    fn sound(&self, given: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let (problem, mut starts) = (self.solution.problem(), self.solution.timed(given));
        let (dim, t_end) = (problem.dim(), self.duration);
        for row in (0..starts.nrows())
            .filter(|_| problem.is_steady() && (dim..=dim + 1).contains(&given.ncols()))
        {
            let own = given.get([row, dim]).filter(|&&t| t != 0.0 && t != f64::INFINITY);
            starts[[row, dim]] = own.copied().unwrap_or(t_end);
        }
        if self.pilot.is_some() && starts.ncols() == dim + 1 {
            starts.column_mut(dim).fill(t_end);
        }
        let latest = if problem.is_steady() { HOLDS.1 * self.hold() } else { t_end };
        let is_late = |&t: &f64| !(0.0..=latest * (1.0 + super::SLACK)).contains(&t);
        if !(t_end / HOLDS.1..f64::INFINITY).contains(&self.hold()) {
            refuse!(
                "the step must be at least {:e}, a millionth of {}, not {}",
                t_end / HOLDS.1,
                if self.counts_up() { "the duration" } else { "t_end" },
                self.hold()
            );
        } else if starts.ncols() != dim + 1 {
            refuse!(
                "a start has {} coordinates, but the dimension is {dim}",
                starts.ncols().max(1) - 1
            );
        } else if let Some(at) = starts.iter().position(|entry| !entry.is_finite()) {
            refuse!("point {} is not finite", at / (dim + 1) + 1);
        } else if let Some(row) = starts.column(dim).iter().position(is_late) {
            refuse!(
                "point {}: the time to go is {}, outside 0 to {latest}",
                row + 1,
                starts[[row, dim]]
            );
        }
        Ok(starts)
    }
}

fn expect_finite(
    dim: usize,
    starts: ArrayView2<f64>,
    outcomes: Vec<Outcome>,
) -> Result<Vec<Outcome>, Error> {
    let Some(row) = outcomes.iter().position(|outcome| outcome.value.is_nan()) else {
        return Ok(outcomes);
    };
    Err(Error::Diverged(format!(
        "the path from {} blows up, or leaves where the problem is defined",
        starts.slice(s![row, ..dim])
    )))
}

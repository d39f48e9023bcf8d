//! Drives the true dynamics with a solution's controller.

use super::{Controller, Solution};
use crate::error::refuse;
use crate::path::{Characteristic, Equation, Rounding, Scaling, State, Walk, Window};
use crate::plan::Probe;
use crate::tables::{fields, set_all};
use crate::{Error, Scheme, Watcher};
use hj_ad::{Program, Tape, Var, VarId};
use hj_problems::control::Goal;
use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, concatenate, s};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The holds in the horizon, unless a step is given, and the most that it may make.
const HOLDS: (f64, f64) = (100.0, 1e6);
/// The fewest RK4 steps in the horizon, and the fewest for each turn of the dynamics.
const STEPS: (f64, f64) = (200.0, 20.0);
/// The paths that one thread drives at a time.
const BLOCK_ROWS: usize = 1024;

/// Sets up simulations. Made by [`Solution::simulator`].
///
/// The controls and the worst disturbances are read at the start of each hold, and kept to its end.
#[derive(Debug, Clone)]
#[must_use]
pub struct Simulator {
    solution: Solution,
    hold: f64,
    stiffness: f64,
    watcher: Watcher,
}

/// How a path went.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// What it achieved, in the measure of `u`: its margin, or its cost.
    pub value: f64,
    /// Whether it met its goal. A cost has none.
    pub success: Option<bool>,
    /// The time to go when the target was first reached safely, or for `avoid` alone when the obstacle
    /// was first touched, to within a hold.
    pub decided_at: Option<f64>,
}

/// One path, with a row for the start of each hold and one for its end.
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
}

fields! {
    /// Paths on their way.
    struct Drive {
        position,
        inputs,
        time,
        action,
        weight,
        floor,
        ceiling,
        /// What the path is worth if it ends here.
        worth,
    }
}

impl Solution {
    /// Starts setting up simulations, with a hold of a hundredth of `t_end`.
    ///
    /// # Errors
    /// Unless its problem is a control problem.
    pub fn simulator(&self) -> Result<Simulator, Error> {
        let (_, stiffness) = (self.system()?, Probe::new(self.problem())?.stiffness);
        let hold = self.problem().t_end() / HOLDS.0;
        Ok(Simulator { solution: self.clone(), hold, stiffness, watcher: Watcher::default() })
    }
}

impl Simulator {
    /// The time for which the inputs are held.
    pub fn step(self, step: f64) -> Self {
        Self { hold: step, ..self }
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
        self.expect_sound(start)?;
        let outcomes = Driver::new(self)?.drive(start, |drive, done| {
            rows.push(drive.clone());
            self.watcher.report(done)
        })?;
        let table = |field: fn(&Drive<Array2<f64>>) -> ArrayView2<f64>| {
            ndarray::concatenate(Axis(0), &Vec::from_iter(rows.iter().map(field))).expect("alike")
        };
        let inputs = table(|row| row.inputs.view())
            .slice_move(s![.., ..self.solution.system()?.input_names().len()]);
        let (t, x) =
            (table(|row| row.time.view()).remove_axis(Axis(1)), table(|row| row.position.view()));
        Ok(Simulation { t, x, inputs, outcome: outcomes[0] })
    }

    /// The outcome from each of the rows `x1, …, xd, t`, on all threads.
    ///
    /// # Errors
    /// If a start has the wrong length or its time is outside the horizon, the step is not positive or
    /// is too short, or a path is not finite.
    pub fn outcomes(&self, starts: ArrayView2<f64>) -> Result<Vec<Outcome>, Error> {
        self.expect_sound(starts)?;
        let rows = starts.nrows().div_ceil(rayon::current_num_threads()).clamp(1, BLOCK_ROWS);
        let (blocks, finished) =
            (Vec::from_iter(starts.axis_chunks_iter(Axis(0), rows)), AtomicUsize::new(0));
        let report = |done: f64| {
            self.watcher.report((finished.load(Relaxed) as f64 + done) / blocks.len() as f64)
        };
        let drive = |driver: &mut Option<Driver>, block: &ArrayView2<f64>| {
            let own = driver.take().map_or_else(|| Driver::new(self), Ok)?;
            let outcomes = driver.insert(own).drive(block.view(), |_, done| report(done));
            finished.fetch_add(1, Relaxed);
            outcomes
        };
        Ok(blocks.par_iter().map_init(|| None, drive).collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn expect_sound(&self, starts: ArrayView2<f64>) -> Result<(), Error> {
        let (dim, t_end) = (self.solution.problem().dim(), self.solution.problem().t_end());
        let is_late = |&t: &f64| !(0.0..=t_end * (1.0 + super::SLACK)).contains(&t);
        if !(t_end / HOLDS.1..f64::INFINITY).contains(&self.hold) {
            refuse!(
                "the step must be at least {:e}, a millionth of t_end, not {}",
                t_end / HOLDS.1,
                self.hold
            );
        } else if starts.ncols() != dim + 1 {
            refuse!(
                "a start has {} coordinates, but the dimension is {dim}",
                starts.ncols().max(1) - 1
            );
        } else if let Some(row) = starts.column(dim).iter().position(is_late) {
            refuse!(
                "point {}: the time to go is {}, outside 0 to {t_end}",
                row + 1,
                starts[[row, dim]]
            );
        }
        Ok(())
    }
}

/// The controller and one step of the dynamics, compiled.
struct Driver {
    controller: Controller,
    goal: Goal,
    hold: f64,
    /// The RK4 steps in a hold.
    steps: usize,
    program: Program<f64>,
    widths: Drive<usize>,
    now: Drive<VarId>,
    length: VarId,
    next: Drive<VarId>,
}

impl Driver {
    fn new(&Simulator { ref solution, hold, stiffness, .. }: &Simulator) -> Result<Self, Error> {
        let (tape, problem, system) = (Tape::new(), solution.problem(), solution.system()?);
        let equation = &Equation::new(problem, Scaling::identity(problem.dim()));
        let [time, action, weight, floor, ceiling, worth] = [1; _];
        let (position, inputs) = (problem.dim(), system.input_columns());
        let widths = Drive { position, inputs, time, action, weight, floor, ceiling, worth };
        let (now, length) = (widths.map(|cols| tape.batch_input(cols)), tape.batch_input(1));
        let Drive { position, inputs, time, action, weight, floor, ceiling, .. } = now;
        let zero = tape.scalar(0.0);
        let start = Characteristic {
            state: State { position, costate: zero, time, action, weight },
            inside: None,
        };
        let rate = |at| true_rate(equation, at, inputs);
        let walk = Walk::new(start, 1, |_, path| path.step(equation, Scheme::Rk4, length, &rate));
        let window = walk.window(equation, Window { floor, ceiling }, Rounding::Sharp);
        let (State { position, time, action, weight, .. }, Window { floor, ceiling }) =
            (walk.end.state, window);
        // A tube ends on its obstacles as they are now, and a cost on its final cost.
        let obstacles =
            equation.stated_obstacles(position, time, Rounding::Sharp).into_iter().flatten();
        let at_end = obstacles.reduce(Var::max).unwrap_or_else(|| equation.initial(position));
        let worth = window.hold(walk.cost(equation, at_end));
        let next = Drive { position, inputs, time, action, weight, floor, ceiling, worth };
        let hold = hold.min(problem.t_end());
        Ok(Self {
            controller: solution.controller()?,
            goal: system.goal(),
            hold,
            steps: (hold / problem.t_end() * STEPS.0.max(STEPS.1 * stiffness).min(HOLDS.1)).ceil()
                as usize,
            program: Program::new(&Vec::from_iter(next.iter().copied()))?,
            widths,
            now: now.map(Var::id),
            length: length.id(),
            next: next.map(Var::id),
        })
    }

    /// Drives from `starts`, and shows `visit` the paths at each hold, with the share that is done.
    fn drive(
        &mut self,
        starts: ArrayView2<f64>,
        mut visit: impl FnMut(&Drive<Array2<f64>>, f64) -> Result<(), Error>,
    ) -> Result<Vec<Outcome>, Error> {
        let mut drive = self.widths.map(|cols| Array2::zeros((starts.nrows(), cols)));
        let (positions, times) = starts.split_at(Axis(1), self.widths.position);
        (drive.position, drive.time) = (positions.to_owned(), times.to_owned());
        drive.weight.fill(1.0);
        drive.floor.fill(f64::NEG_INFINITY);
        drive.ceiling.fill(f64::INFINITY);
        let holds =
            (times.fold(0.0, |a: f64, &b| a.max(b)) / self.hold - super::SLACK).ceil() as usize;
        let mut decided_at = vec![None; starts.nrows()];
        for hold in 0..=holds {
            // The first hold has no length: it only finds the worth of ending at once.
            let left = times
                .mapv(|t| if hold == holds { 0.0 } else { (t - hold as f64 * self.hold).max(0.0) });
            self.program.set(self.length, &((&drive.time - &left) / self.steps as f64))?;
            for _ in 0..self.steps {
                set_all(&mut self.program, self.now.iter(), drive.iter())?;
                self.program.run()?;
                drive = self.next.map(|output| self.program.output(output).to_owned());
            }
            drive.time = left;
            let is_lost =
                |&row: &usize| !(drive.position.row(row).sum() + drive.worth[[row, 0]]).is_finite();
            if let Some(row) = (0..starts.nrows()).find(is_lost) {
                let (start, time) = (positions.row(row), drive.time[[row, 0]]);
                return Err(Error::Diverged(format!(
                    "the path from {start} is not finite by t = {time}"
                )));
            }
            for ((decided, &worth), &time) in
                decided_at.iter_mut().zip(&drive.worth).zip(&drive.time)
            {
                *decided = decided.or((self.goal != Goal::Cost && worth <= 0.0).then_some(time));
            }
            let inputs =
                self.controller.inputs(concatenate![Axis(1), drive.position, drive.time].view())?;
            drive.inputs.slice_mut(s![.., ..inputs.ncols()]).assign(&inputs);
            visit(&drive, hold as f64 / (holds + 1) as f64)?;
        }
        let outcome = |(&value, decided_at)| Outcome {
            value,
            success: self.goal.succeeds(value),
            decided_at,
        };
        Ok(drive.worth.iter().zip(decided_at).map(outcome).collect())
    }
}

/// The rate of change of a path whose `inputs` are held.
fn true_rate<'t>(equation: &Equation, at: State<'t>, inputs: Var<'t>) -> State<'t> {
    let (system, x) =
        (equation.problem.system().expect("a control problem"), equation.position(at.position));
    State {
        position: system.rates(x, inputs, at.time),
        costate: at.costate,
        time: x.tape().scalar(-1.0),
        action: system.running_cost(x, inputs, at.time) * at.weight,
        weight: at.weight * -equation.discount(),
    }
}

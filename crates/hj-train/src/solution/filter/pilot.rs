//! Who drives through the filter in a simulation.

use super::reckless::{Drivers, Habit};
use super::{Barrier, Filter};
use crate::Error;
use crate::solution::{Controller, Solution};
use hj_ad::{Program, Tape};
use ndarray::{Array2, ArrayView2, s};
use std::sync::{Arc, Mutex, PoisonError};

type Function = dyn Fn(ArrayView2<f64>) -> Result<Array2<f64>, Error> + Send + Sync;

/// Someone's own controller, for [`Simulator::filtered`](crate::Simulator::filtered).
#[derive(Clone)]
pub struct Wanted(Source);

#[derive(Clone)]
enum Source {
    Formula(String),
    Function(Arc<Function>),
    Reckless(Habit),
}

impl Wanted {
    /// A formula of the problem's states, its other names and `clock`, with an entry for each control.
    pub fn formula(text: impl Into<String>) -> Self {
        Self(Source::Formula(text.into()))
    }

    /// A function from rows `x1, …, xd, clock` to rows of controls. `clock` is the time since the start.
    pub fn function(
        of_rows: impl Fn(ArrayView2<f64>) -> Result<Array2<f64>, Error> + Send + Sync + 'static,
    ) -> Self {
        Self(Source::Function(Arc::new(of_rows)))
    }

    pub(crate) fn reckless(habit: Habit) -> Self {
        Self(Source::Reckless(habit))
    }
}

impl std::fmt::Debug for Wanted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Source::Formula(text) => write!(f, "Wanted({text:?})"),
            _ => f.write_str("Wanted"),
        }
    }
}

#[derive(Debug, Clone)]
pub(in crate::solution) struct Pilot {
    /// Never a formula.
    wanted: Wanted,
    pub barrier: Barrier,
    /// The time at which the solution is read, unless the time to go counts down.
    pub fixed_time: Option<f64>,
}

impl Pilot {
    pub fn new(
        solution: &Solution,
        wanted: Wanted,
        barrier: Barrier,
        duration: f64,
    ) -> Result<Self, Error> {
        let fixed_time = (!solution.law()?.counts_down).then_some(solution.times().1);
        let Source::Formula(text) = &wanted.0 else {
            return Ok(Self { wanted, barrier, fixed_time });
        };
        let end = if fixed_time.is_some() { duration } else { solution.problem().t_end() };
        let (formula, tape) = (solution.problem().feedback("wanted", text, end)?, Tape::new());
        let rows = solution.layout().declare(&tape);
        let (x, clock) = solution.layout().split(rows);
        let controls = formula.record(&[x, duration - clock]);
        let (program, rows, controls) =
            (Mutex::new(Program::new(&[controls])?), rows.id(), controls.id());
        let wanted = Wanted::function(move |at| {
            let mut program = program.lock().unwrap_or_else(PoisonError::into_inner);
            program.set(rows, &at)?;
            program.run()?;
            Ok(program.output(controls).to_owned())
        });
        Ok(Self { wanted, barrier, fixed_time })
    }

    /// What gives the inputs of all the paths from `starts`, at their rows `[x, t]` after the time
    /// `clock`, and how many of them the filter changed.
    pub fn steering<'a>(
        &'a self,
        (filter, controller): (&'a mut Filter, &'a mut Controller),
        solution: &'a Solution,
        starts: ArrayView2<'a, f64>,
    ) -> impl FnMut(f64, ArrayView2<f64>) -> Result<(Array2<f64>, usize), Error> + 'a {
        let (mut drivers, problem) = (None, solution.problem());
        move |clock, at| {
            let (mut rows, controls) = (at.to_owned(), filter.controls);
            self.fixed_time.iter().for_each(|&time| rows.slice_mut(s![.., -1]).fill(time));
            let reading = filter.read(rows.view())?;
            let wanted = match self.wanted.0 {
                Source::Reckless(habit) => {
                    let fresh = || Drivers::new(habit, self.barrier.rate, problem.bounds(), starts);
                    let gradients = reading.slice(s![.., 1..]);
                    let costates = drivers.get_or_insert_with(fresh).costates(clock, gradients);
                    controller.inputs_for(rows.view(), &costates)?.slice_move(s![.., ..controls])
                }
                Source::Function(ref function) => {
                    rows.slice_mut(s![.., -1]).fill(clock);
                    // A driver sees an angle as a sensor would give it.
                    for (axis, &(low, high)) in problem.bounds().iter().enumerate() {
                        if problem.periodic()[axis] {
                            rows.column_mut(axis)
                                .mapv_inplace(|x| low + (x - low).rem_euclid(high - low));
                        }
                    }
                    function(rows.view())?
                }
                Source::Formula(_) => unreachable!("it was compiled"),
            };
            let inputs = filter.choose(at.nrows(), wanted.view())?.to_owned();
            Ok((inputs, filter.program.output(filter.ports.changed).sum() as usize))
        }
    }
}

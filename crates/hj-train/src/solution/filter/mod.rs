//! A safety filter round someone else's controller.

mod barrier;
mod law;
mod pilot;
mod reckless;

pub use {barrier::Barrier, pilot::Wanted};
pub(crate) use {law::Law, reckless::Habit};
pub(super) use {law::Reading, pilot::Pilot};

use super::recast::Timed;
use super::{Evaluator, Solution};
use crate::Error;
use crate::error::refuse;
use crate::path::{Equation, Scaling};
use hj_ad::{Program, Tape, VarId};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, aview1, s};

/// Changes a driver's controls as little as keeps the system in its safe set. Made by [`Solution::filter`].
///
/// What it gives is always within the controls' sets. Where nothing there meets its [`Barrier`], it
/// gives the solution's own safest controls.
#[derive(Debug)]
pub struct Filter {
    steering: Evaluator<'static>,
    /// For `∇u` and `u_t`, if the time to go counts down.
    slopes: Option<Evaluator<'static>>,
    program: Program<f64>,
    ports: Ports,
    timed: Timed,
    controls: usize,
}

#[derive(Debug)]
struct Ports {
    points: VarId,
    wanted: VarId,
    /// `[u, steering]`, and `[∇u, u_t]`.
    readings: [VarId; 2],
    inputs: VarId,
    changed: VarId,
}

impl Solution {
    /// Compiles the safety filter that keeps to its [`barrier`](Self::barrier).
    ///
    /// # Errors
    /// Unless it has controls and a safe set.
    pub fn filter(&self) -> Result<Filter, Error> {
        self.filter_to(self.barrier()?)
    }

    /// Compiles a safety filter that keeps to `barrier`. No certificate speaks of it.
    ///
    /// # Errors
    /// As for [`filter`](Self::filter), and unless the level is finite and the rate is above 0.
    pub fn filter_to(&self, barrier: Barrier) -> Result<Filter, Error> {
        let (law, tape, dim) = (self.law()?, Tape::new(), self.problem().dim());
        let (points, controls) = (self.layout().declare(&tape), law.system().controls());
        let [wanted, steered, slopes] =
            [controls, dim + 1, dim + 1].map(|cols| tape.batch_input(cols));
        let (x, t) = self.layout().split(points);
        let x = Equation::new(self.problem(), Scaling::identity(dim)).position(x);
        let reading = Reading { u: steered.col(0), steering: steered.cols(1..dim + 1), slopes };
        let filtered = law.record(barrier.checked()?, [x, t, wanted], reading);
        Ok(Filter {
            steering: self.compile(true)?,
            slopes: law.counts_down.then(|| self.evaluator()).transpose()?,
            program: Program::new(&[filtered.inputs, filtered.changed])?,
            ports: Ports {
                points: points.id(),
                wanted: wanted.id(),
                readings: [steered.id(), slopes.id()],
                inputs: filtered.inputs.id(),
                changed: filtered.changed.id(),
            },
            timed: Timed::default(),
            controls,
        })
    }

    pub(crate) fn law(&self) -> Result<Law, Error> {
        Law::new(self.problem(), self.system()?)
    }
}

impl Filter {
    /// The controls at rows `x1, …, xd, t`, for the same rows of `wanted`.
    ///
    /// # Errors
    /// Unless `points` has `d + 1` columns, `wanted` has one for each control, and all are finite.
    pub fn controls(
        &mut self,
        points: ArrayView2<f64>,
        wanted: ArrayView2<f64>,
    ) -> Result<Array2<f64>, Error> {
        let count = self.controls;
        self.read(points)?;
        Ok(self.choose(points.nrows(), wanted)?.slice(s![.., ..count]).to_owned())
    }

    /// Writes the controls for one point to `controls`, and returns whether they differ from `wanted`.
    /// After the first call it allocates nothing and wakes no thread, so it suits a control loop.
    ///
    /// # Errors
    /// As for [`controls`](Self::controls), and if `controls` has the wrong length.
    pub fn at(
        &mut self,
        point: &[f64],
        wanted: &[f64],
        controls: &mut [f64],
    ) -> Result<bool, Error> {
        if controls.len() != self.controls {
            refuse!("the controls have {} entries, not {}", self.controls, controls.len());
        }
        self.read(aview1(point).insert_axis(Axis(0)))?;
        let chosen = self.choose(1, aview1(wanted).insert_axis(Axis(0)))?;
        controls.iter_mut().zip(chosen).for_each(|(control, chosen)| *control = *chosen);
        Ok(self.program.output(self.ports.changed)[[0, 0]] > 0.0)
    }

    /// Evaluates the solution at `points`, and gives rows of `u` and the gradient to steer by.
    fn read(&mut self, points: ArrayView2<f64>) -> Result<ArrayViewMut2<'_, f64>, Error> {
        let Self { steering, slopes, program, ports, timed, .. } = self;
        if let Some(evaluator) = slopes {
            let mut table = program.batch_mut(ports.readings[1], points.nrows());
            evaluator
                .each(0, points, true, |row, _, own| table.row_mut(row).assign(&aview1(own)))?;
        }
        let timed = timed.of(steering.solution.problem(), points.view());
        if timed.ncols() == steering.solution.layout().width() {
            program.set(ports.points, &timed)?;
        }
        let mut table = program.batch_mut(ports.readings[0], points.nrows());
        steering.each(0, points, true, |row, u, own| {
            let read = std::iter::once(&u).chain(own);
            table.row_mut(row).iter_mut().zip(read).for_each(|(entry, read)| *entry = *read);
        })?;
        Ok(table)
    }

    /// The controls and the worst disturbances at the `rows` points that were last read.
    fn choose(
        &mut self,
        rows: usize,
        wanted: ArrayView2<f64>,
    ) -> Result<ArrayView2<'_, f64>, Error> {
        if wanted.ncols() != self.controls {
            refuse!(
                "`wanted` has {} entries, but there are {} controls",
                wanted.ncols(),
                self.controls
            );
        } else if wanted.nrows() != rows {
            refuse!("`wanted` has {} rows for {rows} points", wanted.nrows());
        } else if let Some(at) = wanted.iter().position(|control| !control.is_finite()) {
            refuse!("the wanted controls are not finite at point {}", at / self.controls + 1);
        }
        self.program.set(self.ports.wanted, &wanted)?;
        self.program.run()?;
        let chosen = self.program.output(self.ports.inputs);
        if let Some(at) = chosen.iter().position(|input| !input.is_finite()) {
            refuse!("the filtered controls are not finite at point {}", at / chosen.ncols() + 1);
        }
        Ok(chosen)
    }
}

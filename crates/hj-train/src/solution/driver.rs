//! Steps the true dynamics, with the inputs held from one reading to the next.

use super::{Outcome, Solution};
use crate::path::{Characteristic, Equation, Rounding, Scaling, State, Walk, Window};
use crate::tables::{fields, set_all};
use crate::{Error, Scheme};
use hj_ad::{Program, Tape, Var, VarId};
use hj_problems::control::Goal;
use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

/// A path that is this many widths of the domain from its start is lost.
const FAR: f64 = 1e9;

/// How long inputs are held.
#[derive(Clone, Copy)]
pub(super) enum Holds {
    Length(f64),
    /// So many on each path, however long it is.
    Count(usize),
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

/// One step of the dynamics, compiled.
pub(super) struct Driver {
    goal: Goal,
    holds: Holds,
    /// The RK4 steps in a hold.
    steps: usize,
    /// The domain's width along each axis.
    extent: Vec<f64>,
    program: Program<f64>,
    widths: Drive<usize>,
    now: Drive<VarId>,
    length: VarId,
    next: Drive<VarId>,
}

impl Driver {
    pub fn new(solution: &Solution, holds: Holds, steps: usize) -> Result<Self, Error> {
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
        let at_end = equation.payoff().end(position, time, Rounding::Sharp);
        let worth = window.hold(walk.cost(equation, at_end));
        let next = Drive { position, inputs, time, action, weight, floor, ceiling, worth };
        Ok(Self {
            goal: system.goal(),
            holds,
            steps,
            extent: problem.bounds().iter().map(|(low, high)| high - low).collect(),
            program: Program::new(&Vec::from_iter(next.iter().copied()))?,
            widths,
            now: now.map(Var::id),
            length: length.id(),
            next: next.map(Var::id),
        })
    }

    /// Drives from `starts`. At each hold `steer` is told its number and the rows `[x, t]`, and gives
    /// the inputs; and `visit` sees the paths and the share that is done. A lost path has the value NaN.
    pub fn drive(
        &mut self,
        starts: ArrayView2<f64>,
        mut steer: impl FnMut(usize, ArrayView2<f64>) -> Result<Array2<f64>, Error>,
        mut visit: impl FnMut(&Drive<Array2<f64>>, f64) -> Result<(), Error>,
    ) -> Result<Vec<Outcome>, Error> {
        let mut drive = self.widths.map(|cols| Array2::zeros((starts.nrows(), cols)));
        let (positions, times) = starts.split_at(Axis(1), self.widths.position);
        (drive.position, drive.time) = (positions.to_owned(), times.to_owned());
        drive.weight.fill(1.0);
        drive.floor.fill(f64::NEG_INFINITY);
        drive.ceiling.fill(f64::INFINITY);
        let holds = match self.holds {
            Holds::Length(length) => {
                (times.fold(0.0, |a: f64, &b| a.max(b)) / length - super::SLACK).ceil() as usize
            }
            Holds::Count(count) => count,
        };
        let (mut decided_at, mut lost) = (vec![None; starts.nrows()], vec![false; starts.nrows()]);
        for hold in 0..=holds {
            // The first hold has no length: it only finds the worth of ending at once.
            let left = times.mapv(|t| match self.holds {
                _ if hold == holds => 0.0,
                Holds::Length(length) => (t - hold as f64 * length).max(0.0),
                Holds::Count(count) => t * (1.0 - hold as f64 / count as f64),
            });
            self.program.set(self.length, &((&drive.time - &left) / self.steps as f64))?;
            for _ in 0..if hold == 0 && holds > 0 { 1 } else { self.steps } {
                set_all(&mut self.program, self.now.iter(), drive.iter())?;
                self.program.run()?;
                drive = self.next.map(|output| self.program.output(output).to_owned());
            }
            drive.time = left;
            for ((mut position, start), lost) in
                drive.position.outer_iter_mut().zip(positions.outer_iter()).zip(&mut lost)
            {
                let mut axes = position.iter().zip(start).zip(&self.extent);
                if !axes.all(|((x, start), width)| (x - start).abs() < FAR * width) {
                    position.assign(&start);
                    *lost = true;
                }
            }
            for ((decided, &worth), &time) in
                decided_at.iter_mut().zip(&drive.worth).zip(&drive.time)
            {
                *decided = decided.or((self.goal != Goal::Cost && worth <= 0.0).then_some(time));
            }
            let inputs = steer(hold, concatenate![Axis(1), drive.position, drive.time].view())?;
            drive.inputs.slice_mut(s![.., ..inputs.ncols()]).assign(&inputs);
            visit(&drive, hold as f64 / (holds + 1) as f64)?;
        }
        let outcome = |((&value, decided_at), is_lost): ((&f64, _), bool)| {
            let value = if is_lost || !value.is_finite() { f64::NAN } else { value };
            Outcome { value, success: self.goal.succeeds(value), decided_at }
        };
        Ok(drive.worth.iter().zip(decided_at).zip(lost).map(outcome).collect())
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

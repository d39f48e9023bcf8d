//! The policy that drives the true dynamics, with the inputs held from one reading to the next.

use super::stepper::{Batch, Stepper};
use super::{Outcome, Solution};
use crate::Error;
use crate::path::{Equation, Scaling, State};
use hj_problems::Problem;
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

impl Holds {
    fn count(self, times: ArrayView2<f64>) -> usize {
        let longest = times.fold(0.0, |longest: f64, &time| longest.max(time));
        match self {
            Self::Length(length) => (longest / length - super::SLACK).ceil() as usize,
            Self::Count(count) => count,
        }
    }

    /// What is left of `times` after `hold` of `count` holds.
    fn left(self, times: ArrayView2<f64>, hold: usize, count: usize) -> Array2<f64> {
        times.mapv(|time| match self {
            _ if hold == count => 0.0,
            Self::Length(length) => (time - hold as f64 * length).max(0.0),
            Self::Count(_) => time * (1.0 - hold as f64 / count as f64),
        })
    }
}

pub(super) struct Driver {
    stepper: Stepper,
    equation: Equation,
    goal: Goal,
    holds: Holds,
    /// The RK4 steps in a hold.
    steps: usize,
}

impl Driver {
    pub fn new(solution: &Solution, holds: Holds, steps: usize) -> Result<Self, Error> {
        let (problem, system) = (solution.problem(), solution.system()?);
        let equation = Equation::new(problem, Scaling::identity(problem.dim()));
        let stepper = Stepper::new(&equation, system.input_columns(), |at| {
            let (x, tape) = (equation.position(at.position), at.time.tape());
            State {
                position: system.rates(x, at.costate, at.time),
                costate: tape.scalar(0.0),
                time: tape.scalar(-1.0),
                action: system.running_cost(x, at.costate, at.time) * at.weight,
                weight: at.weight * -equation.discount(),
            }
        })?;
        Ok(Self { stepper, equation, goal: system.goal(), holds, steps })
    }

    /// Drives from `starts`. At each hold `steer` is told its number and the rows `[x, t]`, and gives
    /// the inputs; and `visit` sees the paths and the share that is done. A lost path has the value NaN.
    pub fn drive(
        &mut self,
        starts: ArrayView2<f64>,
        mut steer: impl FnMut(usize, ArrayView2<f64>) -> Result<Array2<f64>, Error>,
        mut visit: impl FnMut(&Batch, f64) -> Result<(), Error>,
    ) -> Result<Vec<Outcome>, Error> {
        let Self { ref equation, goal, holds, steps, .. } = *self;
        let (positions, times) =
            (equation.layout().positions(&starts), equation.layout().time_table(&starts));
        let count = holds.count(times);
        let (mut decided_at, mut lost) = (vec![None; starts.nrows()], vec![false; starts.nrows()]);
        let mut length = Array2::zeros(times.dim());
        let policy = |step: usize, _: &Batch, paths: &mut Batch| {
            let hold = step / steps;
            if step.is_multiple_of(steps) {
                paths.time = holds.left(times, hold, count);
                for (row, start) in positions.outer_iter().enumerate() {
                    if !is_near(&equation.problem, paths.position.row(row), start) {
                        paths.position.row_mut(row).assign(&start);
                        lost[row] = true;
                    }
                    let is_decided = goal != Goal::Cost && paths.worth[[row, 0]] <= 0.0;
                    decided_at[row] =
                        decided_at[row].or(is_decided.then_some(paths.time[[row, 0]]));
                }
                let inputs = steer(hold, concatenate![Axis(1), paths.position, paths.time].view())?;
                paths.costate.slice_mut(s![.., ..inputs.ncols()]).assign(&inputs);
                visit(paths, hold as f64 / (count + 1) as f64)?;
                length = (&paths.time - holds.left(times, hold + 1, count)) / steps as f64;
            }
            Ok((hold < count).then(|| length.clone()))
        };
        let worth = self.stepper.run(positions, times, policy)?.worth;
        let outcome = |((&value, decided_at), is_lost): ((&f64, _), bool)| {
            let value = if is_lost || !value.is_finite() { f64::NAN } else { value };
            Outcome { value, success: goal.succeeds(value), decided_at }
        };
        Ok(worth.iter().zip(decided_at).zip(lost).map(outcome).collect())
    }
}

fn is_near(
    problem: &Problem,
    position: ndarray::ArrayView1<f64>,
    start: ndarray::ArrayView1<f64>,
) -> bool {
    let mut axes = position.iter().zip(start).zip(problem.bounds());
    axes.all(|((x, start), (low, high))| (x - start).abs() < FAR * (high - low))
}

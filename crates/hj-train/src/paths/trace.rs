//! Follows characteristics back to time 0, steered by the network's gradient.

use crate::characteristic::Characteristic;
use crate::equation::{Equation, Rounding};
use crate::probe::Probe;
use crate::{Error, Evaluator, Scheme, Solution};
use hj_ad::{Program, Tape, VarId, concat};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

const TRACE_STEPS: usize = 200;
/// Rounding a switch of the control off lets a path slide along it without chatter.
const WIDTH: f64 = 0.01;

/// An optimal path, with one row or entry for each time, from the last down to 0. It ends early if
/// it meets a Dirichlet boundary. Periodic axes are not wrapped, so it has no jumps.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The times.
    pub t: Array1<f64>,
    /// The positions.
    pub x: Array2<f64>,
    /// The costates.
    pub p: Array2<f64>,
    /// The values.
    pub u: Array1<f64>,
}

impl Solution {
    /// The optimal path through `x` at time `t`. For a game it is the path of best play by both sides.
    ///
    /// # Errors
    /// If the point has the wrong length or lies where the solution was not trained, or the path is
    /// not finite.
    pub fn trace(&self, x: &[f64], t: f64) -> Result<Trace, Error> {
        let (dim, point) = (self.problem().dim(), Array1::from([x, &[t]].concat()));
        if x.len() != dim {
            return Err(Error::Input(format!(
                "the point has {} coordinates, but the dimension is {dim}",
                x.len()
            )));
        } else if !self.covers(point.view()) {
            return Err(Error::Input(format!(
                "the point {x:?} at time {t} is outside the domain or the time span"
            )));
        }
        let probe = Probe::new(self.problem())?;
        let (scaling, mut rows) = (&probe.equation.scaling, Vec::new());
        let mut tracer = Tracer::new(self, &probe.equation)?;
        let steps =
            if t > 0.0 { TRACE_STEPS.max(20 * probe.stiffness.min(1e3) as usize) } else { 0 };
        tracer.follow(point.view().insert_axis(Axis(0)), steps, |_, states| {
            rows.push(states.row(0).to_owned())
        })?;
        rows.truncate(1 + rows.iter().take_while(|row| row[2 * dim + 2] != 0.0).count());
        if rows.iter().flatten().any(|value| !value.is_finite()) {
            return Err(Error::Diverged("the path is not finite; check the solution first".into()));
        }
        let time = |(index, row): (usize, &Array1<f64>)| {
            if index == steps { 0.0 } else { row[2 * dim] * scaling.duration }
        };
        Ok(Trace {
            t: rows.iter().enumerate().map(time).collect(),
            x: Array2::from_shape_fn((rows.len(), dim), |(row, axis)| {
                scaling.position(axis, rows[row][axis])
            }),
            p: Array2::from_shape_fn((rows.len(), dim), |(row, axis)| {
                rows[row][dim + axis] * scaling.slope(axis)
            }),
            u: rows.iter().map(|row| scaling.value(row[2 * dim + 1])).collect(),
        })
    }
}

/// Steps states `[z, costate, s, U, inside]` back in time.
pub(super) struct Tracer<'s> {
    solution: &'s Solution,
    evaluator: Evaluator<'s>,
    equation: Equation,
    program: Program<f64>,
    state: VarId,
    length: VarId,
    next: VarId,
}

impl<'s> Tracer<'s> {
    pub fn new(solution: &'s Solution, equation: &Equation) -> Result<Self, Error> {
        let (tape, dim) = (Tape::new(), equation.dim());
        let (state, length) = (tape.batch_input(2 * dim + 3), tape.batch_input(1));
        let mut path =
            Characteristic::new(state.cols(0..dim), state.cols(dim..2 * dim), state.col(2 * dim));
        path.inside = Some(state.col(2 * dim + 2));
        let path =
            path.step(equation, Scheme::Rk4, length, Rounding::Hyperbola(tape.scalar(WIDTH)));
        let (end, inside) = (path.state, path.inside.unwrap_or(tape.scalar(1.0)));
        let next = concat(&[
            end.position,
            end.costate,
            end.time,
            state.col(2 * dim + 1) - end.action,
            inside,
        ]);
        let (evaluator, equation, program) =
            (solution.evaluator()?, equation.clone(), Program::new(&[next])?);
        Ok(Self {
            solution,
            evaluator,
            equation,
            program,
            state: state.id(),
            length: length.id(),
            next: next.id(),
        })
    }

    /// Follows `points` back to time 0 in equal steps, and shows `visit` the states at each of the
    /// `steps + 1` times.
    pub fn follow(
        &mut self,
        points: ArrayView2<f64>,
        steps: usize,
        mut visit: impl FnMut(usize, ArrayView2<f64>),
    ) -> Result<(), Error> {
        let (dim, scaling) = (self.equation.dim(), self.equation.scaling.clone());
        let mut states =
            Array2::from_shape_fn((points.nrows(), 2 * dim + 3), |(row, col)| match col {
                _ if col < dim => scaling.scaled_position(col, points[[row, col]]),
                _ if col == 2 * dim => points[[row, dim]] / scaling.duration,
                _ => f64::from(u8::from(col == 2 * dim + 2)),
            });
        self.program
            .set(self.length, &(&states.slice(s![.., 2 * dim..=2 * dim]) / steps.max(1) as f64))?;
        for step in 0..=steps {
            self.consult_network(&mut states, step == 0)?;
            visit(step, states.view());
            if step < steps {
                self.program.set(self.state, &states)?;
                self.program.run()?;
                states.assign(&self.program.output(self.next));
            }
        }
        Ok(())
    }

    /// Takes costate and value from the network wherever it was trained. Elsewhere they stay as
    /// Hamilton's equations left them.
    fn consult_network(&mut self, states: &mut Array2<f64>, everywhere: bool) -> Result<(), Error> {
        let (dim, scaling, settings) =
            (self.equation.dim(), &self.equation.scaling, self.solution.settings());
        let points =
            Array2::from_shape_fn((states.nrows(), dim + 1), |(row, col)| match col < dim {
                true => scaling.position(col, states[[row, col]]),
                false => states[[row, 2 * dim]].max(0.0) * scaling.duration,
            });
        let followed = settings.lookback < 1.0 && settings.follow > 0.0;
        let is_trained = |&row: &usize| {
            let within = |limit: f64| states.slice(s![row, ..dim]).iter().all(|z| z.abs() < limit);
            everywhere
                || (followed && within(crate::formula::FAR_FIELD))
                || (within(1e6) && self.solution.covers(points.row(row)))
        };
        let rows: Vec<usize> = (0..states.nrows()).filter(is_trained).collect();
        let known = self.evaluator.gradients(points.select(Axis(0), &rows).view())?;
        for (at, &row) in rows.iter().enumerate() {
            (0..dim).for_each(|axis| {
                states[[row, dim + axis]] = known.p[[at, axis]] / scaling.slope(axis)
            });
            states[[row, 2 * dim + 1]] = (known.u[at] - scaling.offset) / scaling.spread;
        }
        Ok(())
    }
}

//! Follows characteristics back to time 0, steered by a solution's gradient.

use super::{Evaluator, Solution};
use crate::path::{Characteristic, Equation, Rounding, State, Walk, Window};
use crate::plan::Probe;
use crate::tables::{fields, set_all};
use crate::{Error, Scheme};
use hj_ad::{Program, Tape, Var, VarId};
use ndarray::{Array2, ArrayView2, Axis, s};

/// The gradient is nudged for one in this many of the steps, by when a path has left its ridge.
const NUDGED_PART: usize = 20;
/// Mixing controls this near a switch lets a path slide along it without chatter.
const WIDTH: f64 = 0.01;
/// Beyond this many half widths, a position has lost its digits in `f32`.
const FAR: f64 = 1e6;

fields! {
    /// Paths at one step, in scaled variables.
    struct Paths {
        position,
        costate,
        time,
        /// The running cost so far.
        action,
        weight,
        /// 1 until a Dirichlet boundary is met, then 0.
        inside,
        floor,
        ceiling,
        /// `U`.
        value,
        /// What the path is worth if it ends here.
        worth,
    }
}

pub(super) struct Tracer {
    solution: Solution,
    evaluator: Evaluator<'static>,
    equation: Equation,
    steers_within: Option<f64>,
    program: Program<f64>,
    now: Paths<VarId>,
    length: VarId,
    next: Paths<VarId>,
}

fn widths(dim: usize) -> Paths<usize> {
    let [time, action, weight, inside, floor, ceiling, value, worth] = [1; _];
    Paths {
        position: dim,
        costate: dim,
        time,
        action,
        weight,
        inside,
        floor,
        ceiling,
        value,
        worth,
    }
}

impl Tracer {
    pub fn new(solution: &Solution, probe: &Probe) -> Result<Self, Error> {
        let (tape, equation) = (Tape::new(), &probe.equation);
        let (now, length) =
            (widths(equation.dim()).map(|cols| tape.batch_input(cols)), tape.batch_input(1));
        let Paths {
            position, costate, time, action, weight, inside, floor, ceiling, value, ..
        } = now;
        let start = Characteristic {
            state: State { position, costate, time, action, weight },
            inside: Some(inside),
        };
        let rate = |state| equation.rate(state, Rounding::Mixture(tape.scalar(WIDTH)));
        let walk = Walk::new(start, 1, |_, path| path.step(equation, Scheme::Rk4, length, &rate));
        let window = walk.window(equation, Window { floor, ceiling }, Rounding::Sharp);
        let (State { position, costate, time, action, weight }, Window { floor, ceiling }) =
            (walk.end.state, window);
        let (inside, value) = (
            walk.end.inside.unwrap_or(inside),
            (value * now.weight - (action - now.action)) / weight,
        );
        let at_end = equation.payoff().end(position, time, Rounding::Sharp);
        let worth = window.hold(walk.cost(equation, at_end));
        let next =
            Paths { position, costate, time, action, weight, inside, floor, ceiling, value, worth };
        Ok(Self {
            solution: solution.clone(),
            evaluator: solution.compile(true)?,
            equation: equation.clone(),
            steers_within: solution.steers_within(probe),
            program: Program::new(&Vec::from_iter(next.iter().copied()))?,
            now: now.map(Var::id),
            length: length.id(),
            next: next.map(Var::id),
        })
    }

    /// Follows `points` back to time 0 in equal steps, and shows `visit` the paths at each of the
    /// `steps + 1` times. At first each path is steered as if it were off by its row of `nudges`.
    pub fn follow(
        &mut self,
        points: ArrayView2<f64>,
        nudges: Option<&Array2<f64>>,
        steps: usize,
        mut visit: impl FnMut(usize, &Paths<Array2<f64>>),
    ) -> Result<(), Error> {
        let (dim, scaled) = (self.equation.dim(), self.equation.scaling.scaled_points(points));
        let mut paths = widths(dim).map(|cols| Array2::ones((points.nrows(), cols)));
        paths.position.assign(&scaled.slice(s![.., ..dim]));
        paths.time.assign(&scaled.slice(s![.., dim..]));
        paths.action.fill(0.0);
        paths.floor.fill(f64::NEG_INFINITY);
        paths.ceiling.fill(f64::INFINITY);
        let length = &paths.time / steps.max(1) as f64;
        for step in 0..=steps {
            // The first step has no length: it only finds the worth of ending at once.
            self.program.set(self.length, &(&length * f64::from(step > 0)))?;
            set_all(&mut self.program, self.now.iter(), paths.iter())?;
            self.program.run()?;
            paths = self.next.map(|output| self.program.output(output).to_owned());
            self.steer(&mut paths, step == 0)?;
            if let Some(nudges) = nudges.filter(|_| step < steps / NUDGED_PART) {
                let mut nudged = Paths { position: &paths.position + nudges, ..paths.clone() };
                self.steer(&mut nudged, false)?;
                paths.costate = nudged.costate;
            }
            visit(step, &paths);
        }
        Ok(())
    }

    /// Takes costate and value from the solution wherever it holds. Elsewhere they stay as Hamilton's
    /// equations left them.
    fn steer(&mut self, paths: &mut Paths<Array2<f64>>, everywhere: bool) -> Result<(), Error> {
        let (dim, scaling) = (self.equation.dim(), &self.equation.scaling);
        let points =
            Array2::from_shape_fn((paths.time.nrows(), dim + 1), |(row, col)| match col < dim {
                true => scaling.position(col, paths.position[[row, col]]),
                false => paths.time[[row, 0]].max(0.0) * scaling.duration,
            });
        let holds = |&row: &usize| {
            let axes = || paths.position.row(row).into_iter().zip(self.equation.problem.periodic());
            let within =
                |limit: f64| axes().all(|(z, &wraps)| z.abs() < if wraps { FAR } else { limit });
            let is_covered = || within(FAR) && self.solution.covers(points.row(row));
            everywhere || self.steers_within.is_some_and(within) || is_covered()
        };
        let rows: Vec<usize> = (0..points.nrows()).filter(holds).collect();
        let found = self.evaluator.gradients(points.select(Axis(0), &rows).view())?;
        for (at, &row) in rows.iter().enumerate() {
            for axis in 0..dim {
                paths.costate[[row, axis]] = found.p[[at, axis]] / scaling.slope(axis);
            }
            paths.value[[row, 0]] = (found.u[at] - scaling.offset) / scaling.spread;
        }
        Ok(())
    }
}

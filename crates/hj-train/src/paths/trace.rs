//! Follows characteristics back to time 0, steered by the network's gradient.

use crate::characteristic::Characteristic;
use crate::equation::{Equation, Rounding};
use crate::probe::Probe;
use crate::scheme::State;
use crate::{Error, Evaluator, Scheme, Solution};
use hj_ad::{Program, Tape, Var, VarId};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

const TRACE_STEPS: usize = 200;
const STEPS_A_TURN: usize = 20;
/// How far to the side the gradient is read, in half widths: past a ridge as the network rounds it.
const NUDGE: f64 = 0.04;
/// It is read there for one in this many of the steps, by when a path has left the ridge.
const NUDGED_PART: usize = 20;
/// What a nudged path must gain, in spreads of `u`, to be preferred.
const CLEAR_GAIN: f64 = 2e-3;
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
    /// Where two paths are equally good it takes one of them.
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
        let (scaling, mut history) = (&probe.equation.scaling, Vec::new());
        let steps = match t > 0.0 {
            true => TRACE_STEPS.max(STEPS_A_TURN * probe.stiffness.min(1e3) as usize),
            false => 0,
        };
        // On a ridge the network's gradient is a mean of two good costates, and may be none itself. So
        // further paths set out with the gradient from either side along each axis.
        let nudges = Array2::from_shape_fn((2 * dim + 1, dim), |(path, axis)| {
            NUDGE * (f64::from(path == 2 * axis + 1) - f64::from(path == 2 * axis + 2))
        });
        let points = point.broadcast((nudges.nrows(), dim + 1)).expect("one row");
        Tracer::new(self, &probe)?
            .follow(points, Some(&nudges), steps, |_, paths| history.push(paths.clone()))?;

        let (path, last) = best_path(&probe, &history);
        let inside = history.iter().take_while(|paths| paths.inside[[path, 0]] != 0.0).count();
        let rows = history.len().min(inside + 1);
        let at = |row: usize| &history[row.min(last)];
        let time = |row: usize| if row == steps { 0.0 } else { history[row].time[[path, 0]] };
        let trace = Trace {
            t: (0..rows).map(|row| time(row) * scaling.duration).collect(),
            x: Array2::from_shape_fn((rows, dim), |(row, axis)| {
                scaling.position(axis, at(row).position[[path, axis]])
            }),
            p: Array2::from_shape_fn((rows, dim), |(row, axis)| {
                at(row).costate[[path, axis]] * scaling.slope(axis)
            }),
            u: (0..rows).map(|row| scaling.value(at(row).value[[path, 0]])).collect(),
        };
        match trace.x.iter().chain(&trace.p).chain(&trace.u).all(|value| value.is_finite()) {
            true => Ok(trace),
            false => {
                Err(Error::Diverged("the path is not finite; check the solution first".into()))
            }
        }
    }
}

/// Which path does best, or in a game comes nearest to the network's value; and the step at which it stops.
fn best_path(probe: &Probe, history: &[Paths<Array2<f64>>]) -> (usize, usize) {
    let ending = |path: usize| {
        let cost = |step: usize| history[step].cost[[path, 0]];
        let last = history.len() - 1;
        let Some(stop) = probe.equation.known.stop else { return (cost(last), last) };
        let sign = if stop.minimises { 1.0 } else { -1.0 };
        let step = (0..=last).min_by(|&a, &b| (sign * cost(a)).total_cmp(&(sign * cost(b))));
        (cost(step.unwrap_or(last)), step.unwrap_or(last))
    };
    let loss = |path: usize| {
        let gap = ending(path).0 - history[0].value[[0, 0]];
        let loss = Some(probe.curvature.bound_sign())
            .filter(|&sign| sign != 0.0)
            .map_or(gap.abs(), |sign| sign * gap);
        if loss.is_nan() {
            f64::INFINITY
        } else if path == 0 {
            loss - CLEAR_GAIN
        } else {
            loss
        }
    };
    let path =
        (0..history[0].time.nrows()).min_by(|&a, &b| loss(a).total_cmp(&loss(b))).unwrap_or(0);
    (path, ending(path).1)
}

/// Paths at one step, in scaled variables: `Var`s, their ids, or tables with a row for each path.
#[derive(Clone)]
pub(super) struct Paths<V> {
    pub position: V,
    pub costate: V,
    time: V,
    /// The running cost so far.
    action: V,
    /// 1 until a Dirichlet boundary is met, then 0.
    inside: V,
    /// `U`.
    value: V,
    /// The cost of ending here.
    cost: V,
}

impl<V> Paths<V> {
    fn from_fields([position, costate, time, action, inside, value, cost]: [V; 7]) -> Self {
        Self { position, costate, time, action, inside, value, cost }
    }

    fn into_fields(self) -> [V; 7] {
        [self.position, self.costate, self.time, self.action, self.inside, self.value, self.cost]
    }
}

/// Steps paths back in time.
pub(super) struct Tracer<'s> {
    solution: &'s Solution,
    evaluator: Evaluator<'s>,
    equation: Equation,
    trusted_distance: f64,
    program: Program<f64>,
    now: [VarId; 7],
    length: VarId,
    next: [VarId; 7],
}

impl<'s> Tracer<'s> {
    pub fn new(solution: &'s Solution, probe: &Probe) -> Result<Self, Error> {
        let equation = &probe.equation;
        let (tape, dim) = (Tape::new(), equation.dim());
        let (inputs, length) =
            ([dim, dim, 1, 1, 1, 1, 1].map(|cols| tape.batch_input(cols)), tape.batch_input(1));
        let Paths { position, costate, time, action, inside, value, .. } =
            Paths::from_fields(inputs);
        let path = Characteristic {
            state: State { position, costate, time, action },
            inside: Some(inside),
        };
        let path =
            path.step(equation, Scheme::Rk4, length, Rounding::Hyperbola(tape.scalar(WIDTH)));
        let State { position, costate, time, action: gathered } = path.state;
        let at_end = path.end_value(equation, equation.initial(position, Rounding::Sharp));
        let next = Paths {
            position,
            costate,
            time,
            action: gathered,
            inside: path.inside.unwrap_or(inside),
            value: value - (gathered - action),
            cost: gathered + at_end,
        }
        .into_fields();
        Ok(Self {
            solution,
            evaluator: solution.navigator()?,
            equation: equation.clone(),
            trusted_distance: probe.trusted_distance(solution.settings()),
            program: Program::new(&next)?,
            now: inputs.map(Var::id),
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
        let (dim, scaling, rows) = (self.equation.dim(), &self.equation.scaling, points.nrows());
        let mut paths =
            Paths::from_fields([dim, dim, 1, 1, 1, 1, 1].map(|cols| Array2::zeros((rows, cols))));
        paths.position = Array2::from_shape_fn((rows, dim), |(row, axis)| {
            scaling.scaled_position(axis, points[[row, axis]])
        });
        paths.time = &points.slice(s![.., dim..]) / scaling.duration;
        paths.inside.fill(1.0);
        let length = &paths.time / steps.max(1) as f64;
        for step in 0..=steps {
            // The first step has no length: it only finds the cost of ending at once.
            self.program.set(self.length, &(&length * f64::from(step > 0)))?;
            for (input, values) in self.now.into_iter().zip(paths.into_fields()) {
                self.program.set(input, &values)?;
            }
            self.program.run()?;
            paths =
                Paths::from_fields(self.next.map(|output| self.program.output(output).to_owned()));
            self.consult_network(&mut paths, step == 0)?;
            if let Some(nudges) = nudges.filter(|_| step < steps / NUDGED_PART) {
                let mut nudged = Paths { position: &paths.position + nudges, ..paths.clone() };
                self.consult_network(&mut nudged, false)?;
                paths.costate = nudged.costate;
            }
            visit(step, &paths);
        }
        Ok(())
    }

    /// Takes costate and value from the network wherever it was trained. Elsewhere they stay as
    /// Hamilton's equations left them.
    fn consult_network(
        &mut self,
        paths: &mut Paths<Array2<f64>>,
        everywhere: bool,
    ) -> Result<(), Error> {
        let (dim, scaling, settings) =
            (self.equation.dim(), &self.equation.scaling, self.solution.settings());
        let points =
            Array2::from_shape_fn((paths.time.nrows(), dim + 1), |(row, col)| match col < dim {
                true => scaling.position(col, paths.position[[row, col]]),
                false => paths.time[[row, 0]].max(0.0) * scaling.duration,
            });
        let followed = settings.lookback < 1.0 && settings.follow > 0.0;
        let is_trained = |&row: &usize| {
            let axes = || paths.position.row(row).into_iter().zip(self.equation.problem.periodic());
            let within =
                |limit: f64| axes().all(|(z, &wraps)| z.abs() < if wraps { 1e6 } else { limit });
            everywhere
                || (followed && within(self.trusted_distance))
                || (within(1e6) && self.solution.covers(points.row(row)))
        };
        let rows: Vec<usize> = (0..points.nrows()).filter(is_trained).collect();
        let known = self.evaluator.gradients(points.select(Axis(0), &rows).view())?;
        for (at, &row) in rows.iter().enumerate() {
            (0..dim).for_each(|axis| {
                paths.costate[[row, axis]] = known.p[[at, axis]] / scaling.slope(axis)
            });
            paths.value[[row, 0]] = (known.u[at] - scaling.offset) / scaling.spread;
        }
        Ok(())
    }
}

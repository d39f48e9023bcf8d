//! The policy that follows characteristics back to time 0, by a solution's gradient.

use super::stepper::{Batch, Stepper};
use super::{Evaluator, Solution};
use crate::Error;
use crate::path::{Equation, Rounding};
use crate::plan::Probe;
use ndarray::{Array2, ArrayView2, Axis};

/// The gradient is nudged for one in this many of the steps, by when a path has left its ridge.
const NUDGED_PART: usize = 20;
/// Mixing controls this near a switch lets a path slide along it without chatter.
const WIDTH: f64 = 0.01;
/// Beyond this many half widths, a position has lost its digits in `f32`.
const FAR: f64 = 1e6;

pub(super) struct Tracer {
    stepper: Stepper,
    guide: Guide,
}

struct Guide {
    evaluator: Evaluator<'static>,
    equation: Equation,
    steers_within: Option<f64>,
}

impl Tracer {
    pub fn new(solution: &Solution, probe: &Probe) -> Result<Self, Error> {
        let equation = probe.equation.clone();
        let stepper = Stepper::new(&equation, equation.dim(), |state| {
            equation.rate(state, Rounding::Mixture(state.time.tape().scalar(WIDTH)))
        })?;
        let steers_within = solution.steers_within(probe);
        Ok(Self {
            stepper,
            guide: Guide { evaluator: solution.compile(true)?, equation, steers_within },
        })
    }

    /// Follows `points` back to time 0 in equal steps, and shows `visit` the paths, in scaled variables,
    /// at each of the `steps + 1` times. At first each path is steered as if it were off by its row of `nudges`.
    pub fn follow(
        &mut self,
        points: ArrayView2<f64>,
        nudges: Option<&Array2<f64>>,
        steps: usize,
        mut visit: impl FnMut(usize, &Batch),
    ) -> Result<(), Error> {
        let Self { stepper, guide } = self;
        let scaled = guide.equation.scaling.scaled_points(points);
        let layout = guide.equation.layout();
        let times = layout.time_table(&scaled);
        let policy = |step: usize, _: &Batch, paths: &mut Batch| {
            guide.steer(paths, step == 0)?;
            if let Some(nudges) = nudges.filter(|_| step < steps / NUDGED_PART) {
                let mut nudged = Batch { position: &paths.position + nudges, ..paths.clone() };
                guide.steer(&mut nudged, false)?;
                paths.costate = nudged.costate;
            }
            visit(step, paths);
            Ok((step < steps).then(|| &times / steps as f64))
        };
        stepper.run(layout.positions(&scaled), times, policy).map(drop)
    }
}

impl Guide {
    /// Takes costate and value from the solution wherever it holds. Elsewhere they stay as Hamilton's
    /// equations left them.
    fn steer(&mut self, paths: &mut Batch, everywhere: bool) -> Result<(), Error> {
        let Equation { problem, scaling, .. } = &self.equation;
        let positions = Array2::from_shape_fn(paths.position.dim(), |(row, axis)| {
            scaling.position(axis, paths.position[[row, axis]])
        });
        let times = paths.time.mapv(|time| time.max(0.0) * scaling.duration);
        let points = ndarray::concatenate![Axis(1), positions, times];
        let holds = |&row: &usize| {
            let axes = || paths.position.row(row).into_iter().zip(problem.periodic());
            let within =
                |limit: f64| axes().all(|(z, &wraps)| z.abs() < if wraps { FAR } else { limit });
            let is_covered = || within(FAR) && self.evaluator.solution.covers(points.row(row));
            everywhere || self.steers_within.is_some_and(within) || is_covered()
        };
        let rows: Vec<usize> = (0..points.nrows()).filter(holds).collect();
        let found = self.evaluator.gradients(points.select(Axis(0), &rows).view())?;
        for (at, &row) in rows.iter().enumerate() {
            for axis in 0..problem.dim() {
                paths.costate[[row, axis]] = found.p[[at, axis]] / scaling.slope(axis);
            }
            paths.value[[row, 0]] = (found.u[at] - scaling.offset) / scaling.spread;
        }
        Ok(())
    }
}

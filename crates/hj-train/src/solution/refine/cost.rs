//! The cost of a path back to time 0, as a function of one costate for each of its segments.
//!
//! Whatever the costates, the path is one that the controls allow. So for convex `H` its cost bounds
//! the viscosity solution from above, for concave `H` from below, and the best path gives it exactly.

use crate::path::{Characteristic, Rounding, State, Walk};
use crate::plan::{Curvature, Probe};
use crate::tables::fields;
use crate::{Error, Scheme};
use hj_ad::{Program, Tape, Var, VarId, grad};
use ndarray::{ArrayView2, ArrayViewMut2};

/// Counts for each turn of a path, each with its fewest and its most: the steps where there is no
/// control, the segments that are true characteristics, and those that keep their costate.
const DRIFTING_STEPS: [f64; 3] = [8.0, 16.0, 256.0];
const TURNING_SEGMENTS: [f64; 3] = [2.0, 3.0, 48.0];
const STEADY_SEGMENTS: [f64; 3] = [8.0, 16.0, 48.0];
/// A path is a bound only if its steps follow the dynamics. However few its segments, it takes this many
/// RK4 steps a turn, which lose 3e-5 of the angle.
const RESOLVING_STEPS: [f64; 3] = [4.0, 1.0, 512.0];
/// Within this many turns, the cheaper midpoint rule loses at most 0.01 radians in all.
const MIDPOINT_TURNS: f64 = 4.0;
/// The steps over which a straight path seeks its best time to stop.
const STOPPING_STEPS: usize = 16;

/// The width that `H` is rounded to when `g` is rounded to `width`, over its square root. Rounding `H`
/// costs only the square, and a narrow rounding makes the optimisation stiff.
const HAMILTONIAN_WIDTH: f64 = 0.3;

fields! {
    /// The paths to be costed.
    struct Trials {
        /// `[z, s]`.
        head,
        /// What kinks are rounded to.
        width,
        costates,
    }
}

fields! {
    /// Their costs, signed so that less is better.
    struct Costs {
        sharp,
        /// With `g` rounded.
        rounded,
        /// The gradient of that in the costates.
        gradient,
    }
}

pub(super) struct PathCost {
    program: Program<f64>,
    pub trials: Trials<VarId>,
    costs: Costs<VarId>,
    pub segments: usize,
    /// 1 if costs are to be least, −1 if greatest. Costs come multiplied by it.
    pub sign: f64,
    /// Whether the best first costate is `∇U` itself, and not only the same control.
    pub gives_gradient: bool,
}

impl PathCost {
    pub fn new(probe: &Probe) -> Result<Self, Error> {
        let (tape, equation, dim) = (Tape::new(), &probe.equation, probe.equation.dim());
        // Where H is smooth, a segment is a true characteristic and a few are enough. Across a kink
        // that would be badly conditioned, so each of many segments keeps its costate.
        let is_linear = probe.curvature == Curvature::Linear;
        let is_smooth = equation.kinks.hamiltonian.is_empty() && !equation.problem.has_obstacles();
        let turning = is_smooth || is_linear;
        let count = |[a_turn, fewest, most]: [f64; 3]| {
            (a_turn * probe.stiffness).clamp(fewest, most).ceil() as usize
        };
        let least_steps = count(RESOLVING_STEPS);
        let by_rk4 = |segments, substeps: usize| {
            (segments, substeps.max(least_steps.div_ceil(segments)), Scheme::Rk4)
        };
        let (segments, substeps, scheme) =
            match (probe.is_straight() && !equation.problem.has_obstacles(), turning) {
                (true, _) if equation.bounds.stop.is_some() => (1, STOPPING_STEPS, Scheme::Euler),
                (true, _) => (1, 1, Scheme::Euler),
                _ if is_linear => by_rk4(1, count(DRIFTING_STEPS)),
                (_, true) => by_rk4(count(TURNING_SEGMENTS), 2),
                // One control serves for at most two steps.
                _ if probe.stiffness > MIDPOINT_TURNS => {
                    by_rk4(count(STEADY_SEGMENTS).max(least_steps.div_ceil(2)), 1)
                }
                (_, false) => (count(STEADY_SEGMENTS), 1, Scheme::Midpoint),
            };
        let trials = Trials { head: dim + 1, width: 1, costates: segments * dim };
        let trials @ Trials { head, width, costates } = trials.map(|cols| tape.batch_input(cols));
        let (z, s, steps) = (head.cols(0..dim), head.col(dim), segments * substeps);
        let rate = |state| {
            let rate = equation.rate(state, Rounding::Hyperbola(HAMILTONIAN_WIDTH * width.sqrt()));
            if turning { rate } else { State { costate: tape.scalar(0.0), ..rate } }
        };
        let walk = Walk::new(Characteristic::new(z, z, s), steps, |step, mut path| {
            if step % substeps == 0 {
                path.state.costate =
                    costates.cols(step / substeps * dim..(step / substeps + 1) * dim);
            }
            path.step(equation, scheme, s / steps as f64, &rate)
        });
        let sign = if probe.curvature == Curvature::Concave { -1.0 } else { 1.0 };
        let [sharp, rounded] = [Rounding::Sharp, Rounding::Hyperbola(width)].map(|rounding| {
            let State { position, time, .. } = walk.end.state;
            sign * walk.value(equation, equation.payoff().end(position, time, rounding), rounding)
        });
        let gradient = grad(rounded, costates);
        Ok(Self {
            program: Program::new(&[sharp, rounded, gradient])?,
            trials: trials.map(Var::id),
            costs: Costs { sharp, rounded, gradient }.map(Var::id),
            segments,
            sign,
            gives_gradient: !is_linear && !probe.switches() && (turning || segments == 1),
        })
    }

    /// One of the [`trials`](Self::trials), to be filled.
    pub fn input(&mut self, input: VarId, rows: usize) -> ArrayViewMut2<'_, f64> {
        self.program.batch_mut(input, rows)
    }

    pub fn run(&mut self) -> Result<Costs<ArrayView2<'_, f64>>, Error> {
        self.program.run()?;
        Ok(self.costs.map(|output| self.program.output(output)))
    }
}

//! The cost of a path back to time 0, as a function of one costate for each of its segments.
//!
//! Whatever the costates, the path is one that the controls allow. So for convex `H` its cost bounds
//! the viscosity solution from above, for concave `H` from below, and the best path gives it exactly.

use crate::characteristic::Characteristic;
use crate::equation::Rounding;
use crate::probe::{Curvature, Probe};
use crate::scheme::State;
use crate::walk::Walk;
use crate::{Error, Scheme};
use hj_ad::{Program, Tape, VarId, concat, grad};
use ndarray::{ArrayView2, ArrayViewMut2};

pub(super) struct PathCost {
    program: Program<f64>,
    input: VarId,
    output: VarId,
    dim: usize,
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
        let turning = equation.hamiltonian_kinks.is_empty() || probe.curvature == Curvature::Linear;
        let count = |per_turn: f64, least: f64, most: f64| {
            (per_turn * probe.stiffness).clamp(least, most).ceil() as usize
        };
        let (segments, substeps, scheme) = match (probe.is_straight(), turning) {
            // The best time to stop is sought step by step.
            (true, _) if equation.known.stop.is_some() => (1, 16, Scheme::Euler),
            (true, _) => (1, 1, Scheme::Euler),
            _ if probe.curvature == Curvature::Linear => (1, count(8.0, 16.0, 256.0), Scheme::Rk4),
            (_, true) => (count(2.0, 3.0, 48.0), 2, Scheme::Rk4),
            (_, false) => (count(8.0, 16.0, 48.0), 1, Scheme::Midpoint),
        };
        let input = tape.batch_input(dim + 2 + segments * dim);
        let (z, s, width) = (input.cols(0..dim), input.col(dim), input.col(dim + 1));
        let costates = input.cols(dim + 2..dim + 2 + segments * dim);
        // Rounding H costs only its square, and a narrow rounding makes the optimisation stiff.
        let (length, hamiltonian_width) =
            (s / (segments * substeps) as f64, Rounding::Hyperbola(0.3 * width.sqrt()));

        let rate = |state| {
            let rate = Characteristic::rate(equation, state, hamiltonian_width);
            if turning { rate } else { State { costate: tape.scalar(0.0), ..rate } }
        };
        let walk =
            Walk::new(Characteristic::new(z, z, s), segments * substeps, |step, mut path| {
                if step % substeps == 0 {
                    path.state.costate =
                        costates.cols(step / substeps * dim..(step / substeps + 1) * dim);
                }
                path.step_by(equation, scheme, length, &rate)
            });
        let sign = if probe.curvature == Curvature::Concave { -1.0 } else { 1.0 };
        let cost = |rounding| {
            sign * walk.value(
                equation,
                equation.initial(walk.end.state.position, rounding),
                rounding,
            )
        };
        let rounded = cost(Rounding::Hyperbola(width));
        let output = concat(&[cost(Rounding::Sharp), rounded, grad(rounded, costates)]);
        let gives_gradient =
            probe.curvature != Curvature::Linear && !probe.switches() && (turning || segments == 1);
        Ok(Self {
            program: Program::new(&[output])?,
            input: input.id(),
            output: output.id(),
            dim,
            segments,
            sign,
            gives_gradient,
        })
    }

    /// The number of costate entries of a path.
    pub fn unknowns(&self) -> usize {
        self.segments * self.dim
    }

    /// Rows `[z, s, width, costates]`, where kinks are rounded to `width`.
    pub fn inputs(&mut self, rows: usize) -> ArrayViewMut2<'_, f64> {
        self.program.batch_mut(self.input, rows)
    }

    /// Rows `[cost, cost with g rounded, its gradient in the costates]`.
    pub fn run(&mut self) -> Result<ArrayView2<'_, f64>, Error> {
        self.program.run()?;
        Ok(self.program.output(self.output))
    }
}

//! `at_least` and `at_most` in full precision, so that values obey them exactly.

use crate::Error;
use crate::path::{Equation, Rounding, Scaling};
use hj_ad::{Program, Tape, VarId, concat};
use hj_problems::Problem;
use ndarray::ArrayView2;

#[derive(Debug)]
pub(super) struct Obstacles {
    program: Program<f64>,
    points: VarId,
    ends: VarId,
}

impl Obstacles {
    pub fn new(problem: &Problem) -> Result<Option<Self>, Error> {
        if !problem.has_obstacles() {
            return Ok(None);
        }
        let (tape, dim) = (Tape::new(), problem.dim());
        let (points, equation) =
            (tape.batch_input(dim + 1), Equation::new(problem, Scaling::identity(dim)));
        let [floor, ceiling] =
            equation.payoff().stated(points.cols(0..dim), points.col(dim), Rounding::Sharp);
        let ends = concat(&[
            floor.unwrap_or(tape.scalar(f64::MIN)),
            ceiling.unwrap_or(tape.scalar(f64::MAX)),
        ]);
        Ok(Some(Self { program: Program::new(&[ends])?, points: points.id(), ends: ends.id() }))
    }

    /// Rows `[floor, ceiling]` at rows `[x, t]`.
    pub fn at(&mut self, points: ArrayView2<f64>) -> Result<ArrayView2<'_, f64>, Error> {
        self.program.set(self.points, &points)?;
        self.program.run()?;
        Ok(self.program.output(self.ends))
    }
}

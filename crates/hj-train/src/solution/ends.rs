//! Where a simulated path with costs ends: on the target, or against a wall.

use super::stepper::Batch;
use crate::Error;
use crate::path::Equation;
use hj_ad::{Program, Tape, VarId, concat};
use ndarray::Array2;

pub(super) struct Ends {
    program: Program<f64>,
    /// The positions and the times; and the target's function with the final cost.
    ports: [VarId; 3],
    /// For each path: that function, and its cost if it ended there; now and a step before.
    now: Array2<f64>,
    before: Array2<f64>,
}

impl Ends {
    /// `None` if there is no target.
    pub fn new(equation: &Equation) -> Result<Option<Self>, Error> {
        let (tape, problem) = (Tape::new(), &equation.problem);
        let [z, t] = [equation.dim(), 1].map(|cols| tape.batch_input(cols));
        let x = equation.position(z);
        let Some(target) = problem.target(x, t) else { return Ok(None) };
        let both = concat(&[target, problem.final_cost(x, t)].map(|col| col.broadcast(t.shape())));
        let (now, before) = Default::default();
        Ok(Some(Self {
            program: Program::new(&[both])?,
            ports: [z, t, both].map(Into::into),
            now,
            before,
        }))
    }

    /// Looks at where `paths` have come to. They have not moved before the `first` look.
    pub fn look(&mut self, paths: &Batch, first: bool) -> Result<(), Error> {
        self.program.set(self.ports[0], &paths.position)?;
        self.program.set(self.ports[1], &paths.time)?;
        self.program.run()?;
        let mut now = self.program.output(self.ports[2]).to_owned();
        for (row, mut found) in now.outer_iter_mut().enumerate() {
            found[1] = paths.action[[row, 0]] + paths.weight[[row, 0]] * found[1];
        }
        self.before = if first { now.clone() } else { std::mem::take(&mut self.now) };
        self.now = now;
        Ok(())
    }

    /// The cost of the path in `row`, if it entered the target in its last step.
    pub fn entered(&self, row: usize) -> Option<f64> {
        let [[outside, early], [inside, late]] =
            [&self.before, &self.now].map(|at| [at[[row, 0]], at[[row, 1]]]);
        let share = if outside > 0.0 { outside / (outside - inside) } else { 1.0 };
        (inside <= 0.0).then_some(early + share * (late - early))
    }
}

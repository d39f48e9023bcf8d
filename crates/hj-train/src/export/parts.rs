//! The functions of a solution that are exported.

use super::graph::{Graph, needs_double};
use crate::error::refuse;
use crate::{Error, Expressions, Solution};
use hj_ad::{Expression, Program, Tape};
use ndarray::{Array2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The points at which a function's precision is tried: for a network, and for a grid, which rounds
/// badly only in a few cells.
const TRIALS: [usize; 2] = [384, 2048];

/// A function of `x` and `t`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// `u`.
    Value,
    /// `∇u`.
    Gradient,
    /// `[∇u, u_t]`.
    Slopes,
    /// The best controls, without the disturbances.
    Control,
    /// The filtered controls, and then 1 if they differ from its third argument, the wanted ones.
    Filter,
}

impl Solution {
    /// The graph of those of `parts` that it has, and which they are.
    pub(super) fn graph_of(
        &self,
        parts: &[Part],
        unrolls: bool,
    ) -> Result<(Graph, Vec<Part>), Error> {
        let barrier = parts.contains(&Part::Filter).then(|| self.barrier().ok()).flatten();
        let (all, mut found) = (self.expressions_with(barrier)?, Vec::new());
        let trials = self.trials(&all)?;
        for &part in parts {
            if let Some(expression) = self.exported(&all, part)? {
                found.push((part, needs_double(&expression, &trials)?, expression));
            }
        }
        let functions = Vec::from_iter(found.iter().map(|(_, is_double, own)| (own, *is_double)));
        Ok((Graph::new(&functions, unrolls)?, found.iter().map(|found| found.0).collect()))
    }

    /// One part for an emitter that chooses its own precision, and whether `f32` is too coarse for it.
    #[doc(hidden)]
    pub fn graph(&self, part: Part) -> Result<(Graph, bool), Error> {
        if part == Part::Filter && self.problem().system().is_none() {
            refuse!("this problem has no safe set, so it has no filter");
        }
        let barrier = (part == Part::Filter).then(|| self.barrier()).transpose()?;
        let all = self.expressions_with(barrier)?;
        let Some(expression) = self.exported(&all, part)? else {
            refuse!("this problem has no controls to give")
        };
        let needs_double = needs_double(&expression, &self.trials(&all)?)?;
        Ok((Graph::new(&[(&expression, true)], false)?, needs_double))
    }

    pub(super) fn control_names(&self) -> &[String] {
        self.problem().system().map_or(&[], |system| &system.input_names()[..system.controls()])
    }

    /// `part`, if it has that. With no horizon it ignores `t`.
    fn exported(&self, all: &Expressions, part: Part) -> Result<Option<Expression>, Error> {
        let (dim, controls) = (self.problem().dim(), self.control_names().len());
        let (whole, width) = match part {
            Part::Value => (Some(&all.value), 1),
            Part::Gradient => (Some(&all.gradient), dim),
            Part::Slopes => (Some(&all.gradient), dim + 1),
            Part::Control => (all.inputs.as_ref(), controls),
            Part::Filter => (all.filter.as_ref(), controls + 1),
        };
        let Some(whole) = whole.filter(|_| width > 0) else { return Ok(None) };
        Ok(Some(Expression::new(&Vec::from_iter(whole.arguments()), |given| {
            let mut args = given.to_vec();
            if self.problem().is_steady() {
                args[1] = args[1].tape().scalar(0.0).broadcast(args[1].shape());
            }
            // Comparisons would hide a point that is not finite. This makes its result NaN.
            let size = args[0].row_sum() + args[1];
            #[expect(clippy::eq_op)]
            let poison = size - size;
            whole.record(&args).cols(0..width) + poison
        })?))
    }

    /// Random rows of `x`, `t` and wanted controls, which `f32` holds exactly.
    fn trials(&self, all: &Expressions) -> Result<Vec<Array2<f64>>, Error> {
        let mut random = StdRng::seed_from_u64(0);
        let count = TRIALS[usize::from(self.cells().is_some())];
        let mut within = |ends: &[(f64, f64)]| {
            Array2::from_shape_fn((count, ends.len()), |(_, column)| {
                let (low, high) = ends[column];
                f64::from((low + (high - low) * random.random::<f64>()) as f32)
            })
        };
        let mut trials = vec![within(self.problem().bounds()), within(&[self.times()])];
        if let Some(inputs) = &all.inputs {
            let tape = Tape::new();
            let (x, t) = (tape.batch_input(self.problem().dim()), tape.batch_input(1));
            let best = inputs.record(&[x, t]);
            let program = Program::once(&[best], &[(x, &trials[0]), (t, &trials[1])])?;
            let best = program.output(best).slice_move(s![.., ..self.control_names().len()]);
            let ends = best.columns().into_iter().map(|column| {
                column.fold((f64::MAX, f64::MIN), |(low, high), &a| (low.min(a), high.max(a)))
            });
            trials.push(within(&Vec::from_iter(ends)));
        }
        Ok(trials)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::{Axis, concatenate};

    /// The real consumers run in `python/tests/test_export.py`.
    #[test]
    fn the_graph_gives_what_saved_runs_of_every_age_give() {
        let parts = [Part::Value, Part::Gradient, Part::Control];
        for name in ["1", "2-control", "2-grid", "2-terrain", "2-terrain-grid", "3-paths"] {
            let folder = format!("{}/tests/fixtures/format-{name}", env!("CARGO_MANIFEST_DIR"));
            let solution = Solution::load(folder).unwrap();
            let mut trials = solution.trials(&solution.expressions().unwrap()).unwrap();
            trials.iter_mut().for_each(|rows| rows.slice_collapse(s![..24, ..]));
            let points = concatenate![Axis(1), trials[0], trials[1]];
            let own = solution.gradients(points.view()).unwrap();
            let mut expected = vec![own.u.insert_axis(Axis(1)), own.p];
            if let count @ 1.. = solution.control_names().len() {
                let inputs = solution.controller().unwrap().inputs(points.view()).unwrap();
                expected.push(inputs.slice_move(s![.., ..count]));
            }
            let all = solution.expressions().unwrap();
            for (part, expected) in parts.into_iter().zip(expected) {
                let expression = solution.exported(&all, part).unwrap().unwrap();
                for unrolls in [false, true] {
                    let graph = Graph::new(&[(&expression, true)], unrolls).unwrap();
                    let gaps = (graph.evaluate(0, &trials, true) - &expected).abs();
                    let size = expected.fold(1.0, |size, value| value.abs().max(size));
                    assert!(gaps.iter().all(|&gap| gap < 1e-5 * size), "{name}, {part:?}: {gaps}");
                }
            }
        }
    }
}

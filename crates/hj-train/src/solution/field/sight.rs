//! A solution of a noisy problem, recorded on a tape.

use super::Recorded;
use crate::{Error, Solution, path::Seen};
use hj_ad::{Var, concat, grad};

type Seer<'a> = Box<dyn for<'t> Fn(Var<'t>, Var<'t>) -> Seen<'t> + 'a>;

impl Solution {
    /// What records it at `x` and `t`.
    pub(crate) fn seer(&self) -> Result<Seer<'_>, Error> {
        let (problem, record, cells) = (self.problem(), self.field.recorder()?, self.cells());
        let pairs = problem.noise().map_or(&[][..], |noise| noise.curved_pairs());
        Ok(Box::new(move |x, t| {
            let (x, t) = (x.alias(), t.alias());
            let Recorded { u, gradient, rate, steering } = record(x, t);
            let entry = |&[i, j]: &[usize; 2]| {
                let Some(cells) = &cells else { return grad(steering.col(i), x).col(j) };
                // A grid's gradient is only continuous, so it is differenced over a cell.
                let cell = (problem.bounds()[j].1 - problem.bounds()[j].0) / cells[j] as f64;
                let step =
                    Vec::from_iter((0..problem.dim()).map(|k| 0.5 * cell * f64::from(k == j)));
                let step = x.tape().row(&step);
                (record(x + step, t).steering - record(x - step, t).steering).col(i) / cell
            };
            let curvature =
                (!pairs.is_empty()).then(|| concat(&Vec::from_iter(pairs.iter().map(entry))));
            Seen { u, gradient, rate, steering, curvature }
        }))
    }

    /// Records the best inputs, if one of them scales the noise, so that `∇u` alone does not give them.
    pub(crate) fn curved_inputs<'t>(
        &self,
        x: Var<'t>,
        t: Var<'t>,
    ) -> Result<Option<Var<'t>>, Error> {
        let Some(noise) = self.problem().noise().filter(|noise| !noise.curved_pairs().is_empty())
        else {
            return Ok(None);
        };
        let Seen { steering, curvature, .. } = self.seer()?(x, t);
        Ok(curvature.and_then(|curvature| noise.best_inputs([x, steering, curvature, t])))
    }
}

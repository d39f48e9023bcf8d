//! A solution as expressions, for use without this library.

use super::filter::{Barrier, Reading};
use super::{Solution, field::Recorded, obstacles::given};
use crate::Error;
use crate::path::{Equation, Scaling};
use hj_ad::{Expression, Var, concat};

/// A solution's functions of the arguments `x` and `t`, in the problem's own units, with its weights
/// and tables as constants. [`hj_ad::walk`] goes through their operations.
///
/// In `f64` they give what the solution gives, but for the rounding of a network's own `f32`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Expressions {
    /// `u`.
    pub value: Expression,
    /// `[∇u, u_t]`. A grid's `∇u` is continuous, and so is not quite the derivative of `value`.
    pub gradient: Expression,
    /// What its [`Controller`](crate::Controller) gives, if it has controls or disturbances.
    pub inputs: Option<Expression>,
    /// What its [`Filter`](crate::Filter) gives, if it has one; [`Solution::barrier`] says why not. The
    /// arguments are `x`, `t` and `wanted`. The columns are the controls, and then 1 if they are not
    /// those that were wanted. Wanted controls that are not finite get the safest.
    pub filter: Option<Expression>,
}

impl Solution {
    /// Records it as data. The expressions compute every slab of a network, and hold a copy of a
    /// grid's values.
    ///
    /// # Errors
    /// If a grid holds a value that is not finite.
    pub fn expressions(&self) -> Result<Expressions, Error> {
        self.expressions_with(self.barrier().ok())
    }

    /// The same, with a filter only if its `barrier` is given.
    pub(crate) fn expressions_with(&self, barrier: Option<Barrier>) -> Result<Expressions, Error> {
        let (problem, record) = (self.problem(), self.field.recorder()?);
        let domain = Equation::new(problem, Scaling::identity(problem.dim())).domain();
        let part = |of: &dyn for<'t> Fn(Recorded<'t>, Var<'t>, Var<'t>) -> Var<'t>| {
            Expression::new(&[("x", problem.dim()), ("t", 1)], |args| {
                let (x, t) = (domain.wrap(args[0]), args[1]);
                of(record(x, t), x, t)
            })
        };
        let value = part(&|all, x, t| self.obeying(all.u, x, t))?;
        let gradient = part(&|all, _, _| concat(&[all.gradient, all.rate]))?;
        let system = problem.system().filter(|system| !system.input_names().is_empty());
        let inputs = system.map(|system| {
            part(&|all, x, t| {
                let curved = self.curved_inputs(x, t).expect("the field was recorded above");
                curved.unwrap_or_else(|| system.best_inputs(x, self.shy(x, all.steering, t), t))
            })
        });
        let filter = self.law().ok().zip(barrier).map(|(law, barrier)| {
            let arguments = [("x", problem.dim()), ("t", 1), ("wanted", law.system().controls())];
            Expression::new(&arguments, |args| {
                let (x, t) = (domain.wrap(args[0]), args[1]);
                let Recorded { gradient, rate, steering, .. } = record(x, t);
                let (u, slopes) = (value.record(&args[..2]), concat(&[gradient, rate]));
                let filtered =
                    law.record(barrier, [x, t, args[2]], Reading { u, steering, slopes });
                concat(&[filtered.controls, filtered.changed])
            })
        });
        let (inputs, filter) = (inputs.transpose()?, filter.transpose()?);
        Ok(Expressions { value, gradient, inputs, filter })
    }

    /// `u`, held to its obstacles, and replaced where it is given.
    pub(crate) fn obeying<'t>(&self, u: Var<'t>, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        let problem = self.problem();
        // Unlike `max`, a choice leaves the whole gradient to `u` at a tie.
        let u = problem.at_most(x, t).map_or(u, |ceiling| u.gt(ceiling).select(ceiling, u));
        let u = problem.at_least(x, t).map_or(u, |floor| u.lt(floor).select(floor, u));
        given(problem, x, t).into_iter().fold(u, |u, (applies, value)| applies.select(value, u))
    }
}

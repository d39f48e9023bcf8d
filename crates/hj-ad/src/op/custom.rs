//! Operations and derivative rules supplied from outside the crate.

use super::{Op, Shared};
use crate::Var;
use std::sync::Arc;

/// An elementwise function of one or more arguments, recorded with [`Var::apply`].
///
/// Its derivatives are written in `Var` operations, so it nests to any order.
///
/// ```
/// use hj_ad::{Operation, Var, check_grads};
///
/// struct Expm1;
///
/// impl Operation for Expm1 {
///     fn name(&self) -> &str {
///         "expm1"
///     }
///     fn value(&self, args: &[f64]) -> f64 {
///         args[0].exp_m1()
///     }
///     fn partials<'t>(&self, _args: &[Var<'t>], value: Var<'t>) -> Vec<Var<'t>> {
///         vec![value + 1.0]
///     }
/// }
///
/// check_grads(|x| Var::apply(Expm1, x), &[ndarray::array![[0.3, -1.0]]], 3)?;
/// # Ok::<(), hj_ad::Error>(())
/// ```
pub trait Operation: Send + Sync + 'static {
    /// What listings and errors call it.
    fn name(&self) -> &str;

    /// The value at one element of each argument.
    fn value(&self, args: &[f64]) -> f64;

    /// The partial derivative with respect to each argument. `value` is this operation's result.
    fn partials<'t>(&self, args: &[Var<'t>], value: Var<'t>) -> Vec<Var<'t>>;

    /// The value as a CUDA C expression of `a0`, `a1`, …, which have the type `real`. Without it
    /// the operation runs on the CPU only.
    fn cuda_expression(&self) -> Option<String> {
        None
    }
}

/// Maps arguments, result and the result's cotangent to the arguments' cotangents.
pub(crate) type Rule = dyn for<'t> Fn(&[Var<'t>], Var<'t>, Var<'t>) -> Vec<Var<'t>> + Send + Sync;

/// Compiled programs gather an operation's arguments on the stack.
pub(crate) const MAX_ARGUMENTS: usize = 16;

impl<'t> Var<'t> {
    /// Records `operation` on `args`, which broadcast together.
    ///
    /// # Panics
    /// Unless there are 1 to 16 arguments with shapes that broadcast.
    #[track_caller]
    pub fn apply(operation: impl Operation, args: &[Self]) -> Self {
        assert!(
            (1..=MAX_ARGUMENTS).contains(&args.len()),
            "{}: takes 1 to {MAX_ARGUMENTS} arguments, not {}",
            operation.name(),
            args.len()
        );
        args[0].tape().record(Op::Custom(Shared(Arc::new(operation))), args)
    }

    /// The same value, differentiated by `rule` and not through the operations that made it.
    ///
    /// `rule` gets `args`, this value and its cotangent, and returns the cotangent of each of
    /// `args`. Nothing flows to any other `Var` that the value was computed from.
    ///
    /// ```
    /// let tape = hj_ad::Tape::new();
    /// let x = tape.scalar(2.7);
    /// let rounded = x.floor().with_derivative(&[x], |_, _, cotangent| vec![cotangent]);
    /// assert_eq!(hj_ad::Eager::<f64>::new().eval(hj_ad::grad(rounded, x))?[[0, 0]], 1.0);
    /// # Ok::<(), hj_ad::Error>(())
    /// ```
    #[track_caller]
    pub fn with_derivative(
        self,
        args: &[Self],
        rule: impl for<'a> Fn(&[Var<'a>], Var<'a>, Var<'a>) -> Vec<Var<'a>> + Send + Sync + 'static,
    ) -> Self {
        self.tape().record(Op::Rule(Shared(Arc::new(rule))), &[&[self], args].concat())
    }
}

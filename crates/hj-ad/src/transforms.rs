//! Derivatives of recorded values. Each appends ordinary operations, so all of them nest.

use crate::Var;
use crate::sweep::pull_back;

/// The gradient of the sum of `y`'s entries with respect to `x`, in the shape of `x`.
///
/// Where `y` has one column and each of its rows comes from the same row of `x`, this is the
/// gradient of each row. It follows every path from `x` to `y`; for a partial derivative use
/// [`grad_at`] or [`Var::alias`].
#[track_caller]
pub fn grad<'t>(y: Var<'t>, x: Var<'t>) -> Var<'t> {
    grads(y, &[x])[0]
}

/// [`grad`] with respect to each of `xs`, in one sweep.
#[track_caller]
pub fn grads<'t>(y: Var<'t>, xs: &[Var<'t>]) -> Vec<Var<'t>> {
    pull_back(y, y.tape.scalar(1.0), xs)
}

/// The gradient of `function` at `x`. Whatever the closure captures is held fixed, `x` included.
#[track_caller]
pub fn grad_at<'t>(function: impl FnOnce(Var<'t>) -> Var<'t>, x: Var<'t>) -> Var<'t> {
    let own = x.alias();
    grad(function(own), own)
}

/// The vector-Jacobian product `cotangentᵀ · ∂y/∂x`, in the shape of `x`.
#[track_caller]
pub fn vjp<'t>(y: Var<'t>, x: Var<'t>, cotangent: Var<'t>) -> Var<'t> {
    pull_back(y, cotangent, &[x])[0]
}

/// The Jacobian-vector product `∂y/∂x · tangent`, in the shape of `y`.
#[track_caller]
pub fn jvp<'t>(y: Var<'t>, x: Var<'t>, tangent: Var<'t>) -> Var<'t> {
    // A pull-back is linear in its cotangent, so pulling back through it transposes it. The first
    // sweep is then dead code, and what is left is forward mode.
    let probe = y.tape.scalar(0.0).broadcast(y.shape()).alias();
    vjp(vjp(y, x, probe), probe, tangent)
}

/// The Hessian of the sum of `y`'s entries, times `vector`, in the shape of `x`.
#[track_caller]
pub fn hvp<'t>(y: Var<'t>, x: Var<'t>, vector: Var<'t>) -> Var<'t> {
    vjp(grad(y, x), x, vector)
}

/// Each row's Jacobian: entry `i` is the gradient of column `i` of `y`, in the shape of `x`.
///
/// Each row of `y` must come from the same row of `x` alone.
#[track_caller]
pub fn jacobian<'t>(y: Var<'t>, x: Var<'t>) -> Vec<Var<'t>> {
    let mut gradients = Vec::new();
    for index in 0..y.shape().cols {
        gradients.push(grad(y.col(index), x));
    }
    gradients
}

/// Each row's Laplacian with respect to the columns of `x`, in the shape of `y`.
///
/// Each row of `y` must come from the same row of `x` alone.
#[track_caller]
pub fn laplacian<'t>(y: Var<'t>, x: Var<'t>) -> Var<'t> {
    let dim = x.shape().cols;
    let mut sum = y.tape.scalar(0.0);
    for axis in 0..dim {
        let mut unit = vec![0.0; dim];
        unit[axis] = 1.0;
        let unit = y.tape.row(&unit);
        sum += jvp(jvp(y, x, unit), x, unit);
    }
    sum
}

//! What an optimiser is, and the pieces that ours share.

use hj_ad::Var;
use ndarray::Array2;

/// Turns the gradient of one weight matrix into a direction. The rule is recorded once, in `Var`
/// operations, and compiled together with the loss.
pub trait Optimizer: Send + Sync + 'static {
    /// The matrices that it keeps for a weight matrix of this size, as they start.
    fn initial_state(&self, rows: usize, cols: usize) -> Vec<Array2<f32>>;

    /// Records one step: replaces each of `state` with its next value, and returns the direction,
    /// which is multiplied by the rate and subtracted. `count` is 1 in the first step.
    fn direction<'t>(&self, gradient: Var<'t>, state: &mut [Var<'t>], count: Var<'t>) -> Var<'t>;

    /// Whether [`refresh`](Self::refresh) is due once `count` steps are done.
    fn needs_refresh(&self, _count: usize) -> bool {
        false
    }

    /// Occasional work on one weight matrix's state that a tape cannot express. Runs on the host.
    fn refresh(&self, _state: &mut [Array2<f32>]) {}
}

/// Sets to 0 what is so small that its square, or its slow decay, would be denormal and slow.
pub(crate) fn flush(x: Var<'_>) -> Var<'_> {
    x.abs().lt(1e-16).select(0.0, x)
}

/// The next value of a running mean of squares or products. The floor keeps it from going denormal.
pub(crate) fn running_square<'t>(mean: Var<'t>, new: Var<'t>, decay: f64) -> Var<'t> {
    mean * decay + (new * (1.0 - decay) + 1e-32)
}

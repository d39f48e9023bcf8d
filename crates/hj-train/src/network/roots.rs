//! The part of a network that is a sum of squares. Near an optimal path a cost is a narrow bowl, whose
//! floor and walls a perceptron cannot both get right; the square roots of that bowl are nearly linear.

use hj_ad::{Var, concat};
use hj_nn::affine;

/// The most that the logarithm of the gate can be.
const LARGEST_GATE: f64 = 12.0;
/// The inputs of the linear part, and the fewest and most moments of time that they are spread over.
const MOMENTS: [usize; 3] = [256, 3, 8];

/// The moments at which a position of so many columns has a linear map of its own.
pub(super) fn moments(position: usize) -> usize {
    (MOMENTS[0] / (position + 1)).clamp(MOMENTS[1], MOMENTS[2])
}

/// A time from 0 to 1 that runs fast at first, where a steep `g` relaxes within the share `anchor`.
pub(super) fn clock(share: Var<'_>, anchor: f64) -> Var<'_> {
    let relaxed = (share.max(0.0) * anchor.recip() + 1.0).ln() * anchor.recip().ln_1p().recip();
    0.5 * (relaxed + share)
}

/// The gated mean of the squared roots. `outputs` are the perceptron's: the gate, and its part of each
/// root. The rest of each is linear in `position`, by a `layer` that changes with the `clock`.
pub(super) fn bowl<'t>(outputs: Var<'t>, [position, clock, layer]: [Var<'t>; 3]) -> Var<'t> {
    let (count, moments) = (outputs.shape().cols() - 1, moments(position.shape().cols()));
    let centres = clock.tape().row(&Vec::from_iter((0..moments).map(|moment| moment as f64)));
    let nearness = (-(clock * (moments - 1) as f64 - centres).square()).exp();
    let mut inputs = Vec::from_iter((0..moments).map(|moment| position * nearness.col(moment)));
    inputs.push(nearness);
    let roots = outputs.cols(1..count + 1) + affine(concat(&inputs), layer);
    let gate = outputs.col(0);
    let gate = gate / (gate * gate * LARGEST_GATE.powi(-2) + 1.0).sqrt();
    gate.exp() * roots.dot(roots) * (count as f64).recip()
}

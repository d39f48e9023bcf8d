//! The loss against optimised paths. Their costs span orders of magnitude, and what a controller
//! loses is a share of the cost, so every term is relative.

use super::Rows;
use crate::path::Rounding;
use crate::plan::Recipe;
use hj_ad::Var;

/// What is added to a cost before it is divided by, as a share of a typical head's.
pub(in crate::train) const LEAST_COST: f64 = 0.3;
/// Above this relative error a row counts linearly, so that a path in a worse valley pulls little.
const SMALL_ERROR: f64 = 0.01;

/// `[u, p]` is the network at `z` and `s`, and `[value, slope]` its target.
pub(super) fn rows<'t>(
    Recipe { equation, settings, .. }: &Recipe,
    [z, s]: [Var<'t>; 2],
    [u, p]: [Var<'t>; 2],
    [value, slope]: [Var<'t>; 2],
) -> Rows<'t> {
    let (sign, size) = (equation.sense.sign(), value.abs() + LEAST_COST);
    let (error, gap) = ((u - value) / size, p - slope);
    // `swerve · gap` is twice the rate at which steering by `p` costs more than steering by `slope`.
    let velocity = |p: Var<'t>| equation.flow(z, p.stop_gradient(), s, Rounding::Sharp).velocity;
    let swerve = (velocity(p) - velocity(slope)) * (sign * (s + settings.anchor) / size);
    let pull = gap / (slope.dot(slope) + size * size) + swerve;

    let linear = |square: Var<'t>| (square + SMALL_ERROR * SMALL_ERROR).sqrt().recip();
    let share = (error * sign).lt(0.0).select(settings.worse_weight, 1.0);
    let on_value = share * linear(error * error) * error / size;
    let on_slope =
        share * linear(pull.dot(gap).max(0.0) + error * error) * settings.costate_weight * pull;
    let rows = on_value.stop_gradient() * u + on_slope.stop_gradient().dot(p);
    Rows { rows, unit: z.tape().scalar(1.0), square: error * error, u, target: value, usual: None }
}

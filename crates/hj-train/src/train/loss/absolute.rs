//! The loss against the implicit formula or rollouts, in spreads of `u`.

use super::Rows;
use crate::plan::Recipe;
use crate::train::targets::Formula;
use hj_ad::Var;

/// How fast the usual residual follows the residuals, each counted up to a multiple of it and up to a cap.
const USUAL_RATE: f64 = 0.02;
const USUAL_CAPS: (f64, f64) = (5.0, 0.3);
/// Residuals under this are the rounding of `f32`.
const LEAST_RESIDUAL: f64 = 1e-6;
/// The most by which Huber's threshold lies past the usual residual.
const WIDEST_THRESHOLD: f64 = 0.02;
/// The share of the free value's excess over a bound that counts as a residual. It keeps that value
/// near the bound, where its slope still means something.
const LEAK: f64 = 0.1;
/// A target this near a bound lies on it, where the path's gradient says nothing of the free value.
const ON_A_BOUND: f64 = 1e-5;

/// `[free, p]` is the network at `z` and `s`, before its bounds. Its targets are `given`, or else the formula's.
pub(super) fn rows<'t>(
    formula: &Formula<'_, 't>,
    [z, s]: [Var<'t>; 2],
    [free, mut p]: [Var<'t>; 2],
    given: Option<[Var<'t>; 2]>,
) -> Rows<'t> {
    let recipe @ Recipe { equation, settings, scales } = formula.recipe;
    let (tape, dim, mut running) = (z.tape(), equation.dim(), None);
    let known = equation.known(z, s);
    let (value, mismatch) = match given {
        Some([value, slope]) => (value, p - slope),
        None => formula.cost_and_mismatch(z, p, s),
    };
    // The mean of noisy targets obeys the bounds, but each need not. Beneath an obstacle, it is the
    // value of going on.
    let is_noisy = equation.problem.noise().is_some();
    let value = if is_noisy { value } else { known.hold(value) };
    let target = if recipe.differentiates() { value } else { value.stop_gradient() };
    // A bound has no slope in the weights, so its residual moves the free value beneath it.
    let (excess, allowed) = (known.hold(free) - free, settings.overhang);
    let u = (excess * (1.0 - LEAK) + excess.clamp(-allowed, allowed) * LEAK).stop_gradient() + free;
    let u = if known.is_empty() || is_noisy { free } else { u };
    let weight = settings.costate_weight / scales.costate.powi(2);
    let mask = if is_noisy { tape.scalar(1.0) } else { known.shows_gradient(target, ON_A_BOUND) };
    let mut mismatch = (weight > 0.0).then(|| mismatch.mul_or_zero(mask * weight));
    let mut square = (u - target).square();
    if settings.logarithmic {
        // By the network's size and not the target's, which would favour the small among noisy targets.
        let share = (u.square() + 1.0).recip().stop_gradient();
        (square, p) = (square * share, p * share.sqrt());
        mismatch = mismatch.map(|gap| gap * share.sqrt());
    }
    let (mut rows, mut unit) = (square, tape.scalar(1.0));
    if settings.robustness > 0.0 {
        // On a shock the formula is false for any smooth network, and unbounded terms would let
        // those few rows rule. So both terms level off at the residuals' usual size.
        let usual = tape.input(1, 1);
        unit = usual + LEAST_RESIDUAL;
        let now = square.sqrt().min((USUAL_CAPS.0 * unit).min(USUAL_CAPS.1)).mean();
        running = Some((usual, (now - usual) * USUAL_RATE + usual));
        // While residuals are large the value term must not outweigh the gradient term, or it
        // would chase a target that its own wrong slopes push ever further away.
        let threshold = (unit * settings.robustness).min(unit + WIDEST_THRESHOLD);
        // Noise is skewed, so levelling it off would move its mean.
        let threshold = if is_noisy { unit * settings.robustness } else { threshold };
        rows = (square + threshold * threshold).sqrt() * (2.0 * threshold);
        let limit = unit * ((dim as f64).sqrt() / scales.costate);
        let limit = if is_noisy { limit * settings.robustness } else { limit };
        mismatch = mismatch.map(|gap| gap * (limit / (limit * limit + gap.dot(gap)).sqrt()));
    }
    if let Some(mismatch) = mismatch {
        rows += mismatch.stop_gradient().dot(p);
        if settings.worse_weight < 1.0 {
            let is_worse = ((target - u) * equation.payoff().sense.sign()).gt(0.0);
            rows = rows * is_worse.select(settings.worse_weight, 1.0);
        }
    }
    Rows { rows, unit, square, u, target, usual: running }
}

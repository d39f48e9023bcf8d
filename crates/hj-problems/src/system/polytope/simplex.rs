//! The nearest point of a simplex: all entries are lowered by one amount, and cut off at 0.
//!
//! Michelot's method finds that amount. Each round drops an entry or has ended, and nearly always drops most.

use hj_ad::Var;

const MOST_ROUNDS: usize = 12;

pub(super) fn project(point: &mut [f64]) {
    let mut sorted = point.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let (top, mut sum, mut amount) = (sorted[0], -1.0, f64::NEG_INFINITY);
    for (count, entry) in (1..).zip(sorted) {
        sum += entry - top;
        amount = amount.max(sum / f64::from(count));
    }
    point.iter_mut().for_each(|entry| *entry = (*entry - top - amount).max(0.0));
}

pub(super) fn nearest(point: Var<'_>) -> Var<'_> {
    // From the top, so that a far point loses no digits.
    let lowered = point - point.row_max().stop_gradient();
    let rounds = (point.shape().cols() - 1).min(MOST_ROUNDS);
    let amount = (0..=rounds).fold(point.tape().scalar(-1.0), |amount, _| {
        let kept = lowered.gt(amount);
        (kept.select(lowered, 0.0).row_sum() - 1.0) / kept.row_sum()
    });
    let shares = (lowered - amount).max(0.0);
    shares / shares.row_sum()
}

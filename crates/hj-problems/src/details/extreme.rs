//! The way down to an extreme of a function, by halving boxes.

use super::space::{Function, Sides};
use ndarray_rand::rand::{Rng, rngs::StdRng};
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// No side is halved below this share of the window.
pub const FINEST: f64 = 1e-11;
/// A box is flat once its bounds differ by this share of how far it stands out.
const FLAT: f64 = 0.125;
/// The boxes that are halved for each axis: enough to get down to the finest, with some dead ends.
const HALVINGS: usize = 100;

/// A box, which may hold a value that exceeds the baseline by `promise`.
struct Lead {
    sides: Sides,
    promise: f64,
    slack: f64,
    depth: usize,
    luck: u32,
}

impl Ord for Lead {
    /// Depth first, but back to an earlier box once the promise has halved.
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |lead: &Self| (lead.promise.log2().floor() as i32, lead.depth);
        (rank(self).cmp(&rank(other)))
            .then(self.promise.total_cmp(&other.promise))
            .then(other.slack.total_cmp(&self.slack))
            .then(self.luck.cmp(&other.luck))
    }
}

impl PartialOrd for Lead {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Lead {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Lead {}

/// The box of that `number` when the searched one is 1, its halves 2 and 3, and so on.
pub fn tile(function: &Function, number: usize) -> Sides {
    let mut sides = function.space.searched.clone();
    for bit in (0..number.ilog2()).rev() {
        sides = half(&sides, longest(function, &sides).0, number >> bit & 1 == 1);
    }
    sides
}

/// A box in `tile` on which `sign` times the function is flat and near its greatest, or the last that
/// was reached within `budget` operations. `None` if nothing there exceeds `baseline`, or it is a pole.
pub fn descend(
    function: &mut Function,
    tile: &Sides,
    [sign, baseline]: [f64; 2],
    budget: usize,
    rng: &mut StdRng,
) -> Option<Sides> {
    let mut halvings = (HALVINGS * function.axes.len()).min(budget / (2 * function.ranges.cost()));
    let mut lead = |function: &mut Function, sides: Sides, depth: usize| {
        let (low, high) = function.over(&sides);
        let promise = (sign * (low - baseline)).max(sign * (high - baseline));
        let stands_out = promise > 1e-12 * baseline.abs();
        stands_out.then(|| Lead { sides, promise, slack: high - low, depth, luck: rng.random() })
    };
    let mut leads = BinaryHeap::from_iter(lead(function, tile.clone(), 0));
    loop {
        let Lead { sides, promise, slack, depth, .. } = leads.pop()?;
        let (axis, share) = longest(function, &sides);
        if slack < FLAT * promise || share < FINEST || halvings == 0 {
            // A pole has no top, and no path steps over it unharmed.
            return promise.is_finite().then_some(sides);
        }
        halvings -= 1;
        for is_upper in [false, true] {
            leads.extend(lead(function, half(&sides, axis, is_upper), depth + 1));
        }
    }
}

/// Of the axes that the function reads, the one whose side is the greatest share of the window.
fn longest(function: &Function, sides: &Sides) -> (usize, f64) {
    let share =
        |&axis: &usize| (axis, (sides[axis].1 - sides[axis].0) / function.space.length(axis));
    function.axes.iter().map(share).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

fn half(sides: &Sides, axis: usize, is_upper: bool) -> Sides {
    let ((low, high), mut half) = (sides[axis], sides.clone());
    let middle = 0.5 * (low + high);
    half[axis] = if is_upper { (middle, high) } else { (low, middle) };
    half
}

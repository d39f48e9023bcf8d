//! Interval arithmetic.

use crate::op::Map;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// A low end and a high end.
pub type Interval = (f64, f64);

pub const ANYTHING: Interval = (f64::NEG_INFINITY, f64::INFINITY);
/// Its hull with any interval is that interval.
pub const NOTHING: Interval = (f64::INFINITY, f64::NEG_INFINITY);

/// Unused arguments are ignored.
pub fn elementwise(map: Map, a: Interval, b: Interval, c: Interval) -> Interval {
    let (low, high) = ends(map, a, b, c);
    if low <= high { (low, high) } else { ANYTHING }
}

pub fn square(a: Interval) -> Interval {
    rising(|size| size * size, magnitude(a))
}

fn ends(map: Map, a: Interval, b: Interval, c: Interval) -> Interval {
    let of = |a: f64| map.value(a, 0.0, 0.0);
    let indicator = |always: bool, sometimes: bool| (always.into(), sometimes.into());
    match map {
        Map::Sign | Map::Floor | Map::Exp | Map::Atan | Map::Sinh | Map::Tanh => rising(of, a),
        Map::Sigmoid(_) | Map::Softplus(_) => rising(of, a),
        Map::Sqrt | Map::Root | Map::Ln => rising(of, (a.0.max(0.0), a.1)),
        Map::Asin => rising(of, (a.0.max(-1.0), a.1.min(1.0))),
        Map::Acos => rising(of, (a.1.min(1.0), a.0.max(-1.0))),
        Map::Abs | Map::Cosh => rising(of, magnitude(a)),
        Map::Neg => (-a.1, -a.0),
        Map::Recip => reciprocal(a),
        Map::RecipOrZero => hull(reciprocal(a), (0.0, 0.0)),
        Map::Sin => cosine((a.0 - FRAC_PI_2, a.1 - FRAC_PI_2)),
        Map::Cos => cosine(a),
        Map::Tan if a.1 - a.0 < PI && (a.0 / PI).round() == (a.1 / PI).round() => rising(of, a),
        Map::Tan | Map::Quadratic(_) => ANYTHING,
        Map::Add => (a.0 + b.0, a.1 + b.1),
        Map::Sub => (a.0 - b.1, a.1 - b.0),
        Map::Mul | Map::MulOrZero => product(a, b),
        Map::Div => product(a, reciprocal(b)),
        // A negative base has a power only where the exponent is whole.
        Map::Pow if a.0 >= 0.0 || (b.0 == b.1 && b.0.fract() != 0.0) => {
            corners(f64::powf, (a.0.max(0.0), a.1), b)
        }
        Map::Pow => ANYTHING,
        Map::Atan2 if a.0 > 0.0 || a.1 < 0.0 || b.0 > 0.0 => corners(f64::atan2, a, b),
        Map::Atan2 => (-PI, PI),
        Map::Min => (a.0.min(b.0), a.1.min(b.1)),
        Map::Max => (a.0.max(b.0), a.1.max(b.1)),
        Map::Less => indicator(a.1 < b.0, a.0 < b.1),
        Map::LessEqual => indicator(a.1 <= b.0, a.0 <= b.1),
        Map::Step => indicator(a.0 > b.1, a.1 >= b.0),
        Map::Select if a == (0.0, 0.0) => c,
        Map::Select if a.0 > 0.0 || a.1 < 0.0 => b,
        Map::Select => hull(b, c),
    }
}

fn rising(function: impl Fn(f64) -> f64, a: Interval) -> Interval {
    (function(a.0), function(a.1))
}

pub fn hull(a: Interval, b: Interval) -> Interval {
    (a.0.min(b.0), a.1.max(b.1))
}

fn magnitude(a: Interval) -> Interval {
    (a.0.max(-a.1).max(0.0), a.1.max(-a.0))
}

/// The range of a function that is monotone in each argument.
fn corners(function: impl Fn(f64, f64) -> f64, a: Interval, b: Interval) -> Interval {
    let values = [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(a, b)| function(a, b));
    values.into_iter().fold(NOTHING, |all, one| hull(all, (one, one)))
}

fn product(a: Interval, b: Interval) -> Interval {
    corners(|a, b| Map::MulOrZero.value(a, b, 0.0), a, b)
}

fn reciprocal(a: Interval) -> Interval {
    if a.0 > 0.0 || a.1 < 0.0 { (a.1.recip(), a.0.recip()) } else { ANYTHING }
}

fn cosine(a: Interval) -> Interval {
    let holds = |angle: f64| ((a.0 - angle) / TAU).ceil() <= ((a.1 - angle) / TAU).floor();
    let (first, last) = rising(f64::cos, a);
    (if holds(PI) { -1.0 } else { first.min(last) }, if holds(0.0) { 1.0 } else { first.max(last) })
}

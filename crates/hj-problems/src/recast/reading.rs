//! How `u(x)` is read from a function of `x` and `t`.

use hj_ad::Var;
use serde::{Deserialize, Serialize};

/// The halvings of the horizon, before a secant places the arrival within what is left.
const HALVINGS: i32 = 7;
/// Keeps a secant finite where the function is flat.
const LEAST_FALL: f64 = 1e-20;

/// Saved runs hold these names.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reading {
    /// At the last time.
    Last,
    /// At time 0, unless the value at the last time is over a half, which marks where the task cannot be done.
    Marked {
        /// That of `u` there.
        sign: f64,
    },
    /// From the time at which it falls to 0: `u` is `sign · (start + lead + time)`.
    Arrival {
        /// 1 if costs are minimised, −1 if they are maximised.
        sign: f64,
        /// `sign · u` on the target.
        start: f64,
        /// The cost of crossing what was added to a thin target.
        lead: f64,
        /// A controller steers by the time at which it falls this far under 0, or half as far as it ever does.
        margin: f64,
    },
}

impl Reading {
    /// Records `u` at one place, where `value` records the function at a time up to `end`.
    pub fn record<'t>(self, end: Var<'t>, value: impl Fn(Var<'t>) -> Var<'t>) -> Var<'t> {
        let zero = end.tape().scalar(0.0);
        match self {
            Self::Last => value(end),
            Self::Marked { sign } => value(end).gt(0.5).select(sign * f64::INFINITY, value(zero)),
            Self::Arrival { sign, start, lead, .. } => {
                let time = value(end).gt(0.0).select(f64::INFINITY, record_fall(end, &value)[0]);
                (time + (start + lead)) * sign
            }
        }
    }

    /// Records the time whose gradient is that of `u`, or the one to steer by if it `steers`; and the
    /// factor on that gradient.
    pub fn record_slope<'t>(
        self,
        end: Var<'t>,
        steers: bool,
        value: impl Fn(Var<'t>) -> Var<'t>,
    ) -> (Var<'t>, Var<'t>) {
        let (zero, one) = (end * 0.0, end.tape().scalar(1.0));
        match self {
            Self::Last => (end, one),
            Self::Marked { .. } => (zero, if steers { one } else { value(end).le(0.5) }),
            Self::Arrival { sign, margin, .. } if steers => {
                let margin = (value(end) * -0.5).min(margin);
                (record_fall(end, &|time| value(time) + margin)[0].stop_gradient(), one * sign)
            }
            Self::Arrival { sign, .. } => {
                let [time, rate] = record_fall(end, &value);
                (time, (value(end).le(0.0) * rate.gt(LEAST_FALL)).select(sign / rate, 0.0))
            }
        }
    }

    /// What those two record, at one place.
    pub(crate) fn at(self, end: f64, steers: bool, value: impl Fn(f64) -> f64) -> [f64; 3] {
        match self {
            Self::Last => [value(end), end, 1.0],
            Self::Marked { sign } if value(end) > 0.5 => [sign * f64::INFINITY, 0.0, steers.into()],
            Self::Marked { .. } => [value(0.0), 0.0, 1.0],
            Self::Arrival { sign, start, lead, margin } => {
                let ([time, rate], last) = (fall(end, &value), value(end));
                let margin = margin.min(-0.5 * last);
                let (u, factor) = match last > 0.0 {
                    true => (f64::INFINITY, 0.0),
                    false => {
                        (start + lead + time, if rate > LEAST_FALL { rate.recip() } else { 0.0 })
                    }
                };
                match steers {
                    true => [sign * u, fall(end, &|time| value(time) + margin)[0], sign],
                    false => [sign * u, time, sign * factor],
                }
            }
        }
    }
}

/// The time at which `value` falls to 0, held between 0 and `end`, and the rate at which it falls there.
fn fall(end: f64, value: &dyn Fn(f64) -> f64) -> [f64; 2] {
    let (mut early, mut step) = (0.0, end);
    for _ in 0..HALVINGS {
        step *= 0.5;
        early += if value(early + step) > 0.0 { step } else { 0.0 };
    }
    let (above, below) = (value(early), value(early + step));
    [
        early + step * (above / (above - below).max(LEAST_FALL)).clamp(0.0, 1.0),
        (above - below) / step,
    ]
}

/// The same, recorded.
fn record_fall<'t>(end: Var<'t>, value: &dyn Fn(Var<'t>) -> Var<'t>) -> [Var<'t>; 2] {
    let (mut early, mut step) = (end * 0.0, end);
    for _ in 0..HALVINGS {
        step = step * 0.5;
        early = (early + value(early + step).gt(0.0) * step).stop_gradient();
    }
    let (above, below) = (value(early), value(early + step));
    [
        early + step * (above / (above - below).max(LEAST_FALL)).clamp(0.0, 1.0),
        (above - below) / step,
    ]
}

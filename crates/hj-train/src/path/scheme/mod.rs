//! Integrators for Hamilton's equations. Each is one file, named once in [`Scheme`].

mod euler;
mod midpoint;
mod rk4;

use hj_ad::Var;
use serde::{Deserialize, Serialize};

/// How characteristics are integrated when `H` depends on `x` or `t`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scheme {
    /// First order: the paper's straight pieces.
    Euler,
    /// Second order.
    Midpoint,
    /// The classical fourth-order Runge-Kutta method.
    Rk4,
}

/// A point of a characteristic, or its rate of change as it is followed back in time.
#[derive(Clone, Copy)]
pub(crate) struct State<'t> {
    pub position: Var<'t>,
    pub costate: Var<'t>,
    pub time: Var<'t>,
    /// The running cost gathered so far.
    pub action: Var<'t>,
    /// What the discount leaves of a cost here, as the head sees it.
    pub weight: Var<'t>,
}

/// Gives the rate of change at a state.
pub(crate) type Field<'a, 't> = &'a dyn Fn(State<'t>) -> State<'t>;

impl<'t> State<'t> {
    /// `self + length · rate`.
    pub fn advanced(self, rate: Self, length: Var<'t>) -> Self {
        self.zip(rate, |now, rate| length.mul_or_zero(rate) + now)
    }

    pub fn zip(self, other: Self, join: impl Fn(Var<'t>, Var<'t>) -> Var<'t>) -> Self {
        Self {
            position: join(self.position, other.position),
            costate: join(self.costate, other.costate),
            time: join(self.time, other.time),
            action: join(self.action, other.action),
            weight: join(self.weight, other.weight),
        }
    }
}

impl Scheme {
    /// Records one step of `length`.
    pub(crate) fn step<'t>(
        self,
        field: Field<'_, 't>,
        at: State<'t>,
        length: Var<'t>,
    ) -> State<'t> {
        match self {
            Self::Euler => euler::step(field, at, length),
            Self::Midpoint => midpoint::step(field, at, length),
            Self::Rk4 => rk4::step(field, at, length),
        }
    }

    /// The steps that follow one turn of a path about as well as the network follows `u`.
    pub(crate) fn steps_a_turn(self) -> f64 {
        match self {
            Self::Euler => 32.0,
            Self::Midpoint => 8.0,
            Self::Rk4 => 3.0,
        }
    }
}

//! The scaled equation, the walk along a path, and that path's value. Training, refining, tracing and
//! checking all use these.

mod bounds;
mod characteristic;
mod coasting;
mod equation;
pub(crate) mod features;
mod kinks;
mod newton;
mod noisy;
mod payoff;
mod scaling;
mod scheme;
mod shapes;
mod walk;

pub(crate) use newton::{Newton, Patience, cheapest, nudges, usual_pieces};
pub(crate) use noisy::{Choices, Draws, Living, NoisyHop, Seen, Sight};
pub use scheme::Scheme;
pub(crate) use {bounds::*, characteristic::*, coasting::*, equation::*, kinks::*};
pub(crate) use {payoff::Sense, scaling::Scaling, scheme::State, shapes::*, walk::*};

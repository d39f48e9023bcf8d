//! Optimal paths: traced with the network, or found by optimising their cost.

mod cost;
mod descent;
mod refine;
mod trace;

pub use refine::Refiner;
pub(crate) use refine::{Effort, Search};
pub use trace::Trace;

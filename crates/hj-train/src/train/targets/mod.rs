//! The values and gradients that `U` is fitted to: from one characteristic, or from rollouts.

mod formula;
mod hop;
mod polish;
mod rollout;
mod throttle;

pub(super) use formula::Formula;
pub(super) use rollout::Rollouts;

//! The values and gradients that `U` is fitted to: from one characteristic, from rollouts, or from optimised paths.

mod displace;
mod formula;
mod hop;
mod noisy;
mod optimised;
mod polish;
mod rollout;
mod throttle;

pub(super) use formula::Formula;
pub(super) use optimised::Replay;
pub(super) use rollout::Rollouts;

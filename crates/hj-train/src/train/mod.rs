//! Fits the network: targets, the loss, points, rounds, slabs and checkpoints.

mod builder;
mod checkpoint;
mod device;
mod diagnosis;
mod gauge;
mod loss;
mod pace;
mod recast;
mod rounds;
mod sampler;
mod slab;
mod targets;
mod trainer;
mod warm;

pub use builder::{TrainerBuilder, solve};
pub use checkpoint::FORMAT_VERSION;
pub use loss::Terms;
pub use trainer::{Progress, Trainer};

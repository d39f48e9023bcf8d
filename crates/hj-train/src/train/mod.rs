//! Fits the network: targets, the loss, points, rounds, slabs and checkpoints.

mod builder;
mod checkpoint;
mod diagnosis;
mod loss;
mod rounds;
mod sampler;
mod slab;
mod targets;
mod trainer;

pub use builder::{TrainerBuilder, solve};
pub use checkpoint::FORMAT_VERSION;
pub use loss::Terms;
pub use trainer::{Progress, Trainer};

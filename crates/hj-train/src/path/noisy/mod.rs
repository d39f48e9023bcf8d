//! Noise as one more term of a path: its kick, the sets that it may touch between two nodes, and the hop
//! that holds them.

mod crossing;
mod hop;
mod kick;
mod living;

use crossing::Crossing;
pub(crate) use hop::{Choices, NoisyHop, Seen, Sight};
pub(crate) use {kick::Draws, living::Living};

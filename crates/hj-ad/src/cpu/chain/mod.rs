//! Chains: the elementwise work between two other instructions, as one loop of machine code.
//!
//! Dynamics are hundreds of operations on a column or two each. The kernels would take each from
//! memory and back, and spend most of their time finding out what to do. So a pass is taken apart
//! into [scalars](scalar), one for each column. Its work is [gathered](gather) into chains, whose
//! scalars are given [registers], and [x86] turns those into code that takes a vector of rows through
//! the whole chain.

mod gather;
mod registers;
mod scalar;
mod x86;

pub(super) use gather::gather;
pub(super) use x86::{Assembler, Assembly};

use scalar::Scalar;

/// Work on single columns. Arguments are places in `scalars`, and come before their users.
pub(super) struct Chain {
    scalars: Vec<Scalar>,
    /// Each result, with the operand and the column that it is written to.
    results: Vec<(usize, (usize, usize))>,
}

impl Chain {
    pub fn len(&self) -> usize {
        self.scalars.len()
    }
}

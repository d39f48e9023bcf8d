//! How the dynamics and the running cost read the inputs.

use super::stages::Part;
use hj_ad::{Var, columns_deciding, columns_read, grad};

/// How one function of the inputs reads them.
pub(super) struct Reading {
    pub read: Vec<usize>,
    /// For each column, those that the function's slope in it depends on.
    pub coupled: Vec<Vec<usize>>,
    /// The columns in which it is more than quadratic, and in which it has a kink.
    pub curved: Vec<usize>,
    pub kinked: Vec<usize>,
    /// Those in which it may jump.
    pub jumps: Vec<usize>,
}

impl Reading {
    /// `interact` says whether it is more than a sum in two columns that it jumps in.
    pub fn of(function: Var, inputs: Var, interact: impl Fn(usize, usize) -> bool) -> Self {
        let (slope, jumps) = (grad(function, inputs), columns_deciding(function, inputs));
        let (mut coupled, kinked) = (columns_read(slope, inputs), columns_deciding(slope, inputs));
        // A slope does not see a jump.
        for &column in &jumps {
            coupled[column]
                .extend(jumps.iter().filter(|&&other| other == column || interact(column, other)));
        }
        let weights = inputs.tape().batch_input(inputs.shape().cols());
        let curved = [
            columns_read(grad(slope.dot(weights), inputs), inputs).concat(),
            kinked.clone(),
            jumps.clone(),
        ];
        Self {
            read: columns_read(function, inputs).concat(),
            coupled,
            curved: curved.concat(),
            kinked,
            jumps,
        }
    }

    pub fn couples(&self, one: &Part, other: &Part) -> bool {
        let reads = |a: &Part, b: &Part| {
            a.columns
                .iter()
                .any(|&i| self.coupled[i].iter().any(|j| b.columns.binary_search(j).is_ok()))
        };
        reads(one, other) || reads(other, one)
    }
}

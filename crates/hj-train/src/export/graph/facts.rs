//! What is sure of a node at any finite point. It spares guards against NaN, and interpolation
//! between whole indices.

use super::Function;

/// A positive constant under this may overflow what is divided by it.
const LEAST_DIVISOR: f64 = 1e-15;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Least {
    Unknown,
    Zero,
    Positive,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Facts {
    pub is_finite: bool,
    pub is_whole: bool,
    pub least: Least,
}

impl Facts {
    pub const FINITE: Self = Self { is_finite: true, is_whole: false, least: Least::Unknown };

    pub fn of_number(number: f64) -> Self {
        let least = match number {
            LEAST_DIVISOR.. => Least::Positive,
            0.0.. => Least::Zero,
            _ => Least::Unknown,
        };
        Self { is_finite: number.is_finite(), is_whole: number.fract() == 0.0, least }
    }

    /// What holds for each of `all`.
    pub fn shared(all: impl IntoIterator<Item = Self>) -> Self {
        all.into_iter().fold(Self::of_number(1.0), |a, b| Self {
            is_finite: a.is_finite && b.is_finite,
            is_whole: a.is_whole && b.is_whole,
            least: a.least.min(b.least),
        })
    }

    /// Of `function` of `operands`, whose first two may be the same node.
    pub fn of_map(function: Function, operands: &[Self], are_same: bool) -> Self {
        use Function::*;
        let (all, a) = (Self::shared(operands.iter().copied()), operands[0]);
        let b = operands[operands.len().min(2) - 1];
        let is_defined = match function {
            Less | LessEqual => return Self::of_number(0.0),
            Select => return Self::shared(operands[1..].iter().copied()),
            Sqrt | Root => a.least >= Least::Zero,
            Ln => a.least == Least::Positive,
            Div => b.least == Least::Positive,
            Exp | Tan | Asin | Acos | Sinh | Cosh | Pow => false,
            _ => true,
        };
        let least = match function {
            Copy | Min | Sqrt | Root => all.least,
            Max => a.least.max(b.least),
            Add if all.least >= Least::Zero => a.least.max(b.least),
            Mul | MulOrZero if are_same => Least::Zero,
            Mul | MulOrZero | Div => all.least.min(Least::Zero),
            Abs | Exp | Sigmoid | Softplus => Least::Zero,
            _ => Least::Unknown,
        };
        let keeps_whole = matches!(function, Copy | Neg | Abs | Add | Sub | Mul | Min | Max);
        let is_whole = function == Floor || (keeps_whole && all.is_whole);
        Self { is_finite: all.is_finite && is_defined, is_whole, least }
    }
}

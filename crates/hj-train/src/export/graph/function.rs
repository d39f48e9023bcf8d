//! The elementwise functions that every target provides.

/// As the [`Elementwise`](hj_ad::walk::Elementwise) of the same name, with `β` = 1. `Copy` only
/// changes the precision.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs)]
pub enum Function {
    Copy,
    Neg,
    Abs,
    Sign,
    Floor,
    RecipOrZero,
    Sqrt,
    Root,
    Exp,
    Ln,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Sigmoid,
    Softplus,
    Add,
    Sub,
    Mul,
    MulOrZero,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Less,
    LessEqual,
    Select,
}

impl Function {
    /// Its value. The operands that it does not take are ignored.
    pub(super) fn value(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Self::Copy => a,
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sign | Self::RecipOrZero if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::RecipOrZero => a.recip(),
            Self::Sqrt | Self::Root => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Sigmoid => (1.0 + (-a).exp()).recip(),
            Self::Softplus => a.max(0.0) + (-a.abs()).exp().ln_1p(),
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::MulOrZero if a == 0.0 || b == 0.0 => 0.0,
            Self::Mul | Self::MulOrZero => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Select if a != 0.0 => b,
            Self::Select => c,
        }
    }
}

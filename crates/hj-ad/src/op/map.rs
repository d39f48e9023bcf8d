//! Elementwise primitives: each one's value and derivative rule.

use super::Number;
use crate::Var;

/// An elementwise function of one to three broadcast arguments `a`, `b` and `c`.
/// Saved runs hold these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Map {
    /// `−a`.
    Neg,
    /// `|a|`.
    Abs,
    /// −1, 0 or 1.
    Sign,
    /// The greatest integer that is not above `a`.
    Floor,
    /// `1 / a`.
    Recip,
    /// `1 / a`, and 0 at 0.
    RecipOrZero,
    /// `√a`.
    Sqrt,
    /// A square root whose derivatives at 0 are all 0: the last step of a norm.
    Root,
    /// The exponential.
    Exp,
    /// The natural logarithm.
    Ln,
    /// The sine.
    Sin,
    /// The cosine.
    Cos,
    /// The tangent.
    Tan,
    /// The inverse sine.
    Asin,
    /// The inverse cosine.
    Acos,
    /// The inverse tangent.
    Atan,
    /// The hyperbolic sine.
    Sinh,
    /// The hyperbolic cosine.
    Cosh,
    /// The hyperbolic tangent.
    Tanh,
    /// `1 / (1 + exp(−βa))`.
    Sigmoid(Number),
    /// `ln(1 + exp(βa)) / β`.
    Softplus(Number),
    /// `c₀ + c₁a + c₂a²`: the slope of a sigmoid or of tanh, from its value, in one pass.
    Quadratic([Number; 3]),
    /// `a + b`.
    Add,
    /// `a − b`.
    Sub,
    /// `a b`.
    Mul,
    /// A product that is 0 when either factor is, even if the other is infinite or NaN. Rules use
    /// it so that nothing leaks from a branch that was not taken.
    MulOrZero,
    /// `a / b`.
    Div,
    /// `a` to the power `b`.
    Pow,
    /// The angle of the point `(b, a)`.
    Atan2,
    /// The lesser, and NaN if either is.
    Min,
    /// The greater, and NaN if either is.
    Max,
    /// 1 where `a < b`, else 0.
    Less,
    /// 1 where `a ≤ b`, else 0.
    LessEqual,
    /// 1 where `a > b`, ½ at a tie, else 0.
    Step,
    /// `b` where `a` is not 0, else `c`.
    Select,
}

impl Map {
    pub(crate) fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::Mul | Self::MulOrZero)
    }

    pub(crate) fn operands(self) -> usize {
        match self {
            Self::Select => 3,
            Self::Add | Self::Sub | Self::Mul | Self::MulOrZero | Self::Div | Self::Pow => 2,
            Self::Atan2 | Self::Min | Self::Max | Self::Less | Self::LessEqual | Self::Step => 2,
            _ => 1,
        }
    }

    /// The definition that every back end must match. Unused arguments are ignored.
    #[inline]
    pub(crate) fn value(self, a: f64, b: f64, c: f64) -> f64 {
        let indicator = |holds: bool| f64::from(u8::from(holds));
        match self {
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sign | Self::RecipOrZero if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Recip | Self::RecipOrZero => 1.0 / a,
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
            Self::Sigmoid(beta) => 1.0 / (1.0 + (-beta.0 * a).exp()),
            Self::Softplus(beta) => a.max(0.0) + (-(beta.0 * a).abs()).exp().ln_1p() / beta.0,
            Self::Quadratic([c0, c1, c2]) => c0.0 + a * (c1.0 + a * c2.0),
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
            Self::Less => indicator(a < b),
            Self::LessEqual => indicator(a <= b),
            Self::Step => 0.5 * (indicator(a > b) + indicator(a >= b)),
            Self::Select if a != 0.0 => b,
            Self::Select => c,
        }
    }

    /// What `cotangent` contributes to argument `index`; `y` is this operation's result.
    pub(crate) fn pull_back<'t>(
        self,
        args: &[Var<'t>],
        y: Var<'t>,
        cotangent: Var<'t>,
        index: usize,
    ) -> Option<Var<'t>> {
        let (a, b) = (args[0], args[1.min(args.len() - 1)]);
        let (own, other) = if index == 0 { (a, b) } else { (b, a) };
        let quadratic = |of: Var<'t>, c: [f64; 3]| of.map(Self::Quadratic(c.map(Number)), &[]);
        let slope = match (self, index) {
            (Self::Sign | Self::Floor | Self::Less | Self::LessEqual | Self::Step, _)
            | (Self::Select, 0) => return None,
            (Self::Add, _) | (Self::Sub, 0) => return Some(cotangent),
            (Self::Neg | Self::Sub, _) => return Some(-cotangent),
            (Self::Select, 1) => return Some(a.select(cotangent, 0.0)),
            (Self::Select, _) => return Some(a.select(0.0, cotangent)),
            (Self::Abs, _) => a.sign(),
            (Self::Recip | Self::RecipOrZero, _) => -(y * y),
            (Self::Sqrt, _) => 0.5 / y,
            (Self::Root, _) => 0.5 * y.map(Self::RecipOrZero, &[]),
            (Self::Exp, _) => y,
            (Self::Ln, _) => a.recip(),
            (Self::Sin, _) => a.cos(),
            (Self::Cos, _) => -a.sin(),
            (Self::Tan, _) => quadratic(y, [1.0, 0.0, 1.0]),
            (Self::Asin, _) => 1.0 / (1.0 - a * a).sqrt(),
            (Self::Acos, _) => -1.0 / (1.0 - a * a).sqrt(),
            (Self::Atan, _) => (1.0 + a * a).recip(),
            (Self::Sinh, _) => a.cosh(),
            (Self::Cosh, _) => a.sinh(),
            (Self::Tanh, _) => quadratic(y, [1.0, 0.0, -1.0]),
            (Self::Sigmoid(beta), _) => quadratic(y, [0.0, beta.0, -beta.0]),
            (Self::Softplus(beta), _) => a.map(Self::Sigmoid(beta), &[]),
            (Self::Quadratic([_, c1, c2]), _) if c2.0 == 0.0 => a.tape().scalar(c1.0),
            (Self::Quadratic([_, c1, c2]), _) => quadratic(a, [c1.0, 2.0 * c2.0, 0.0]),
            (Self::Mul | Self::MulOrZero, _) => other,
            (Self::Div, 0) => b.recip(),
            (Self::Div, _) => -(y / b),
            (Self::Pow, 0) => b.mul_or_zero(a.pow(b - 1.0)),
            (Self::Pow, _) => y.mul_or_zero(a.ln()),
            (Self::Atan2, 0) => b / (a * a + b * b),
            (Self::Atan2, _) => -a / (a * a + b * b),
            (Self::Min, _) => other.map(Self::Step, &[own]),
            (Self::Max, _) => own.map(Self::Step, &[other]),
        };
        Some(cotangent.mul_or_zero(slope))
    }
}

//! Elementwise functions of `Var`s.

use crate::op::{Map, Number};
use crate::{Operand, Var};

macro_rules! unary {
    ($($method:ident $map:ident $doc:literal,)*) => {$(
        #[doc = $doc]
        #[track_caller]
        pub fn $method(self) -> Self {
            self.map(Map::$map, &[])
        }
    )*};
}

macro_rules! binary {
    ($($method:ident $map:ident $doc:literal,)*) => {$(
        #[doc = $doc]
        #[track_caller]
        pub fn $method(self, other: impl Operand<'t>) -> Self {
            self.map(Map::$map, &[other.on(self.tape)])
        }
    )*};
}

impl<'t> Var<'t> {
    unary! {
        abs Abs "The absolute value, with slope 0 at 0.",
        sign Sign "−1, 0 or 1.",
        floor Floor "The greatest integer that is not above it.",
        recip Recip "The reciprocal.",
        sqrt Sqrt "The square root.",
        exp Exp "The exponential.",
        ln Ln "The natural logarithm.",
        sin Sin "The sine.",
        cos Cos "The cosine.",
        tan Tan "The tangent.",
        asin Asin "The inverse sine.",
        acos Acos "The inverse cosine.",
        atan Atan "The inverse tangent.",
        sinh Sinh "The hyperbolic sine.",
        cosh Cosh "The hyperbolic cosine.",
        tanh Tanh "The hyperbolic tangent.",
    }

    binary! {
        pow Pow "`self` to the power `other`. For whole exponents [`powi`](Self::powi) is faster.",
        atan2 Atan2 "The angle of the point `(other, self)`.",
        min Min "The lesser of the two. At a tie each gets half of the gradient.",
        max Max "The greater of the two. At a tie each gets half of the gradient.",
        lt Less "1 where `self < other`, else 0.",
        le LessEqual "1 where `self <= other`, else 0.",
        mul_or_zero MulOrZero "The product, but 0 where either factor is 0 and the other is not finite.",
    }

    /// 1 where `self > other`, else 0.
    #[track_caller]
    pub fn gt(self, other: impl Operand<'t>) -> Self {
        other.on(self.tape).lt(self)
    }

    /// 1 where `self >= other`, else 0.
    #[track_caller]
    pub fn ge(self, other: impl Operand<'t>) -> Self {
        other.on(self.tape).le(self)
    }

    /// `then` where `self` is not 0, else `otherwise`. A NaN in the branch that is not taken reaches
    /// neither the value nor its derivatives.
    #[track_caller]
    pub fn select(self, then: impl Operand<'t>, otherwise: impl Operand<'t>) -> Self {
        self.map(Map::Select, &[then.on(self.tape), otherwise.on(self.tape)])
    }

    /// The nearest value between `low` and `high`.
    #[track_caller]
    pub fn clamp(self, low: impl Operand<'t>, high: impl Operand<'t>) -> Self {
        self.max(low).min(high)
    }

    /// The square.
    #[track_caller]
    pub fn square(self) -> Self {
        self * self
    }

    /// A whole power, by repeated products, so every derivative at 0 is exact.
    #[track_caller]
    pub fn powi(self, exponent: i32) -> Self {
        let power = self.pow_natural(exponent.unsigned_abs());
        if exponent < 0 { power.recip() } else { power }
    }

    /// A constant power.
    #[track_caller]
    pub fn powf(self, exponent: f64) -> Self {
        if f64::from(exponent as i32) == exponent {
            self.powi(exponent as i32)
        } else if exponent == 0.5 {
            self.sqrt()
        } else {
            self.pow(exponent)
        }
    }

    /// The logistic function `1 / (1 + exp(−x))`.
    #[track_caller]
    pub fn sigmoid(self) -> Self {
        self.map(Map::Sigmoid(Number(1.0)), &[])
    }

    /// `ln(1 + exp(βx)) / β`, without overflow.
    ///
    /// # Panics
    /// Unless `beta` is positive.
    #[track_caller]
    pub fn softplus(self, beta: f64) -> Self {
        assert!(beta > 0.0, "softplus: beta must be positive, not {beta}");
        self.map(Map::Softplus(Number(beta)), &[])
    }

    #[track_caller]
    fn pow_natural(self, exponent: u32) -> Self {
        match exponent {
            0 => self.tape.scalar(1.0).broadcast(self.shape()),
            1 => self,
            even if even % 2 == 0 => self.pow_natural(even / 2).square(),
            odd => self.pow_natural(odd - 1) * self,
        }
    }
}

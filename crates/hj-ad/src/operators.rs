//! Arithmetic operators between `Var`s and numbers.

use crate::op::Map;
use crate::{Tape, Var};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

/// A [`Var`] or an `f64`.
pub trait Operand<'t>: Copy {
    /// The value as a `Var` of `tape`.
    fn on(self, tape: &'t Tape) -> Var<'t>;
}

impl<'t> Operand<'t> for Var<'t> {
    fn on(self, _: &'t Tape) -> Self {
        self
    }
}

impl<'t> Operand<'t> for f64 {
    #[track_caller]
    fn on(self, tape: &'t Tape) -> Var<'t> {
        tape.scalar(self)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl<'t, R: Operand<'t>> $name<R> for Var<'t> {
            type Output = Self;
            #[track_caller]
            fn $method(self, right: R) -> Self {
                self.map(Map::$name, &[right.on(self.tape)])
            }
        }
        impl<'t> $name<Var<'t>> for f64 {
            type Output = Var<'t>;
            #[track_caller]
            fn $method(self, right: Var<'t>) -> Var<'t> {
                right.tape.scalar(self).map(Map::$name, &[right])
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<'t, R: Operand<'t>> AddAssign<R> for Var<'t> {
    #[track_caller]
    fn add_assign(&mut self, right: R) {
        *self = *self + right;
    }
}

impl<'t, R: Operand<'t>> SubAssign<R> for Var<'t> {
    #[track_caller]
    fn sub_assign(&mut self, right: R) {
        *self = *self - right;
    }
}

impl Neg for Var<'_> {
    type Output = Self;
    #[track_caller]
    fn neg(self) -> Self {
        self.map(Map::Neg, &[])
    }
}

//! The elementwise functions in ONNX. Those that it lacks, or that runtimes lack in `f64`, are made of others.

use super::schema::{DOUBLE, FLOAT};
use super::writer::Writer;
use crate::export::Function;
use std::f64::consts::{FRAC_PI_2, PI};

/// The arctangent of anything greater is a quarter turn, in `f64` too.
const STEEPEST: f64 = 1e18;

/// Writes nested operators, given as `(Add a (Exp b))`. A leaf is a name, or a number in brackets.
macro_rules! written {
    ($writer:ident, ($kind:ident $($operand:tt)*)) => {{
        let operands: &[String] = &[$(written!($writer, $operand)),*];
        $writer.node(stringify!($kind), &Vec::from_iter(operands.iter().map(String::as_str)))
    }};
    ($writer:ident, [$number:expr]) => { $writer.number($number) };
    ($writer:ident, $name:ident) => { $name.to_string() };
}

impl Writer {
    pub(super) fn function(&mut self, function: Function, operands: &[String]) -> String {
        use Function::*;
        let [a, b, c] = [0, 1, 2].map(|at| operands[at % operands.len()].as_str());
        match function {
            Copy => a.into(),
            Root => written!(self, (Sqrt a)),
            Ln => written!(self, (Log a)),
            Select => written!(self, (Where (Equal a [0.0]) c b)),
            RecipOrZero => written!(self, (Where (Equal a [0.0]) a (Reciprocal a))),
            MulOrZero => {
                written!(self, (Where (Or (Equal a [0.0]) (Equal b [0.0])) [0.0] (Mul a b)))
            }
            Less | LessEqual => {
                let holds =
                    self.node(if function == Less { "Less" } else { "LessOrEqual" }, &[a, b]);
                self.cast(&holds, self.real())
            }
            Atan2 => {
                let slope = written!(self, (Where (Equal a [0.0]) a (Div a (Abs b))));
                let near = self.function(Atan, &[slope]);
                written!(self, (Where (Less b [0.0]) (Sub (Where (Less a [0.0]) [-PI] [PI]) near) near))
            }
            Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Softplus if self.is_double => {
                self.in_double(function, a)
            }
            Neg | Abs | Sign | Floor | Sqrt | Exp | Sin | Cos | Tan | Asin | Acos | Atan | Sinh
            | Cosh | Tanh | Sigmoid | Softplus => self.node(&format!("{function:?}"), &[a]),
            Add | Sub | Mul | Div | Pow | Min | Max => self.node(&format!("{function:?}"), &[a, b]),
        }
    }

    fn in_double(&mut self, function: Function, a: &str) -> String {
        use Function::*;
        match function {
            Cos => written!(self, (Sin (Add a [FRAC_PI_2]))),
            Tan => written!(self, (Div (Sin a) (Sin (Add a [FRAC_PI_2])))),
            Sinh => written!(self, (Mul (Sub (Exp a) (Exp (Neg a))) [0.5])),
            Cosh => written!(self, (Mul (Add (Exp a) (Exp (Neg a))) [0.5])),
            Softplus => written!(self, (Add (Max a [0.0]) (Log (Add (Exp (Neg (Abs a))) [1.0])))),
            Asin | Acos => {
                let other = written!(self, (Sqrt (Sub [1.0] (Mul a a))));
                let sides = if function == Asin { [a.into(), other] } else { [other, a.into()] };
                self.function(Atan2, &sides)
            }
            _ => {
                // The angle in `f32`, and the tangent of what that misses.
                let a = written!(self, (Min (Max a [-STEEPEST]) [STEEPEST]));
                let rounded = self.cast(&a, FLOAT);
                let rough = self.node("Atan", &[&rounded]);
                let rough = self.cast(&rough, DOUBLE);
                let (sin, cos) = (written!(self, (Sin rough)), self.in_double(Cos, &rough));
                written!(self, (Add rough (Div (Sub (Mul a cos) sin) (Add cos (Mul a sin)))))
            }
        }
    }
}

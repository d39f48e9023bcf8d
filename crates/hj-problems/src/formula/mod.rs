//! The formula language. All formulas of a file are parsed into one [`Circuit`], so a name that is
//! used many times is still computed once.

mod circuit;
mod functions;
mod lexer;
mod parser;
mod values;

pub(crate) use circuit::{Circuit, Term, Variable};
pub(crate) use functions::is_function;
pub(crate) use lexer::names_in;
pub(crate) use parser::{Scope, is_built_in};
pub(crate) use values::Value;

//! The crate's tests, in one binary.

mod catalogue;
mod files;
mod formulas;
mod fuzz;
mod grid;
mod mistakes;
mod support;

//! The crate's tests, in one binary.

mod catalogue;
mod control;
mod data;
mod files;
mod focus;
mod formulas;
mod fuzz;
mod grid;
mod mistakes;
mod support;

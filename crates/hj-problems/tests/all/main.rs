//! The crate's tests, in one binary.

mod grid;
mod support;

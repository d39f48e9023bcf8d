//! The crate's tests, in one binary.

mod asking;
mod catalogue;
mod control;
mod control_sets;
mod data;
mod derivation;
mod files;
mod focus;
mod formulas;
mod fuzz;
mod grid;
mod layers;
mod mistakes;
mod noise;
mod paths;
mod steady_files;
mod support;
mod thin;

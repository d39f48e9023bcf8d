//! Automatic differentiation to any order: record once, replay fast.
//!
//! A [`Tape`] records operations on matrices through [`Var`] handles. [`grad`] appends ordinary
//! operations to the same tape, so its result can be differentiated again. [`Eager`] evaluates a
//! tape plainly and is the reference; [`Program`] compiles it for a [`Device`].
//!
//! ```
//! use hj_ad::{Program, Tape, grad};
//! use ndarray::array;
//!
//! let tape = Tape::new();
//! let x = tape.batch_input(1); // any number of rows, one column
//! let curvature = grad(grad(x.sin(), x), x);
//!
//! let mut program = Program::<f32>::new(&[curvature])?;
//! program.set(x, &array![[0.5], [1.0]])?;
//! program.run()?;
//! assert!((program.output(curvature)[[1, 0]] + 1f32.sin()).abs() < 1e-6);
//! # Ok::<(), hj_ad::Error>(())
//! ```
//!
//! Misuse while recording, such as a shape mistake or a `Var` of another tape, panics at the
//! caller's line. What depends on data or on the machine is an [`Error`].

mod backend;
mod check;
mod cpu;
mod cuda;
mod eager;
mod error;
mod expression;
mod graph;
mod kinks;
mod math;
mod op;
mod operators;
mod program;
mod range;
mod reads;
mod real;
mod shape;
mod simplify;
mod sweep;
mod tape;
mod transforms;
mod var;

pub use backend::Device;
pub use check::check_grads;
pub use cpu::{Simd, single_threaded};
pub use eager::{Eager, NonFinite};
pub use error::Error;
pub use expression::{Expression, walk};
pub use kinks::{Kink, smooth_kinks};
pub use op::{custom::Operation, table::Table};
pub use operators::Operand;
pub use program::{Program, ProgramBuilder};
pub use range::{Ranges, jump_arguments, may_jump, range};
pub use reads::{columns_deciding, columns_read};
pub use real::Real;
pub use shape::{Batch, Shape};
pub use tape::Tape;
pub use transforms::{grad, grad_at, grads, hvp, jacobian, jvp, laplacian, vjp};
pub use var::{Var, VarId, concat};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/autodiff.md")]
struct Tutorial;

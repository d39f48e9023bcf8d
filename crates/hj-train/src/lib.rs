//! Solves Hamilton-Jacobi equations by training a network on the implicit solution formula.
//!
//! [`solve`] is the short way; a [`Trainer`] takes one step at a time. Nothing here prints.
//!
//! ```
//! use hj_problems::Problem;
//!
//! let problem = Problem::builder(1)
//!     .hamiltonian(|_x, p, _t| 0.5 * p.dot(p))
//!     .initial(|x| 0.5 * x.dot(x))
//!     .build()?;
//! let solution = hj_train::solve(&problem, hj_train::Options::new().steps(1000))?;
//! let u = solution.values(ndarray::array![[0.5, 1.0]].view())?; // x1, t
//! assert!((u[0] - 0.0625).abs() < 5e-3); // x² / 2(1 + t)
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod characteristic;
mod check;
mod checkpoint;
mod coasting;
mod diagnosis;
mod equation;
mod error;
mod evaluator;
mod formula;
mod hop;
mod known;
mod limits;
mod loss;
mod network;
mod paths;
mod probe;
mod reasons;
mod rollout;
mod rounds;
mod rules;
mod run;
mod sampler;
mod scaling;
mod scheme;
mod settings;
mod slab;
mod solution;
mod throttle;
mod trainer;
mod walk;

pub use check::{Check, Checker, Method, Residuals, Verdict};
pub use error::Error;
pub use evaluator::Evaluator;
pub use loss::Terms;
pub use paths::{Refiner, Trace};
pub use run::{FORMAT_VERSION, RunFolder};
pub use scheme::Scheme;
pub use settings::{OptimizerKind, Options, Preset, Settings};
pub use solution::{Gradients, Solution};
pub use trainer::{LossRecord, Progress, Trainer, TrainerBuilder, solve};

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

// Each module uses only those above it.
mod error;

mod tables;
mod watcher;

mod horizon;
mod path;

mod plan;

mod network;

mod solution;

mod check;
#[doc(hidden)]
pub mod export;
mod grid;
mod sets;

mod train;

mod run;

pub use check::{
    ArrivalError, Bracket, Certifier, Check, Checker, Driving, Method, Residuals, Simulated,
    Subset, Verdict,
};
pub use error::Error;
#[doc(inline)]
pub use export::CCode;
pub use grid::{GridSolver, GridSolverBuilder};
pub use path::Scheme;
pub use plan::{Faces, OptimizerKind, Options, Preset, Settings, Throttle};
pub use run::{Job, RunFolder, is_unsupported};
pub use sets::{Contour, LevelSet, Shadow, Volume};
pub use solution::{Barrier, Filter, FilterClaim, Wanted};
pub use solution::{Certificate, Expectation, Simulation, Simulator, Solution, Trace};
pub use solution::{Controller, Evaluator, Expressions, Gradients, LossRecord, Outcome, Refiner};
pub use train::{FORMAT_VERSION, Progress, Terms, Trainer, TrainerBuilder, solve};
pub use watcher::Watcher;

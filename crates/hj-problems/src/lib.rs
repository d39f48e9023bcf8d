//! Hamilton-Jacobi problems `u_t + H(x, ∇u, t) = 0`, `u(x, 0) = g(x)`.
//!
//! A [`Problem`] comes from a problem file, from the [`catalogue`], or from Rust closures. Either way it
//! holds `H` and `g` as data, and records them on an [`hj_ad`] tape, so every derivative comes from autodiff.
//!
//! ```
//! use hj_problems::{Overrides, Problem};
//!
//! let file = r#"
//!     dim = 2
//!     domain = [-1, 1]
//!     t_end = 0.5
//!     hamiltonian = "speed * norm(p)"
//!     initial = "norm(x) - 0.2"
//!     params = { speed = 1 }
//! "#;
//! let problem = Problem::parse(file, "front.toml", &Overrides::new().set("speed", "2"))?;
//!
//! let tape = hj_ad::Tape::new();
//! let (x, p, t) = (tape.row(&[0.0, 0.0]), tape.row(&[3.0, 4.0]), tape.scalar(0.0));
//! let velocity = hj_ad::grad(problem.hamiltonian(x, p, t), p);
//! assert!((hj_ad::Eager::<f64>::new().eval(velocity)?[[0, 0]] - 1.2).abs() < 1e-15);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builder;
pub mod catalogue;
pub mod control;
mod data;
mod details;
mod encoding;
mod error;
mod file;
mod focus;
mod formula;
pub mod grid;
mod noise;
pub mod paths;
pub mod points;
mod problem;
#[doc(hidden)]
pub mod recast;
mod recorded;
mod sanity;
pub mod saved;
mod system;

pub use builder::ProblemBuilder;
pub use data::{Earlier, mask_distance};
pub use details::{Details, Thin};
pub use error::Error;
pub use file::Overrides;
pub use noise::Noise;
pub use problem::Problem;

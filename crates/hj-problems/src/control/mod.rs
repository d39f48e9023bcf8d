//! Control problems: dynamics, controls and a goal, from which `H` is derived.
//!
//! ```
//! use hj_problems::{Problem, control::Set};
//!
//! let problem = Problem::control()
//!     .t_end(2.0)
//!     .state("height", &[(-1.0, 1.0)])
//!     .state("speed", &[(-1.0, 1.0)])
//!     .control("push", Set::range(&[(-1.0, 1.0)]))
//!     .dynamics(|at| hj_ad::concat(&[at["speed"], at["push"]]))
//!     .reach(|at| at.x.norm() - 0.1)
//!     .build()?;
//! assert_eq!(problem.system().unwrap().input_names(), ["push"]);
//! # Ok::<(), hj_problems::Error>(())
//! ```

mod builder;
mod derive;
mod draft;
mod forward;
mod noisy;

pub use crate::system::{Audit, Goal, System, Tube};
pub use builder::{At, ControlBuilder, Set};
pub(crate) use draft::{Draft, Flaw, Input, Limits, Objective, Role, component_names, function};

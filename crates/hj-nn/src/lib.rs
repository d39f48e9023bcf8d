//! Multilayer perceptrons and their optimisers, recorded on an [`hj_ad`] tape.
//!
//! A [`Fit`] compiles a loss, its gradient and the optimiser's update into one program, so weights
//! and optimiser state never leave the device.
//!
//! ```
//! use hj_ad::{ProgramBuilder, Tape};
//! use hj_nn::{Fit, Init, Mlp, Schedule, Soap, Tanh};
//!
//! let mlp = Mlp::new(&[1, 16, 1], Tanh);
//! let tape = Tape::new();
//! let (x, weights) = (tape.batch_input(1), mlp.declare(&tape));
//! let loss = (mlp.forward(&weights, x) - (3.0 * x).sin()).square().mean();
//!
//! let mut fit = Fit::new(ProgramBuilder::new(), loss, &weights, Soap::new())?;
//! fit.start_from(&mlp.init(Init::Glorot, 0))?;
//! let points = ndarray::Array2::from_shape_fn((64, 1), |(i, _)| i as f32 / 32.0 - 1.0);
//! fit.program_mut().set(x, &points)?;
//! let schedule = Schedule::trapezoid(0.02, 20, 1000);
//! let mut last = f32::NAN;
//! for step in 0..1000 {
//!     last = fit.step(schedule.rate(step))?;
//! }
//! assert!(last < 1e-4);
//! # Ok::<(), hj_ad::Error>(())
//! ```

mod adam;
mod fit;
mod init;
mod mlp;
mod optimizer;
mod schedule;
mod soap;
mod tensors;

pub use adam::Adam;
pub use fit::Fit;
pub use init::Init;
pub use mlp::{Activation, Mlp, Softplus, Tanh, affine};
pub use optimizer::Optimizer;
pub use schedule::Schedule;
pub use soap::Soap;
pub use tensors::{TensorError, from_safetensors, to_safetensors};

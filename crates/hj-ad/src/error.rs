//! What can fail once recording is over.

/// A failure to evaluate, compile or check a tape.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input is missing, or its data has the wrong shape.
    #[error("{0}")]
    Input(String),
    /// The device is missing, or failed.
    #[error("{0}")]
    Device(String),
    /// [`check_grads`](crate::check_grads) found a derivative that finite differences contradict.
    #[error("derivative of order {order} is {autodiff}, but finite differences give {numeric}")]
    #[non_exhaustive]
    WrongDerivative {
        /// The lowest order that is wrong.
        order: usize,
        /// The directional derivative by the rules.
        autodiff: f64,
        /// The same by central differences.
        numeric: f64,
    },
}

//! The two precisions.

use crate::backend::{Device, Executor};
use crate::{Error, graph::Graph};

/// A precision that tapes are evaluated in: `f32` or `f64`.
pub trait Real: ndarray::NdFloat + Default + Sealed {
    /// The nearest value to `value`.
    fn from_f64(value: f64) -> Self;
    /// The same number as an `f64`.
    fn as_f64(self) -> f64;
}

/// Keeps the back ends' code in this crate, so it is compiled once and always optimised.
pub trait Sealed: Sized {
    fn executor(graph: &Graph, device: &Device) -> Result<Box<dyn Executor<Self>>, Error>;
}

macro_rules! real {
    ($($float:ty),*) => {$(
        impl Real for $float {
            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn as_f64(self) -> f64 {
                self as f64
            }
        }
        impl Sealed for $float {
            fn executor(graph: &Graph, device: &Device) -> Result<Box<dyn Executor<Self>>, Error> {
                device.executor(graph)
            }
        }
    )*};
}
real!(f32, f64);

//! The boundary between a compiled graph and the hardware that runs it.

use crate::cpu::{Cpu, Element, Simd};
use crate::cuda::{self, Cuda, Gpu};
use crate::{Error, graph::Graph};
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// Where a [`Program`](crate::Program) runs. The default is [`Device::cpu`].
#[derive(Debug, Clone)]
pub struct Device(Hardware);

#[derive(Debug, Clone)]
enum Hardware {
    Cpu(Simd),
    Cuda(Arc<Gpu>),
}

impl Device {
    /// The processor, with its widest vector instructions, on the current rayon pool.
    ///
    /// The environment variable `HJ_SIMD` (`portable`, `avx2`, `avx512`) picks another instruction
    /// set, if the processor has it.
    pub fn cpu() -> Self {
        Self(Hardware::Cpu(Simd::preferred()))
    }

    /// The processor, held to one instruction set.
    ///
    /// # Errors
    /// If the processor lacks it.
    pub fn cpu_with(simd: Simd) -> Result<Self, Error> {
        if Simd::available().contains(&simd) {
            Ok(Self(Hardware::Cpu(simd)))
        } else {
            Err(Error::Device(format!("this processor has no {simd} instructions")))
        }
    }

    /// The first NVIDIA GPU that `CUDA_VISIBLE_DEVICES` leaves visible.
    ///
    /// The driver, cuBLAS and NVRTC are loaded now, and the GPU must reproduce the CPU's results on
    /// a small program. This back end has run on a stand-in driver only, not yet on a GPU.
    ///
    /// # Errors
    /// If a library or the GPU is missing, or the comparison fails. The message says what to do.
    pub fn cuda() -> Result<Self, Error> {
        // Failures are not kept: memory that another process holds may be free at the next try.
        static CHECKED: Mutex<Option<Device>> = Mutex::new(None);
        let mut checked = CHECKED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(device) = &*checked {
            return Ok(device.clone());
        }
        let device = Self(Hardware::Cuda(Arc::new(Gpu::open()?)));
        cuda::compare_with_cpu(&device)?;
        Ok(checked.insert(device).clone())
    }

    /// Makes [`cuda`](Self::cuda) look for NVIDIA's wheels in this folder of Python packages too.
    pub fn look_for_wheels_in(packages: impl Into<std::path::PathBuf>) {
        cuda::look_in(packages.into());
    }

    /// [`Device::cuda`] if that works, else [`Device::cpu`]. `Display` says which.
    pub fn auto() -> Self {
        Self::cuda().unwrap_or_else(|_| Self::cpu())
    }

    /// The instruction set, if this is the processor.
    pub fn simd(&self) -> Option<Simd> {
        match self.0 {
            Hardware::Cpu(simd) => Some(simd),
            Hardware::Cuda(_) => None,
        }
    }

    pub(crate) fn executor<T: Element>(
        &self,
        graph: &Graph,
    ) -> Result<Box<dyn Executor<T>>, Error> {
        match &self.0 {
            Hardware::Cpu(simd) => Ok(Box::new(Cpu::new(graph, *simd))),
            Hardware::Cuda(gpu) => Ok(Box::new(Cuda::new(graph, gpu)?)),
        }
    }
}

impl Default for Device {
    fn default() -> Self {
        Self::cpu()
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Hardware::Cpu(simd) => write!(f, "cpu ({simd})"),
            Hardware::Cuda(gpu) => write!(f, "cuda ({})", gpu.name()),
        }
    }
}

/// A graph made ready for one device. It owns the fixed-size inputs, which start as zeros and
/// persist between runs. All slices are dense and row-major; `Display` lists the instructions.
pub trait Executor<T>: Send + fmt::Display {
    /// Overwrites the fixed-size input `Graph::inputs[input]`.
    fn write(&mut self, input: usize, values: &[T]) -> Result<(), Error>;

    /// Copies out the fixed-size input `Graph::inputs[input]`.
    fn read(&self, input: usize, values: &mut [T]) -> Result<(), Error>;

    /// Computes the outputs and then applies all updates at once.
    ///
    /// `rows[b]` is the size of batch `b`. `inputs[i]` holds the rows of a batch input and is empty
    /// for a fixed-size one. `outputs[i]` already has the length of `Graph::outputs[i]`.
    fn run(
        &mut self,
        rows: &[usize],
        inputs: &[Vec<T>],
        outputs: &mut [Vec<T>],
    ) -> Result<(), Error>;
}

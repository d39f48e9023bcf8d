//! The calls into NVIDIA's libraries, with every status turned into an [`Error`].
//!
//! All work goes to one stream. A thread calls [`Gpu::enter`] before anything else.

#![allow(unsafe_code)]

mod buffer;
mod libraries;
mod module;
mod product;

pub(super) use buffer::Buffer;
pub(super) use module::Module;
pub(super) use product::Matrix;

use crate::Error;
use cudarc::cublas::result::{self as cublas, CublasError};
use cudarc::cublas::sys::{cublasHandle_t, cublasStatus_t};
use cudarc::driver::result::{self as driver, DriverError, stream::StreamKind};
use cudarc::driver::sys::{CUcontext, CUdevice, CUdevice_attribute, CUresult, CUstream};
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

const OUT_OF_MEMORY: &str = "Use fewer points or a smaller network, free the GPU, or use the CPU";

/// A device's context, stream and cuBLAS handle.
#[derive(Debug)]
pub(crate) struct Gpu {
    name: String,
    device: CUdevice,
    /// The compute capability to compile for, such as 86.
    architecture: i32,
    context: CUcontext,
    stream: CUstream,
    blas: Mutex<cublasHandle_t>,
}

// SAFETY: driver handles may be used from any thread on which their context is current.
unsafe impl Send for Gpu {}
// SAFETY: the driver is thread-safe, and the cuBLAS handle is behind a lock.
unsafe impl Sync for Gpu {}

impl Gpu {
    pub fn open() -> Result<Self, Error> {
        libraries::require_driver()?;
        let count = match driver::init() {
            Err(DriverError(CUresult::CUDA_ERROR_NO_DEVICE)) => 0,
            status => status.and_then(|()| driver::device::get_count()).or_fail("start")?,
        };
        if count == 0 {
            return Err(Error::Device(
                "no CUDA device: the driver is installed but sees no GPU. Check `nvidia-smi` and \
                 CUDA_VISIBLE_DEVICES, or use the CPU"
                    .into(),
            ));
        }
        libraries::require_cublas()?;
        libraries::require_nvrtc()?;

        let device = driver::device::get(0).or_fail("open the device")?;
        let [major, minor] = [
            CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR,
            CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
        ]
        // SAFETY: the driver has just returned `device`.
        .map(|key| unsafe { driver::device::get_attribute(device, key) }.or_fail("name its model"));
        let mut gpu = Self {
            name: driver::device::get_name(device).or_fail("name its model")?,
            device,
            architecture: module::architecture_for(10 * major? + minor?)?,
            // SAFETY: as above. `drop` releases it.
            context: unsafe { driver::primary_ctx::retain(device) }.or_fail("create a context")?,
            stream: null_mut(),
            blas: Mutex::new(null_mut()),
        };
        gpu.enter()?;
        gpu.stream = driver::stream::create(StreamKind::NonBlocking).or_fail("create a stream")?;
        let blas = cublas::create_handle().or_fail("start")?;
        gpu.blas = Mutex::new(blas);
        // SAFETY: both handles are live and of the current context.
        unsafe { cublas::set_stream(blas, gpu.stream.cast()) }.or_fail("take the stream")?;
        Ok(gpu)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Makes the context current on this thread.
    pub(super) fn enter(&self) -> Result<(), Error> {
        // SAFETY: the context lives as long as `self`.
        unsafe { driver::ctx::set_current(self.context) }.or_fail("enter its context")
    }

    /// Waits for the stream. The faults of kernels come to light here.
    pub(super) fn wait(&self) -> Result<(), Error> {
        // SAFETY: the stream lives as long as `self`.
        unsafe { driver::stream::synchronize(self.stream) }.or_fail("finish its work")
    }

    /// Runs a destructor's `call` in the context once the stream is idle. A failure has nobody to
    /// go to, and a context that is broken fails the next checked call as well.
    fn release<E>(&self, call: impl FnOnce() -> Result<(), E>) {
        if self.enter().is_ok() {
            let _ = self.wait();
            let _ = call();
        }
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        let blas = *self.blas.get_mut().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: buffers and modules keep the `Gpu` alive, so nothing else uses these handles.
        unsafe {
            if !blas.is_null() {
                self.release(|| cublas::destroy_handle(blas));
            }
            if !self.stream.is_null() {
                self.release(|| driver::stream::destroy(self.stream));
            }
            let _ = driver::primary_ctx::release(self.device);
        }
    }
}

trait Status<T> {
    /// Words a failure to do `action`.
    fn or_fail(self, action: &str) -> Result<T, Error>;
}

fn out_of_memory(action: &str) -> Error {
    Error::Device(format!("the GPU is out of memory: it could not {action}. {OUT_OF_MEMORY}"))
}

impl<T> Status<T> for Result<T, DriverError> {
    fn or_fail(self, action: &str) -> Result<T, Error> {
        self.map_err(|DriverError(status)| {
            let advice = match status {
                CUresult::CUDA_ERROR_OUT_OF_MEMORY => return out_of_memory(action),
                CUresult::CUDA_ERROR_UNSUPPORTED_PTX_VERSION => {
                    "NVRTC is newer than the driver: update the driver or install an older NVRTC"
                }
                _ => "Check the driver with `nvidia-smi`",
            };
            Error::Device(format!(
                "the CUDA driver could not {action} ({status:?}). {advice}, or use the CPU"
            ))
        })
    }
}

impl<T> Status<T> for Result<T, CublasError> {
    fn or_fail(self, action: &str) -> Result<T, Error> {
        self.map_err(|CublasError(status)| match status {
            cublasStatus_t::CUBLAS_STATUS_ALLOC_FAILED => out_of_memory("make room for cuBLAS"),
            _ => Error::Device(format!(
                "cuBLAS could not {action} ({status:?}). Check that it suits the driver, or use \
                 the CPU"
            )),
        })
    }
}

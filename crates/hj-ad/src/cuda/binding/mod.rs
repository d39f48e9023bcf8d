//! The calls into NVIDIA's libraries, with every status turned into an [`Error`].
//!
//! All work goes to one stream. A thread calls [`Gpu::enter`] before anything else.

#![allow(unsafe_code)]

mod api;
mod buffer;
mod libraries;
mod module;
mod product;
mod queue;

pub(super) use buffer::Buffer;
pub(crate) use libraries::look_in;
pub(super) use module::Module;
pub(super) use product::Matrix;
pub(super) use queue::{Queue, Replay};

use crate::Error;
use api::{Blas, Driver, Nvrtc};
use cudarc::cublas::sys::cublasHandle_t;
use cudarc::driver::sys::{CUcontext, CUdevice, CUdevice_attribute, CUstream};
use module::Target;
use std::ffi::CStr;
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

const NON_BLOCKING: u32 = 1;

/// A device's context, streams and cuBLAS handle.
#[derive(Debug)]
pub(crate) struct Gpu {
    driver: Driver,
    blas: Blas,
    nvrtc: Nvrtc,
    name: String,
    device: CUdevice,
    target: Target,
    context: CUcontext,
    stream: CUstream,
    /// Graphs are captured on a stream of their own, so that no other thread's work joins them.
    capturing: CUstream,
    handle: Mutex<cublasHandle_t>,
}

// SAFETY: driver handles may be used from any thread on which their context is current.
unsafe impl Send for Gpu {}
// SAFETY: the driver is thread-safe. The cuBLAS handle, and with it the capturing stream, is behind a lock.
unsafe impl Sync for Gpu {}

impl Gpu {
    pub fn open() -> Result<Self, Error> {
        let (driver, [mut count, mut version, mut device, mut major, mut minor]) =
            (Driver::open()?, [0; 5]);
        // SAFETY: each call writes one integer.
        unsafe {
            let status = (driver.cuInit)(0);
            if status != Driver::NO_DEVICE {
                driver.check(status, "start")?;
                driver.check((driver.cuDeviceGetCount)(&mut count), "start")?;
                driver.check((driver.cuDriverGetVersion)(&mut version), "start")?;
            }
        }
        if count == 0 {
            return Err(Error::Device(
                "no CUDA device: the driver is installed but sees no GPU. Check `nvidia-smi` and \
                 CUDA_VISIBLE_DEVICES, or use the CPU"
                    .into(),
            ));
        }
        let (blas, nvrtc, mut name) =
            (Blas::open(version / 1000)?, Nvrtc::open(version / 1000)?, [0_u8; 256]);
        // SAFETY: each call writes one integer, or at most the length that it is given.
        unsafe {
            driver.check((driver.cuDeviceGet)(&mut device, 0), "open the device")?;
            driver.check(
                (driver.cuDeviceGetName)(name.as_mut_ptr().cast(), 255, device),
                "name its model",
            )?;
            for (value, key) in [
                (&mut major, CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR),
                (&mut minor, CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR),
            ] {
                driver
                    .check((driver.cuDeviceGetAttribute)(value, key, device), "name its model")?;
            }
        }
        let (target, mut context) =
            (Target::for_capability(&nvrtc, 10 * major + minor)?, null_mut());
        let name =
            CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy().into_owned();
        driver.check(
            // SAFETY: the driver has just returned `device`. `drop` releases the context.
            unsafe { (driver.cuDevicePrimaryCtxRetain)(&mut context, device) },
            "create a context",
        )?;
        let (stream, capturing, handle) = (null_mut(), null_mut(), Mutex::new(null_mut()));
        let mut gpu =
            Self { driver, blas, nvrtc, name, device, target, context, stream, capturing, handle };
        gpu.enter()?;
        // SAFETY: each call writes one handle, in the current context.
        unsafe {
            for stream in [&mut gpu.stream, &mut gpu.capturing] {
                gpu.driver
                    .check((gpu.driver.cuStreamCreate)(stream, NON_BLOCKING), "create a stream")?;
            }
            Blas::check(
                (gpu.blas.cublasCreate_v2)(
                    gpu.handle.get_mut().unwrap_or_else(PoisonError::into_inner),
                ),
                "start",
            )?;
        }
        Ok(gpu)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Makes the context current on this thread.
    pub(super) fn enter(&self) -> Result<(), Error> {
        // SAFETY: the context lives as long as `self`.
        self.driver
            .check(unsafe { (self.driver.cuCtxSetCurrent)(self.context) }, "enter its context")
    }

    /// Waits for the stream. The faults of kernels come to light here.
    pub(super) fn wait(&self) -> Result<(), Error> {
        // SAFETY: the stream lives as long as `self`.
        self.driver
            .check(unsafe { (self.driver.cuStreamSynchronize)(self.stream) }, "finish its work")
    }

    /// Runs a destructor's `call` in the context once the stream is idle. A failure has nobody to
    /// go to, and a context that is broken fails the next checked call as well.
    fn release(&self, call: impl FnOnce(&Driver) -> i32) {
        if self.enter().is_ok() {
            let _ = self.wait();
            call(&self.driver);
        }
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        let handle = *self.handle.get_mut().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: buffers, modules and graphs keep the `Gpu` alive, so nothing else uses these handles.
        unsafe {
            if !handle.is_null() {
                self.release(|_| (self.blas.cublasDestroy_v2)(handle));
            }
            for stream in
                [self.capturing, self.stream].into_iter().filter(|stream| !stream.is_null())
            {
                self.release(|driver| (driver.cuStreamDestroy_v2)(stream));
            }
            (self.driver.cuDevicePrimaryCtxRelease_v2)(self.device);
        }
    }
}

/// The entries of a matrix. Sizes guard unsafe calls, so none may wrap round.
pub(super) fn entries(rows: usize, cols: usize) -> Result<usize, Error> {
    rows.checked_mul(cols).ok_or_else(|| {
        Error::Device(format!("{rows} × {cols} is too large for the GPU: use fewer points"))
    })
}

#[test]
fn sizes_do_not_wrap() {
    assert_eq!(entries(3, 5).unwrap(), 15);
    assert!(entries(1 << (usize::BITS / 2), 1 << (usize::BITS / 2)).is_err());
}

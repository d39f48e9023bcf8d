//! Compiles kernels with NVRTC and launches them.

use super::{Gpu, Nvrtc, Queue};
use crate::Error;
use cudarc::driver::sys::{CUfunction, CUmodule};
use cudarc::nvrtc::sys::nvrtcProgram;
use std::ffi::CString;
use std::ptr::{null, null_mut};
use std::sync::Arc;

/// Threads in a block. Even at the 255 registers that a thread can have, a block of these fits.
const BLOCK: u32 = 128;

/// The kernels of one program, loaded on the device.
pub(crate) struct Module {
    gpu: Arc<Gpu>,
    handle: CUmodule,
    kernels: Vec<CUfunction>,
}

// SAFETY: the handles may be used from any thread on which their context is current.
unsafe impl Send for Module {}

impl Module {
    pub fn compile(
        gpu: &Arc<Gpu>,
        source: &str,
        names: impl Iterator<Item = String>,
    ) -> Result<Self, Error> {
        let (driver, image, mut handle) =
            (&gpu.driver, gpu.target.compile(&gpu.nvrtc, source)?, null_mut());
        driver.check(
            // SAFETY: NVRTC ends PTX with a NUL, and a cubin states its own size.
            unsafe { (driver.cuModuleLoadData)(&mut handle, image.as_ptr().cast()) },
            "load the kernels",
        )?;
        let mut module = Self { gpu: Arc::clone(gpu), handle, kernels: Vec::new() };
        for name in names {
            let (name, mut kernel) = (c_string(&name)?, null_mut());
            driver.check(
                // SAFETY: the module is loaded.
                unsafe { (driver.cuModuleGetFunction)(&mut kernel, handle, name.as_ptr()) },
                "find a kernel",
            )?;
            module.kernels.push(kernel);
        }
        Ok(module)
    }

    /// Enqueues at least `threads` threads of a kernel.
    ///
    /// # Safety
    /// The kernel must take a pointer and two 64-bit integers, and with `table` and `sizes` for
    /// them it must touch only live device memory.
    pub unsafe fn launch(
        &self,
        queue: &Queue,
        kernel: usize,
        threads: usize,
        mut table: u64,
        sizes: [usize; 2],
    ) -> Result<(), Error> {
        if threads == 0 {
            return Ok(());
        }
        let blocks = i32::try_from(threads.div_ceil(BLOCK as usize)).map_err(|_| {
            Error::Device(format!(
                "{threads} threads are too many for one launch: use fewer points"
            ))
        })?;
        let [mut rows, mut summed] = sizes.map(|size| size as u64);
        let mut parameters = [&raw mut table, &raw mut rows, &raw mut summed].map(|p| p.cast());
        let (driver, kernel, blocks) =
            (&self.gpu.driver, self.kernels[kernel], blocks.cast_unsigned());
        // SAFETY: the caller vouches for the parameters, which the driver copies before it returns.
        let status = unsafe {
            (driver.cuLaunchKernel)(
                kernel,
                blocks,
                1,
                1,
                BLOCK,
                1,
                1,
                0,
                queue.stream,
                parameters.as_mut_ptr(),
                null_mut(),
            )
        };
        driver.check(status, "launch a kernel")
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // SAFETY: the module is ours, and the stream is idle.
        self.gpu.release(|driver| unsafe { (driver.cuModuleUnload)(self.handle) });
    }
}

/// What NVRTC is to make. A driver refuses PTX from an NVRTC that is newer than it, but takes a cubin
/// from any of its own major version, so PTX is only for a device that NVRTC does not know.
#[derive(Debug, Clone, Copy)]
pub(super) struct Target {
    /// A compute capability, such as 86.
    architecture: i32,
    is_cubin: bool,
}

impl Target {
    pub fn for_capability(nvrtc: &Nvrtc, capability: i32) -> Result<Self, Error> {
        let mut count = 0;
        // SAFETY: it writes one integer.
        Nvrtc::check(unsafe { (nvrtc.nvrtcGetNumSupportedArchs)(&mut count) }, "list its targets")?;
        let mut known = vec![0; usize::try_from(count).unwrap_or(0)];
        Nvrtc::check(
            // SAFETY: it writes `count` integers.
            unsafe { (nvrtc.nvrtcGetSupportedArchs)(known.as_mut_ptr()) },
            "list its targets",
        )?;
        let newest = known.into_iter().filter(|&known| known <= capability).max();
        newest.map(|architecture| Self { architecture, is_cubin: architecture == capability }).ok_or_else(|| {
            let (major, minor) = (capability / 10, capability % 10);
            Error::Device(format!(
                "this NVRTC cannot compile for a GPU of compute capability {major}.{minor}. Install an \
                 older NVRTC, or use the CPU"
            ))
        })
    }

    fn compile(self, nvrtc: &Nvrtc, source: &str) -> Result<Vec<u8>, Error> {
        let (source, mut program) = (c_string(source)?, null_mut());
        // SAFETY: the strings end with a NUL, and the program is not used once it is destroyed.
        unsafe {
            Nvrtc::check(
                (nvrtc.nvrtcCreateProgram)(
                    &mut program,
                    source.as_ptr(),
                    c"kernels.cu".as_ptr(),
                    0,
                    null(),
                    null(),
                ),
                "read the kernels",
            )?;
            let image = self.image(nvrtc, program);
            let destroyed =
                Nvrtc::check((nvrtc.nvrtcDestroyProgram)(&mut program), "free a program");
            image.and_then(|image| destroyed.map(|()| image))
        }
    }

    /// # Safety
    /// `program` must be live.
    unsafe fn image(self, nvrtc: &Nvrtc, program: nvrtcProgram) -> Result<Vec<u8>, Error> {
        let kind = if self.is_cubin { "sm" } else { "compute" };
        let architecture = c_string(&format!("--gpu-architecture={kind}_{}", self.architecture))?;
        // SAFETY: these calls need nothing but a live program, and room of the size that they state.
        unsafe {
            let status = (nvrtc.nvrtcCompileProgram)(
                program,
                2,
                [architecture.as_ptr(), c"-w".as_ptr()].as_ptr(),
            );
            let (size_of, fetch) = match status {
                0 if self.is_cubin => (nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN),
                0 => (nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX),
                _ => (nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog),
            };
            let mut size = 0;
            Nvrtc::check(size_of(program, &mut size), "hand over the kernels")?;
            let mut bytes = vec![0_u8; size];
            Nvrtc::check(fetch(program, bytes.as_mut_ptr().cast()), "hand over the kernels")?;
            if status == 0 {
                return Ok(bytes);
            }
            Err(Error::Device(format!(
                "NVRTC could not compile the kernels (status {status}). The CPU needs no compiler. The log:\n{}",
                String::from_utf8_lossy(&bytes).trim_end_matches(['\0', '\n'])
            )))
        }
    }
}

fn c_string(text: &str) -> Result<CString, Error> {
    CString::new(text).map_err(|_| Error::Device("a `cuda_expression` contains a NUL".into()))
}

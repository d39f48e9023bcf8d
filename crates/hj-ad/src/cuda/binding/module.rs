//! Compiles kernels with NVRTC and launches them.

use super::{Gpu, Status};
use crate::Error;
use cudarc::driver::result as driver;
use cudarc::driver::sys::{CUfunction, CUmodule};
use cudarc::nvrtc::result::{self as nvrtc, NvrtcError};
use cudarc::nvrtc::sys::{nvrtcGetNumSupportedArchs, nvrtcGetSupportedArchs, nvrtcProgram};
use std::ffi::{CString, c_char};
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
        let ptx = to_ptx(source, gpu.architecture)?;
        // SAFETY: NVRTC ends its PTX with a NUL.
        let handle = unsafe { driver::module::load_data(ptx.as_ptr().cast()) }
            .or_fail("load the kernels")?;
        let mut module = Self { gpu: Arc::clone(gpu), handle, kernels: Vec::new() };
        for name in names {
            // SAFETY: the module is loaded.
            let kernel = unsafe { driver::module::get_function(handle, c_string(&name)?) };
            module.kernels.push(kernel.or_fail("find a kernel")?);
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
        let (grid, block) = ((blocks.cast_unsigned(), 1, 1), (BLOCK, 1, 1));
        let (kernel, stream) = (self.kernels[kernel], self.gpu.stream);
        // SAFETY: the caller vouches for the parameters, which the driver copies before it returns.
        unsafe { driver::launch_kernel(kernel, grid, block, 0, stream, &mut parameters) }
            .or_fail("launch a kernel")
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // SAFETY: the module is ours, and the stream is idle.
        self.gpu.release(|| unsafe { driver::module::unload(self.handle) });
    }
}

/// The newest architecture that NVRTC knows and a device of this compute capability can run.
pub(super) fn architecture_for(capability: i32) -> Result<i32, Error> {
    let mut count = 0;
    // SAFETY: it writes one integer.
    unsafe { nvrtcGetNumSupportedArchs(&mut count) }.result().or_fail("list its targets")?;
    let mut known = vec![0; usize::try_from(count).unwrap_or(0)];
    // SAFETY: it writes `count` integers.
    unsafe { nvrtcGetSupportedArchs(known.as_mut_ptr()) }.result().or_fail("list its targets")?;
    known.into_iter().filter(|&known| known <= capability).max().ok_or_else(|| {
        let (major, minor) = (capability / 10, capability % 10);
        Error::Device(format!(
            "this NVRTC cannot compile for a GPU of compute capability {major}.{minor}. Install an \
             older NVRTC, or use the CPU"
        ))
    })
}

fn to_ptx(source: &str, architecture: i32) -> Result<Vec<c_char>, Error> {
    let source = c_string(source)?;
    let program =
        nvrtc::create_program(&source, Some(c"kernels.cu")).or_fail("read the kernels")?;
    // SAFETY: `program` is live until the next statement.
    let ptx = unsafe { compile(program, architecture) };
    // SAFETY: it is not used again.
    let destroyed = unsafe { nvrtc::destroy_program(program) }.or_fail("free a program");
    ptx.and_then(|ptx| destroyed.map(|()| ptx))
}

/// # Safety
/// `program` must be live.
unsafe fn compile(program: nvrtcProgram, architecture: i32) -> Result<Vec<c_char>, Error> {
    let options = [format!("--gpu-architecture=compute_{architecture}"), "-w".into()];
    // SAFETY: these calls need nothing but a live program.
    unsafe {
        let Err(NvrtcError(status)) = nvrtc::compile_program(program, &options) else {
            return nvrtc::get_ptx(program).or_fail("hand over the kernels");
        };
        let log = nvrtc::get_program_log(program).or_fail("say why the kernels do not compile")?;
        let log: Vec<u8> = log.iter().map(|c| c.to_ne_bytes()[0]).take_while(|&c| c != 0).collect();
        Err(Error::Device(format!(
            "NVRTC could not compile the kernels ({status:?}). The CPU needs no compiler. The log:\n{}",
            String::from_utf8_lossy(&log).trim_end()
        )))
    }
}

fn c_string(text: &str) -> Result<CString, Error> {
    CString::new(text).map_err(|_| Error::Device("a `cuda_expression` contains a NUL".into()))
}

impl<T> Status<T> for Result<T, NvrtcError> {
    fn or_fail(self, action: &str) -> Result<T, Error> {
        self.map_err(|NvrtcError(status)| {
            Error::Device(format!(
                "NVRTC could not {action} ({status:?}). Reinstall it, or use the CPU"
            ))
        })
    }
}

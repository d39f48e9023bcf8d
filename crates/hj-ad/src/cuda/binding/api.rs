//! The functions that the binding calls, with cudarc's types.
//!
//! Each returns its status as an integer: a newer library can return one that no enum of ours has.

#![allow(non_snake_case, reason = "these are NVIDIA's names")]

use super::libraries::Part;
use crate::Error;
use cudarc::cublas::sys::{cublasHandle_t as Handle, cublasOperation_t as Transpose};
use cudarc::driver::sys::{
    CUcontext, CUdevice, CUdevice_attribute, CUfunction, CUgraph, CUgraphExec, CUmodule, CUstream,
    CUstreamCaptureMode,
};
use cudarc::nvrtc::sys::nvrtcProgram;
use libloading::Library;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};

/// Declares a table of functions. `load` gives the name of the first that a library lacks.
macro_rules! functions {
    ($table:ident, $($function:ident($($argument:ty),* $(,)?)),* $(,)?) => {
        #[derive(Debug)]
        pub(super) struct $table { $(pub $function: unsafe extern "C" fn($($argument),*) -> c_int,)* }

        impl $table {
            fn load(library: &'static Library) -> Result<Self, &'static str> {
                Ok(Self {$(
                    // SAFETY: this is the signature that NVIDIA documents, and the library stays loaded.
                    $function: *unsafe { library.get(stringify!($function).as_bytes()) }.map_err(|_| stringify!($function))?,
                )*})
            }
        }
    };
}

functions!(
    Driver,
    cuInit(c_uint),
    cuDriverGetVersion(*mut c_int),
    cuGetErrorName(c_int, *mut *const c_char),
    cuDeviceGetCount(*mut c_int),
    cuDeviceGet(*mut CUdevice, c_int),
    cuDeviceGetName(*mut c_char, c_int, CUdevice),
    cuDeviceGetAttribute(*mut c_int, CUdevice_attribute, CUdevice),
    cuDevicePrimaryCtxRetain(*mut CUcontext, CUdevice),
    cuDevicePrimaryCtxRelease_v2(CUdevice),
    cuCtxSetCurrent(CUcontext),
    cuStreamCreate(*mut CUstream, c_uint),
    cuStreamSynchronize(CUstream),
    cuStreamDestroy_v2(CUstream),
    cuMemAlloc_v2(*mut u64, usize),
    cuMemFree_v2(u64),
    cuMemsetD8Async(u64, u8, usize, CUstream),
    cuMemcpyHtoDAsync_v2(u64, *const c_void, usize, CUstream),
    cuMemcpyDtoHAsync_v2(*mut c_void, u64, usize, CUstream),
    cuModuleLoadData(*mut CUmodule, *const c_void),
    cuModuleGetFunction(*mut CUfunction, CUmodule, *const c_char),
    cuModuleUnload(CUmodule),
    cuLaunchKernel(
        CUfunction,
        c_uint,
        c_uint,
        c_uint,
        c_uint,
        c_uint,
        c_uint,
        c_uint,
        CUstream,
        *mut *mut c_void,
        *mut *mut c_void,
    ),
    cuStreamBeginCapture_v2(CUstream, CUstreamCaptureMode),
    cuStreamEndCapture(CUstream, *mut CUgraph),
    cuGraphInstantiateWithFlags(*mut CUgraphExec, CUgraph, u64),
    cuGraphLaunch(CUgraphExec, CUstream),
    cuGraphExecDestroy(CUgraphExec),
    cuGraphDestroy(CUgraph),
);

functions!(
    Blas,
    cublasCreate_v2(*mut Handle),
    cublasDestroy_v2(Handle),
    cublasSetStream_v2(Handle, CUstream),
    cublasSgemm_v2(
        Handle,
        Transpose,
        Transpose,
        c_int,
        c_int,
        c_int,
        *const f32,
        u64,
        c_int,
        u64,
        c_int,
        *const f32,
        u64,
        c_int,
    ),
    cublasDgemm_v2(
        Handle,
        Transpose,
        Transpose,
        c_int,
        c_int,
        c_int,
        *const f64,
        u64,
        c_int,
        u64,
        c_int,
        *const f64,
        u64,
        c_int,
    ),
);

functions!(
    Nvrtc,
    nvrtcGetNumSupportedArchs(*mut c_int),
    nvrtcGetSupportedArchs(*mut c_int),
    nvrtcCreateProgram(
        *mut nvrtcProgram,
        *const c_char,
        *const c_char,
        c_int,
        *const *const c_char,
        *const *const c_char,
    ),
    nvrtcCompileProgram(nvrtcProgram, c_int, *const *const c_char),
    nvrtcGetProgramLogSize(nvrtcProgram, *mut usize),
    nvrtcGetProgramLog(nvrtcProgram, *mut c_char),
    nvrtcGetPTXSize(nvrtcProgram, *mut usize),
    nvrtcGetPTX(nvrtcProgram, *mut c_char),
    nvrtcGetCUBINSize(nvrtcProgram, *mut usize),
    nvrtcGetCUBIN(nvrtcProgram, *mut c_char),
    nvrtcDestroyProgram(*mut nvrtcProgram),
);

fn out_of_memory(action: &str) -> Error {
    let advice = "Use fewer points or a smaller network, free the GPU, or use the CPU";
    Error::Device(format!("the GPU is out of memory: it could not {action}. {advice}"))
}

impl Driver {
    pub const NO_DEVICE: c_int = 100;

    pub fn open() -> Result<Self, Error> {
        use cudarc::driver::sys::{culib, is_culib_present};
        let refuse = |cause: &str| {
            Error::Device(format!(
                "the NVIDIA driver (libcuda) {cause}. Install a driver for CUDA 12 or later, or use the CPU"
            ))
        };
        // SAFETY: loading runs the library's initialisers, which we trust as we do its calls.
        let library = unsafe { is_culib_present().then(|| culib()) };
        Self::load(library.ok_or_else(|| refuse("was not found"))?)
            .map_err(|symbol| refuse(&format!("is too old: it lacks {symbol}")))
    }

    /// Words a failure to do `action`.
    pub fn check(&self, status: c_int, action: &str) -> Result<(), Error> {
        let advice = match status {
            0 => return Ok(()),
            2 => return Err(out_of_memory(action)),
            222 => "NVRTC is newer than the driver: update the driver or install an older NVRTC",
            _ => "Check the driver with `nvidia-smi`",
        };
        let mut name = std::ptr::null();
        // SAFETY: it takes any number, and gives a static string or none.
        let name = unsafe {
            ((self.cuGetErrorName)(status, &mut name) == 0 && !name.is_null())
                .then(|| CStr::from_ptr(name))
        };
        let name =
            name.map_or(format!("status {status}"), |name| name.to_string_lossy().into_owned());
        Err(Error::Device(format!(
            "the CUDA driver could not {action} ({name}). {advice}, or use the CPU"
        )))
    }
}

impl Blas {
    pub fn open(driver: i32) -> Result<Self, Error> {
        const PART: Part = Part {
            title: "cuBLAS",
            name: "cublas",
            wheel: "cublas",
            companion: "cublasLt",
            major_version: |library| {
                const MAJOR_VERSION: c_int = 0;
                type GetProperty = unsafe extern "C" fn(c_int, *mut c_int) -> c_int;
                let mut major = 0;
                // SAFETY: this is the signature that NVIDIA documents, and it writes one integer.
                let status = unsafe {
                    library.get::<GetProperty>(b"cublasGetProperty").ok()?(
                        MAJOR_VERSION,
                        &mut major,
                    )
                };
                (status == 0).then_some(major)
            },
        };
        PART.choose(driver, Self::load)
    }

    pub fn check(status: c_int, action: &str) -> Result<(), Error> {
        let name = match status {
            0 => return Ok(()),
            3 => return Err(out_of_memory("make room for cuBLAS")),
            1 => "CUBLAS_STATUS_NOT_INITIALIZED".into(),
            7 => "CUBLAS_STATUS_INVALID_VALUE".into(),
            8 => "CUBLAS_STATUS_ARCH_MISMATCH".into(),
            13 => "CUBLAS_STATUS_EXECUTION_FAILED".into(),
            _ => format!("status {status}"),
        };
        Err(Error::Device(format!(
            "cuBLAS could not {action} ({name}). Check that it suits the driver, or use the CPU"
        )))
    }
}

impl Nvrtc {
    pub fn open(driver: i32) -> Result<Self, Error> {
        const PART: Part = Part {
            title: "NVRTC",
            name: "nvrtc",
            wheel: "cuda_nvrtc",
            companion: "nvrtc-builtins",
            major_version: |library| {
                type Version = unsafe extern "C" fn(*mut c_int, *mut c_int) -> c_int;
                let [mut major, mut minor] = [0; 2];
                // SAFETY: this is the signature that NVIDIA documents, and it writes two integers.
                let status = unsafe {
                    library.get::<Version>(b"nvrtcVersion").ok()?(&mut major, &mut minor)
                };
                (status == 0).then_some(major)
            },
        };
        PART.choose(driver, Self::load)
    }

    pub fn check(status: c_int, action: &str) -> Result<(), Error> {
        (status == 0).then_some(()).ok_or_else(|| {
            Error::Device(format!(
                "NVRTC could not {action} (status {status}). Reinstall it, or use the CPU"
            ))
        })
    }
}

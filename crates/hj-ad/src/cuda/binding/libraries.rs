//! Looks for each library and its symbols first, because cudarc panics if one is missing.

use crate::Error;

/// Defines a function that loads a library and looks up the symbols that the binding calls.
macro_rules! require {
    ($function:ident, $library:ident, $name:literal, $remedy:literal, $symbols:literal) => {
        pub(super) fn $function() -> Result<(), Error> {
            use cudarc::$library::sys::{culib, is_culib_present};
            // SAFETY: loading runs the library's initialisers, which we trust as we do its calls.
            if !unsafe { is_culib_present() } {
                return Err(Error::Device(format!("{} was not found. {}", $name, $remedy)));
            }
            // SAFETY: the library is present, and the symbol is not called.
            let lacks = |name: &&str| unsafe { culib().get::<fn()>(name.as_bytes()) }.is_err();
            $symbols.split_whitespace().find(lacks).map_or(Ok(()), |symbol| {
                Err(Error::Device(format!("{} is too old: it lacks {symbol}. {}", $name, $remedy)))
            })
        }
    };
}

require!(
    require_driver,
    driver,
    "the NVIDIA driver (libcuda)",
    "Install a driver for CUDA 12 or later, or use the CPU",
    "cuInit cuDeviceGetCount cuDeviceGet cuDeviceGetName cuDeviceGetAttribute
     cuDevicePrimaryCtxRetain cuDevicePrimaryCtxRelease_v2 cuCtxSetCurrent cuStreamCreate
     cuStreamSynchronize cuStreamDestroy_v2 cuMemAlloc_v2 cuMemFree_v2 cuMemsetD8Async
     cuMemcpyHtoDAsync_v2 cuMemcpyDtoHAsync_v2 cuModuleLoadData cuModuleGetFunction cuModuleUnload
     cuLaunchKernel"
);

require!(
    require_cublas,
    cublas,
    "cuBLAS (libcublas)",
    "Install the CUDA 12 toolkit or `pip install nvidia-cublas-cu12`, and put the library's \
     directory on LD_LIBRARY_PATH (PATH on Windows); or use the CPU",
    "cublasCreate_v2 cublasDestroy_v2 cublasSetStream_v2 cublasSgemm_v2 cublasDgemm_v2"
);

require!(
    require_nvrtc,
    nvrtc,
    "NVRTC (libnvrtc)",
    "Install the CUDA 12 toolkit or `pip install nvidia-cuda-nvrtc-cu12`, and put the library's \
     directory on LD_LIBRARY_PATH (PATH on Windows); or use the CPU",
    "nvrtcGetNumSupportedArchs nvrtcGetSupportedArchs nvrtcCreateProgram nvrtcCompileProgram
     nvrtcGetProgramLogSize nvrtcGetProgramLog nvrtcGetPTXSize nvrtcGetPTX nvrtcDestroyProgram"
);

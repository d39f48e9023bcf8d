//! Device memory.

use super::{Gpu, entries};
use crate::Error;
use std::marker::PhantomData;
use std::sync::Arc;

/// An array on the device. `T` is a number, for which all bit patterns are valid.
pub(crate) struct Buffer<T> {
    gpu: Arc<Gpu>,
    address: u64,
    len: usize,
    element: PhantomData<T>,
}

impl<T> Buffer<T> {
    pub fn zeros(gpu: &Arc<Gpu>, len: usize) -> Result<Self, Error> {
        // The driver refuses to allocate nothing.
        let len = len.max(1);
        let (bytes, mut address) = (entries(len, size_of::<T>())?, 0);
        gpu.driver.check(
            // SAFETY: the memory is cleared before it is read.
            unsafe { (gpu.driver.cuMemAlloc_v2)(&mut address, bytes) },
            &format!("allocate {bytes} bytes"),
        )?;
        let buffer = Self { gpu: Arc::clone(gpu), address, len, element: PhantomData };
        buffer.clear(gpu.stream)?;
        Ok(buffer)
    }

    pub fn address(&self) -> u64 {
        self.address
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub(super) fn clear(&self, stream: cudarc::driver::sys::CUstream) -> Result<(), Error> {
        let (driver, bytes) = (&self.gpu.driver, entries(self.len, size_of::<T>())?);
        driver.check(
            // SAFETY: this is the extent of the allocation.
            unsafe { (driver.cuMemsetD8Async)(self.address, 0, bytes, stream) },
            "clear memory",
        )
    }

    /// Overwrites the start of the buffer.
    pub fn upload(&self, values: &[T]) -> Result<(), Error> {
        assert!(values.len() <= self.len, "the upload overruns its buffer");
        if values.is_empty() {
            return Ok(());
        }
        // SAFETY: the range fits, and `values` stays borrowed until the copy has ended.
        let status = unsafe {
            (self.gpu.driver.cuMemcpyHtoDAsync_v2)(
                self.address,
                values.as_ptr().cast(),
                size_of_val(values),
                self.gpu.stream,
            )
        };
        self.gpu.driver.check(status, "copy to the device")?;
        self.gpu.wait()
    }

    /// Copies out the start of the buffer.
    pub fn download(&self, values: &mut [T]) -> Result<(), Error> {
        assert!(values.len() <= self.len, "the download overruns its buffer");
        if values.is_empty() {
            return Ok(());
        }
        // SAFETY: as in `upload`.
        let status = unsafe {
            (self.gpu.driver.cuMemcpyDtoHAsync_v2)(
                values.as_mut_ptr().cast(),
                self.address,
                size_of_val(values),
                self.gpu.stream,
            )
        };
        self.gpu.driver.check(status, "copy from the device")?;
        self.gpu.wait()
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        // SAFETY: the allocation is ours, and the stream is idle.
        self.gpu.release(|driver| unsafe { (driver.cuMemFree_v2)(self.address) });
    }
}

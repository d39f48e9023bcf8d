//! Device memory.

use super::{Gpu, Status};
use crate::Error;
use cudarc::driver::result as driver;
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
        let bytes = len.saturating_mul(size_of::<T>());
        // SAFETY: the memory is cleared before it is read.
        let address =
            unsafe { driver::malloc_sync(bytes) }.or_fail(&format!("allocate {bytes} bytes"))?;
        let buffer = Self { gpu: Arc::clone(gpu), address, len, element: PhantomData };
        buffer.clear()?;
        Ok(buffer)
    }

    pub fn address(&self) -> u64 {
        self.address
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&self) -> Result<(), Error> {
        let bytes = self.len * size_of::<T>();
        // SAFETY: this is the extent of the allocation.
        unsafe { driver::memset_d8_async(self.address, 0, bytes, self.gpu.stream) }
            .or_fail("clear memory")
    }

    /// Overwrites the start of the buffer.
    pub fn upload(&self, values: &[T]) -> Result<(), Error> {
        assert!(values.len() <= self.len, "the upload overruns its buffer");
        if values.is_empty() {
            return Ok(());
        }
        // SAFETY: the range fits, and `values` stays borrowed until the copy has ended.
        unsafe { driver::memcpy_htod_async(self.address, values, self.gpu.stream) }
            .or_fail("copy to the device")?;
        self.gpu.wait()
    }

    /// Copies out the start of the buffer.
    pub fn download(&self, values: &mut [T]) -> Result<(), Error> {
        assert!(values.len() <= self.len, "the download overruns its buffer");
        if values.is_empty() {
            return Ok(());
        }
        // SAFETY: as in `upload`.
        unsafe { driver::memcpy_dtoh_async(values, self.address, self.gpu.stream) }
            .or_fail("copy from the device")?;
        self.gpu.wait()
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        // SAFETY: the allocation is ours, and the stream is idle.
        self.gpu.release(|| unsafe { driver::free_sync(self.address) });
    }
}

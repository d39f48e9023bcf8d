//! Where kernels and products go: straight to the device, or into a graph that is replayed with one call.

use super::{Blas, Gpu};
use crate::Error;
use cudarc::cublas::sys::cublasHandle_t;
use cudarc::driver::sys::{CUgraphExec, CUstream, CUstreamCaptureMode};
use std::ptr::null_mut;
use std::sync::{Arc, MutexGuard, PoisonError};

/// A stream, with the cuBLAS handle set to it.
pub(crate) struct Queue<'a> {
    pub(super) gpu: &'a Gpu,
    pub(super) stream: CUstream,
    pub(super) handle: MutexGuard<'a, cublasHandle_t>,
}

/// Captured work.
pub(crate) struct Replay {
    gpu: Arc<Gpu>,
    handle: CUgraphExec,
}

// SAFETY: the handle may be used from any one thread at a time on which its context is current.
unsafe impl Send for Replay {}

impl Gpu {
    pub(crate) fn queue(&self) -> Result<Queue<'_>, Error> {
        self.queue_on(self.stream)
    }

    fn queue_on(&self, stream: CUstream) -> Result<Queue<'_>, Error> {
        let handle = self.handle.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: both handles are live and of the current context.
        Blas::check(unsafe { (self.blas.cublasSetStream_v2)(*handle, stream) }, "take the stream")?;
        Ok(Queue { gpu: self, stream, handle })
    }
}

impl Replay {
    /// Captures what `enqueue` adds to its queue, and runs none of it.
    pub fn capture(
        gpu: &Arc<Gpu>,
        enqueue: impl FnOnce(&Queue) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let (driver, queue, mut graph, mut handle) =
            (&gpu.driver, gpu.queue_on(gpu.capturing)?, null_mut(), null_mut());
        // In this mode other threads may go on allocating.
        let mode = CUstreamCaptureMode::CU_STREAM_CAPTURE_MODE_THREAD_LOCAL;
        // SAFETY: the queue's lock keeps the stream ours. The capture ends on this thread whatever
        // `enqueue` returns, and the graph is not used once it is destroyed.
        unsafe {
            driver.check((driver.cuStreamBeginCapture_v2)(queue.stream, mode), "capture a step")?;
            let enqueued = enqueue(&queue);
            let ended = driver
                .check((driver.cuStreamEndCapture)(queue.stream, &mut graph), "capture a step");
            let made = enqueued.and(ended).and_then(|()| {
                driver.check(
                    (driver.cuGraphInstantiateWithFlags)(&mut handle, graph, 0),
                    "prepare a step",
                )
            });
            if !graph.is_null() {
                (driver.cuGraphDestroy)(graph);
            }
            made.map(|()| Self { gpu: Arc::clone(gpu), handle })
        }
    }

    /// # Safety
    /// The memory and the kernels that were captured must still be live.
    pub unsafe fn launch(&self) -> Result<(), Error> {
        // SAFETY: the caller vouches for what it refers to.
        self.gpu.driver.check(
            unsafe { (self.gpu.driver.cuGraphLaunch)(self.handle, self.gpu.stream) },
            "replay a step",
        )
    }
}

impl Drop for Replay {
    fn drop(&mut self) {
        // SAFETY: it is ours, and the stream is idle.
        self.gpu.release(|driver| unsafe { (driver.cuGraphExecDestroy)(self.handle) });
    }
}

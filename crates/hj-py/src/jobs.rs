//! Runs Rust's work without the GIL, and turns its failures and panics into exceptions.

use hj_train::{Error, Watcher};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pyo3::create_exception!(
    hj,
    InputError,
    PyValueError,
    "The problem, the settings, the points or a saved run are wrong."
);
pyo3::create_exception!(hj, DivergedError, PyRuntimeError, "The numerics blew up.");

/// As for the command, whose formulas may be as deep.
const STACK_BYTES: usize = 8 << 20;
/// How often a long job shows its progress and looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

pub fn input(error: impl ToString) -> Error {
    Error::Input(error.to_string())
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Calls `work` on this thread, which must be short.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> PyResult<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let cause = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        PyRuntimeError::new_err(format!("a fault in hj: {}", cause.unwrap_or("unknown")))
    })?;
    outcome.map_err(|error| match error {
        Error::Input(cause) => InputError::new_err(cause),
        Error::Diverged(cause) => DivergedError::new_err(cause),
        Error::Disk { .. } => PyOSError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    })
}

/// A pool of `threads`, or else the shared one. A forked process has none of its parent's threads, and gets its own.
fn pool(threads: Option<usize>) -> PyResult<Arc<ThreadPool>> {
    static SHARED: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let build = || {
        let pool = ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .stack_size(STACK_BYTES)
            .build();
        pool.map(Arc::new)
            .map_err(|error| PyRuntimeError::new_err(format!("cannot start the threads: {error}")))
    };
    match &mut *lock(&SHARED) {
        _ if threads.is_some() => build(),
        Some((owner, pool)) if *owner == std::process::id() => Ok(pool.clone()),
        shared => {
            let pool = build()?;
            std::mem::forget(shared.replace((std::process::id(), pool.clone())));
            Ok(pool)
        }
    }
}

/// Calls `work` on the shared pool.
pub fn detached<T: Send>(
    py: Python,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let pool = pool(None)?;
    py.detach(|| pool.install(|| guarded(work)))
}

/// Calls `work` with a watcher. Meanwhile `progress` is told the share that is done, and Ctrl-C, or an
/// exception from `progress`, cancels it. It has a pool of its own, so that short calls need not wait for it.
pub fn watched<T: Send>(
    progress: &Bound<PyAny>,
    threads: Option<usize>,
    work: impl FnOnce(Watcher) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let (done, is_cancelled) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicBool::new(false)));
    let watcher = Watcher::new({
        let (done, is_cancelled) = (done.clone(), is_cancelled.clone());
        move |share| {
            done.store(share.to_bits(), Relaxed);
            !is_cancelled.load(Relaxed)
        }
    });
    let (pool, (sender, receiver), callback) =
        (pool(threads.or(Some(0)))?, channel(), progress.clone().unbind());
    progress.py().detach(move || {
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(guarded(|| work(watcher)))));
            let mut interruption = None;
            loop {
                match receiver.recv_timeout(POLL) {
                    Err(RecvTimeoutError::Timeout) if interruption.is_none() => {
                        let share = f64::from_bits(done.load(Relaxed));
                        interruption = Python::attach(|py| {
                            py.check_signals().and_then(|()| callback.call1(py, (share,)))
                        })
                        .err();
                        is_cancelled.store(interruption.is_some(), Relaxed);
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    ended => {
                        return interruption
                            .map_or_else(|| ended.expect("the job always answers"), Err);
                    }
                }
            }
        })
    })
}

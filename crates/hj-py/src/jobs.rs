//! Runs Rust's work without the GIL, and turns its failures and panics into exceptions.

use hj_train::{Error, Watcher};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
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
/// How long Ctrl-C waits for a job to end.
const GRACE: Duration = Duration::from_millis(600);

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

/// What a job and the thread that waits for it tell each other.
#[derive(Default)]
struct Signals {
    done: AtomicU64,
    is_cancelled: AtomicBool,
}

impl Signals {
    fn done(&self) -> f64 {
        f64::from_bits(self.done.load(Relaxed))
    }
}

/// The cancelled jobs that were left to end by themselves, each with its process.
static ABANDONED: Mutex<Vec<(u32, Weak<Signals>)>> = Mutex::new(Vec::new());

/// Calls `work` on the shared pool. Ctrl-C leaves it to end by itself.
pub fn detached<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    run(py, &*pool(None)?, None, |_| work())
}

/// Calls `work` with a watcher. Meanwhile `progress` is told the share that is done, and Ctrl-C, or an
/// exception from `progress`, cancels it. It has a pool of its own, so that short calls need not wait for it.
pub fn watched<T: Send + 'static>(
    progress: &Bound<PyAny>,
    threads: Option<usize>,
    work: impl FnOnce(Watcher) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    run(progress.py(), &*pool(threads.or(Some(0)))?, Some(progress), work)
}

/// Some stages, such as compiling, never ask their watcher. So a cancelled job is given only [`GRACE`] to end.
fn run<T: Send + 'static>(
    py: Python,
    pool: &ThreadPool,
    progress: Option<&Bound<PyAny>>,
    work: impl FnOnce(Watcher) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let signals = Arc::new(Signals::default());
    let (sender, mut receiver) = channel();
    let of_job = signals.clone();
    pool.spawn(move || {
        let of_watcher = of_job.clone();
        let watcher = Watcher::new(move |share| {
            of_watcher.done.store(share.to_bits(), Relaxed);
            !of_watcher.is_cancelled.load(Relaxed)
        });
        drop(sender.send(guarded(|| work(watcher))));
    });
    let mut wait = |time| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(time))
    };
    let interruption = loop {
        match wait(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            ended => return ended.expect("the job always answers"),
        }
        let tell = |progress: &Bound<PyAny>| progress.call1((signals.done(),)).map(drop);
        if let Err(error) = py.check_signals().and_then(|()| progress.map_or(Ok(()), tell)) {
            break error;
        }
    };
    signals.is_cancelled.store(true, Relaxed);
    if progress.is_some() && wait(GRACE).is_err() {
        lock(&ABANDONED).push((std::process::id(), Arc::downgrade(&signals)));
    }
    Err(interruption)
}

/// Waits until the cancelled jobs have ended, or only those that are `under_way` and so may have work to save.
#[pyfunction]
pub fn wait_for_cancelled(py: Python, under_way: bool) -> PyResult<()> {
    let is_any_left = || {
        let mut jobs = lock(&ABANDONED);
        jobs.retain(|(owner, job)| *owner == std::process::id() && job.strong_count() > 0);
        jobs.iter().filter_map(|(_, job)| job.upgrade()).any(|job| !under_way || job.done() > 0.0)
    };
    while is_any_left() {
        py.detach(|| std::thread::sleep(POLL));
        py.check_signals()?;
    }
    Ok(())
}

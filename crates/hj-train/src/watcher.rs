//! Progress and cancelling, for every long job.

use crate::Error;
use std::sync::Arc;

/// Is told, often, the share of a long job that is done, and says whether the job is to go on.
#[derive(Clone, Default)]
pub struct Watcher(Option<Arc<dyn Fn(f64) -> bool + Send + Sync>>);

impl Watcher {
    /// Once `go_on` returns false, the job ends with [`Error::Cancelled`].
    pub fn new(go_on: impl Fn(f64) -> bool + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(go_on)))
    }

    pub(crate) fn report(&self, done: f64) -> Result<(), Error> {
        self.0.iter().all(|go_on| go_on(done.min(1.0))).then_some(()).ok_or(Error::Cancelled)
    }

    /// The watcher of the part of the job that starts at the share `start` and takes the share `length`.
    pub(crate) fn part(&self, start: f64, length: f64) -> Self {
        let whole = self.clone();
        Self::new(move |done| whole.report(start + length * done).is_ok())
    }
}

impl std::fmt::Debug for Watcher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Watcher")
    }
}

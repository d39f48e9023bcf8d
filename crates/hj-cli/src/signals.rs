//! Signals that would otherwise end the process with work unsaved.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

/// Makes a write past `ulimit -f` fail as on a full disk, and not kill us.
pub fn report_file_size_limit() {
    #[cfg(unix)]
    let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}

/// Holds back the first Ctrl-C or request to terminate while it lives. A second takes effect at once.
pub struct Interrupt {
    signal: Arc<AtomicUsize>,
    is_fatal: Arc<AtomicBool>,
}

impl Interrupt {
    pub fn hold() -> Self {
        let held = Self { signal: Arc::default(), is_fatal: Arc::default() };
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal kills us, and the last checkpoint still stands.
            let _ = flag::register_conditional_default(signal, held.is_fatal.clone())
                .and_then(|_| flag::register_usize(signal, held.signal.clone(), signal as usize));
        }
        // Only Ctrl-C is pressed twice on purpose: `timeout` sends its one request twice.
        let _ = flag::register(SIGINT, held.is_fatal.clone());
        held
    }

    pub fn is_pending(&self) -> bool {
        self.signal.load(SeqCst) != 0
    }
}

impl Drop for Interrupt {
    /// Dies of a held signal, so that a calling shell sees it and stops too.
    fn drop(&mut self) {
        self.is_fatal.store(true, SeqCst);
        if self.is_pending() {
            let _ = low_level::emulate_default_handler(self.signal.load(SeqCst) as i32);
        }
    }
}

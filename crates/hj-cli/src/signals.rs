//! Signals that would otherwise end the process with work unsaved, or not end it at all.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Once};

/// What a shell adds to the number of the signal that ended a process.
const KILLED: i32 = 128;

static IS_FATAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));
static PENDING: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// The kernel drops a signal that process 1 has no handler for, so in a container we must exit ourselves.
fn can_die_of_a_signal() -> bool {
    cfg!(unix) && std::process::id() != 1
}

pub fn prepare() {
    // A write past `ulimit -f` then fails as on a full disk, and does not kill us.
    #[cfg(unix)]
    let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    if !can_die_of_a_signal() {
        handle();
    }
}

fn handle() {
    static HANDLED: Once = Once::new();
    HANDLED.call_once(|| {
        for signal in [SIGINT, SIGTERM] {
            let fatal = match can_die_of_a_signal() {
                true => flag::register_conditional_default(signal, IS_FATAL.clone()),
                false => {
                    flag::register_conditional_shutdown(signal, KILLED + signal, IS_FATAL.clone())
                }
            };
            // Without a handler the signal kills us, and the last checkpoint still stands.
            let _ =
                fatal.and_then(|_| flag::register_usize(signal, PENDING.clone(), signal as usize));
        }
        // Only Ctrl-C is pressed twice on purpose: `timeout` sends its one request twice.
        let _ = flag::register(SIGINT, IS_FATAL.clone());
    });
}

/// Holds back the first Ctrl-C or request to terminate while it lives. A second takes effect at once.
pub struct Interrupt(());

impl Interrupt {
    pub fn hold() -> Self {
        handle();
        IS_FATAL.store(false, SeqCst);
        Self(())
    }

    pub fn is_pending(&self) -> bool {
        PENDING.load(SeqCst) != 0
    }
}

impl Drop for Interrupt {
    /// Dies of a held signal, so that a calling shell sees it and stops too.
    fn drop(&mut self) {
        IS_FATAL.store(true, SeqCst);
        if let signal @ 1.. = PENDING.load(SeqCst) as i32 {
            if can_die_of_a_signal() {
                let _ = low_level::emulate_default_handler(signal);
            }
            std::process::exit(KILLED + signal);
        }
    }
}

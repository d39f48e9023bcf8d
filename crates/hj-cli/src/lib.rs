//! The `hj` command: arguments, files, progress and pictures. The numerics are in `hj-train`.

mod args;
mod commands;
mod console;
mod failure;
mod meter;
mod output;
mod plot;
mod runs;
mod signals;
mod slice;

use clap::Parser;
use failure::Failure;
use std::ffi::OsString;

/// The stack of each worker thread, which the whole command runs on.
const STACK_BYTES: usize = 8 << 20;

/// Runs the command with these arguments, the first of which is its name, and returns its exit status.
/// It takes over the signals of the process, and ends that process itself on bad usage or a signal.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = commands::Cli::parse_from(arguments);
    console::set_quiet(cli.quiet);
    signals::prepare();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, usize::from));
    let outcome = match pool.stack_size(STACK_BYTES).build() {
        Ok(pool) => pool.install(|| commands::run(cli.command)),
        Err(error) => Err(Failure::Other(format!(
            "cannot start the threads ({error}); try fewer with --threads"
        ))),
    };
    let (message, status) = match outcome {
        Ok(status) => return status,
        Err(Failure::ClosedPipe) => return 0,
        Err(Failure::Input(message)) => (message, 2),
        Err(Failure::Other(message)) => (message, 1),
    };
    console::error(&message);
    status
}

//! The `hj` command: arguments, files, progress and pictures. The numerics are in `hj-train`.

mod args;
mod commands;
mod console;
mod failure;
mod output;
mod plot;
mod points;
mod runs;
mod signals;
mod slice;

use clap::Parser;
use failure::Failure;
use std::process::ExitCode;

/// The stack of each worker thread, which the whole command runs on.
const STACK_BYTES: usize = 8 << 20;

fn main() -> ExitCode {
    let cli = commands::Cli::parse();
    console::set_quiet(cli.quiet);
    signals::report_file_size_limit();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, usize::from));
    let outcome = match pool.stack_size(STACK_BYTES).build() {
        Ok(pool) => pool.install(|| commands::run(cli.command)),
        Err(error) => Err(Failure::Other(format!(
            "cannot start the threads ({error}); try fewer with --threads"
        ))),
    };
    let (message, status) = match outcome {
        Ok(status) => return status,
        Err(Failure::ClosedPipe) => return ExitCode::SUCCESS,
        Err(Failure::Input(message)) => (message, 2),
        Err(Failure::Other(message)) => (message, 1),
    };
    console::error(&message);
    ExitCode::from(status)
}

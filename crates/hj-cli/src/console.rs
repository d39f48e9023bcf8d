//! What goes to standard error: notes, warnings and errors.

use clap::builder::styling::{AnsiColor, Style};
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static QUIET: AtomicBool = AtomicBool::new(false);

pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

pub fn note(message: &str) {
    if !QUIET.load(Relaxed) {
        say("", Style::new(), message);
    }
}

/// A result that goes beside a table on standard output.
pub fn result(message: &str) {
    say("", Style::new(), message);
}

pub fn warn(message: &str) {
    say("warning: ", AnsiColor::Yellow.on_default().bold(), message);
}

pub fn error(message: &str) {
    say("error: ", AnsiColor::Red.on_default().bold(), message);
}

/// Whether a person watches, who has not asked for quiet.
pub fn is_watched() -> bool {
    is_terminal() && !QUIET.load(Relaxed)
}

fn is_terminal() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

fn say(label: &str, style: Style, message: &str) {
    let coloured =
        is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let style = if coloured { style } else { Style::new() };
    // Messages quote files, whose control characters must not steer the terminal.
    let message = message.replace(|c: char| c.is_control() && c != '\n' && c != '\t', " ");
    // A closed or full standard error is no reason to lose a run.
    let _ = writeln!(io::stderr(), "{style}{label}{style:#}{}", message.trim_end());
}

/// A length of time, as coarse as a reader needs it.
pub fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        0..10 => format!("{seconds:.1} s"),
        whole @ 10..100 => format!("{whole} s"),
        whole @ 100..3600 => format!("{} min {} s", whole / 60, whole % 60),
        whole => format!("{} h {} min", whole / 3600, whole % 3600 / 60),
    }
}

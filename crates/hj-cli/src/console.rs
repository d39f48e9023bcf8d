//! What goes to standard error: notes, warnings, errors and the progress of long jobs.

use clap::builder::styling::{AnsiColor, Style};
use hj_train::{Progress, Watcher};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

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

fn bar() -> Option<ProgressBar> {
    let style = ProgressStyle::with_template("{bar:20} {wide_msg}").expect("a valid template");
    (is_terminal() && !QUIET.load(Relaxed)).then(|| ProgressBar::new(1000).with_style(style))
}

/// A progress bar on a terminal, for a job that reports the share of it that is done.
pub struct ShareMeter(Option<ProgressBar>);

impl ShareMeter {
    pub fn new(job: &'static str) -> Self {
        Self(bar().map(|bar| bar.with_message(job)))
    }

    pub fn watcher(&self) -> Watcher {
        let bar = self.0.clone();
        Watcher::new(move |done| {
            bar.iter().for_each(|bar| bar.set_position((done * 1000.0) as u64));
            true
        })
    }

    /// Makes way for other output.
    pub fn clear(&self) {
        self.0.iter().for_each(|bar| {
            bar.finish_and_clear();
            bar.reset();
        });
    }
}

impl Drop for ShareMeter {
    fn drop(&mut self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// The progress of training: a bar on a terminal, and plain lines elsewhere.
pub struct Meter {
    bar: Option<ProgressBar>,
    /// The time and number of the first step seen, which is not 1 after resuming.
    first: Option<(Instant, usize)>,
    next_report: Instant,
}

impl Meter {
    pub fn new() -> Self {
        Self { bar: bar(), first: None, next_report: Instant::now() }
    }

    pub fn show(&mut self, progress: &Progress) {
        let &Progress { slab, slabs, step, total_steps, loss, .. } = progress;
        match (&progress.setback, &self.bar) {
            (Some(setback), Some(bar)) => bar.suspend(|| warn(setback)),
            (Some(setback), None) => warn(setback),
            (None, _) => {}
        }
        self.report([step, total_steps], || {
            let slab =
                if slabs > 1 { format!("  slab {}/{slabs}", slab + 1) } else { String::new() };
            format!("step {step}/{total_steps}{slab}  loss {loss:.2e}")
        });
    }

    /// For a job that knows only the share of it that is done.
    pub fn show_share(&mut self, done: f64) {
        const PARTS: usize = 1 << 30;
        self.report([(done * PARTS as f64) as usize, PARTS], || {
            format!("{:.0}% of the time span", 100.0 * done)
        });
    }

    fn report(&mut self, [done, total]: [usize; 2], text: impl FnOnce() -> String) {
        let now = Instant::now();
        let (start, done_before) = *self.first.get_or_insert((now, done));
        if now < self.next_report && done < total {
            return;
        }
        let (elapsed, mut text) = ((now - start).as_secs_f64(), text());
        if done > done_before && done < total {
            text += &format!(
                "  {} left",
                duration(elapsed * (total - done) as f64 / (done - done_before) as f64)
            );
        }
        // Lines grow rarer as the run goes on, so that a log stays short.
        let pause = if self.bar.is_some() { 0.1 } else { (elapsed / 4.0).clamp(2.0, 60.0) };
        self.next_report = now + Duration::from_secs_f64(pause);
        let Some(bar) = &self.bar else { return note(&text) };
        bar.set_length(total as u64);
        bar.set_position(done as u64);
        bar.set_message(text);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

//! The progress of long jobs: a bar on a terminal, and plain lines elsewhere.

use crate::console::{self, duration};
use hj_train::{Progress, Watcher};
use indicatif::{ProgressBar, ProgressStyle};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const BAR_PARTS: u64 = 1000;
/// The least and the most seconds between two plain lines.
const PAUSE: (f64, f64) = (2.0, 30.0);
/// How often a job that reports nothing is looked in on.
const HEARTBEAT: Duration = Duration::from_secs(2);

/// The progress of a solve.
pub struct Meter {
    bar: Option<ProgressBar>,
    /// When the job was first seen, and its share then, which is not 0 after resuming.
    first: Option<(Instant, f64)>,
    next_report: Instant,
}

impl Meter {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:20} {wide_msg}").expect("a valid template");
        let bar = console::is_watched().then(|| ProgressBar::new(BAR_PARTS).with_style(style));
        Self { bar, first: None, next_report: Instant::now() }
    }

    pub fn show(&mut self, progress: &Progress) {
        let &Progress { slab, slabs, round, rounds, step, total_steps, done, loss, .. } = progress;
        match (&progress.setback, &self.bar) {
            (Some(setback), Some(bar)) => bar.suspend(|| console::warn(setback)),
            (Some(setback), None) => console::warn(setback),
            (None, _) => {}
        }
        self.report(done, |left| {
            let mut text = format!("step {step}/{total_steps}");
            if slabs > 1 {
                text += &format!("  slab {}/{slabs}", slab + 1);
            }
            if rounds > 1 {
                text += &format!("  round {} of up to {rounds}", round + 1);
            }
            text += &format!("  loss {loss:.2e}");
            // Training stops when a round changes nothing, so only the most is known.
            let most =
                if round + 1 < rounds || rounds > 1 && slab + 1 < slabs { "up to " } else { "" };
            text + &left.map_or(String::new(), |left| format!("  {most}{} left", duration(left)))
        });
    }

    /// For a grid, which goes through the time span at a steady pace.
    pub fn show_share(&mut self, done: f64) {
        self.report(done, |left| {
            let left = left.map_or(String::new(), |left| format!("  {} left", duration(left)));
            format!("{:.0}% of the time span{left}", 100.0 * done)
        });
    }

    /// `text` is given the seconds that are left, once there is a pace to tell them by.
    fn report(&mut self, done: f64, text: impl FnOnce(Option<f64>) -> String) {
        let now = Instant::now();
        let (start, done_before) = *self.first.get_or_insert((now, done));
        if now < self.next_report && done < 1.0 {
            return;
        }
        let elapsed = (now - start).as_secs_f64();
        let text = text(
            (done > done_before && done < 1.0)
                .then(|| elapsed * (1.0 - done) / (done - done_before)),
        );
        // Lines grow rarer as the job goes on, so that a log stays short.
        let pause = if self.bar.is_some() { 0.1 } else { (elapsed / 4.0).clamp(PAUSE.0, PAUSE.1) };
        self.next_report = now + Duration::from_secs_f64(pause);
        let Some(bar) = &self.bar else { return console::note(&text) };
        bar.set_position((done * BAR_PARTS as f64) as u64);
        bar.set_message(text);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// The progress of a job that reports to a [`Watcher`]. A short job shows none, and one that has
/// stopped reporting is still shown, with the time that it has taken.
pub struct ShareMeter {
    shown: Arc<Mutex<Shown>>,
    /// Dropping it ends the heartbeat.
    _alive: Sender<()>,
}

struct Shown {
    job: &'static str,
    start: Instant,
    done: f64,
    /// Whether the job has the terminal, or has made way for other output.
    is_running: bool,
    /// None until the job has taken long enough to be shown.
    meter: Option<Meter>,
}

impl Shown {
    fn show(&mut self) {
        let (job, done, elapsed) = (self.job, self.done, self.start.elapsed().as_secs_f64());
        let patience = if console::is_watched() { 0.1 } else { PAUSE.0 };
        if self.is_running && done < 1.0 && elapsed >= patience {
            // Its parts go at different paces, so no time is foretold.
            let text = |_| match done > 0.0 {
                true => format!("{job}: {:.0}% after {}", 100.0 * done, duration(elapsed)),
                false => format!("{job}: {} so far", duration(elapsed)),
            };
            self.meter.get_or_insert_with(Meter::new).report(done, text);
        }
    }
}

impl ShareMeter {
    pub fn new(job: &'static str) -> Self {
        let shown = Shown { job, start: Instant::now(), done: 0.0, is_running: true, meter: None };
        let (shown, (_alive, ended)) = (Arc::new(Mutex::new(shown)), channel());
        let of_heartbeat = shown.clone();
        // With no thread to spare, the job's own reports must do.
        drop(std::thread::Builder::new().spawn(move || {
            while ended.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                locked(&of_heartbeat).show();
            }
        }));
        Self { shown, _alive }
    }

    pub fn watcher(&self) -> Watcher {
        let shown = self.shown.clone();
        Watcher::new(move |done| {
            let mut shown = locked(&shown);
            (shown.done, shown.is_running) = (done, true);
            shown.show();
            true
        })
    }

    /// Makes way for other output, until the job next reports.
    pub fn clear(&self) {
        let mut shown = locked(&self.shown);
        shown.is_running = false;
        shown.meter.take_if(|meter| meter.bar.is_some());
    }
}

impl Drop for ShareMeter {
    fn drop(&mut self) {
        self.clear();
    }
}

fn locked(shown: &Mutex<Shown>) -> MutexGuard<'_, Shown> {
    shown.lock().unwrap_or_else(PoisonError::into_inner)
}

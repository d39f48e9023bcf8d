//! Finds out whether the other threads help. While another program holds a core, a step's short
//! phases wait for a thread that is not running, and one thread alone is faster.

use std::time::{Duration, Instant};

/// The steps that are timed together. They hold a whole number of refills and refreshes.
const WINDOW: usize = 40;
/// The windows from one trial of the other way to the next: after a change, and at most.
const TRIAL_GAP: (usize, usize) = (4, 64);
/// A trial is given up once it is this share of a window behind.
const GRACE: f64 = 0.3;

#[derive(Default)]
pub(super) struct Pace {
    /// It starts alone, since that can cost only what the other threads would have gained.
    is_shared: bool,
    steps: usize,
    spent: Duration,
    /// The running mean of a window's time, the way that is in use.
    usual: Option<Duration>,
    /// The windows since the last trial, and those until the next.
    windows: usize,
    gap: usize,
}

impl Pace {
    /// Takes a step, whichever way has been faster. The results are the same.
    pub fn step<R>(&mut self, step: impl FnOnce() -> R) -> R {
        if rayon::current_num_threads() == 1 {
            return step();
        }
        let (is_trial, start) = (self.windows > self.gap.max(1), Instant::now());
        let result = if self.is_shared == is_trial { hj_ad::single_threaded(step) } else { step() };
        self.record(is_trial, start.elapsed());
        result
    }

    fn record(&mut self, is_trial: bool, time: Duration) {
        (self.steps, self.spent) = (self.steps + 1, self.spent + time);
        let allowed = (self.steps as f64 / WINDOW as f64 + GRACE).min(1.0);
        let has_lost =
            is_trial && self.usual.is_some_and(|usual| self.spent > usual.mul_f64(allowed));
        if self.steps < WINDOW && !has_lost {
            return;
        }
        let spent = std::mem::take(&mut self.spent);
        (self.steps, self.windows) = (0, if is_trial { 0 } else { self.windows + 1 });
        if !is_trial {
            let usual = self.usual.unwrap_or(spent);
            // Another program may just have taken a core.
            if self.is_shared && spent > 2 * usual {
                self.gap = 0;
            }
            self.usual = Some((usual + spent) / 2);
        } else if has_lost {
            self.gap = (2 * self.gap).clamp(TRIAL_GAP.0, TRIAL_GAP.1);
        } else {
            (self.is_shared, self.usual, self.gap) = (!self.is_shared, Some(spent), TRIAL_GAP.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time of 4,000 steps, each of which takes 1 alone and `shared(step)` on all threads.
    fn total(shared: impl Fn(usize) -> f64) -> f64 {
        let mut pace = Pace::default();
        let step = |step| {
            let is_trial = pace.windows > pace.gap.max(1);
            let time = if pace.is_shared == is_trial { 1.0 } else { shared(step) };
            pace.record(is_trial, Duration::from_secs_f64(time));
            time
        };
        (0..4000).map(step).sum::<f64>() / 4000.0
    }

    #[test]
    fn the_faster_way_is_found_and_trials_cost_little() {
        assert!(total(|_| 0.6) < 0.63);
        assert!(total(|_| 4.0) < 1.03);
        assert!(total(|step| if step < 2000 { 0.6 } else { 4.0 }) < 0.9);
    }
}

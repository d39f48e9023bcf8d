//! Finds out whether the other threads help. While another program holds a core, a step's short
//! phases wait for a thread that is not running, and one thread alone is faster.

use std::time::{Duration, Instant};

/// The steps that are timed together. They hold a whole number of refills and refreshes.
const WINDOW: usize = 40;
/// The windows from one trial of the other way to the next: after a change, and at most.
const TRIAL_GAP: (usize, usize) = (8, 64);

#[derive(Default)]
pub(super) struct Pace {
    is_alone: bool,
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
        let result = if self.is_alone != is_trial { hj_ad::single_threaded(step) } else { step() };
        (self.steps, self.spent) = (self.steps + 1, self.spent + start.elapsed());
        // A trial that has lost need not be seen to its end.
        let has_lost = is_trial && self.usual.is_some_and(|usual| self.spent > usual);
        if self.steps == WINDOW || has_lost {
            let spent = std::mem::take(&mut self.spent);
            (self.steps, self.windows) = (0, if is_trial { 0 } else { self.windows + 1 });
            match (is_trial, has_lost) {
                (false, _) => {
                    self.usual = Some(self.usual.map_or(spent, |usual| (usual + spent) / 2))
                }
                (_, true) => self.gap = (2 * self.gap).clamp(TRIAL_GAP.0, TRIAL_GAP.1),
                _ => {
                    (self.is_alone, self.usual, self.gap) =
                        (!self.is_alone, Some(spent), TRIAL_GAP.0)
                }
            }
        }
        result
    }
}

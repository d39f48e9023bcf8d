//! Simulations of a problem with noise.

use super::wander::Wanderer;
use super::{BLOCK_ROWS, Outcome, Simulation, Simulator, expect_finite};
use crate::Error;
use crate::error::refuse;
use ndarray::{ArrayView2, Axis, aview1};
use rayon::prelude::*;
use serde::Serialize;
use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The most paths of one mean, and the most that are held at once.
const MOST_PATHS: usize = 100_000_000;
const HELD_PATHS: usize = 1 << 14;

/// The mean of many noisy paths from one state. `Display` gives it in a line.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Expectation {
    /// Their mean cost, or the share of them that succeed if `u` is a probability.
    pub mean: f64,
    /// The standard error of that.
    pub standard_error: f64,
    /// How many there were.
    pub paths: usize,
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mean, standard_error, paths } = self;
        write!(f, "{mean:.6} ± {standard_error:.6} (one standard error, {paths} paths)")
    }
}

impl Simulator {
    /// The seed of the noise. A path's noise also depends on its start, and on its row among the starts.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The mean of so many `paths` from the state `x` with the time `t` to go.
    ///
    /// # Errors
    /// If the problem has no noise, there are fewer than two paths or more than 1e8, and as for
    /// [`outcomes`](Self::outcomes).
    pub fn expectation(&self, x: &[f64], t: f64, paths: usize) -> Result<Expectation, Error> {
        if !self.is_noisy() {
            refuse!("the problem has no noise, so all its paths from one state are the same");
        } else if !(2..=MOST_PATHS).contains(&paths) {
            refuse!("the paths of a mean must be from 2 to {MOST_PATHS}, not {paths}");
        }
        let start = [x, &[t]].concat();
        let start = self.sound(aview1(&start).insert_axis(Axis(0)))?;
        // Welford's running mean, and sum of squares about it.
        let (mut count, mut mean, mut squares) = (0.0, 0.0, 0.0);
        for first in (0..paths).step_by(HELD_PATHS) {
            let rows = HELD_PATHS.min(paths - first);
            let starts = start.broadcast((rows, start.ncols())).expect("one row");
            let watcher =
                self.watcher.part(first as f64 / paths as f64, rows as f64 / paths as f64);
            let outcomes = self.clone().watcher(watcher).wander(starts, first)?;
            for Outcome { value, .. } in expect_finite(x.len(), starts, outcomes)? {
                let step = value - mean;
                count += 1.0;
                mean += step / count;
                squares += step * (value - mean);
            }
        }
        Ok(Expectation { mean, standard_error: (squares / (count - 1.0) / count).sqrt(), paths })
    }

    pub(super) fn is_noisy(&self) -> bool {
        self.solution.problem().noise().is_some()
    }

    fn wanderer(&self) -> Result<Wanderer, Error> {
        if self.is_refined || self.pilot.is_some() {
            refuse!("with noise, a path can be neither refined nor filtered");
        }
        let (hold, steps) = self.stepping();
        Wanderer::new(&self.solution, hold, steps)
    }

    pub(super) fn noisy_path(&self, start: ArrayView2<f64>) -> Result<Simulation, Error> {
        let mut path = self.wanderer()?.path(start, self.seed)?;
        expect_finite(start.ncols() - 1, start, vec![path.outcome])?;
        if self.counts_up() {
            let duration = path.t[0];
            path.t.mapv_inplace(|left| duration - left);
            path.outcome.decided_at = path.outcome.decided_at.map(|left| duration - left);
        }
        Ok(path)
    }

    pub(super) fn noisy_outcomes(&self, starts: ArrayView2<f64>) -> Result<Vec<Outcome>, Error> {
        let mut outcomes = self.wander(starts, 0)?;
        for (outcome, start) in
            outcomes.iter_mut().zip(starts.outer_iter()).filter(|_| self.counts_up())
        {
            outcome.decided_at = outcome.decided_at.map(|left| start[start.len() - 1] - left);
        }
        Ok(outcomes)
    }

    /// On all threads. The rows are counted from `first`.
    fn wander(&self, starts: ArrayView2<f64>, first: usize) -> Result<Vec<Outcome>, Error> {
        let blocks = Vec::from_iter(starts.axis_chunks_iter(Axis(0), BLOCK_ROWS[0]).enumerate());
        let finished = AtomicUsize::new(0);
        let report = || self.watcher.report(finished.load(Relaxed) as f64 / blocks.len() as f64);
        let drive = |compiled: &mut Option<Wanderer>,
                     &(index, block): &(usize, ArrayView2<f64>)| {
            let own = compiled.take().map_or_else(|| self.wanderer(), Ok)?;
            let stream = (self.seed, first + index * BLOCK_ROWS[0]);
            let outcomes = hj_ad::single_threaded(|| {
                compiled.insert(own).drive(block, stream, |_, _| report())
            });
            finished.fetch_add(1, Relaxed);
            outcomes
        };
        Ok(blocks.par_iter().map_init(|| None, drive).collect::<Result<Vec<_>, _>>()?.concat())
    }
}

//! Timing that is fair on a machine whose speed wanders: the sides take turns.

use crate::Result;
use std::time::{Duration, Instant};

const ROUNDS: usize = 30;
/// As in `peers/timing.py`.
const TRIAL_SECONDS: f64 = 0.1;
/// Lets the last side's threads go to sleep.
const PAUSE: Duration = Duration::from_millis(20);

/// Times one trial, and gives the seconds of one call.
pub(super) type Side<'a> = Box<dyn FnMut() -> Result<f64> + Send + 'a>;

/// The side that repeats `work` within the current rayon pool.
pub(super) fn repeating<'a>(mut work: impl FnMut() -> Result + Send + 'a) -> Side<'a> {
    Box::new(move || {
        rayon::scope(|_| {
            let (start, mut calls) = (Instant::now(), 0.0);
            while start.elapsed().as_secs_f64() < TRIAL_SECONDS {
                work()?;
                calls += 1.0;
            }
            Ok(start.elapsed().as_secs_f64() / calls)
        })
    })
}

/// Each side's best trial, since other load on the machine only ever adds time. Long calls get fewer
/// rounds.
pub(super) fn race<const N: usize>(mut sides: [Side; N]) -> Result<[f64; N]> {
    let (start, mut best) = (Instant::now(), [f64::INFINITY; N]);
    let allowed = 3.0 * TRIAL_SECONDS * (ROUNDS * N) as f64;
    for _ in (0..ROUNDS).take_while(|&round| round < 8 || start.elapsed().as_secs_f64() < allowed) {
        for (side, best) in sides.iter_mut().zip(&mut best) {
            std::thread::sleep(PAUSE);
            *best = side()?.min(*best);
        }
    }
    Ok(best)
}

/// The [`race`] of one side for each of `cases`.
pub(super) fn race_of<'a, T, const N: usize>(
    cases: [T; N],
    side: impl FnMut(T) -> Result<Side<'a>>,
) -> Result<[f64; N]> {
    let sides = cases.into_iter().map(side).collect::<Result<Vec<_>>>()?;
    race(sides.try_into().map_err(|_| "a side for each case")?)
}

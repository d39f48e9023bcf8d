//! Finds the level that a filter must keep to, and the driver who troubles it most.
//!
//! A network's errors let a path sink some way past the level. So every kind of reckless driver is
//! tried, and the level is raised until it leaves room for the deepest of those falls.

use crate::solution::Habit;
use crate::{Barrier, Error, Simulator, Watcher};
use ndarray::Array2;

/// The paths of each driver at each level.
pub(super) const PATHS: usize = 256;
/// A level must be this many times the deepest fall below it, since many more paths are to come.
const ROOM: f64 = 1.5;
/// The levels that are tried, as multiples of the first.
const LADDER: [f64; 4] = [1.0, 1.5, 2.25, 3.4];
/// A driver is judged by the mean of so many of its worst paths.
const WORST: usize = 8;

/// `draw` gives states that are safer than a level, and `simulator` drives them.
pub(super) fn most_reckless(
    first: Barrier,
    mut draw: impl FnMut(f64) -> Result<Array2<f64>, Error>,
    simulator: impl Fn(Habit, Barrier) -> Result<Simulator, Error>,
    watcher: &Watcher,
) -> Result<(Habit, Barrier), Error> {
    let (mut best, part) = (None::<(f64, _)>, ((LADDER.len() * Habit::ALL.len()) as f64).recip());
    for (rung, factor) in LADDER.into_iter().enumerate() {
        let barrier = first.level(first.level * factor);
        let starts = draw(barrier.level)?;
        let (mut worst, mut deepest, mut crashes) = ((f64::INFINITY, Habit::ALL[0]), 0.0_f64, 0);
        for (index, habit) in Habit::ALL.into_iter().enumerate() {
            let watcher = watcher.part((rung * Habit::ALL.len() + index) as f64 * part, part);
            let outcomes =
                simulator(habit, barrier)?.watcher(watcher).outcomes_or_lost(starts.view())?;
            // Each path's margin as a share of the level. One that is lost has none.
            let share = |value: f64| (value / barrier.level).max(-1.0);
            let mut shares = Vec::from_iter(outcomes.iter().map(|outcome| share(outcome.value)));
            shares.sort_by(f64::total_cmp);
            crashes += shares.partition_point(|&share| share <= 0.0);
            deepest = deepest.max(1.0 - shares.first().unwrap_or(&1.0));
            let tail = shares.iter().take(WORST).sum::<f64>();
            worst = if tail < worst.0 { (tail, habit) } else { worst };
        }
        let trouble = crashes as f64 + deepest.min(1.0);
        if starts.nrows() > 0 && best.as_ref().is_none_or(|(least, _)| trouble < *least) {
            best = Some((trouble, (worst.1, barrier)));
        }
        if ROOM * deepest < 1.0 {
            break;
        }
    }
    Ok(best.map_or((Habit::ALL[0], first), |(_, found)| found))
}

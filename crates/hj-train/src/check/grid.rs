//! Evidence from the grid solver.

use super::evidence::{Evidence, SAMPLE_POINTS, fresh_points, steps_trained};
use super::report::{Check, Verdict};
use crate::{Error, Solution, Watcher};
use hj_problems::grid::{self, MIN_CELLS, Solver};
use ndarray::Array1;

/// The grid's nodes times time steps that cost about a sixth of a training step.
const WORK_A_STEP: f64 = 700.0;
/// The least and the most of that work for one grid, and the most where nothing else can give a verdict.
const WORK: [f64; 3] = [3e6, 1e8, 1e9];

/// Compares with ever finer grids, until their own error no longer matters or they cost too much.
/// `None` if the grid solver cannot solve the problem.
pub(super) fn check(
    solution: &Solution,
    is_only_evidence: bool,
    judge: impl Fn(&Evidence) -> Check,
    watcher: &Watcher,
) -> Result<Option<Check>, Error> {
    let Ok(solver) = Solver::new(solution.problem()) else { return Ok(None) };
    let points = fresh_points(solution, SAMPLE_POINTS, 0);
    let affordable =
        solver.cells_within((WORK_A_STEP * steps_trained(solution) as f64).clamp(WORK[0], WORK[1]));
    let ladder = [affordable / 4, affordable / 2, affordable, 2 * affordable, 4 * affordable];
    let (mut coarse, mut last): (Option<Array1<f64>>, Option<Check>) = (None, None);
    for (rung, cells) in ladder.into_iter().enumerate().filter(|&(_, cells)| cells >= MIN_CELLS) {
        let decided = last.as_ref().is_some_and(|check| check.verdict != Verdict::Unverified);
        let is_needed = is_only_evidence && !decided && solver.work(cells) <= WORK[2];
        if last.as_ref().is_some_and(Check::is_sharp) || (cells > affordable && !is_needed) {
            break;
        }
        let go_on = |done| watcher.report((rung as f64 + done) / ladder.len() as f64).is_ok();
        let fine = match solver.values_while(cells, points.view(), go_on) {
            Ok(fine) => fine,
            Err(grid::Error::Cancelled) => return Err(Error::Cancelled),
            Err(_) => break,
        };
        if let Some(coarse) = coarse {
            // The fine grid's error has the shape of the difference between the two, and is smaller.
            // What the network's error seems to have of that shape is the grid's.
            let (change, errors) = (&fine - coarse, solution.values(points.view())? - &fine);
            let size = change.dot(&change).max(f64::MIN_POSITIVE);
            let truth = &fine + &change * (errors.dot(&change) / size).clamp(0.0, 1.0);
            let what =
                format!("the WENO5 grid solver with {cells} and {} cells an axis", cells / 2);
            let evidence = Evidence::new(what).with(solution, points.view(), truth.view())?;
            last = Some(judge(&Evidence { doubt: Some(size / change.len() as f64), ..evidence }));
        }
        coarse = Some(fine);
    }
    Ok(last)
}

//! How far beyond an open window the paths go that decide `u` inside it.

use crate::Problem;
use crate::grid::mesh::Ends;
use crate::grid::{Error, MAX_AXES};

/// A distance below and above the window on each axis, in widths of the window.
pub type Sides = [[f64; 2]; MAX_AXES];

/// The paddings that are tried on every side, each twice the one before, up to so many times the window's nodes.
const WIDTHS: [f64; 6] = [0.125, 0.25, 0.5, 1.0, 2.0, 4.0];
const MOST_GROWTH: f64 = 90.0;
/// Two solves agree if they differ by this share of the spread of `u`, and on where it is finite at this share of the nodes.
const ALIKE: f64 = 2e-3;

/// The least padding with which `solve` gives the window's values as it does with more.
pub fn least(
    problem: &Problem,
    mut solve: impl FnMut(&Sides) -> Result<Vec<f64>, Error>,
) -> Result<Sides, Error> {
    let open = Vec::from_iter((0..problem.dim()).filter(|&k| Ends::of(problem, k) == Ends::Open));
    if open.is_empty() {
        return Ok(Sides::default());
    }
    let all_round = |width: f64| std::array::from_fn(|k| [width * f64::from(open.contains(&k)); 2]);
    let is_affordable = |width: &f64| (1.0 + 2.0 * width).powi(open.len() as i32) <= MOST_GROWTH;
    let widths = Vec::from_iter(WIDTHS.into_iter().filter(is_affordable));
    let mut solved = vec![(0.0, solve(&Sides::default())?)];
    for &width in widths.iter().skip(1) {
        let values = solve(&all_round(width))?;
        let has_settled = alike(&solved[solved.len() - 1].1, &values);
        // A place that is cut off may have a way round further out.
        let is_whole = values.iter().all(|value| value.is_finite()) || width >= 1.0;
        let is_empty = !values.iter().any(|value| value.is_finite());
        solved.push((width, values));
        if has_settled && is_whole && !is_empty {
            break;
        }
    }
    let best = &solved[solved.len() - 1].1;
    let enough = solved.iter().find(|(_, values)| alike(values, best)).map_or(0.0, |found| found.0);
    let mut padding: Sides = all_round(enough);
    for (axis, side) in open.iter().flat_map(|&axis| [(axis, 0), (axis, 1)]) {
        for width in [0.0].into_iter().chain(WIDTHS).take_while(|&width| width < enough) {
            let mut trial = padding;
            trial[axis][side] = width;
            if alike(&solve(&trial)?, best) {
                padding = trial;
                break;
            }
        }
    }
    Ok(padding)
}

fn alike(values: &[f64], best: &[f64]) -> bool {
    let pairs = || values.iter().zip(best);
    let unlike = pairs().filter(|(a, b)| a.is_finite() != b.is_finite()).count();
    let finite = Vec::from_iter(pairs().filter(|(a, b)| a.is_finite() && b.is_finite()));
    let mean = finite.iter().map(|(_, b)| *b).sum::<f64>() / finite.len().max(1) as f64;
    let spread = finite.iter().map(|(_, b)| (*b - mean).powi(2)).sum::<f64>();
    let change = finite.iter().map(|(a, b)| (*a - *b).powi(2)).sum::<f64>();
    unlike as f64 <= ALIKE * best.len() as f64 && change <= ALIKE * ALIKE * spread
}

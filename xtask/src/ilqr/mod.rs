//! The least costs of a control problem at `t_end`, by iLQR over the controls from several starts.
//!
//! It shares only the problem's formulas and the autodiff with training. Each cost is that of a
//! real path, so it may be beaten but can always be achieved.

mod descent;
mod model;
mod sweep;
#[cfg(test)]
mod tests;

use crate::Result;
use descent::{Descent, Path};
use hj_problems::{Problem, control::Goal};
use model::Model;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use ndarray_rand::rand_distr::StandardNormal;
use std::f64::consts::PI;

/// The pieces on which starts compete, and the most that the winner is cut into.
const PIECES: (usize, usize) = (32, 1024);
/// Starts with no feedback fall over on an unstable plant. So the horizon grows through these numbers of
/// pieces, and the best path of each stage is a start for the later ones.
const STAGES: [usize; 3] = [PIECES.0 / 4, PIECES.0 / 2, PIECES.0];
/// A path is fine enough once halving its pieces changes its cost by under this share. A third of
/// that is then left to gain.
const FINE_ENOUGH: f64 = 1e-3;
/// The sweeps that every start gets, and the most that the better ones get afterwards.
const SWEEPS: (usize, usize) = (12, 50);
/// The times that each state tries the paths of those nearest to it.
const BORROWINGS: usize = 2;
/// The cosines that a random start's controls are made of.
const WAVES: usize = 6;
/// A path's reported cost is integrated with steps this many times as short as it was found with.
const AUDIT: usize = 4;

/// What the search must be told of a problem.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// Each control lies within ± this, which may be infinite.
    pub limit: f64,
    /// The usual size of a control, for the random starts.
    pub effort: f64,
    /// The fewest RK4 steps over the horizon that are stable.
    pub steps: usize,
    /// The starts from each state: rest, and random ones.
    pub starts: usize,
}

impl Search {
    /// The least cost that was found from each row of `states`, or infinity if every path blew up.
    pub fn least_costs(&self, problem: &Problem, states: ArrayView2<f64>) -> Result<Array1<f64>> {
        let system = problem.system().ok_or("paths need dynamics")?;
        let is_plain = system.goal() == Goal::Cost
            && !system.maximises()
            && system.controls() == system.input_columns()
            && problem.discount() == 0.0;
        if !is_plain {
            return Err("iLQR needs a least cost, with no discount and no disturbance".into());
        }
        // The batches are too small to share among threads.
        hj_ad::single_threaded(|| {
            let best = self.compete(problem, states, system.controls())?;
            self.sharpen(problem, best)
        })
    }

    fn descent(&self, problem: &Problem, pieces: usize) -> Result<Descent> {
        let axes = problem.bounds().iter().zip(problem.periodic());
        Ok(Descent {
            model: Model::new(problem, pieces, self.steps)?,
            limit: self.limit,
            periods: axes.map(|((low, high), wraps)| wraps.then_some(high - low)).collect(),
        })
    }

    /// The best coarse path from each state.
    fn compete(
        &self,
        problem: &Problem,
        states: ArrayView2<f64>,
        controls: usize,
    ) -> Result<Vec<Path>> {
        let mut descent = self.descent(problem, PIECES.0)?;
        let mut rng = StdRng::seed_from_u64(0);
        let mut best = Vec::new();
        for state in states.rows() {
            let mut shorter = Vec::new();
            for pieces in STAGES {
                descent.model.pieces = pieces;
                let mut guides =
                    Vec::from_iter(shorter.iter().map(|path: &Path| path.stretched(pieces)));
                guides.extend((0..self.starts).map(|start| {
                    let size = if start == 0 { 0.0 } else { self.effort };
                    Path::open_loop(random_controls(&mut rng, pieces, controls) * size, state.len())
                }));
                shorter.push(best_from(&mut descent, state, guides.iter())?);
            }
            best.extend(shorter.pop());
        }
        // A good way that one state found by luck often serves its neighbours too.
        for _ in 0..BORROWINGS {
            for (index, state) in states.rows().into_iter().enumerate() {
                let distance = |path: &Path| -> f64 {
                    let widths = problem.bounds().iter().map(|(low, high)| high - low);
                    let gap = |axis| descent.wrapped(axis, path.states[[0, axis]] - state[axis]);
                    widths.enumerate().map(|(axis, width)| (gap(axis) / width).powi(2)).sum()
                };
                let mut near: Vec<&Path> = best.iter().collect();
                near.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
                let guides = near.into_iter().take(1 + self.starts / 4);
                best[index] = best_from(&mut descent, state, guides)?;
            }
        }
        Ok(best)
    }

    /// The cost of each path, once its pieces are so short that they no longer matter.
    fn sharpen(&self, problem: &Problem, coarse: Vec<Path>) -> Result<Array1<f64>> {
        let mut costs = Array1::from_elem(coarse.len(), f64::INFINITY);
        let mut unfinished: Vec<(usize, Path)> = coarse.into_iter().enumerate().collect();
        let mut pieces = PIECES.0;
        while pieces < PIECES.1 && !unfinished.is_empty() {
            pieces *= 2;
            let mut descent = self.descent(problem, pieces)?;
            let guided: Vec<_> = unfinished.iter().map(|(_, path)| own_start(path)).collect();
            let mut finer = descent.follow(&guided, 0.0, 1)?;
            descent.improve(&mut finer, SWEEPS.1)?;
            let audited =
                descent.follow(&Vec::from_iter(finer.iter().map(own_start)), 0.0, AUDIT)?;
            let mut changed = Vec::new();
            for (((index, before), after), audit) in unfinished.into_iter().zip(finer).zip(audited)
            {
                costs[index] = costs[index].min(audit.cost);
                if (before.cost - after.cost).abs() > FINE_ENOUGH * before.cost.abs() {
                    changed.push((index, after));
                }
            }
            unfinished = changed;
        }
        Ok(costs)
    }
}

fn own_start(path: &Path) -> (ArrayView1<'_, f64>, &Path) {
    (path.states.row(0), path)
}

/// Smooth controls of about unit size.
fn random_controls(rng: &mut StdRng, pieces: usize, controls: usize) -> Array2<f64> {
    let waves = Array2::from_shape_fn((pieces, WAVES), |(piece, wave)| {
        (PI * wave as f64 * (piece as f64 + 0.5) / pieces as f64).cos()
    });
    let mut height = || rng.sample::<f64, _>(StandardNormal) / (WAVES as f64).sqrt();
    waves.dot(&Array2::from_shape_simple_fn((WAVES, controls), &mut height))
}

/// The best path from `state` that one of `guides` leads to. Only the more promising are finished.
fn best_from<'p>(
    descent: &mut Descent,
    state: ArrayView1<f64>,
    guides: impl Iterator<Item = &'p Path>,
) -> Result<Path> {
    let guided: Vec<_> = guides.map(|guide| (state.view(), guide)).collect();
    let mut paths = descent.follow(&guided, 0.0, 1)?;
    for sweeps in [SWEEPS.0, SWEEPS.1] {
        descent.improve(&mut paths, sweeps)?;
        paths.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        paths.truncate(paths.len().div_ceil(3));
    }
    paths.into_iter().next().ok_or_else(|| "a search needs a start".into())
}

//! Improves many paths side by side, so that one run of a program moves them all.

use super::model::Model;
use super::sweep::{Correction, sweep};
use crate::Result;
use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, s};

/// A path has settled once a sweep promises less than this share of its cost.
const SETTLED: f64 = 2e-5;
/// The shares of a correction that are tried, in turn.
const SHARES: [f64; 4] = [1.0, 0.5, 0.2, 0.05];
/// The least damping above none, and the damping at which a path is given up.
const DAMPING: (f64, f64) = (0.1, 1e8);

#[derive(Clone)]
pub struct Path {
    /// One row for the start of each piece, and one for the end.
    pub states: Array2<f64>,
    pub controls: Array2<f64>,
    /// Infinite if the path blows up.
    pub cost: f64,
    correction: Correction,
    damping: f64,
    is_settled: bool,
}

impl Path {
    /// A guide that applies `controls` whatever the state.
    pub fn open_loop(controls: Array2<f64>, dim: usize) -> Self {
        Self::new(Array2::zeros((controls.nrows() + 1, dim)), controls, f64::INFINITY)
    }

    /// A guide with more `pieces`, which lingers where this path is slowest.
    pub fn stretched(&self, pieces: usize) -> Self {
        let count = self.controls.nrows();
        let pace =
            |&piece: &usize| (&self.states.row(piece + 1) - &self.states.row(piece)).pow2().sum();
        let rest = (0..count).min_by(|a, b| pace(a).total_cmp(&pace(b))).unwrap_or(0);
        let node = |piece: usize| piece.min(rest).max((piece + count).saturating_sub(pieces));
        let nodes = Vec::from_iter((0..=pieces).map(node));
        let (states, starts) = (self.states.select(Axis(0), &nodes), &nodes[..pieces]);
        let mut guide = Self::new(states, self.controls.select(Axis(0), starts), f64::INFINITY);
        guide.correction.gains = self.correction.gains.select(Axis(0), starts);
        guide
    }

    fn new(states: Array2<f64>, controls: Array2<f64>, cost: f64) -> Self {
        Self {
            correction: Correction::none(controls.nrows(), controls.ncols(), states.ncols()),
            states,
            controls,
            cost: if cost.is_finite() { cost } else { f64::INFINITY },
            damping: 0.0,
            is_settled: !cost.is_finite(),
        }
    }

    fn damp(&mut self) {
        self.damping = (4.0 * self.damping).max(DAMPING.0);
        self.is_settled = self.damping > DAMPING.1;
    }
}

pub struct Descent {
    pub model: Model,
    /// On the size of each control.
    pub limit: f64,
    /// The length of each axis that wraps.
    pub periods: Vec<Option<f64>>,
}

impl Descent {
    /// From each start, the path under the feedback of its guide, with `share` of the guide's shifts.
    /// A guide may have longer pieces than the model. The steps are `finer` times as short as usual.
    pub fn follow(
        &mut self,
        guided: &[(ArrayView1<f64>, &Path)],
        share: f64,
        finer: usize,
    ) -> Result<Vec<Path>> {
        let Some((_, first)) = guided.first() else { return Ok(Vec::new()) };
        let (pieces, dim) = (self.model.pieces, self.periods.len());
        let mut states = Array3::zeros((guided.len(), pieces + 1, dim));
        let mut controls = Array3::zeros((guided.len(), pieces, first.controls.ncols()));
        let mut now = Array2::from_shape_fn((guided.len(), dim), |(row, axis)| guided[row].0[axis]);
        let mut held = Array2::zeros((guided.len(), first.controls.ncols()));
        let mut costs = Array1::zeros(guided.len());
        let mut departure = vec![0.0; dim];
        for piece in 0..pieces {
            for (row, (_, guide)) in guided.iter().enumerate() {
                let ratio = pieces / guide.controls.nrows();
                if piece % ratio > 0 {
                    continue;
                }
                let node = piece / ratio;
                for (axis, gap) in departure.iter_mut().enumerate() {
                    *gap = self.wrapped(axis, now[[row, axis]] - guide.states[[node, axis]]);
                }
                let Correction { shifts, gains, .. } = &guide.correction;
                for (index, control) in held.row_mut(row).iter_mut().enumerate() {
                    let feedback: f64 =
                        (0..dim).map(|axis| gains[[node, index, axis]] * departure[axis]).sum();
                    let planned = guide.controls[[node, index]] + share * shifts[[node, index]];
                    *control = (planned + feedback).clamp(-self.limit, self.limit);
                }
            }
            states.slice_mut(s![.., piece, ..]).assign(&now);
            controls.slice_mut(s![.., piece, ..]).assign(&held);
            self.model.advance(piece, finer, held.view(), &mut now, &mut costs)?;
        }
        states.slice_mut(s![.., pieces, ..]).assign(&now);
        costs += &self.model.final_costs(now.view())?;
        let paths = states.outer_iter().zip(controls.outer_iter()).zip(costs);
        Ok(paths.map(|((x, u), cost)| Path::new(x.to_owned(), u.to_owned(), cost)).collect())
    }

    /// `gap` along `axis`, the short way round.
    pub fn wrapped(&self, axis: usize, gap: f64) -> f64 {
        self.periods[axis].map_or(gap, |period| gap - period * (gap / period).round())
    }

    /// Gives each path up to `sweeps` sweeps, or fewer if it settles.
    pub fn improve(&mut self, paths: &mut [Path], sweeps: usize) -> Result {
        for _ in 0..sweeps {
            for path in paths.iter_mut().filter(|path| !path.is_settled) {
                self.plan(path)?;
            }
            let mut waiting: Vec<_> = paths.iter_mut().filter(|path| !path.is_settled).collect();
            for share in SHARES {
                let guided: Vec<_> =
                    waiting.iter().map(|path| (path.states.row(0), &**path)).collect();
                let mut trials = self.follow(&guided, share, 1)?.into_iter();
                waiting.retain_mut(|path| {
                    let promised = 0.1 * share * path.correction.saving;
                    let better = trials.next().filter(|trial| trial.cost < path.cost - promised);
                    let Some(trial) = better else { return true };
                    path.states = trial.states;
                    path.controls = trial.controls;
                    path.cost = trial.cost;
                    if share == 1.0 {
                        let eased = path.damping / 3.0;
                        path.damping = if eased < DAMPING.0 { 0.0 } else { eased };
                    } else if share < 0.5 {
                        path.damp();
                    }
                    false
                });
            }
            waiting.into_iter().for_each(Path::damp);
        }
        Ok(())
    }

    /// Finds the path's next correction, with as much damping as that needs.
    fn plan(&mut self, path: &mut Path) -> Result {
        let expansion = self.model.expand(&path.states, &path.controls)?;
        while !path.is_settled {
            let Some(correction) = sweep(&expansion, &path.controls, self.limit, path.damping)
            else {
                path.damp();
                continue;
            };
            path.is_settled = correction.saving * (1.0 + path.damping) < SETTLED * path.cost.abs();
            path.correction = correction;
            break;
        }
        Ok(())
    }
}

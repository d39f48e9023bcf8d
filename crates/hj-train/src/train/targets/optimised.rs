//! Targets from optimised paths. The network proposes each path and Newton's method improves it, which
//! leaves a quadratic model of `U` at every node. Such targets do not go stale, so they are kept and replayed.

use super::displace::draw_rows;
use crate::Error;
use crate::network::{Network, Weights};
use crate::path::{Newton, Patience, cheapest, nudges};
use crate::tables::set_all;
use crate::train::loss::LEAST_COST;
use crate::train::sampler::Sampler;
use hj_ad::{Program, Tape, Var, VarId, grad};
use hj_problems::paths::Path;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use ndarray_rand::rand::Rng;
use ndarray_rand::rand_distr::StandardNormal;
use rayon::prelude::*;
use std::ops::Range;

/// The steps that the setting `paths` is for. Their rows make one block.
const BLOCK_STEPS: usize = 64;
/// After the first blocks, so many are made at once, which keeps the optimiser's vector lanes full.
const AT_ONCE: usize = 4;
const FIRST_BLOCKS: usize = 16;
/// The most numbers that are kept for replay, since every checkpoint holds them.
const MOST_KEPT: usize = 3_000_000;
/// One head in this many is a stray: it lies where the network last did worst, and within so many half widths.
const STRAYS: usize = 2;
const FURTHEST_STRAY: f64 = 3.0;
/// How far a stray lies from a head whose value was a surprise, in half widths.
const BESIDE: f64 = 0.05;
const PATIENCE: Patience = Patience { sweeps: 25, tolerance: 1e-3 };

pub(crate) struct Replay {
    network: Network,
    workers: Vec<Worker>,
    /// Rows `[z, s, value target, gradient target]`, in blocks that are filled round and round. The rows
    /// after those begin with the strays for the next refill.
    pub kept: Array2<f32>,
    block_rows: usize,
    blocks: usize,
}

/// What one thread needs.
struct Worker {
    newton: Newton,
    guide: Program<f32>,
    weights: Vec<VarId>,
    /// The guide's points, and its values and gradients there.
    ports: [VarId; 3],
}

/// The network's own path from a head, and the best.
struct Lesson {
    own: Path,
    best: Path,
    /// The network's value at the head, signed as their costs are.
    expected: f64,
}

/// The blocks that are made together with the one of `step`.
fn blocks_at(step: usize) -> Range<usize> {
    let block = step / BLOCK_STEPS;
    let count = if block < FIRST_BLOCKS { 1 } else { AT_ONCE };
    block - block % count..block - block % count + count
}

impl Replay {
    pub fn new(network: &Network) -> Result<Self, Error> {
        let (settings, dim) = (&network.settings, network.equation.dim());
        // A model in more dimensions has more to tell.
        let (block_rows, columns) = (settings.paths * (48 + 4 * dim), 2 * dim + 2);
        let blocks = (MOST_KEPT / (block_rows * columns)).min(settings.steps / BLOCK_STEPS / 2)
            + AT_ONCE
            + 1;
        let strays = settings.paths * AT_ONCE / STRAYS;
        let workers = (0..rayon::current_num_threads().min(settings.paths * AT_ONCE))
            .map(|_| Worker::new(network));
        Ok(Self {
            network: network.clone(),
            workers: workers.collect::<Result<_, _>>()?,
            kept: Array2::zeros((blocks * block_rows + strays, columns)),
            block_rows,
            blocks,
        })
    }

    pub fn is_due(step: usize) -> bool {
        step == blocks_at(step).start * BLOCK_STEPS
    }

    fn rows_of(&self, block: usize) -> Range<usize> {
        let first = block % self.blocks * self.block_rows;
        first..first + self.block_rows
    }

    /// Optimises fresh paths that `weights` propose, from the first part `opened` of the time.
    pub fn refill(
        &mut self,
        step: usize,
        (sampler, draw): (&Sampler, u64),
        opened: f64,
        weights: &Weights,
    ) -> Result<(), Error> {
        let (blocks, mut rng) = (blocks_at(step), sampler.stream(draw));
        let (settings, layout) = (&self.network.settings, self.network.equation.layout());
        let mut heads = Array2::zeros((settings.paths * blocks.len(), layout.width()));
        sampler.points(draw, 1.0, heads.view_mut());
        // A path teaches earlier times only near itself, so half of the heads are spread over those.
        heads
            .column_mut(layout.time_column())
            .mapv_inplace(|s| opened as f32 * (2.0 * s).min(1.0).powi(2));
        let stray_rows = s![self.blocks * self.block_rows.., ..layout.width()];
        let strays = self.kept.slice(stray_rows).into_outer_iter().take(heads.nrows() / STRAYS);
        for (mut head, stray) in heads.outer_iter_mut().zip(strays) {
            if stray[layout.time_column()] > 0.0 {
                head.assign(&stray);
            }
        }
        let lessons = self.optimise(&heads.mapv(f64::from), weights, &mut rng)?;
        note_strays(&lessons, self.kept.slice_mut(stray_rows), &mut rng);
        let sign = self.network.equation.sense.sign();
        let mut paths = lessons.iter().map(|lesson| &lesson.best).cycle();
        for block in blocks {
            let rows = s![self.rows_of(block), ..];
            if !lessons.is_empty() {
                draw_rows(&mut paths, sign, self.kept.slice_mut(rows), &mut rng);
            } else if block > 0 {
                let before = self.kept.slice(s![self.rows_of(block - 1), ..]).to_owned();
                self.kept.slice_mut(rows).assign(&before);
            } else {
                return Err(Error::Diverged(
                    "Newton's method settles on none of the first paths. Try a shorter `t_end`, a smaller domain, or `paths=0`".into(),
                ));
            }
        }
        Ok(())
    }

    /// Those of `heads` whose best path settles.
    fn optimise(
        &mut self,
        heads: &Array2<f64>,
        weights: &Weights,
        rng: &mut impl Rng,
    ) -> Result<Vec<Lesson>, Error> {
        let (settings, share) =
            (&self.network.settings, heads.nrows().div_ceil(self.workers.len()));
        let nudges = nudges(heads.nrows(), settings.starts, self.network.equation.dim(), rng);
        let heads = Vec::from_iter(heads.axis_chunks_iter(Axis(0), share));
        let nudges = Vec::from_iter(nudges.axis_chunks_iter(Axis(0), share * settings.starts));
        let found =
            (&mut self.workers, heads, nudges).into_par_iter().map(|(worker, heads, nudges)| {
                hj_ad::single_threaded(|| worker.lessons(weights, heads, nudges, settings.pieces))
            });
        let mut lessons =
            Vec::from_iter(found.collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
        lessons.retain(|lesson| lesson.best.model(0).is_some());
        Ok(lessons)
    }

    /// Fills `samples` from the later half of the blocks up to `step`: a young network proposes poor paths.
    pub fn deal(&self, step: usize, mut samples: ArrayViewMut2<f32>, rng: &mut impl Rng) {
        let end = blocks_at(step).end;
        let blocks = ((end - 1) / 2).max(end.saturating_sub(self.blocks))..end;
        for mut sample in samples.rows_mut() {
            let rows = self.rows_of(rng.random_range(blocks.clone()));
            sample.assign(&self.kept.row(rng.random_range(rows)));
        }
    }
}

/// Writes the next strays, or a row of 0 for one that is too far out. Half lie on the network's own paths
/// where those cost most over the best, so that it learns to recover. The others lie beside the heads
/// where its value was furthest off, which is where cliffs and rare valleys are.
fn note_strays(lessons: &[Lesson], mut strays: ArrayViewMut2<f32>, rng: &mut impl Rng) {
    let worst_first = |cost: fn(&Lesson) -> f64| {
        let error =
            |at: &Lesson| (cost(at) - at.best.cost()).abs() / (at.best.cost().abs() + LEAST_COST);
        let mut order = Vec::from_iter(lessons);
        order.sort_by(|a, b| error(b).total_cmp(&error(a)));
        order
    };
    let orders = [worst_first(|lesson| lesson.own.cost()), worst_first(|lesson| lesson.expected)];
    strays.fill(0.0);
    for (index, mut stray) in strays.outer_iter_mut().enumerate().take(2 * lessons.len()) {
        let (own, is_on_path) = (&orders[index % 2][index / 2].own, index % 2 == 0);
        let time = own.times()[0] * if is_on_path { rng.random() } else { 1.0 };
        let node = own.times().partition_point(|&at| at > time);
        let scatter = if is_on_path { 0.0 } else { BESIDE };
        // Heads that bred from heads would otherwise wander out of the domain.
        let nudged = |z: f64| {
            (z + scatter * rng.sample::<f64, _>(StandardNormal)).clamp(z.min(-1.0), z.max(1.0))
        };
        let state = own
            .states()
            .row(node)
            .mapv(|z| if z.is_finite() { z } else { FURTHEST_STRAY })
            .mapv(nudged);
        if state.iter().all(|z| z.abs() < FURTHEST_STRAY) {
            let head = state.into_iter().chain([own.times()[node]]);
            stray.iter_mut().zip(head).for_each(|(entry, value)| *entry = value as f32);
        }
    }
}

impl Worker {
    fn new(network: &Network) -> Result<Self, Error> {
        let (tape, layout) = (Tape::new(), network.equation.layout());
        let (points, weights) = (layout.declare(&tape), network.declare(&tape));
        let (z, s) = layout.split(points);
        let value = network.free_value(&weights, z, s);
        let slopes = grad(value, z);
        Ok(Self {
            newton: Newton::new(&network.equation)?,
            guide: Program::new(&[value, slopes])?,
            weights: weights.into_iter().map(Var::id).collect(),
            ports: [points, value, slopes].map(Var::id),
        })
    }

    fn lessons(
        &mut self,
        weights: &Weights,
        heads: ArrayView2<f64>,
        nudges: ArrayView2<f64>,
        pieces: usize,
    ) -> Result<Vec<Lesson>, Error> {
        let Self { newton, guide, ports: [points, values, slopes], .. } = self;
        set_all(guide, &self.weights, weights)?;
        let mut read = |at: ArrayView2<f64>, output: VarId| {
            guide.batch_mut(*points, at.nrows()).zip_mut_with(&at, |to, &from| *to = from as f32);
            guide.run()?;
            Ok::<_, Error>(guide.output(output).mapv(f64::from))
        };
        let expected = read(heads, *values)? * newton.sign;
        let mut paths = newton.propose(heads, nudges, pieces, |at| read(at, *slopes))?;
        let starts = nudges.nrows() / heads.nrows();
        let own = Vec::from_iter(paths.iter().step_by(starts).cloned());
        newton.improve(&mut paths, PATIENCE)?;
        let mut paths = paths.into_iter();
        let lesson =
            |(own, expected)| Lesson { own, best: cheapest(paths.by_ref().take(starts)), expected };
        Ok(own.into_iter().zip(expected).map(lesson).collect())
    }
}

//! Training points. They depend on the seed and the step, and not on the threads.

use crate::plan::Recipe;
use ndarray::{Array2, ArrayViewMut2};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::SmallRng};
use ndarray_rand::rand_distr::StandardNormal;
use rayon::prelude::*;
use std::ops::Range;

/// The values drawn from one stream, and so the least that is worth another thread.
const STREAM_VALUES: usize = 8192;
/// The least and the furthest that points lie outside the domain, in its own widths.
const PADDING: (f64, f64) = (0.02, 1.0);
/// One point in this many keeps to the domain, however wide the padding.
const UNPADDED: usize = 4;

/// The entries of a vector of this many states are never alike in a uniform draw, yet that is how a fleet starts.
const LONG_VECTOR: usize = 16;

/// One point in this many lies near the problem's focus, at a distance between these powers of ten, in half widths.
const FOCUSED: usize = 3;
const FOCUS_DECADES: Range<f32> = -2.5..-0.5;

pub(crate) struct Sampler {
    /// The states of the focus.
    focus: Array2<f32>,
    /// The axes of each long vector, and the points from one where they are alike to the next.
    long_vectors: Vec<Range<usize>>,
    alike_every: usize,
    lateness: f32,
    /// The share of the points near the focus that lie at the last time. Noise is averaged out worst at an edge.
    at_end: f64,
    seed: u64,
    /// The low end and the length of each column's range: the axes, then time.
    ranges: Vec<(f32, f32)>,
    /// The same, widened by as far as the feet of later slabs can lie.
    padded: Option<Vec<(f32, f32)>>,
    face_axes: Vec<usize>,
}

impl Sampler {
    pub fn new(recipe: &Recipe, slab: usize) -> Self {
        let Recipe { equation, settings, scales } = recipe;
        let (horizon, domain) = (settings.horizon(equation), equation.domain());
        let (start, end) = horizon.span(slab);
        let times = if settings.final_time_only { (end, end) } else { (start, end) };
        let range = |(low, high): (f64, f64)| (low as f32, (high - low) as f32);
        let ranges = |ends: Vec<(f64, f64)>| ends.into_iter().chain([times]).map(range).collect();
        let remaining = 1.0 - end / horizon.end;
        let pad = |(axis, (low, high)): (usize, (f64, f64))| {
            let margin =
                |inflow| (high - low) * PADDING.1.min(0.5 * inflow * remaining + PADDING.0);
            let wraps = domain.periodic[axis];
            let [below, above] = if wraps { [0.0; 2] } else { scales.inflow[axis].map(margin) };
            (low - below, high + above)
        };
        let is_padded = settings.padding && slab + 1 < horizon.slabs;
        let is_long = |axes: &&Range<usize>| axes.len() >= LONG_VECTOR && settings.alike > 0.0;
        let focus = equation.layout().at_time(&equation.problem.focus(), 0.0);
        Self {
            focus: equation.scaling.scaled_points(focus.view()).mapv(|entry| entry as f32),
            long_vectors: scales.vectors.iter().filter(is_long).cloned().collect(),
            alike_every: settings.alike.recip().round() as usize,
            lateness: settings.lateness as f32,
            at_end: if equation.problem.noise().is_some() { 0.5 } else { 0.0 },
            seed: mix(settings.seed, slab as u64),
            ranges: ranges(domain.ends.clone()),
            padded: is_padded
                .then(|| ranges(domain.ends.iter().copied().enumerate().map(pad).collect())),
            face_axes: recipe.face_axes(),
        }
    }

    /// Fills `points` with rows `[z, s]` from the first part `opened` of the slab's time.
    pub fn points(&self, draw: u64, opened: f32, mut points: ArrayViewMut2<f32>) {
        let cols = self.ranges.len();
        self.fill(mix(draw, 0), &mut points, |rng, row, point| {
            let ranges =
                self.padded.as_ref().filter(|_| row % UNPADDED != 0).unwrap_or(&self.ranges);
            uniform(rng, ranges, point);
            for axes in
                self.long_vectors.iter().filter(|_| row % self.alike_every == 1 % self.alike_every)
            {
                let (level, scatter) = (rng.random::<f32>(), rng.random::<f32>().powi(2));
                for (value, (low, length)) in
                    point[axes.clone()].iter_mut().zip(&ranges[axes.clone()])
                {
                    *value += (1.0 - scatter) * (low + level * length - *value);
                }
            }
            if !self.focus.is_empty() && rng.random_range(0..FOCUSED) == 0 {
                let state = self.focus.row(rng.random_range(0..self.focus.nrows()));
                let scatter = 0.5 * 10_f32.powf(rng.random_range(FOCUS_DECADES));
                for ((value, centre), &(low, length)) in
                    point[..cols - 1].iter_mut().zip(state).zip(ranges)
                {
                    let step = scatter * length * rng.sample::<f32, _>(StandardNormal);
                    *value = (centre + step).clamp(low.min(*centre), (low + length).max(*centre));
                }
                if self.at_end > 0.0 && rng.random_bool(self.at_end) {
                    point[cols - 1] = ranges[cols - 1].0 + ranges[cols - 1].1;
                }
            }
            let (start, length) = ranges[cols - 1];
            if self.lateness != 0.0 {
                point[cols - 1] = start
                    + length
                        * ((point[cols - 1] - start) / length).powf((1.0 + self.lateness).recip());
            }
            point[cols - 1] = start + opened * (point[cols - 1] - start);
        });
    }

    /// A stream for any other choice that goes with `draw`.
    pub fn stream(&self, draw: u64) -> SmallRng {
        SmallRng::seed_from_u64(mix(self.seed, mix(draw, 2)))
    }

    /// Fills `points` with rows `[z, s, outward normal]` on the penalised faces.
    pub fn faces(&self, draw: u64, mut points: ArrayViewMut2<f32>) {
        self.fill(mix(draw, 1), &mut points, |rng, _, row| {
            let (point, normal) = row.split_at_mut(self.ranges.len());
            uniform(rng, &self.ranges, point);
            let (axis, is_high) =
                (self.face_axes[rng.random_range(0..self.face_axes.len())], rng.random());
            point[axis] = self.ranges[axis].0 + if is_high { self.ranges[axis].1 } else { 0.0 };
            normal.fill(0.0);
            normal[axis] = if is_high { 1.0 } else { -1.0 };
        });
    }

    fn fill(
        &self,
        key: u64,
        rows: &mut ArrayViewMut2<f32>,
        draw_row: impl Fn(&mut SmallRng, usize, &mut [f32]) + Sync,
    ) {
        let cols = rows.ncols();
        let stream_rows = STREAM_VALUES.div_ceil(cols);
        let values = rows.as_slice_mut().expect("batch buffers are dense");
        values.par_chunks_mut(stream_rows * cols).enumerate().for_each(|(stream, values)| {
            let mut rng = SmallRng::seed_from_u64(mix(mix(self.seed, key), stream as u64));
            for (row, values) in values.chunks_exact_mut(cols).enumerate() {
                draw_row(&mut rng, stream * stream_rows + row, values);
            }
        });
    }
}

fn uniform(rng: &mut SmallRng, ranges: &[(f32, f32)], point: &mut [f32]) {
    for (value, (low, length)) in point.iter_mut().zip(ranges) {
        *value = low + length * (1.0 - rng.random::<f32>());
    }
}

/// A seed that differs for each pair.
fn mix(seed: u64, index: u64) -> u64 {
    SmallRng::seed_from_u64(seed).random::<u64>() ^ index
}

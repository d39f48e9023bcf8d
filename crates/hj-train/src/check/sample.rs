//! The points at which a solution is judged.

use crate::{Error, Solution};
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The points of a sample, which put the mean of a smooth error within a few percent.
pub(super) const SAMPLE_POINTS: usize = 20_000;
/// The coordinates that are held at once.
pub(super) const BLOCK_VALUES: usize = 200_000;
/// A uniform sample has one point at `t_end` for this many over all times.
const WHOLE_TO_END: usize = 4;

/// What a point stands for. Each part is reported on its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    /// The domain, over all times.
    Whole,
    /// The domain at `t_end`.
    End,
    /// The problem's `focus`, at `t_end`.
    Focus,
    /// The front, where and when it arrives.
    Front,
}

#[derive(Clone)]
pub(super) struct Sample {
    pub points: Array2<f64>,
    /// Each point's part, and its weight within that.
    pub roles: Vec<(Part, f64)>,
}

impl Sample {
    pub fn of(part: Part, points: Array2<f64>) -> Self {
        Self { roles: vec![(part, 1.0); points.nrows()], points }
    }

    /// `count` fresh points over all times, and some more at `t_end`.
    pub fn uniform(solution: &Solution, count: usize, block: usize) -> Self {
        let at_end = fresh(solution, Part::End, count.div_ceil(WHOLE_TO_END), block);
        Self::of(Part::Whole, fresh_points(solution, count, block))
            .and(&Self::of(Part::End, at_end))
    }

    /// Errors gather in small regions. So over all times, and again at `t_end`, this screens `count`
    /// points, and takes those where `own_path` costs least like `u` and about `ordinary` of the rest.
    pub fn screened(
        solution: &Solution,
        count: usize,
        ordinary: usize,
        mut own_path: impl FnMut(ArrayView2<f64>) -> Result<Array1<f64>, Error>,
    ) -> Result<Self, Error> {
        let mut stratified = |part: Part| {
            let points = fresh(solution, part, count, 0);
            let gaps = (own_path(points.view())? - solution.values(points.view())?).abs();
            let mut order = Vec::from_iter(0..count);
            order.sort_by(|&a, &b| gaps[b].total_cmp(&gaps[a]));
            // An even stride through the rest, in order of their gaps, is a stratified sample of them.
            let (suspects, rest) = order.split_at(ordinary / 3);
            let stride = rest.len() / ordinary;
            let rest = rest[stride / 2..].iter().step_by(stride);
            let rest = rest.map(|&row| (row, (part, stride as f64)));
            let (rows, roles): (Vec<usize>, _) =
                suspects.iter().map(|&row| (row, (part, 1.0))).chain(rest).unzip();
            Ok::<_, Error>(Self { points: points.select(Axis(0), &rows), roles })
        };
        Ok(stratified(Part::Whole)?.and(&stratified(Part::End)?))
    }

    pub fn and(self, other: &Self) -> Self {
        let points = concatenate![Axis(0), self.points, other.points];
        Self { points, roles: [&self.roles[..], &other.roles].concat() }
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let roles = rows.iter().map(|&row| self.roles[row]).collect();
        Self { points: self.points.select(Axis(0), rows), roles }
    }

    /// At most `most` points of each part, evenly spread.
    pub fn thinned(&self, most: usize) -> Self {
        let all = Vec::from_iter(0..self.roles.len());
        let parts = all.chunk_by(|&a, &b| self.roles[a].0 == self.roles[b].0);
        let kept = parts.flat_map(|rows| rows.iter().step_by(rows.len().div_ceil(most)));
        self.select(&Vec::from_iter(kept.copied()))
    }
}

/// Uniform points of the domain and the trained times, none of which training has seen.
pub(super) fn fresh_points(solution: &Solution, count: usize, block: usize) -> Array2<f64> {
    fresh(solution, Part::Whole, count, block)
}

fn fresh(solution: &Solution, part: Part, count: usize, block: usize) -> Array2<f64> {
    let (first, last) = solution.times();
    let times = (last, if part == Part::Whole { first } else { last });
    let ranges = [solution.problem().bounds(), &[times]].concat();
    let mut rng = StdRng::seed_from_u64(block as u64 | (part as u64) << 32);
    Array2::from_shape_fn((count, ranges.len()), |(_, axis)| {
        ranges[axis].0 + (ranges[axis].1 - ranges[axis].0) * rng.random::<f64>()
    })
}

/// The effort of a check follows that of the training.
pub(super) fn steps_trained(solution: &Solution) -> usize {
    solution.history().last().map_or(0, |record| record.step)
}

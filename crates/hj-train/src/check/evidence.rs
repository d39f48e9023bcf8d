//! What every kind of evidence gives: true values at some points, and a solution's errors there.

use crate::error::refuse;
use crate::{Error, Solution};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The points of a sample, which put the mean of a smooth error within a few percent.
pub(super) const SAMPLE_POINTS: usize = 20_000;
/// The coordinates that are held at once.
pub(super) const BLOCK_VALUES: usize = 200_000;

#[derive(Default)]
pub(super) struct Evidence {
    pub description: String,
    pub truth: Vec<f64>,
    /// The solution's value less the true one.
    pub errors: Vec<f64>,
    /// The share of the domain that each point stands for.
    pub weights: Vec<f64>,
    /// The largest error, and its point.
    pub worst: (f64, Vec<f64>),
    /// The mean square by which the truth may itself be off, and by which two grids differ.
    pub doubt: Option<f64>,
    pub grids_differ: Option<f64>,
    /// If the truth is only known to lie in a bracket about it, half of that bracket's width.
    pub half_widths: Vec<f64>,
    /// What it rests on.
    pub assumes: Option<&'static str>,
}

impl Evidence {
    pub fn new(description: String) -> Self {
        Self { description, worst: (-1.0, Vec::new()), ..Self::default() }
    }

    pub fn with(
        mut self,
        solution: &Solution,
        points: ArrayView2<f64>,
        truth: ArrayView1<f64>,
    ) -> Result<Self, Error> {
        if points.nrows() != truth.len() || truth.is_empty() {
            refuse!("cannot compare {} points with {} values", points.nrows(), truth.len());
        }
        for ((point, &truth), value) in points.outer_iter().zip(truth).zip(solution.values(points)?)
        {
            if !truth.is_finite() {
                refuse!("{}: the value at {point} is not finite", self.description);
            } else if (value - truth).abs() > self.worst.0 {
                self.worst = ((value - truth).abs(), point.to_vec());
            }
            self.truth.push(truth);
            self.errors.push(value - truth);
            self.weights.push(1.0);
        }
        Ok(self)
    }

    /// The mean over the domain of what `each` makes of a point's true value, error and half width.
    pub fn mean(&self, each: impl Fn(f64, f64, f64) -> f64) -> f64 {
        let half_widths = self.half_widths.iter().chain(std::iter::repeat(&0.0));
        let points = self.truth.iter().zip(&self.errors).zip(half_widths);
        let terms = points.map(|((&truth, &error), &half_width)| each(truth, error, half_width));
        terms.zip(&self.weights).map(|(term, weight)| term * weight).sum::<f64>()
            / self.weights.iter().sum::<f64>()
    }

    /// The mean squared error, with the truth anywhere in its bracket alike; and the variance of `u`.
    pub fn moments(&self) -> (f64, f64) {
        let mean = self.mean(|truth, _, _| truth);
        (
            self.mean(|_, error, half| error * error + half * half / 3.0),
            self.mean(|truth, _, _| (truth - mean).powi(2)),
        )
    }
}

/// Errors gather in small regions. So of many `screened` points this takes those with the largest
/// `gaps`, and about `ordinary` of the rest. It returns them with the number that each stands for.
pub(super) fn stratified(
    screened: &Array2<f64>,
    gaps: &Array1<f64>,
    ordinary: usize,
) -> (Array2<f64>, Vec<f64>) {
    let (suspects, mut order) = (ordinary / 3, Vec::from_iter(0..gaps.len()));
    order.sort_by(|&a, &b| gaps[b].total_cmp(&gaps[a]));
    // An even stride through the rest, in order of their gaps, is a stratified sample of them.
    let stride = (order.len() - suspects) / ordinary;
    let rest =
        order[suspects + stride / 2..].iter().step_by(stride).map(|&row| (row, stride as f64));
    let (rows, weights): (Vec<usize>, _) =
        order[..suspects].iter().map(|&row| (row, 1.0)).chain(rest).unzip();
    (screened.select(Axis(0), &rows), weights)
}

/// Uniform points of the domain and the trained times, none of which training has seen.
pub(super) fn fresh_points(solution: &Solution, count: usize, block: usize) -> Array2<f64> {
    let ((first, last), mut rng) = (solution.times(), StdRng::seed_from_u64(block as u64));
    let ranges = [solution.problem().bounds(), &[(last, first)]].concat();
    Array2::from_shape_fn((count, ranges.len()), |(_, axis)| {
        ranges[axis].0 + (ranges[axis].1 - ranges[axis].0) * rng.random::<f64>()
    })
}

/// The effort of a check follows that of the training.
pub(super) fn steps_trained(solution: &Solution) -> usize {
    solution.history().last().map_or(0, |record| record.step)
}

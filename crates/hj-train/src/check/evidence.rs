//! What every kind of evidence gives: true values at some points, and a solution's errors there.

use crate::error::refuse;
use crate::{Error, Solution};
use ndarray::{Array2, ArrayView1, ArrayView2, aview1};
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
    /// The mean square by which the truth may itself be off.
    pub doubt: Option<f64>,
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

    /// The mean squared error, and the variance of `u`.
    pub fn moments(&self) -> (f64, f64) {
        let (truth, weights) = (aview1(&self.truth), aview1(&self.weights));
        let mean = |values: ArrayView1<f64>| values.dot(&weights) / weights.sum();
        (mean(aview1(&self.errors).pow2().view()), mean((&truth - mean(truth)).pow2().view()))
    }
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

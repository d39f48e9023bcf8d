//! The change of variables under which networks are trained.

use hj_problems::Problem;
use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

/// `x = centre + half_width · z`, `t = duration · s` and `u = offset + spread · U`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scaling {
    pub centre: Vec<f64>,
    pub half_width: Vec<f64>,
    pub duration: f64,
    pub offset: f64,
    pub spread: f64,
    /// The factors on the network's features.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub features: Vec<f64>,
    /// For each set that ends noisy paths, the typical slope of its function at its edge, and the
    /// variance of the noise across that.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub layers: Vec<[f64; 2]>,
}

impl Scaling {
    pub fn identity(dim: usize) -> Self {
        let (centre, half_width) = (vec![0.0; dim], vec![1.0; dim]);
        let (features, layers) = Default::default();
        Self { centre, half_width, duration: 1.0, offset: 0.0, spread: 1.0, features, layers }
    }

    /// Maps the domain to `[−1, 1]^d × [0, 1]`, and leaves values alone.
    pub fn of_domain(problem: &Problem) -> Self {
        let halves = |&(low, high): &(f64, f64)| (0.5 * (low + high), 0.5 * (high - low));
        let (centre, half_width) = problem.bounds().iter().map(halves).unzip();
        Self {
            centre,
            half_width,
            duration: problem.t_end(),
            offset: 0.0,
            spread: 1.0,
            features: Vec::new(),
            layers: Vec::new(),
        }
    }

    pub fn scaled_position(&self, axis: usize, x: f64) -> f64 {
        (x - self.centre[axis]) / self.half_width[axis]
    }

    pub fn position(&self, axis: usize, z: f64) -> f64 {
        self.centre[axis] + self.half_width[axis] * z
    }

    /// Rows `[z, s]` from rows `[x, t]`.
    pub fn scaled_points(&self, points: ArrayView2<f64>) -> Array2<f64> {
        Array2::from_shape_fn(points.dim(), |(row, col)| match col < self.centre.len() {
            true => self.scaled_position(col, points[[row, col]]),
            false => points[[row, col]].max(0.0) / self.duration,
        })
    }

    /// The factor from `∂U/∂z` to `∂u/∂x`.
    pub fn slope(&self, axis: usize) -> f64 {
        self.spread / self.half_width[axis]
    }

    pub fn value(&self, scaled: f64) -> f64 {
        self.offset + self.spread * scaled
    }
}

//! Initial weights.

use ndarray::Array2;
use ndarray_rand::rand::Rng;
use ndarray_rand::rand_distr::StandardNormal;

/// How an [`Mlp`](crate::Mlp)'s weights are first drawn. Biases start at 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Init {
    /// Normal with variance `2 / inputs`, for ramps such as softplus.
    He,
    /// Normal with variance `2 / (inputs + outputs)`, for tanh.
    Glorot,
    /// Hidden weights normal with variance `2 / outputs`, output weights `√(π / inputs)`: with a
    /// ramp, the network starts near the length of its input.
    Geometric,
}

impl Init {
    pub(crate) fn layer(
        self,
        inputs: usize,
        outputs: usize,
        is_last: bool,
        rng: &mut impl Rng,
    ) -> Array2<f32> {
        let (fan_in, fan_out) = (inputs as f32, outputs as f32);
        let (mean, variance) = match self {
            Self::He => (0.0, 2.0 / fan_in),
            Self::Glorot => (0.0, 2.0 / (fan_in + fan_out)),
            Self::Geometric if is_last => ((std::f32::consts::PI / fan_in).sqrt(), 0.0),
            Self::Geometric => (0.0, 2.0 / fan_out),
        };
        Array2::from_shape_fn((inputs + 1, outputs), |(row, _)| match row < inputs {
            true => mean + variance.sqrt() * rng.sample::<f32, _>(StandardNormal),
            false => 0.0,
        })
    }
}

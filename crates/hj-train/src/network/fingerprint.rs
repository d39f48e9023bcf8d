//! Tells whether a checkpoint's weights still mean what they meant when it was written.

use super::Network;
use crate::Error;
use hj_ad::{Eager, Tape};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

const POINTS: usize = 8;
/// Another processor measures the problem's scales with other rounding.
const ROUNDING: f64 = 1e-4;

/// What a network gives at fixed points with fixed weights. Format versions 1 and 2 have none.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Fingerprint(Vec<f64>);

impl Fingerprint {
    pub fn of(network: &Network) -> Result<Self, Error> {
        let (tape, dim) = (Tape::new(), network.equation.dim());
        // No generator, since a library's may change.
        let scattered = |shape: (usize, usize), size: f64| {
            let entry = |(row, col)| size * ((row * shape.1 + col + 1) as f64).powi(2).sin();
            Array2::from_shape_fn(shape, entry)
        };
        let layer = |shape: (usize, usize)| scattered(shape, (shape.0 as f64).sqrt().recip());
        let weights =
            Vec::from_iter(network.shapes().into_iter().map(|of| tape.constant(&layer(of))));
        let (z, elapsed) = (tape.batch_input(dim), tape.batch_input(1));
        let times = scattered((POINTS, 1), network.horizon.slab_length).abs();
        let eager = Eager::new().with(z, &scattered((POINTS, dim), 1.0)).with(elapsed, &times);
        let values = eager.eval(network.free_value(&weights, z, elapsed))?;
        Ok(Self(values.iter().map(|&value| if value.is_finite() { value } else { 0.0 }).collect()))
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| (a - b).abs() <= ROUNDING * (1.0 + a.abs()))
    }
}

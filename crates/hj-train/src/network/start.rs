//! The weights that training starts from.

use super::{Network, Weights};
use crate::Preset;
use hj_nn::Init;
use ndarray::{Array2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// In more dimensions than this, random directions see almost nothing of any one axis.
const FEW_AXES: usize = 3;
/// The random part of a unit that starts along an axis, and of a square that does not.
const SCATTER: [f32; 2] = [0.1, 1.7];
/// The last layer starts nearly flat, but not exactly: some Hamiltonians are 0/0 at p = 0.
const FLATTENING: f32 = 1e-4;

impl Network {
    pub fn initial_weights(&self) -> Weights {
        let (seed, open) = (self.settings.seed, self.open.len());
        let (is_papers, mut rng) =
            (self.settings.preset == Preset::Paper, StdRng::seed_from_u64(!seed));
        let mut weights = self.mlp.init(if is_papers { Init::Geometric } else { Init::He }, seed);
        if !is_papers {
            let first = &mut weights[0];
            first.slice_mut(s![-1, ..]).mapv_inplace(|_| rng.random_range(-0.5..0.5));
            if open > FEW_AXES {
                first.slice_mut(s![..open, ..]).mapv_inplace(|weight| SCATTER[0] * weight);
                for unit in 0..first.ncols() {
                    first[[unit % open, unit]] += [1.0, -1.0][unit / open % 2];
                }
            }
            weights[self.settings.depth] *= FLATTENING;
        }
        let entry = |(row, unit): (usize, usize)| {
            let scatter = SCATTER[usize::from(unit >= open)] / (open as f32).sqrt();
            f32::from(row == unit && row < open) + scatter * rng.random_range(-1.0..1.0)
        };
        weights.extend(
            (self.squares > 0).then(|| Array2::from_shape_fn((open + 1, self.squares), entry)),
        );
        if self.settings.roots > 0 {
            let shape = self.shapes()[weights.len()];
            let linear = (shape.0 - 1) / (self.position + 1) * self.position;
            weights.push(Array2::from_shape_fn(shape, |(row, root)| {
                let scatter = SCATTER[0] * rng.random_range(-1.0..1.0);
                0.5 * f32::from(row < linear && row % self.position == root) + scatter
            }));
        }
        weights
    }

    /// The start for the next slab: the same function, carried on in time.
    pub fn carried_over(&self, mut weights: Weights) -> Weights {
        if self.settings.rescale {
            let (time, mut bias) = weights[0].multi_slice_mut((s![-2, ..], s![-1, ..]));
            bias.scaled_add(2.0, &time);
        }
        weights
    }
}

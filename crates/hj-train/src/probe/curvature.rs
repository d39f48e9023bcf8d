//! How `H` bends in `p`.

use super::{FlowProgram, SAMPLES, noise, rms};
use crate::Error;
use ndarray::{Array1, Array2, Axis, Zip};
use ndarray_rand::rand::{Rng, rngs::StdRng};

/// How `H` bends in `p`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Curvature {
    Linear,
    Convex,
    Concave,
    Mixed,
}

impl Curvature {
    /// 1 if every path cost is an upper bound on `u`, −1 if a lower bound, else 0.
    pub fn bound_sign(self) -> f64 {
        match self {
            Self::Convex => 1.0,
            Self::Concave => -1.0,
            Self::Linear | Self::Mixed => 0.0,
        }
    }
}

/// Looks for chords of `H` that lie below it, and for chords that lie above it.
pub(super) fn curvature(
    flow: &mut FlowProgram,
    z: &Array2<f64>,
    p: &Array2<f64>,
    s: &Array2<f64>,
    scale: &Array1<f64>,
    poles: &[bool],
    rng: &mut StdRng,
) -> Result<Curvature, Error> {
    let mut sizes = |low: f64, high: f64| {
        Array2::from_shape_simple_fn((SAMPLES, 1), || 10_f64.powf(rng.random_range(low..high)))
    };
    let centre = p * &sizes(-1.5, 1.0);
    let lengths = sizes(-1.5, 0.7);
    let middle = flow.at(z, &centre, s)?.hamiltonian;
    let unit = |rows: Array2<f64>| {
        let norms = rows.map_axis(Axis(1), |row| rms(row).max(1e-300));
        rows / &norms.insert_axis(Axis(1))
    };
    let mut found = [false; 2];
    for (found, sign) in found.iter_mut().zip([1.0, -1.0]) {
        let mut direction = unit(noise(rng, z.ncols()));
        // One direction in a hundred may bend the other way, so the chords are turned towards it.
        for _ in 0..40 {
            let mut half = &direction * &lengths * scale;
            for ((row, axis), half) in half.indexed_iter_mut().filter(|((_, axis), _)| poles[*axis])
            {
                *half = half.signum() * half.abs().min(0.5 * centre[[row, axis]].abs());
            }
            let (ahead, behind) =
                (flow.at(z, &(&centre + &half), s)?, flow.at(z, &(&centre - &half), s)?);
            *found = Zip::from(&ahead.hamiltonian).and(&behind.hamiltonian).and(&middle).fold(
                false,
                |any, a, b, m| {
                    any || sign * (a + b - 2.0 * m) > 1e-9 * (a.abs() + b.abs() + m.abs()) + 1e-11
                },
            );
            if *found {
                break;
            }
            direction =
                unit(direction + unit((ahead.velocity - behind.velocity) * scale) * (0.4 * sign));
        }
    }
    Ok(match found {
        [false, false] => Curvature::Linear,
        [true, false] => Curvature::Convex,
        [false, true] => Curvature::Concave,
        [true, true] => Curvature::Mixed,
    })
}

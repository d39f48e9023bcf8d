//! How `H` bends in `p`.

use super::samples::{FlowProgram, SAMPLES, Samples, noise};
use crate::Error;
use crate::path::Sense;
use crate::tables::rms;
use hj_problems::control::System;
use ndarray::{Array1, Array2, Axis, Zip};
use ndarray_rand::rand::{Rng, rngs::StdRng};

/// The powers of ten, in typical costates, over which the centres and the lengths of chords range.
const DECADES: [(f64, f64); 2] = [(-1.5, 1.0), (-1.5, 0.7)];
/// One direction in a hundred may bend the other way, so chords are turned towards it: so often, by so much.
const TURNS: (usize, f64) = (40, 0.4);
/// The relative and the absolute gap between a chord and `H` that rounding cannot explain.
const CLEAR_GAP: (f64, f64) = (1e-9, 1e-11);

/// How `H` bends in `p`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Curvature {
    Linear,
    Convex,
    Concave,
    Mixed,
}

impl Curvature {
    /// With one player `H` is convex or concave by its making, whatever the rounding of a search suggests.
    pub(super) fn given(self, system: Option<&System>) -> Self {
        let Some(system) = system.filter(|_| self == Self::Mixed) else { return self };
        match (system.controls(), system.input_names().len() - system.controls()) {
            (1.., 1..) => self,
            (controls, _) if system.maximises() == (controls > 0) => Self::Concave,
            _ => Self::Convex,
        }
    }

    pub fn sense(self) -> Sense {
        match self {
            Self::Convex => Sense::Least,
            Self::Concave => Sense::Greatest,
            Self::Linear | Self::Mixed => Sense::Neither,
        }
    }
}

/// Looks for chords of `H` that lie below it, and for chords that lie above it.
pub(super) fn curvature(
    flow: &mut FlowProgram,
    [z, p, s]: Samples,
    scale: &Array1<f64>,
    poles: &[bool],
    rng: &mut StdRng,
) -> Result<Curvature, Error> {
    let [centre, lengths] = DECADES.map(|(low, high)| {
        Array2::from_shape_simple_fn((SAMPLES, 1), || 10_f64.powf(rng.random_range(low..high)))
    });
    let centre = centre * p;
    let middle = flow.at([z, &centre, s])?.hamiltonian;
    let unit = |rows: Array2<f64>| {
        let norms = rows.map_axis(Axis(1), |row| rms(row).max(f64::MIN_POSITIVE));
        rows / &norms.insert_axis(Axis(1))
    };
    let mut found = [false; 2];
    for (found, sign) in found.iter_mut().zip([1.0, -1.0]) {
        let mut direction = unit(noise(rng, z.ncols()));
        for _ in 0..TURNS.0 {
            let mut half = &direction * &lengths * scale;
            for (at, half) in half.indexed_iter_mut().filter(|((_, axis), _)| poles[*axis]) {
                *half = half.signum() * half.abs().min(0.5 * centre[at].abs());
            }
            let ahead = flow.at([z, &(&centre + &half), s])?;
            let behind = flow.at([z, &(&centre - &half), s])?;
            *found = !Zip::from(&ahead.hamiltonian).and(&behind.hamiltonian).and(&middle).all(
                |a, b, m| {
                    let clear = CLEAR_GAP.0 * (a.abs() + b.abs() + m.abs()) + CLEAR_GAP.1;
                    (sign * (a + b - 2.0 * m)).partial_cmp(&clear).is_none_or(|order| order.is_le())
                },
            );
            if *found {
                break;
            }
            let bend = unit((ahead.velocity - behind.velocity) * scale);
            direction = unit(direction + bend * (TURNS.1 * sign));
        }
    }
    Ok(match found {
        [false, false] => Curvature::Linear,
        [true, false] => Curvature::Convex,
        [false, true] => Curvature::Concave,
        [true, true] => Curvature::Mixed,
    })
}

//! Newton's method on the paths of an equation. It serves training, refining and the check.

use super::{Equation, Rounding};
use crate::Error;
use hj_problems::paths::{Optimiser, Path};
use ndarray::{Array2, ArrayView2, Axis};
use ndarray_rand::rand::Rng;
use ndarray_rand::rand_distr::StandardNormal;

/// The share of its size over which a kink in `x` is rounded, since Newton's method needs a curvature.
const ROUNDING: f64 = 3e-3;
/// A guide is read no further out than this many half widths.
const FURTHEST: f64 = 20.0;
/// The furthest to the side that a further start reads its guide, in half widths: past a ridge between two ways.
const NUDGE: f64 = 1.2;
/// The most of its time that it does without. A hurried start finds the ways that do the hard part first.
const HASTE: f64 = 0.85;

/// The pieces times the dimension that cost little, and the fewest and most pieces that this gives.
const CHEAP_PIECES: [usize; 3] = [512, 32, 128];

/// The pieces that a path has unless it needs more. With too few, an unstable path under a bounded
/// control hardly settles, so more can be quicker.
pub(crate) fn usual_pieces(dim: usize) -> usize {
    (CHEAP_PIECES[0] / dim).clamp(CHEAP_PIECES[1], CHEAP_PIECES[2]).next_multiple_of(8)
}

/// When the improvement of a path ends.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Patience {
    pub sweeps: usize,
    /// The least gain of a sweep, as a share of one plus the cost.
    pub tolerance: f64,
}

/// Its paths minimise, so their costs and gradients are those of `U` times [`sign`](Self::sign).
pub(crate) struct Newton {
    optimiser: Optimiser,
    pub sign: f64,
    periodic: Vec<bool>,
}

impl Newton {
    pub fn new(equation: &Equation) -> Result<Self, Error> {
        let sign = equation.sense.sign();
        let optimiser = Optimiser::new(
            equation.dim(),
            equation.discount(),
            |z, p, s| {
                let rounding = Rounding::Hyperbola(z.tape().scalar(ROUNDING));
                sign * equation.flow(z, sign * p, s, rounding).hamiltonian
            },
            |z| sign * equation.rounded_initial(z, Rounding::Hyperbola(z.tape().scalar(ROUNDING))),
        )?;
        Ok(Self { optimiser, sign, periodic: equation.problem.periodic().to_vec() })
    }

    /// The paths from `heads`, rows `[z, s]`, along which `guide` steers: it gives `∇U` at such rows.
    /// Each head has one for every row of its block of `nudges`, and they follow each other.
    pub fn propose(
        &mut self,
        heads: ArrayView2<f64>,
        nudges: ArrayView2<f64>,
        pieces: usize,
        mut guide: impl FnMut(ArrayView2<f64>) -> Result<Array2<f64>, Error>,
    ) -> Result<Vec<Path>, Error> {
        let starts = nudges.nrows() / heads.nrows().max(1);
        let owners = Vec::from_iter((0..nudges.nrows()).map(|path| path / starts));
        let heads = heads.select(Axis(0), &owners);
        self.optimiser.propose(heads.view(), nudges, pieces, |points| {
            let mut points = points.to_owned();
            for (mut axis, &wraps) in points.columns_mut().into_iter().zip(&self.periodic) {
                if !wraps {
                    axis.mapv_inplace(|z| z.clamp(-FURTHEST, FURTHEST));
                }
            }
            Ok(guide(points.view())? * self.sign)
        })
    }

    pub fn improve(&mut self, paths: &mut [Path], patience: Patience) -> Result<(), Error> {
        Ok(self.optimiser.improve(paths, patience.sweeps, patience.tolerance)?)
    }
}

/// The nudges of so many `starts` from each of so many `heads`. The first of each has none.
pub(crate) fn nudges(heads: usize, starts: usize, dim: usize, rng: &mut impl Rng) -> Array2<f64> {
    let mut nudges = Array2::<f64>::zeros((heads * starts, dim + 1));
    for row in (0..heads * starts).filter(|row| row % starts > 0) {
        let size = NUDGE * rng.random::<f64>();
        for axis in 0..dim {
            nudges[[row, axis]] = size * rng.sample::<f64, _>(StandardNormal);
        }
        nudges[[row, dim]] = HASTE * rng.random::<f64>();
    }
    nudges
}

/// The cheapest of `paths`. One that has settled wins a near tie, since only it has models.
pub(crate) fn cheapest(paths: impl IntoIterator<Item = Path>) -> Path {
    const NEAR_TIE: f64 = 1e-3;
    let rank = |path: &Path| match path.model(0) {
        Some(_) => path.cost() - NEAR_TIE * path.cost().abs(),
        None => path.cost(),
    };
    paths.into_iter().min_by(|a, b| rank(a).total_cmp(&rank(b))).expect("there is a start")
}

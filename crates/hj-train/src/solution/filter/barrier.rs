//! The two numbers of a filter, and how they are measured.

use super::law::Law;
use crate::Error;
use crate::error::refuse;
use crate::solution::Solution;
use hj_ad::{Program, Tape, concat};
use ndarray::{Array2, Axis};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use serde::{Deserialize, Serialize};

const SURVEY: usize = 1 << 14;
/// The quantile of the safe states that counts as far from the edge, and that of their falls that counts as fast.
const QUANTILES: [f64; 2] = [0.95, 0.9];
/// The level that is kept without a certificate, as a share of that far value.
const LEVEL: f64 = 0.15;
/// A driver whose safety falls fast is first corrected this share of the far value above the level.
const WARNING: f64 = 0.5;

/// What a [`Filter`](crate::Filter) keeps to.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Barrier {
    /// The value of `u` that paths are kept on the safe side of.
    pub level: f64,
    /// The distance to that level may shrink no faster than `exp(−rate · time)`. A lower rate acts earlier and more gently.
    pub rate: f64,
}

impl Barrier {
    /// The same with another level.
    #[must_use]
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    /// The same with another rate.
    #[must_use]
    pub fn rate(self, rate: f64) -> Self {
        Self { rate, ..self }
    }

    pub(super) fn checked(self) -> Result<Self, Error> {
        if !self.level.is_finite() {
            refuse!("a filter's level must be finite, not {}", self.level);
        } else if !(self.rate > 0.0 && self.rate.is_finite()) {
            refuse!("a filter's rate must be finite and above 0, not {}", self.rate);
        }
        Ok(self)
    }
}

impl Solution {
    /// What its [`filter`](Self::filter) keeps to: what was certified for the filter, if anything was.
    /// Otherwise it is measured from `u` and the dynamics, and is no less careful than any other certificate.
    ///
    /// # Errors
    /// Unless it has controls and a safe set.
    pub fn barrier(&self) -> Result<Barrier, Error> {
        let law = self.law()?;
        if let Some(claim) = self.filter_certificate.as_ref().and_then(|own| own.filter.as_ref()) {
            return claim.barrier.checked();
        }
        let measured = self.measured_barrier(&law)?;
        let certified = self.certificate().and_then(|own| own.level);
        Ok(measured.level(
            certified
                .filter(|level| (level - measured.level) * law.sign > 0.0)
                .unwrap_or(measured.level),
        ))
    }

    pub(crate) fn measured_barrier(&self, law: &Law) -> Result<Barrier, Error> {
        let (problem, system, mut rng) = (self.problem(), law.system(), StdRng::seed_from_u64(0));
        let (dim, last) = (problem.dim(), self.times().1);
        let points = Array2::from_shape_fn((SURVEY, dim + 1), |(_, axis)| {
            problem.bounds().get(axis).map_or(last, |&(low, high)| rng.random_range(low..high))
        });
        let found = self.gradients(points.view())?;

        let tape = Tape::new();
        let (at, p) = (self.layout().declare(&tape), tape.batch_input(dim));
        let (x, t) = self.layout().split(at);
        let [worst, reckless] = [p, -p].map(|p| system.best_inputs(x, p, t));
        let (controls, all) = (system.controls(), system.input_columns());
        let inputs = match controls < all {
            true => concat(&[reckless.cols(0..controls), worst.cols(controls..all)]),
            false => reckless,
        };
        let fall = system.rates(x, inputs, t).dot(p) * -law.sign;
        let falls = Program::once(&[fall], &[(at, &points), (p, &found.p)])?;
        let falls = &falls.output(fall).index_axis(Axis(1), 0) + &(&found.u_t * law.sign);

        let safe = found.u.iter().zip(falls).map(|(u, fall)| (u * law.sign, fall));
        let (heights, falls): (Vec<f64>, Vec<f64>) = safe.filter(|own| own.0 > 0.0).unzip();
        let Some(far) = quantile(heights, QUANTILES[0]) else {
            refuse!(
                "none of {SURVEY} random states is safe, so there is no set to keep a driver in"
            );
        };
        // Where no driver can do harm, any rate serves.
        let fast = quantile(falls, QUANTILES[1]).unwrap_or(far);
        Ok(Barrier { level: law.sign * LEVEL * far, rate: fast / (WARNING * far) })
    }
}

/// That of the `values` that are finite and above 0.
fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.retain(|&value| value > 0.0 && value.is_finite());
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}

//! Measures the size of a noisy problem's solution by a short training. Noise carries paths far from the
//! domain, so `g` and `H` in the domain can be wrong about it by orders of magnitude.

use super::slab::Slab;
use crate::path::Equation;
use crate::plan::{Gauge, Recipe};
use crate::tables::rms;
use crate::{Error, Options, Watcher};
use hj_ad::Device;
use hj_problems::Problem;
use ndarray::{Array2, s};

const STEPS: usize = 200;
const WIDTH: usize = 32;
const BATCH: usize = 128;
const MOST_TRIALS: usize = 4;
/// A trial that changes the spread by less than this factor was itself scaled well enough.
const NEAR_ENOUGH: f64 = 3.0;

/// Targets that vary by less than this, in spreads, vary by rounding alone.
const LEAST_DEVIATION: f64 = 1e-5;
/// Values are vast if, without this share at each end, the greatest is so many times the least.
const VAST: (f64, f64) = (0.02, 8.0);
/// Their unit is then this share of the least.
const VAST_UNIT: f64 = 0.1;

/// `None` with no noise, or if even a short training fails; the real one will then say why.
pub(super) fn measure(
    problem: &Problem,
    options: &Options,
    watcher: &Watcher,
) -> Result<Option<Gauge>, Error> {
    if problem.noise().is_none() || options.rescale == Some(false) {
        return Ok(None);
    }
    // It reads no other option, so that every run of a problem has the same units.
    let (rough, mut gauge) =
        (Options::new().steps(STEPS).first_width(WIDTH).width(WIDTH).squares(0).batch(BATCH), None);
    let mut failures = 0;
    'trials: for _ in 0..MOST_TRIALS {
        let recipe = Recipe::gauged(problem, &rough, gauge.as_ref())?.0;
        let spread = recipe.equation.scaling.spread;
        let mut slab = Slab::new(recipe, Vec::new(), Device::cpu(), &[])?;
        while slab.steps() < STEPS {
            watcher.report(0.0)?;
            if !slab.step(failures)?.is_finite() {
                // The next trial has other points, and half the rate.
                failures += 1;
                continue 'trials;
            }
        }
        let samples = slab.targets_at_heads()?.map(|samples| samples.mapv(f64::from));
        let Some(found) = samples.and_then(|samples| of(&slab.recipe.equation, &samples)) else {
            break;
        };
        let ratio = found.spread / spread;
        gauge = Some(found);
        if ratio.max(ratio.recip()) < NEAR_ENOUGH {
            break;
        }
    }
    Ok(gauge)
}

/// The sizes of `samples`, rows `[z, s, value, gradient]`, unless they are not finite or do not vary.
fn of(equation: &Equation, samples: &Array2<f64>) -> Option<Gauge> {
    let (scaling, first) = (&equation.scaling, equation.layout().width());
    let (values, slopes) = (samples.column(first), samples.slice(s![.., first + 1..]));
    let deviation = Some(values.std(0.0)).filter(|&deviation| deviation > LEAST_DEVIATION)?;
    let own = values.mapv(|value| scaling.value(value));
    let mut sorted = own.to_vec();
    sorted.sort_by(f64::total_cmp);
    let skipped = (VAST.0 * sorted.len() as f64) as usize;
    let [low, high] = [sorted[skipped], sorted[sorted.len() - 1 - skipped]];
    // Only a controller that reads the curvature needs the small values as right as the large.
    if equation.is_noise_steered() && (low / high).max(high / low) > VAST.1 {
        let relative = |slope: ndarray::ArrayView1<f64>| rms(&(&slope / &own)) * scaling.spread;
        let costate = slopes.columns().into_iter().map(relative).collect();
        let spread = VAST_UNIT * low.abs().min(high.abs());
        return Some(Gauge { offset: 0.0, spread, costate, is_vast: true });
    }
    Some(Gauge {
        offset: own.mean()?,
        spread: scaling.spread * deviation,
        costate: slopes.columns().into_iter().map(|slope| rms(slope) / deviation).collect(),
        is_vast: false,
    })
}

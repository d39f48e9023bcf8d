//! Measures the size of a noisy problem's solution by a short training. Noise carries paths far from the
//! domain, so `g` and `H` in the domain can be wrong about it by orders of magnitude.

use super::slab::Slab;
use crate::plan::{Gauge, Recipe};
use crate::{Error, Options, Watcher};
use hj_ad::Device;
use hj_problems::Problem;

const STEPS: usize = 200;
const WIDTH: usize = 32;
const BATCH: usize = 128;
const MOST_TRIALS: usize = 4;
/// A trial that changes the spread by less than this factor was itself scaled well enough.
const NEAR_ENOUGH: f64 = 3.0;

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
    for _ in 0..MOST_TRIALS {
        let recipe = Recipe::gauged(problem, &rough, gauge.as_ref())?.0;
        let spread = recipe.equation.scaling.spread;
        let mut slab = Slab::new(recipe, Vec::new(), Device::cpu(), &[])?;
        while slab.steps() < STEPS {
            watcher.report(0.0)?;
            if !slab.step(0)?.is_finite() {
                return Ok(gauge);
            }
        }
        let Some(found) = slab.gauge()? else { break };
        let ratio = found.spread / spread;
        gauge = Some(found);
        if ratio.max(ratio.recip()) < NEAR_ENOUGH {
            break;
        }
    }
    Ok(gauge)
}

//! Settings that are refused: too large together, or unsound for the problem.

use super::settings::slab_count;
use super::{Options, Recipe, Throttle};
use crate::Error;
use crate::error::refuse;
use crate::path::Sense;
use hj_problems::Problem;

const MAX_SLABS: usize = 1000;
/// Of one network. Its optimiser, partial sums and last good state take some sixty times as much.
const MAX_WEIGHTS: usize = 2_000_000;
const MAX_SAVED_WEIGHTS: usize = 100_000_000;
const MAX_BATCH_VALUES: usize = 60_000_000;
/// The steps of the scheme in one reading of the formula, times the dimension.
const MAX_PATH_VALUES: usize = 100_000;
/// Each takes some 50 bytes while paths are optimised.
const MAX_SWEEP_VALUES: usize = 40_000_000;
/// In fewer dimensions than this, a step costs as much to compile.
const LEAST_PATH_WIDTH: usize = 100;

/// Checks what the user fixed, before any time is spent on probing.
pub(super) fn enforce_given(problem: &Problem, options: &Options) -> Result<(), Error> {
    let (width, dim) = (options.width.unwrap_or(1), problem.dim());
    let hidden = options.depth.unwrap_or(1).saturating_sub(2) * width * width;
    let weights = hidden + options.first_width.unwrap_or(width) * dim;
    let slabs = options.dt.map_or(1, |dt| slab_count(dt, problem.t_end()));
    let path = options.substeps.unwrap_or(1) * (options.polish.unwrap_or(0) + 1);
    enforce_sizes([dim, slabs, weights, options.batch.unwrap_or(1), path])
}

fn enforce_sizes([dim, slabs, weights, batch, path]: [usize; 5]) -> Result<(), Error> {
    let (all_weights, values) = (weights.saturating_mul(slabs), path * dim.max(LEAST_PATH_WIDTH));
    for (size, limit, what, cause) in [
        (slabs, MAX_SLABS, "slabs", "`dt`"),
        (weights, MAX_WEIGHTS, "weights in a network", "`depth` and `width`"),
        (all_weights, MAX_SAVED_WEIGHTS, "weights in all slabs", "`dt`, `depth` and `width`"),
        (batch * (dim + 1), MAX_BATCH_VALUES, "coordinates in a batch", "`batch`"),
        (values, MAX_PATH_VALUES, "values along a characteristic", "`substeps` and `polish`"),
    ] {
        if size > limit {
            refuse!("{cause} would make {size} {what}; the limit is {limit}");
        }
    }
    Ok(())
}

impl Recipe {
    /// Checks all the settings together. Their network has that many `weights`.
    pub fn enforce_limits(&self, weights: usize) -> Result<(), Error> {
        let (problem, settings) = (&self.equation.problem, &self.settings);
        let slabs = settings.slabs(problem.t_end());
        let path = settings.substeps * (settings.polish + 1) + settings.coasting;
        enforce_sizes([problem.dim(), slabs, weights, settings.batch, path])?;
        let is_open = !problem.has_dirichlet() && problem.periodic().contains(&false);
        let sweep = settings.paths * settings.starts * settings.pieces * problem.dim().pow(2);
        if sweep > MAX_SWEEP_VALUES {
            refuse!(
                "`paths`, `starts` and `pieces` would make {sweep} entries of Hessians; the limit is {MAX_SWEEP_VALUES}"
            );
        } else if settings.polish > 0 && self.equation.sense == Sense::Neither {
            refuse!("`polish` needs an H that is convex or concave in p");
        } else if self.equation.sense == Sense::Neither
            && (settings.throttle != Throttle::Off || settings.worse_weight != 1.0)
        {
            refuse!("`throttle` and `worse_weight` need an H that is convex or concave in p");
        } else if settings.paths > 0 && (settings.pieces < 2 || settings.starts == 0) {
            refuse!(
                "`paths` needs at least 2 `pieces` and 1 of `starts`, and a problem on which Newton's method finds paths"
            );
        } else if settings.paths > 0
            && (slabs > 1 || self.has_rollouts() || settings.final_time_only || !settings.rescale)
        {
            refuse!("`paths` needs one slab, all of its times, `rescale`, and a `lookback` of 1");
        } else if settings.roots > 0 && settings.anchor == 0.0 {
            refuse!("`roots` needs an `anchor` above 0");
        } else if slabs > 1 && (settings.anchor > 0.0 || settings.coasting > 0) {
            refuse!("`anchor` and `coasting` need one slab, since they reach back to time 0");
        } else if settings.features && (slabs > 1 || !settings.rescale) {
            refuse!("`features` needs one slab, and `rescale`");
        } else if slabs > 1 && settings.until > 0.0 {
            refuse!("`until` needs one slab, since only a whole solution can be checked");
        } else if settings.final_time_only && is_open {
            refuse!(
                "`final_time_only` needs a boundary condition on every axis: at one fixed time the formula \
                 is a differential equation in x, which has spurious solutions without one"
            );
        } else if settings.final_time_only && (slabs > 1 || self.has_rollouts()) {
            refuse!(
                "`final_time_only` needs one slab and a `lookback` of 1, as no earlier time is trained"
            );
        }
        Ok(())
    }
}

//! Settings that are refused: too large together, or unsound for the problem.

use crate::loss::Recipe;
use crate::settings::slab_count;
use crate::{Error, Options};
use hj_problems::Problem;

const MAX_SLABS: usize = 1000;
/// Of one network. Its optimiser, partial sums and last good state take some sixty times as much.
const MAX_WEIGHTS: usize = 2_000_000;
const MAX_SAVED_WEIGHTS: usize = 100_000_000;
const MAX_BATCH_VALUES: usize = 60_000_000;
/// The steps of the scheme in one reading of the formula, times the dimension.
const MAX_PATH_VALUES: usize = 100_000;

/// Checks what the user fixed, before any time is spent on probing.
pub(crate) fn enforce_given(problem: &Problem, options: &Options) -> Result<(), Error> {
    let (width, dim) = (options.width.unwrap_or(1), problem.dim());
    let hidden = options.depth.unwrap_or(1).saturating_sub(2) * width * width;
    let slabs = options.dt.map_or(1, |dt| slab_count(dt, problem.t_end()));
    let path = options.substeps.unwrap_or(1) * (options.polish.unwrap_or(0) + 1);
    enforce_sizes(
        dim,
        slabs,
        hidden + options.first_width.unwrap_or(width) * dim,
        options.batch.unwrap_or(1),
        path,
    )
}

fn enforce_sizes(
    dim: usize,
    slabs: usize,
    weights: usize,
    batch: usize,
    path: usize,
) -> Result<(), Error> {
    for (size, limit, what, cause) in [
        (slabs, MAX_SLABS, "slabs", "`dt`"),
        (weights, MAX_WEIGHTS, "weights in a network", "`depth` and `width`"),
        (
            weights.saturating_mul(slabs),
            MAX_SAVED_WEIGHTS,
            "weights in all slabs",
            "`dt`, `depth` and `width`",
        ),
        (batch * (dim + 1), MAX_BATCH_VALUES, "coordinates in a batch", "`batch`"),
        (
            path * dim.max(100),
            MAX_PATH_VALUES,
            "values along a characteristic",
            "`substeps` and `polish`",
        ),
    ] {
        if size > limit {
            return Err(Error::Input(format!(
                "{cause} would make {size} {what}; the limit is {limit}"
            )));
        }
    }
    Ok(())
}

pub(crate) fn enforce(recipe: &Recipe) -> Result<(), Error> {
    let Recipe { equation, settings, probe, network, .. } = recipe;
    let (problem, slabs) = (&equation.problem, settings.slabs(equation.problem.t_end()));
    let weights = network.shapes().iter().map(|(rows, cols)| rows * cols).sum();
    enforce_sizes(
        problem.dim(),
        slabs,
        weights,
        settings.batch,
        settings.substeps * (settings.polish + 1) + settings.coasting,
    )?;

    let refuse = |reason: &str| Err(Error::Input(reason.into()));
    if settings.polish > 0 && probe.curvature.bound_sign() == 0.0 {
        return refuse("`polish` needs an H that is convex or concave in p");
    }
    if slabs > 1 && (settings.anchor > 0.0 || settings.coasting > 0) {
        return refuse("`anchor` and `coasting` need one slab, since they reach back to time 0");
    }
    if settings.final_time_only {
        if !problem.has_dirichlet() && problem.periodic().contains(&false) {
            return refuse(
                "`final_time_only` needs a boundary condition on every axis: at one fixed time the formula \
                 is a differential equation in x, which has spurious solutions without one",
            );
        }
        if slabs > 1 || recipe.reads_itself() {
            return refuse(
                "`final_time_only` needs one slab and a `lookback` of 1, as no earlier time is trained",
            );
        }
    }
    Ok(())
}

//! Settings that are refused: too large together, or unsound for the problem.

use crate::Error;
use crate::loss::Recipe;

const MAX_SLABS: usize = 1000;
/// Of one network. Its optimiser, partial sums and last good state take some sixty times as much.
const MAX_WEIGHTS: usize = 2_000_000;
const MAX_SAVED_WEIGHTS: usize = 100_000_000;
const MAX_BATCH_VALUES: usize = 60_000_000;
/// The steps of the scheme in one reading of the formula, times the dimension.
const MAX_PATH_VALUES: usize = 100_000;

pub(crate) fn enforce(recipe: &Recipe) -> Result<(), Error> {
    let Recipe { equation, settings, probe, network, .. } = recipe;
    let (problem, dim) = (&equation.problem, equation.dim());
    let slabs = settings.slabs(problem.t_end());
    let weights: usize = network.shapes().iter().map(|(rows, cols)| rows * cols).sum();
    let path = settings.substeps * (settings.polish + 1) * dim.max(100);
    for (size, limit, what, cause) in [
        (slabs, MAX_SLABS, "slabs", "`dt`"),
        (weights, MAX_WEIGHTS, "weights in a network", "`depth` and `width`"),
        (
            weights.saturating_mul(slabs),
            MAX_SAVED_WEIGHTS,
            "weights in all slabs",
            "`dt`, `depth` and `width`",
        ),
        (settings.batch * (dim + 1), MAX_BATCH_VALUES, "coordinates in a batch", "`batch`"),
        (path, MAX_PATH_VALUES, "values along a characteristic", "`substeps` and `polish`"),
    ] {
        if size > limit {
            return Err(Error::Input(format!(
                "{cause} would make {size} {what}; the limit is {limit}"
            )));
        }
    }

    let refuse = |reason: &str| Err(Error::Input(reason.into()));
    if settings.polish > 0 && probe.curvature.bound_sign() == 0.0 {
        return refuse("`polish` needs an H that is convex or concave in p");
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

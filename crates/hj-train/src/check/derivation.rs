//! Grids and paths take the derived `H` on trust, so it is audited again at the run's own costates.

use super::sample::{BLOCK_VALUES, fresh_points};
use super::{Check, Method, Verdict};
use crate::{Error, Solution};
use hj_problems::control::Audit;
use ndarray::{Axis, concatenate};

/// The points, times the inputs; and the fewest points.
const POINTS: (usize, usize) = (1024, 16);

/// Takes back the `ok` of `check` if `H` is wrong, unless its evidence did not read `H`.
pub(super) fn audit(check: &mut Check, solution: &Solution) -> Result<(), Error> {
    let (problem, layout) = (solution.problem(), solution.layout());
    let Some(system) = problem.system() else { return Ok(()) };
    let count =
        (POINTS.0 / system.input_columns()).min(BLOCK_VALUES / layout.width()).max(POINTS.1);
    let points = fresh_points(solution, count, 2);
    let costates = solution.gradients(points.view())?.p;
    let at = concatenate![Axis(1), layout.positions(&points), costates, layout.time_table(&points)];
    let audit = problem.audit(at.view()).map_err(|error| Error::Input(error.to_string()))?;
    check.hamiltonian_error = audit.map(|audit| audit.error);
    let is_wrong = audit.is_some_and(|audit| audit.error > Audit::TOLERANCE);
    if is_wrong && !matches!(check.method, Method::Exact | Method::Reference) {
        check.verdict = check.verdict.or_worse(Verdict::Unverified);
        check.advice = vec![
            "solving the problem's file again, if this run is from an earlier release; otherwise a smoother cost, or a few `values` for the inputs".into(),
        ];
    }
    Ok(())
}

//! The check of a problem with no horizon, or with sets beside costs.
//!
//! Values are compared with the best evidence there is. That may share the solver's horizon, padding or
//! ramps, so real paths in the problem as it is stated, which share none of them, must agree too.

use super::evidence::Evidence;
use super::report::{Check, Method, Verdict};
use super::sample::{Part, SAMPLE_POINTS, Sample, fresh_points};
use super::verdict::Judge;
use super::{driving, grid};
use crate::error::refuse;
use crate::grid::Route;
use crate::plan::{Curvature, Probe};
use crate::solution::Responder;
use crate::{Error, GridSolver, Solution, Watcher};
use hj_problems::control::Goal;
use hj_problems::grid::{MAX_DIM, MIN_CELLS};
use ndarray::{Array1, Array2, Axis, s};

/// The points whose paths are optimised, and those from which real paths are followed.
const OPTIMISED: usize = 192;
const FOLLOWED: usize = 256;
/// The share of the states that may be wrongly called possible or impossible, as those beside that edge are.
const MISJUDGED: f64 = 0.02;
/// The share of the real paths that may fail where `u` is finite.
const BROKEN: f64 = 0.05;
/// The share of the horizon at which a settled value is found again.
const SOONER: f64 = 0.7;

/// True values at a sample, and how far each may be off.
struct Truth {
    method: Method,
    description: String,
    sample: Sample,
    values: Array1<f64>,
    doubts: Option<Array1<f64>>,
}

pub(super) fn run(
    solution: &Solution,
    known: Option<(Array2<f64>, Array1<f64>)>,
    focus: &Sample,
    tolerance: f64,
    watcher: &Watcher,
) -> Result<Check, Error> {
    let (problem, probe) = (solution.problem(), Probe::new(&solution.simulated()?.1)?);
    let sample = |count| Sample::of(Part::Whole, fresh_points(solution, count, 0)).and(focus);
    let sure = |method, description, sample, values| Truth {
        method,
        description,
        sample,
        values,
        doubts: None,
    };
    let search = watcher.part(0.0, 0.8);
    let truth = match (known, solution.cells()) {
        (Some((points, values)), _) => {
            if points.nrows() != values.len() || values.is_empty() {
                refuse!("cannot compare {} points with {} values", points.nrows(), values.len());
            } else if let Some(row) = values.iter().position(|value| value.is_nan()) {
                refuse!("given value {} is not a number", row + 1);
            }
            let (words, points) =
                (format!("{} given values", values.len()), solution.timed(points.view()));
            Some(sure(Method::Reference, words, Sample::of(Part::Whole, points), values))
        }
        _ if problem.has_exact() => {
            let (sample, words) = (
                sample(SAMPLE_POINTS),
                format!("the problem's `exact` formula at {SAMPLE_POINTS} fresh points"),
            );
            let values = problem.exact_values(sample.points.view())?;
            Some(sure(Method::Exact, words, sample, values))
        }
        (_, Some(cells)) => by_coarser_grids(solution, &cells, sample(SAMPLE_POINTS), &search)?,
        _ => match by_grid(solution, sample(SAMPLE_POINTS), &search)? {
            None if problem.noise().is_some() => None,
            None => by_paths(solution, sample(OPTIMISED).thinned(OPTIMISED), &probe, &search)?,
            found => found,
        },
    };
    let Some(truth) = truth else {
        let lack = "no finer or coarser grid can be had, and no path can be optimised".into();
        let advice = vec!["a comparison with known values".into()];
        return Ok(Check {
            advice,
            ..Check::bare(Verdict::Unverified, Method::Residuals, lack, tolerance)
        });
    };
    let own = solution.values(truth.sample.points.view())?;
    let is_finite = |row: usize| [own[row], truth.values[row]].map(f64::is_finite);
    let rows = Vec::from_iter((0..own.len()).filter(|&row| is_finite(row) == [true; 2]));
    let misjudged = (0..own.len()).filter(|&row| is_finite(row)[0] != is_finite(row)[1]).count();
    let evidence = Evidence::new(truth.description.clone());
    let mut evidence = evidence.with(
        solution,
        &truth.sample.select(&rows),
        truth.values.select(Axis(0), &rows).view(),
    )?;
    if let Some(doubts) = &truth.doubts {
        let doubts =
            doubts.select(Axis(0), &rows).mapv(|doubt| if doubt.is_finite() { doubt } else { 0.0 });
        evidence = evidence.doubted(doubts.pow2().mean().unwrap_or(0.0), doubts.view());
    }
    let mut check = match evidence.of(Part::Whole).is_empty() {
        true => Check::bare(Verdict::Ok, truth.method, truth.description, tolerance),
        false => Judge::new(&probe, tolerance).weigh(truth.method, &evidence),
    };
    let is_margin = problem.system().is_some_and(|system| system.goal() == Goal::Avoid);
    check.wrong_sign = check.wrong_sign.filter(|_| is_margin);
    check.reference_mse = check.reference_mse.filter(|_| truth.method == Method::Grid);
    check
        .worst_point
        .iter_mut()
        .filter(|_| problem.is_steady())
        .for_each(|point| point.truncate(problem.dim()));
    check.worst_has_time = !problem.is_steady();
    let share = misjudged as f64 / own.len() as f64;
    check.misjudged = (rows.len() < own.len()).then_some(share);
    if share > MISJUDGED {
        check.verdict = Verdict::Inaccurate;
    }
    let rest = watcher.part(0.8, 0.1);
    check.controller = driving::measure(solution, &evidence, Part::Whole, &rest)?;
    check.controller_at_focus = driving::measure(solution, &evidence, Part::Focus, &rest)?;
    if !matches!(truth.method, Method::Reference | Method::Exact) && problem.noise().is_none() {
        follow(&mut check, solution, &probe, &watcher.part(0.9, 0.1))?;
    }
    let is_optional = problem.has_target() && (!problem.is_steady() || problem.discount() > 0.0);
    if is_optional && matches!(truth.method, Method::Paths | Method::Bracket) {
        check.verdict = check.verdict.or_worse(Verdict::Unverified);
        check
            .advice
            .push("known values, since no slope shows a path a target that it passes by".into());
    }
    if check.verdict != Verdict::Ok {
        check.advice.push(match solution.cells() {
            Some(cells) => format!(
                "`cells={}`",
                Vec::from_iter(cells.iter().map(|n| (2 * n).to_string())).join(",")
            ),
            None if problem.dim() <= MAX_DIM => "`method=grid`, which suits few dimensions".into(),
            None => "`preset=accurate`".into(),
        });
    }
    super::derivation::audit(&mut check, solution)?;
    Ok(check)
}

/// The values on grids of `cells` over each of the `divisors`, for as long as those can be solved.
fn on_grids(
    solution: &Solution,
    route: &Route,
    (cells, divisors): (&[usize], [usize; 2]),
    sample: &Sample,
    watcher: &Watcher,
) -> Result<Vec<Array1<f64>>, Error> {
    let mut rungs = Vec::new();
    for divisor in divisors {
        let cells = Vec::from_iter(cells.iter().map(|cells| cells / divisor));
        if cells.iter().any(|&count| count < MIN_CELLS) {
            break;
        }
        let builder =
            GridSolver::builder(solution.problem()).cells(&cells).watcher(watcher.clone());
        match builder.build_on(route.clone()).and_then(GridSolver::run) {
            Ok(other) => rungs.push(other.values(sample.points.view())?),
            Err(Error::Input(_) | Error::Diverged(_)) => break,
            Err(other) => return Err(other),
        }
    }
    Ok(rungs)
}

/// `a − b` where both are finite, and else 0.
fn change(a: &Array1<f64>, b: &Array1<f64>) -> Array1<f64> {
    (a - b).mapv(|gap| if gap.is_finite() { gap } else { 0.0 })
}

fn by_coarser_grids(
    solution: &Solution,
    cells: &[usize],
    sample: Sample,
    watcher: &Watcher,
) -> Result<Option<Truth>, Error> {
    let route = Route::find(solution.problem(), Some(solution.horizon()), watcher)?;
    let (rungs, own) = (
        on_grids(solution, &route, (cells, [2, 4]), &sample, watcher)?,
        solution.values(sample.points.view())?,
    );
    let Some(half) = rungs.first() else { return Ok(None) };
    let (last, size) = (change(&own, half), |change: &Array1<f64>| change.dot(change).sqrt());
    let earlier =
        rungs.get(1).map(|quarter| size(&change(half, quarter))).filter(|&size| size > 0.0);
    let shrinking = earlier
        .map_or(0.5, |earlier| (size(&last) / earlier).clamp(grid::SHRINKING.0, grid::SHRINKING.1));
    // Changes beside a jump do not repeat, and add in squares; smooth ones add as they are.
    let (least, most) =
        (shrinking / (1.0 - shrinking * shrinking).sqrt(), shrinking / (1.0 - shrinking));
    let values = Array1::from_shape_fn(own.len(), |row| {
        match own[row].is_finite() && half[row].is_finite() {
            true => own[row] + least * last[row],
            false => half[row],
        }
    });
    let description = "the convergence from grids with a half and a quarter of its cells".into();
    Ok(Some(Truth {
        method: Method::Convergence,
        description,
        sample,
        values,
        doubts: Some(last * (most - least)),
    }))
}

fn by_grid(solution: &Solution, sample: Sample, watcher: &Watcher) -> Result<Option<Truth>, Error> {
    if solution.problem().dim() > MAX_DIM {
        return Ok(None);
    }
    let route = match Route::find(solution.problem(), None, watcher) {
        Err(Error::Input(_) | Error::Diverged(_)) => return Ok(None),
        route => route?,
    };
    let cells = route.usual_cells();
    let Ok([values, half]) =
        <[_; 2]>::try_from(on_grids(solution, &route, (&cells, [1, 2]), &sample, watcher)?)
    else {
        return Ok(None);
    };
    let (description, doubts) = (
        format!("the grid solver with {cells:?} cells, and half of those"),
        Some(change(&values, &half)),
    );
    Ok(Some(Truth { method: Method::Grid, description, sample, values, doubts }))
}

fn by_paths(
    solution: &Solution,
    sample: Sample,
    probe: &Probe,
    watcher: &Watcher,
) -> Result<Option<Truth>, Error> {
    let Some((inner, reading)) = solution.inner()? else { return Ok(None) };
    let is_game = probe.curvature == Curvature::Mixed;
    if is_game && solution.problem().system().is_none() {
        return Ok(None);
    }
    type Search<'a> = Box<dyn FnMut(&Array2<f64>) -> Result<[Array1<f64>; 2], Error> + 'a>;
    let mut search: Search = if is_game {
        let mut responder = Responder::new(&inner, &Probe::new(inner.problem())?)?;
        Box::new(move |points| responder.bracket(points.view(), watcher))
    } else {
        let mut refiner = inner.refiner()?.watcher(watcher.clone());
        Box::new(move |points| refiner.optimise(points.view(), false).map(|(u, _)| [u.clone(), u]))
    };
    let mut points = solution.on_stand_in(reading, sample.points.view())?;
    let found = search(&points)?;
    let [low, high] =
        found.each_ref().map(|values| solution.read_from(&inner, reading, &points, values));
    let (low, high) = (low?, high?);
    let mut doubts = 0.3 * change(&high, &low);
    if reading == Some(hj_problems::recast::Reading::Last) {
        points.slice_mut(s![.., -1]).mapv_inplace(|time| SOONER * time);
        doubts += &(0.5 * change(&found[0], &search(&points)?[0])).abs();
    }
    let mut ends = [low, high];
    if inner.problem().has_exit() && solution.problem().system().is_some() && !is_game {
        // An optimiser's steps can pass over the target, which a simulation does not.
        let real = solution.simulator()?.outcomes_or_lost(sample.points.view())?;
        let sign = solution.problem().impossible().signum();
        for (end, real) in ends.iter_mut().flat_map(|ends| ends.iter_mut().zip(&real)) {
            *end = sign * (sign * *end).min(sign * real.value);
        }
    }
    let [low, high] = ends;
    let (values, kept) = (0.5 * (low + high), |row: &usize| found[0][*row].is_finite());
    let rows = Vec::from_iter((0..values.len()).filter(kept));
    let (method, how) = match is_game {
        true => (Method::Bracket, "each player's best response to the other's feedback"),
        false => (Method::Paths, "the path cost, optimised from several starts"),
    };
    Ok((2 * rows.len() > values.len()).then(|| Truth {
        method,
        description: format!("{how} at {} points", rows.len()),
        sample: sample.select(&rows),
        values: values.select(Axis(0), &rows),
        doubts: Some(doubts.select(Axis(0), &rows)),
    }))
}

/// Takes back the `ok` of `check` unless real paths cost what `u` says, and fail where it says so.
fn follow(
    check: &mut Check,
    solution: &Solution,
    probe: &Probe,
    watcher: &Watcher,
) -> Result<(), Error> {
    let (problem, points) = (solution.problem(), fresh_points(solution, FOLLOWED, 1));
    let own = solution.values(points.view())?;
    let real = if problem.system().is_some() {
        let outcomes =
            solution.simulator()?.watcher(watcher.clone()).outcomes_or_lost(points.view())?;
        Array1::from_iter(outcomes.iter().map(|outcome| outcome.value))
    } else if probe.curvature == Curvature::Mixed || problem.has_obstacles() {
        return Ok(());
    } else {
        let must_end = problem.discount() == 0.0;
        let rays = solution.rays(solution.layout().positions(&points))?;
        rays.iter()
            .map(|ray| if must_end && !ray.has_ended { f64::INFINITY } else { ray.cost })
            .collect()
    };
    let share = |finite: [bool; 2]| {
        let pairs = own.iter().zip(&real);
        pairs.filter(|(own, real)| [own.is_finite(), real.is_finite()] == finite).count() as f64
            / FOLLOWED as f64
    };
    let mut gaps =
        Vec::from_iter((&real - &own).into_iter().filter(|gap| gap.is_finite()).map(f64::abs));
    gaps.sort_by(f64::total_cmp);
    let gap = gaps.get(gaps.len() / 2).copied().unwrap_or(0.0);
    check.evidence +=
        &format!("; and {FOLLOWED} real paths, half of which are within {gap:.1e} of u");
    let (broken, belied) = (share([true, false]), share([false, true]));
    let is_off = check.variance.is_some_and(|variance| gap * gap > check.tolerance * variance);
    if belied > MISJUDGED {
        (check.verdict, check.misjudged) = (Verdict::Inaccurate, Some(belied));
        check.advice.extend(
            solution
                .cells()
                .is_none()
                .then(|| format!("`horizon={:.3}`", 2.0 * solution.horizon())),
        );
    } else if is_off || broken > BROKEN {
        check.verdict = check.verdict.or_worse(Verdict::Unverified);
        let failed = if broken > 0.0 {
            format!(", and {:.0}% of them fail", 100.0 * broken)
        } else {
            String::new()
        };
        check.advice.push(format!("known values, since real paths do not bear u out{failed}"));
    }
    Ok(())
}

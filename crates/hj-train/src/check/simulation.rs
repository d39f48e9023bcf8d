//! The check of a problem with noise: what the solution's own feedback really costs, and how far the
//! optimum can lie from that.

use super::evidence::Evidence;
use super::foresight::Walker;
use super::report::{Check, Method, Simulated, Verdict};
use super::sample::{Part, Sample, fresh_points};
use super::verdict::Judge;
use super::{advice, derivation};
use crate::path::Living;
use crate::plan::{Curvature, Probe};
use crate::{Error, Solution, Watcher};
use hj_problems::grid::MAX_DIM;
use ndarray::{Array1, Array2, Axis, concatenate, s};
use ndarray_rand::rand::{SeedableRng, rngs::SmallRng};

/// The points that are walked together. Each gets two paths, so the product of their errors has no noise in its mean.
const BLOCK: usize = 64;
/// A first look, and one that is taken if the paths' own noise left that undecided.
const QUICK: Effort = Effort { blocks: [12, 4], sets: 1 };
const CLOSE: Effort = Effort { blocks: [5, 2], sets: 10 };
/// The hops of a path: this many times those of training's first round, the fewest and the most.
const HOPS: (f64, [f64; 2]) = (2.0, [24.0, 256.0]);
/// With no horizon, paths last this share of a simulation's stand-in, which is half as long again as training's.
const LASTING: f32 = 0.75;
/// The standard errors that are allowed for.
const DEVIATIONS: f64 = 2.0;
/// The share of the points whose paths may blow up.
const MOST_LOST: f64 = 0.02;
/// With no bound, a mean square this many times the bar still shows that the solution is wrong.
const FAR_OFF: f64 = 4.0;
/// Where a control scales the noise the bound is not strict, so `ok` needs a mean square under this share of the bar.
const FAR_INSIDE: f64 = 0.03;

#[derive(Clone, Copy)]
struct Effort {
    /// Over all times, and at the last. In the first of each, foresight is given its chance.
    blocks: [usize; 2],
    /// The sets of draws in a hop.
    sets: usize,
}

/// `by_grids` is the check by other evidence, which may decide where the paths do not.
pub(super) fn check(
    solution: &Solution,
    focus: &Sample,
    tolerance: f64,
    watcher: &Watcher,
    by_grids: impl FnOnce() -> Result<Check, Error>,
) -> Result<Check, Error> {
    let is_grid = solution.cells().is_some();
    if is_grid && !solution.problem().is_steady() {
        return by_grids();
    }
    let own = by_paths(solution, focus, tolerance, QUICK, &watcher.part(0.0, 0.2))?;
    // Coarser grids share a grid's horizon, which only paths can refute.
    if own.verdict == Verdict::Inaccurate || (own.verdict == Verdict::Ok && !is_grid) {
        return Ok(own);
    } else if is_grid || solution.problem().dim() <= MAX_DIM {
        let other = by_grids()?;
        if is_grid || other.verdict != Verdict::Unverified {
            return Ok(Check { simulated: own.simulated, ..other });
        }
    }
    let has_bound = own.simulated.is_some_and(|found| found.gap.is_some());
    match has_bound && !own.is_off_by(FAR_OFF) {
        true => by_paths(solution, focus, tolerance, CLOSE, &watcher.part(0.2, 0.8)),
        false => Ok(own),
    }
}

impl Check {
    fn is_off_by(&self, factor: f64) -> bool {
        self.mse > self.variance.map(|variance| factor * self.tolerance * variance)
    }
}

/// What the paths from some points gave.
struct Found {
    sample: Sample,
    values: Array1<f64>,
    /// The cost of each of a point's two paths, less the solution's value.
    excesses: Array2<f64>,
    /// The root mean square of the gain from foresight.
    gap: f64,
    lost: f64,
}

fn by_paths(
    solution: &Solution,
    focus: &Sample,
    tolerance: f64,
    Effort { blocks, sets }: Effort,
    watcher: &Watcher,
) -> Result<Check, Error> {
    let (problem, probe) = (solution.problem(), Probe::new(&solution.simulated()?.1)?);
    let trained =
        if solution.cells().is_some() { HOPS.1[1] } else { solution.settings().lookback.recip() };
    let hops = (HOPS.0 * trained * if problem.is_steady() { 2.0 } else { 1.0 })
        .clamp(HOPS.1[0], HOPS.1[1]);
    let mut walker = Walker::new(solution, &probe, hops as usize)?;
    walker.sets = sets;
    let mut parts = vec![(Part::Whole, starts(solution, &probe, blocks[0], false)?)];
    if !problem.is_steady() {
        parts.push((Part::End, starts(solution, &probe, blocks[1], true)?));
    }
    if let count @ 1.. = focus.points.nrows() {
        let rows = Vec::from_iter((0..BLOCK).map(|row| row * count.max(BLOCK) / BLOCK % count));
        parts.push((Part::Focus, focus.points.select(Axis(0), &rows)));
    }
    let mut found = Vec::new();
    for (index, (part, points)) in parts.iter().enumerate() {
        let watcher = watcher.part(index as f64 / parts.len() as f64, (parts.len() as f64).recip());
        found.push(walk(
            solution,
            &probe,
            &mut walker,
            Sample::of(*part, points.clone()),
            &watcher,
        )?);
    }
    if found.iter().any(|part| part.lost > MOST_LOST) {
        let cause = "noisy paths under its feedback blow up, or leave where the problem is defined";
        let advice = advice::advise(solution, Verdict::Inaccurate, None, None);
        return Ok(Check {
            advice,
            ..Check::bare(Verdict::Unverified, Method::Simulation, cause.into(), tolerance)
        });
    }

    let paths = 2 * found.iter().map(|part| part.values.len()).sum::<usize>();
    let mut evidence = Evidence::new(format!(
        "{paths} noisy paths of {} hops under its own feedback",
        walker.hops
    ));
    let mut doubts = Vec::new();
    for part in &found {
        let (errors, sampling) = part.without_noise();
        evidence = evidence.with(solution, &part.sample, (&part.values + errors).view())?;
        doubts.extend(std::iter::repeat_n(part.gap + sampling, part.values.len()));
    }
    let doubts = Array1::from(doubts);
    let evidence = evidence.doubted(doubts.pow2().mean().unwrap_or(0.0), doubts.view());
    let mut check = Judge::new(&probe, tolerance).weigh(Method::Simulation, &evidence);

    let has_bound = problem.system().is_some() || probe.curvature != Curvature::Mixed;
    let means = found[0].excesses.mean_axis(Axis(1)).expect("two paths");
    check.simulated = Some(Simulated {
        paths,
        excess: means.mean().unwrap_or(0.0),
        standard_error: means.std(1.0) / (means.len() as f64).sqrt(),
        gap: has_bound.then_some(found[0].gap),
    });
    (check.reference_mse, check.wrong_sign, check.worst_has_time) =
        (None, None, !problem.is_steady());
    check
        .worst_point
        .iter_mut()
        .for_each(|point| point.truncate(problem.dim() + usize::from(!problem.is_steady())));
    let is_unproven = probe.equation.is_noise_steered() && check.is_off_by(FAR_INSIDE);
    if (!has_bound && !check.is_off_by(FAR_OFF)) || (is_unproven && check.verdict == Verdict::Ok) {
        check.verdict = Verdict::Unverified;
    }
    let has_choice = problem.has_obstacles() || probe.curvature != Curvature::Linear;
    check.assumes = (has_bound && has_choice).then(|| {
        "that a player who knew the noise to come would do best near the solution's own paths"
            .into()
    });
    check.advice = match check.verdict {
        Verdict::Unverified if !has_bound => {
            vec!["stating the game with [dynamics], or a comparison with known values".into()]
        }
        Verdict::Ok => Vec::new(),
        _ => advice::advise(solution, Verdict::Inaccurate, None, None),
    };
    derivation::audit(&mut check, solution)?;
    Ok(check)
}

/// So many `blocks` of fresh points from which paths go on, over all times or at the last.
fn starts(
    solution: &Solution,
    probe: &Probe,
    blocks: usize,
    at_end: bool,
) -> Result<Array2<f64>, Error> {
    let (scaling, count, dim) = (&probe.equation.scaling, blocks * BLOCK, probe.equation.dim());
    let living = Living::new(&probe.equation, 1.0)?;
    let drawn = count * if living.is_some() { Living::CANDIDATES } else { 1 };
    let mut points = fresh_points(solution, drawn, 3 + usize::from(at_end));
    if at_end {
        points.column_mut(dim).fill(solution.times().1);
    }
    let Some(mut living) = living else { return Ok(points) };
    let picked = living
        .pick(scaling.scaled_points(points.view()).mapv(|entry| entry as f32).view(), count)?;
    Ok(Array2::from_shape_fn(picked.dim(), |(row, col)| match f64::from(picked[[row, col]]) {
        z if col < dim => scaling.position(col, z),
        s => s * scaling.duration,
    }))
}

fn walk(
    solution: &Solution,
    probe: &Probe,
    walker: &mut Walker,
    sample: Sample,
    watcher: &Watcher,
) -> Result<Found, Error> {
    let (scaling, count) = (&probe.equation.scaling, sample.points.nrows());
    let mut heads = scaling.scaled_points(sample.points.view()).mapv(|entry| entry as f32);
    if solution.problem().is_steady() {
        heads.slice_mut(s![.., -1]).fill(LASTING);
    }
    let (values, mut excesses) =
        (solution.values(sample.points.view())?, Array2::zeros((count, 2)));
    let (mut rng, mut gap) = (SmallRng::seed_from_u64(sample.roles[0].0 as u64), 0.0);
    for (block, heads) in heads.axis_chunks_iter(Axis(0), BLOCK).enumerate() {
        watcher.report((block * BLOCK) as f64 / count as f64)?;
        let costs =
            walker.costs(concatenate![Axis(0), heads, heads].view(), block == 0, &mut rng)?;
        let costs = costs.mapv(|cost| scaling.value(cost.into()));
        for (path, costs) in costs.outer_iter().enumerate() {
            let row = block * BLOCK + path % BLOCK;
            excesses[[row, path / BLOCK]] = costs[0] - values[row];
        }
        if block == 0 {
            let gains = costs
                .map_axis(Axis(1), |costs| (costs[0] - costs[1]).max(costs[2] - costs[0]).max(0.0));
            gap = crate::tables::finite_mean((0..BLOCK).map(|row| gains[row] * gains[row + BLOCK]))
                .sqrt();
        }
    }
    let rows = Vec::from_iter((0..count).filter(|&row| excesses.row(row).sum().is_finite()));
    Ok(Found {
        sample: sample.select(&rows),
        values: values.select(Axis(0), &rows),
        excesses: excesses.select(Axis(0), &rows),
        gap,
        lost: 1.0 - rows.len() as f64 / count as f64,
    })
}

impl Found {
    /// Each point's excess, shrunk until their mean square has no noise in it; and by how much its root may be off.
    fn without_noise(&self) -> (Array1<f64>, f64) {
        let products = &self.excesses.column(0) * &self.excesses.column(1);
        let (square, means) =
            (products.mean().unwrap_or(0.0).max(0.0), self.excesses.sum_axis(Axis(1)) / 2.0);
        let error = products.std(1.0) / (products.len() as f64).sqrt();
        let share = square / means.pow2().mean().unwrap_or(0.0).max(f64::MIN_POSITIVE);
        (means * share.sqrt(), (square + DEVIATIONS * error).sqrt() - square.sqrt())
    }
}

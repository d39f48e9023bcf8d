//! Evidence from grids: for a network a reference, and for a grid the coarser ones.

use super::evidence::Evidence;
use super::report::{Check, Verdict};
use super::sample::{SAMPLE_POINTS, Sample, steps_trained};
use crate::grid::{Survey, dearness};
use crate::plan::{Jumps, Probe};
use crate::{Error, Solution, Watcher};
use hj_problems::grid::{self, MAX_AXES, MAX_DIM, MIN_CELLS, Solver};
use ndarray::Array1;
use std::cell::OnceCell;

/// The grid's nodes times time steps that cost about a sixth of a training step.
const WORK_A_STEP: f64 = 700.0;
/// The least and the most of that work for one grid, and the most where nothing else can give a verdict.
const WORK: [f64; 3] = [3e6, 1e8, 1e9];
/// The least and the most that is believed of the factor by which halving the cells shrinks the error.
pub(super) const SHRINKING: (f64, f64) = (0.3, 0.75);
/// That factor where only two grids are known: of first order, and at a jump of half that.
const ASSUMED: [f64; 2] = [0.5, 0.7];

/// What a check knows of the problem's grids. Each part is measured once, when it is first needed.
pub(super) struct Grids<'a> {
    solution: &'a Solution,
    probe: &'a Probe,
    jumps: OnceCell<Jumps>,
    survey: OnceCell<Option<Survey>>,
}

impl<'a> Grids<'a> {
    pub fn new(solution: &'a Solution, probe: &'a Probe) -> Self {
        Self { solution, probe, jumps: OnceCell::new(), survey: OnceCell::new() }
    }

    pub fn jumps(&self) -> &Jumps {
        self.jumps.get_or_init(|| Jumps::find(self.probe))
    }

    /// `None` if no useful grid can be had.
    pub fn survey(&self, watcher: &Watcher) -> Result<Option<&Survey>, Error> {
        let problem = self.solution.problem();
        // A pilot that needs more than this means that no useful grid is affordable, and each further
        // axis makes a useful one dearer than its pilot.
        let work = match self.solution.cells() {
            Some(_) => f64::INFINITY,
            None if problem.dim() > MAX_AXES => return Ok(None),
            None if problem.dim() > MAX_DIM => WORK[0],
            None => WORK[1],
        };
        if let Some(survey) = self.survey.get() {
            return Ok(survey.as_ref());
        }
        match Survey::within(problem, self.jumps().clone(), work / dearness(problem), watcher) {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            survey => Ok(self.survey.get_or_init(|| survey.ok()).as_ref()),
        }
    }
}

/// Solutions at the same points, on grids that each have twice the cells of the one before.
struct Ladder<'a> {
    solver: &'a Solver,
    sample: Sample,
    jumps: &'a Jumps,
    rungs: Vec<Array1<f64>>,
}

/// The limit of the finest grid, from grids alone.
struct Limit {
    values: Array1<f64>,
    /// The finest grid less the one before.
    change: Array1<f64>,
    /// The mean squares of the finest grid's own error, and of its difference from the one before.
    error: f64,
    difference: f64,
    /// That error as the rungs suggest it, and at worst: where a kink falls between the nodes is luck,
    /// so one change can be far from the trend.
    range: [f64; 2],
}

impl<'a> Ladder<'a> {
    fn new(solution: &Solution, chosen: &Sample, survey: &'a Survey) -> Self {
        let Survey { solver, jumps, .. } = survey;
        let sample = Sample::uniform(solution, SAMPLE_POINTS, 0).and(chosen);
        Self { solver, sample, jumps, rungs: Vec::new() }
    }

    /// Whether that grid has nodes in everything that matters.
    fn sees_all(&self, cells: &[usize]) -> bool {
        cells.iter().all(|&count| count >= MIN_CELLS) && self.jumps.unseen_by(cells).is_none()
    }

    /// Adds a rung, and says whether it could.
    fn climb(&mut self, cells: &[usize], watcher: &Watcher) -> Result<bool, Error> {
        match self
            .solver
            .values_on(cells, self.sample.points.view(), |done| watcher.report(done).is_ok())
        {
            Err(grid::Error::Cancelled) => Err(Error::Cancelled),
            solved => Ok(solved.map(|values| self.rungs.push(values)).is_ok()),
        }
    }

    /// Richardson's extrapolation, with the rate of convergence that the last three rungs show.
    fn limit(&self) -> Option<Limit> {
        let [rest @ .., middle, fine] = &self.rungs[..] else { return None };
        let change = fine - middle;
        let assumed = ASSUMED[usize::from(self.jumps.any())];
        let (mut shrinking, mut alike, mut by_the_trend) = (assumed, 0.0, 0.0);
        if let Some(earlier) =
            rest.last().map(|coarse| middle - coarse).filter(|earlier| earlier.dot(earlier) > 0.0)
        {
            shrinking = (change.dot(&change) / earlier.dot(&earlier))
                .sqrt()
                .clamp(SHRINKING.0, SHRINKING.1);
            by_the_trend = assumed * assumed * earlier.dot(&earlier) / earlier.len() as f64;
            // Only the part of the change that repeats the earlier one is expected to go on.
            alike = (change.dot(&earlier) / earlier.dot(&earlier)).clamp(0.0, ASSUMED[0]);
        }
        let (still_to_come, difference) =
            (|factor: f64| factor / (1.0 - factor), change.dot(&change) / change.len() as f64);
        Some(Limit {
            values: fine + &change * still_to_come(alike),
            change,
            error: difference * still_to_come(shrinking).powi(2),
            difference,
            range: [
                // Changes that do not repeat, as in the narrowing band about a jump, add in squares.
                difference * still_to_come(shrinking * shrinking) * (1.0 + alike) / (1.0 - alike),
                difference.max(by_the_trend) * still_to_come(shrinking.max(assumed)).powi(2),
            ],
        })
    }
}

/// Compares with ever finer grids, until their own error no longer matters or they cost too much.
/// `None` if no two grids that see the whole problem can be had.
pub(super) fn reference(
    solution: &Solution,
    chosen: &Sample,
    grids: &Grids,
    is_only_evidence: bool,
    judge: impl Fn(Evidence) -> (Check, Evidence),
    watcher: &Watcher,
) -> Result<Option<(Check, Evidence)>, Error> {
    let dim = solution.problem().dim();
    let survey = if dim <= MAX_DIM { grids.survey(watcher)? } else { None };
    let Some(survey) = survey else { return Ok(None) };
    let mut ladder = Ladder::new(solution, chosen, survey);
    let dearness = dearness(solution.problem());
    let affordable = ladder.solver.cells_within(
        (WORK_A_STEP * steps_trained(solution) as f64).clamp(WORK[0], WORK[1]) / dearness,
    );
    let (counts, mut last) =
        ([1, 2, 4, 8, 16].map(|quarters| affordable * quarters / 4), None::<(Check, _)>);
    for (rung, cells) in counts.into_iter().enumerate() {
        let decided = last.as_ref().is_some_and(|(check, _)| check.verdict != Verdict::Unverified);
        // A first grid is of use only if the next can follow it.
        let next = if ladder.rungs.is_empty() { 2 * cells } else { cells };
        let is_needed =
            is_only_evidence && !decided && ladder.solver.work(next) * dearness <= WORK[2];
        if last.as_ref().is_some_and(|(check, _)| check.is_sharp() && ladder.rungs.len() > 2)
            || (next > affordable && !is_needed)
        {
            break;
        } else if !ladder.sees_all(&vec![cells; dim]) {
            continue;
        } else if !ladder.climb(
            &vec![cells; dim],
            &watcher.part(rung as f64 / counts.len() as f64, 1.0 / counts.len() as f64),
        )? {
            break;
        }
        if let Some(Limit { values, error, change, .. }) = ladder.limit() {
            let what =
                format!("the WENO5 grid solver with {cells} and {} cells an axis", cells / 2);
            let evidence = Evidence::new(what).with(solution, &ladder.sample, values.view())?;
            last = Some(judge(evidence.doubted(error, change.view())));
        }
    }
    Ok(last)
}

/// The error of a grid of these `cells`, from how coarser ones approach it. `None` if that of half the cells misses something.
pub(super) fn convergence(
    solution: &Solution,
    chosen: &Sample,
    grids: &Grids,
    cells: &[usize],
    watcher: &Watcher,
) -> Result<Option<Evidence>, Error> {
    let Some(survey) = grids.survey(watcher)? else { return Ok(None) };
    let mut ladder = Ladder::new(solution, chosen, survey);
    // Halving the cells halves the steps too.
    let first = 1.0 / (1.0 + (cells.len() as f64 + 1.0).exp2());
    for (start, length, coarseness) in [(0.0, first, 4), (first, 1.0 - first, 2)] {
        let coarser = Vec::from_iter(cells.iter().map(|cells| cells / coarseness));
        if !(ladder.sees_all(&coarser) && ladder.climb(&coarser, &watcher.part(start, length))?) {
            ladder.rungs.clear();
        }
    }
    let own = solution.values(ladder.sample.points.view())?;
    ladder.rungs.push(own.clone());
    let Some(Limit { range, difference, change, .. }) = ladder.limit() else { return Ok(None) };
    let (error, doubt) = (range[0], (range[1].sqrt() - range[0].sqrt()).powi(2));
    let truth = own + &change * (error / difference.max(f64::MIN_POSITIVE)).sqrt();
    let coarser = if ladder.rungs.len() > 2 { "a half and a quarter" } else { "half" };
    let evidence = Evidence::new(format!("the convergence from grids with {coarser} of its cells"));
    let evidence = evidence.with(solution, &ladder.sample, truth.view())?;
    let assumes = "that finer grids would go on converging as these do";
    Ok(Some(evidence.doubted(doubt, change.view()).assuming(assumes)))
}

//! The policy that drives the true dynamics, with the inputs held from one reading to the next.

use super::ends::Ends;
use super::lookout::{Lookout, Sighting};
use super::stepper::{Batch, Stepper};
use super::{Outcome, Solution};
use crate::Error;
use crate::path::{Equation, Scaling, State};
use hj_problems::Problem;
use hj_problems::control::{Goal, System};
use ndarray::{Array2, ArrayView2};

/// A path that is this many widths of the domain from its start is lost.
const FAR: f64 = 1e9;

/// How long inputs are held.
#[derive(Clone, Copy)]
pub(super) enum Holds {
    Length(f64),
    /// So many on each path, however long it is.
    Count(usize),
}

impl Holds {
    fn count(self, times: ArrayView2<f64>) -> usize {
        let longest = times.fold(0.0, |longest: f64, &time| longest.max(time));
        match self {
            Self::Length(length) => (longest / length - super::SLACK).ceil() as usize,
            Self::Count(count) => count,
        }
    }

    /// What is left of `times` after `hold` of `count` holds.
    fn left(self, times: ArrayView2<f64>, hold: usize, count: usize) -> Array2<f64> {
        times.mapv(|time| match self {
            _ if hold == count => 0.0,
            Self::Length(length) => (time - hold as f64 * length).max(0.0),
            Self::Count(_) => time * (1.0 - hold as f64 / count as f64),
        })
    }
}

pub(super) struct Driver {
    stepper: Stepper,
    equation: Equation,
    goal: Goal,
    holds: Holds,
    /// The RK4 steps in a hold.
    steps: usize,
    lookout: Option<Lookout>,
    ends: Option<Ends>,
    is_hasty: bool,
}

/// What has become of one path.
#[derive(Clone, Copy, Default)]
struct Fate {
    decided_at: Option<f64>,
    /// Its worth when it was last sound, if that had settled its success.
    decided: Option<f64>,
    is_lost: bool,
    is_unsure: bool,
}

impl Driver {
    pub fn new(solution: &Solution, holds: Holds, steps: usize) -> Result<Self, Error> {
        let (problem, system) = (solution.problem(), solution.system()?);
        let equation = Equation::new(problem, Scaling::identity(problem.dim()));
        let stepper = Stepper::new(&equation, system.input_columns(), |at| {
            let (x, tape) = (equation.position(at.position), at.time.tape());
            State {
                position: system.rates(x, at.costate, at.time),
                costate: tape.scalar(0.0),
                time: tape.scalar(-1.0),
                action: system.running_cost(x, at.costate, at.time) * at.weight,
                weight: at.weight * -equation.discount(),
            }
        })?;
        // A path with costs is over once it has met a set.
        let (ends, is_hasty) = (Ends::new(&equation)?, problem.has_target() || problem.has_wall());
        Ok(Self {
            stepper,
            equation,
            goal: system.goal(),
            holds,
            steps,
            lookout: None,
            ends,
            is_hasty,
        })
    }

    /// Also looks for the obstacle between the ends of each step.
    pub fn watchful(self) -> Self {
        Self { lookout: Lookout::new(&self.equation, self.goal), ..self }
    }

    /// Steers only the paths whose success is still open. The values of the others then mean no more than that.
    pub fn hasty(self) -> Self {
        Self { is_hasty: true, ..self }
    }

    /// Drives from `starts`. At each hold `steer` is told its number and the rows `[x, t]`, and gives
    /// the inputs; and `visit` sees the paths and the share that is done. A path that is lost
    /// before it is decided has the value NaN.
    pub fn drive(
        &mut self,
        starts: ArrayView2<f64>,
        mut steer: impl FnMut(usize, ArrayView2<f64>) -> Result<Array2<f64>, Error>,
        mut visit: impl FnMut(&Batch, f64) -> Result<(), Error>,
    ) -> Result<Vec<Outcome>, Error> {
        let Self {
            ref equation,
            ref mut lookout,
            ref mut ends,
            ref mut stepper,
            goal,
            holds,
            steps,
            is_hasty,
        } = *self;
        let (positions, times) =
            (equation.layout().positions(&starts), equation.layout().time_table(&starts));
        let (count, problem) = (holds.count(times), &equation.problem);
        let (impossible, has_sets) =
            (problem.impossible(), problem.has_target() || problem.has_wall());
        let is_tube = problem.system().is_some_and(System::is_tube);
        let mut fates = vec![Fate::default(); starts.nrows()];
        let mut length = Array2::zeros(times.dim());
        lookout.iter_mut().for_each(|lookout| lookout.start(starts.nrows(), starts.ncols()));
        let policy = |step: usize, before: &Batch, paths: &mut Batch| {
            let hold = step / steps;
            ends.iter_mut().try_for_each(|ends| ends.look(paths, step == 0))?;
            for (row, fate) in fates.iter_mut().enumerate().filter(|(_, fate)| !fate.is_lost) {
                fate.is_lost =
                    !is_near(&equation.problem, paths.position.row(row), positions.row(row));
                if let Some(lookout) =
                    lookout.as_mut().filter(|_| !fate.is_lost && fate.decided.is_none())
                {
                    match look_out(lookout, goal, row, before, paths) {
                        Sighting::Unsure => fate.is_unsure = true,
                        Sighting::Hit(_) if goal == Goal::Cost => fate.decided = Some(impossible),
                        _ => {}
                    }
                }
                if let Some(ends) = ends.as_ref().filter(|_| !fate.is_lost) {
                    fate.decided = fate.decided.or(ends.entered(row));
                }
                let worth = paths.worth[[row, 0]];
                if is_tube && worth <= 0.0 && !fate.is_lost {
                    fate.decided = Some(worth);
                }
            }
            if step.is_multiple_of(steps) {
                paths.time = holds.left(times, hold, count);
                for (row, fate) in fates.iter_mut().enumerate() {
                    if fate.is_lost {
                        paths.position.row_mut(row).assign(&positions.row(row));
                    }
                    fate.decided_at =
                        fate.decided_at.or(fate.decided.map(|_| paths.time[[row, 0]]));
                }
                let is_open = |&row: &usize| !is_hasty || fates[row].decided.is_none();
                let open = Vec::from_iter((0..fates.len()).filter(is_open));
                if open.is_empty() {
                    return visit(paths, 1.0).map(|()| None);
                }
                let inputs = steer(hold, points_of(paths, &open).view())?;
                for (&row, own) in open.iter().zip(inputs.rows()) {
                    own.iter().enumerate().for_each(|(k, &input)| paths.costate[[row, k]] = input);
                }
                if fates.iter().any(|fate| !fate.is_lost) {
                    visit(paths, hold as f64 / (count + 1) as f64)?;
                }
                length = (&paths.time - holds.left(times, hold + 1, count)) / steps as f64;
            }
            Ok((hold < count).then(|| length.clone()))
        };
        let worth = stepper.run(positions, times, policy)?.worth;
        let outcome = |(&value, fate): (&f64, Fate)| {
            let must_arrive = problem.has_target() && problem.is_steady();
            let value = match fate.decided {
                Some(decided) if has_sets => decided,
                None if must_arrive && problem.discount() == 0.0 => impossible,
                decided if fate.is_lost || !value.is_finite() => decided.unwrap_or(f64::NAN),
                _ => value,
            };
            let has_done = value.is_finite() && (fate.decided.is_some() || !must_arrive);
            let success = goal.succeeds(value).or(has_sets.then_some(has_done));
            let unsure = fate.is_unsure && success == Some(true);
            Outcome { value, success, decided_at: fate.decided_at, unsure }
        };
        Ok(worth.iter().zip(fates).map(outcome).collect())
    }
}

/// Rows `[x, t]` of some of the paths.
fn points_of(paths: &Batch, rows: &[usize]) -> Array2<f64> {
    let mut entries = Vec::with_capacity(rows.len() * (paths.position.ncols() + 1));
    for &row in rows {
        entries.extend_from_slice(paths.position.row(row).to_slice().expect("rows are dense"));
        entries.push(paths.time[[row, 0]]);
    }
    Array2::from_shape_vec((rows.len(), paths.position.ncols() + 1), entries).expect("whole rows")
}

/// What the last step of the path in `row` met. A tube's path fails on the obstacle.
fn look_out(
    lookout: &mut Lookout,
    goal: Goal,
    row: usize,
    before: &Batch,
    paths: &mut Batch,
) -> Sighting {
    let at = [row, 0];
    let has_failed =
        if goal == Goal::Avoid { paths.worth[at] <= 0.0 } else { paths.floor[at] > 0.0 };
    if has_failed {
        return Sighting::Clear;
    }
    let ends = |axis: usize| match paths.position.get([row, axis]) {
        Some(&to) => (before.position[[row, axis]], to),
        None => (before.time[at], paths.time[at]),
    };
    let sighting = lookout.look(row, ends);
    match sighting {
        Sighting::Clear | Sighting::Unsure => {}
        Sighting::Hit(depth) if goal == Goal::Avoid => {
            (paths.ceiling[at], paths.worth[at]) = (depth, depth)
        }
        Sighting::Hit(depth) => {
            for held in [&mut paths.floor, &mut paths.ceiling, &mut paths.worth] {
                held[at] = held[at].max(-depth);
            }
        }
    }
    sighting
}

fn is_near(
    problem: &Problem,
    position: ndarray::ArrayView1<f64>,
    start: ndarray::ArrayView1<f64>,
) -> bool {
    let mut axes = position.iter().zip(start).zip(problem.bounds());
    axes.all(|((x, start), (low, high))| (x - start).abs() < FAR * (high - low))
}

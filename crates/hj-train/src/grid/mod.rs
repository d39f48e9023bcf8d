//! Solves on a grid, where a network would otherwise be trained.

mod dearness;
mod route;

pub(crate) use dearness::{dearness, operations};

pub(crate) use route::Route;

use crate::error::refuse;
use crate::plan::Jumps;
use crate::solution::Field;
use crate::{Error, Solution, Watcher};
use hj_problems::grid::{self, Cost, Frames, MIN_CELLS, Solver, Tabulation};
use hj_problems::{Problem, Thin};

/// The nodes times time steps that a grid is given, by dimension: seconds in one or two, and a minute or so in more.
const USUAL_WORK: [f64; grid::MAX_AXES] = [3e7, 4e8, 5e8, 5e8, 5e8];
/// The most that it is given to resolve thin walls or fine data, and the factor from one try to the next.
const MOST_WORK: f64 = 5e9;
const GROWTH: f64 = 1.2;
/// The memory that a grid may take unless its cells are given, in bytes.
const USUAL_BYTES: f64 = 2e9;
/// How a checkpoint starts.
pub(crate) const SIGNATURE: &[u8] = b"hj-grid\n";

/// A solve on a grid, in progress: the counterpart of a [`Trainer`](crate::Trainer), for up to five dimensions.
///
/// ```
/// use hj_problems::{Overrides, catalogue};
///
/// let problem = catalogue::load("burgers", &Overrides::new().dim(1))?;
/// let solution = hj_train::GridSolver::builder(&problem).cells(&[200]).build()?.run()?;
/// assert!((solution.values(ndarray::array![[0.3, 0.5]].view())?[0] - 0.09).abs() < 5e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct GridSolver {
    pub(crate) problem: Problem,
    route: Route,
    cells: Vec<usize>,
    pub(crate) reasons: Vec<String>,
    /// None until the first step, so that nothing large is held before its size has been told.
    march: Option<Tabulation>,
    /// What a scheme with no time gives in its one step.
    solved: Option<Frames>,
    pub(crate) watcher: Watcher,
}

/// Sets up a [`GridSolver`].
#[derive(Debug)]
#[must_use]
pub struct GridSolverBuilder<'a> {
    pub(crate) problem: Problem,
    pub(crate) cells: Option<Vec<usize>>,
    pub(crate) checkpoint: Option<&'a [u8]>,
    pub(crate) watcher: Watcher,
}

/// What is measured of a problem before any of its grids is sized.
#[derive(Debug, Clone)]
pub(crate) struct Survey {
    pub problem: Problem,
    pub solver: Solver,
    pub jumps: Jumps,
}

impl From<grid::Error> for Error {
    fn from(error: grid::Error) -> Self {
        match error {
            grid::Error::Input(cause) => Self::Input(cause),
            grid::Error::Cancelled => Self::Cancelled,
            grid::Error::Evaluation(error) => Self::Engine(error),
            other => Self::Diverged(other.to_string()),
        }
    }
}

impl<'a> GridSolverBuilder<'a> {
    /// The cells across the domain: one count for all axes, or one for each. By default the work
    /// takes seconds to a minute, or more if thin walls need it.
    pub fn cells(self, cells: &[usize]) -> Self {
        Self { cells: Some(cells.to_vec()), ..self }
    }

    /// Goes on from the bytes of [`GridSolver::checkpoint`], to the same bits as an unbroken solve.
    pub fn resume(self, checkpoint: &'a [u8]) -> Self {
        Self { checkpoint: Some(checkpoint), ..self }
    }

    /// Reports each step to `watcher`. If it cancels one, the solver is whole and can be checkpointed.
    /// While the problem is being measured, it is told 0.
    pub fn watcher(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// Measures the problem on a very coarse grid, and chooses the cells.
    ///
    /// # Errors
    /// Above five dimensions, if the grid would not fit in memory, or if the checkpoint is not that of this grid.
    pub fn build(self) -> Result<GridSolver, Error> {
        let route = Route::find(&self.problem, None, &self.watcher)?;
        self.build_on(route)
    }

    pub(crate) fn build_on(self, mut route: Route) -> Result<GridSolver, Error> {
        let Self { problem, cells, checkpoint, watcher } = self;
        let dim = problem.dim();
        let cells = match cells {
            Some(cells) if cells.len() == 1 => vec![cells[0]; dim],
            Some(cells) if cells.len() == dim => cells,
            Some(cells) => {
                refuse!("`cells` has {} counts, but the dimension is {dim}", cells.len())
            }
            None => route.usual_cells(),
        };
        // A grid that cannot be had is refused before any time is spent on it.
        route.admit(&cells)?;
        if let Route::March(Survey { solver, .. }, _) = &mut route {
            *solver = solver.clone().trimmed(&cells, || watcher.report(0.0).is_ok())?;
        }
        let march = match (checkpoint.map(|bytes| bytes.strip_prefix(SIGNATURE)), &route) {
            (Some(None), _) => {
                refuse!("cannot resume with another method: it was a network, now a grid")
            }
            (Some(Some(state @ [_, ..])), Route::March(survey, _)) => {
                Some(survey.solver.resume(state)?)
            }
            _ => None,
        };
        march.iter().try_for_each(|march| expect_same_cells(&march.cells(), &cells))?;
        let reasons = route.admit(&cells)?;
        Ok(GridSolver { problem, route, cells, reasons, march, solved: None, watcher })
    }
}

pub(crate) fn expect_same_cells(saved: &[usize], asked: &[usize]) -> Result<(), Error> {
    if saved != asked {
        refuse!("cannot resume with other settings: cells was {saved:?}, now {asked:?}");
    }
    Ok(())
}

/// The cells of the grid in `checkpoint`, if it had taken a step.
pub(crate) fn saved_cells(checkpoint: &[u8]) -> Option<Vec<usize>> {
    Tabulation::cells_in(checkpoint.strip_prefix(SIGNATURE)?)
}

fn pilot(problem: &Problem, work: f64, watcher: &Watcher) -> Result<Solver, Error> {
    Ok(Solver::within(&problem.without_exact(), work, || watcher.report(0.0).is_ok())?)
}

impl Survey {
    /// Gives up if measuring the problem takes more nodes times time steps than `work`.
    pub fn within(
        problem: &Problem,
        jumps: Jumps,
        work: f64,
        watcher: &Watcher,
    ) -> Result<Self, Error> {
        Ok(Self { solver: pilot(problem, work, watcher)?, problem: problem.clone(), jumps })
    }

    /// The most cells within the usual work, or the fewest beyond it that see everything.
    pub fn usual_cells(&self) -> Vec<usize> {
        let (dim, dearness) = (self.problem.dim(), dearness(&self.problem));
        let fits = |cells: usize, work: f64| {
            self.solver.work(cells) * dearness <= work && self.is_usual(cells)
        };
        let counts = (2 * MIN_CELLS..).step_by(4);
        let usual = counts.take_while(|&cells| fits(cells, USUAL_WORK[dim - 1])).last();
        let fewest = if fits(2 * MIN_CELLS, MOST_WORK) { 2 * MIN_CELLS } else { MIN_CELLS + 4 };
        let usual = usual.unwrap_or(fewest);
        let finer = std::iter::successors(Some(usual), |&cells| {
            Some(((cells as f64 * GROWTH) as usize).next_multiple_of(4))
        });
        let mut affordable = finer.take_while(|&cells| fits(cells, MOST_WORK));
        let enough = affordable.find(|&cells| self.unseen(&vec![cells; dim]).is_none());
        vec![enough.unwrap_or(usual); dim]
    }

    /// Whether that many `cells` an axis take no more memory than a grid may take unasked.
    pub fn is_usual(&self, cells: usize) -> bool {
        self.solver.cost(&vec![cells; self.problem.dim()]).bytes <= USUAL_BYTES
    }

    /// The check compares with a grid of half the cells, which must see everything too.
    fn unseen(&self, cells: &[usize]) -> Option<&Thin> {
        self.jumps.unseen_by(&Vec::from_iter(cells.iter().map(|cells| cells / 2)))
    }

    /// A few lines on the grid of these `cells`, or why it cannot be had.
    pub fn admit(&self, cells: &[usize]) -> Result<Vec<String>, Error> {
        let steps = |cost: Cost| format!("about {:.0} WENO5 steps", cost.work / cost.nodes);
        let mut reasons = admit(cells, |cells| self.solver.cost(cells), steps)?;
        let unseen = self.unseen(cells);
        reasons.extend(unseen.map(|thin| format!("something is too thin for these cells: {thin}")));
        Ok(reasons)
    }
}

/// Two lines on a grid of these `cells`, which end with its `effort`; or why it cannot be had.
fn admit(
    cells: &[usize],
    cost: impl Fn(&[usize]) -> Cost,
    effort: impl Fn(Cost) -> String,
) -> Result<Vec<String>, Error> {
    if cells.iter().any(|&count| count < MIN_CELLS) {
        refuse!("`cells` must be at least {MIN_CELLS} along each axis");
    }
    let cost = cost(cells);
    let counts = Vec::from_iter(cells.iter().map(usize::to_string)).join(" × ");
    let needs = format!("{:.0} MB", (cost.bytes / 1e6).ceil());
    let free = free_memory().unwrap_or(f64::INFINITY);
    if cost.bytes > free || cost.nodes > Tabulation::MAX_NODES as f64 {
        let limit = if cost.bytes > free {
            format!("{:.0} MB are free", free / 1e6)
        } else {
            format!("the limit is {} nodes", Tabulation::MAX_NODES)
        };
        refuse!(
            "a grid of {counts} cells has {:.2e} nodes and needs {needs}, but {limit}; take fewer cells, or a network",
            cost.nodes
        );
    }
    Ok(vec![
        format!("{counts} cells; {:.0} nodes with the padding that paths come in from", cost.nodes),
        format!("it needs {needs} of memory, and {}", effort(cost)),
    ])
}

/// The bytes that can still be had, where the system tells: the machine's, or those of a job's or a container's limit.
fn free_memory() -> Option<f64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    Some(system.available_memory().min(limit) as f64).filter(|&free| free > 0.0)
}

impl GridSolver {
    /// Starts setting up a solve of `problem`.
    pub fn builder(problem: &Problem) -> GridSolverBuilder<'static> {
        GridSolverBuilder {
            problem: problem.clone(),
            cells: None,
            checkpoint: None,
            watcher: Watcher::default(),
        }
    }

    /// The cells along each axis.
    pub fn cells(&self) -> &[usize] {
        &self.cells
    }

    /// A few lines on the grid, and the memory that it needs.
    pub fn reasons(&self) -> &[String] {
        &self.reasons
    }

    /// Whether it has reached `t_end`.
    pub fn is_done(&self) -> bool {
        self.solved.is_some() || self.march.as_ref().is_some_and(Tabulation::is_done)
    }

    /// The share of the time span that is done.
    pub fn done(&self) -> f64 {
        match (&self.route, &self.march) {
            (Route::March(survey, _), Some(march)) => march.time() / survey.problem.t_end(),
            _ => self.is_done().into(),
        }
    }

    /// Takes one time step. A scheme with no time solves in one step, during which it reports.
    ///
    /// # Errors
    /// If the problem is not finite where it matters, the solution blows up, or it is cancelled.
    pub fn step(&mut self) -> Result<(), Error> {
        match (&self.route, &mut self.march) {
            (Route::Steady(steady), _) => {
                self.solved =
                    Some(steady.solve(&self.cells, |done| self.watcher.report(done).is_ok())?);
            }
            (_, Some(march)) => march.step()?,
            (Route::March(survey, _), none) => {
                none.insert(survey.solver.tabulate(&self.cells)?).step()?
            }
        }
        self.watcher.report(self.done())
    }

    /// The whole state, for [`resume`](GridSolverBuilder::resume).
    pub fn checkpoint(&self) -> Vec<u8> {
        let mut bytes = self.march.as_ref().map_or(Vec::new(), Tabulation::checkpoint);
        bytes.splice(..0, SIGNATURE.iter().copied());
        bytes
    }

    /// Solves to the end.
    ///
    /// # Errors
    /// As for [`step`](Self::step).
    pub fn run(mut self) -> Result<Solution, Error> {
        // Inside the pool, a step need not hand its work over and sleep.
        rayon::scope(|_| {
            while !self.is_done() {
                self.step()?;
            }
            Ok::<_, Error>(())
        })?;
        let frames = match self.route {
            Route::March(_, reading) => {
                self.march.and_then(Tabulation::finish).map(|all| all.read_by(reading))
            }
            Route::Steady(_) => self.solved,
        };
        let frames = frames.expect("it is done");
        Ok(Solution::new(Field::grid(&self.problem, frames)))
    }
}

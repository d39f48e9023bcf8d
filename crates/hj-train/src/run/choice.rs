//! The grid or the network, by what each would cost for an answer of like accuracy.
//!
//! Costs are counted, never timed, so the choice is the same on every machine. Their unit is about a
//! second of one core. The network's follows from its settings. The grid's cells follow from how a
//! few very coarse grids converge.

use super::Job;
use crate::error::refuse;
use crate::grid::{self, Route, Survey, operations};
use crate::plan::{Jumps, Probe};
use crate::{Error, GridSolverBuilder, Preset, Scheme, Settings, Trainer, TrainerBuilder, Watcher};
use hj_problems::Problem;
use hj_problems::grid::{MAX_AXES, MAX_DIM, MIN_CELLS, Solver};
use ndarray::{Array1, Array2};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The cost of a weight for each point that is trained on, and for each node of a rollout.
const WEIGHT: [f64; 2] = [3e-10, 8e-11];
/// The cost of an operation of `H`: at a stage of a path, and at a node and step of a grid.
const OPERATION: [f64; 2] = [1e-9, 6e-10];
/// The cost of the differences along one axis, at a node and step.
const DIFFERENCES: f64 = 8e-9;
/// The first rounds that an undemanding problem usually takes to settle.
const USUAL_LENGTH: usize = 7;
/// A network's usual error, as a share of the variance of `u`: where paths are smooth, and where they switch.
const USUAL_ERROR: [f64; 2] = [2e-6, 5e-5];
/// The factor on that of the presets `fast` and `paper`, and the divisor of `accurate`.
const PRESET_FACTOR: f64 = 5.0;
/// The powers of the cell size by which a grid's mean squared error falls: the least, the usual and the most.
const ORDER: [f64; 3] = [2.0, 3.0, 4.0];
/// The points at which two grids are compared.
const SAMPLES: usize = 1024;
/// The fewest cells that the check can judge from two coarser grids.
const FEWEST_CELLS: usize = 4 * MIN_CELLS;
/// The share of the network's cost that may go to pricing a grid: for a choice, and for a hint.
const PRICING: [f64; 2] = [0.08, 0.02];
/// The cost that pricing for a choice may always have, and that pricing for a hint may never pass.
const PRICING_LIMITS: [f64; 2] = [0.3, 0.5];
/// A grid that is chosen may always cost this much, or this share of the network, since more cells then cost no waiting.
const FREE_COST: (f64, f64) = (2.0, 0.1);
/// How many times sooner a grid must be to deserve a hint.
const MUCH_SOONER: f64 = 10.0;
const IN_FEW_DIMENSIONS: &str =
    "since in up to three dimensions it takes seconds, and a network minutes";
const IN_MANY_DIMENSIONS: &str =
    "since above three dimensions a grid of the same cost would be too coarse";

impl Job {
    /// The job that gives an answer sooner, at the accuracy that the network usually reaches. The
    /// first of its [`reasons`](Self::reasons) says why.
    ///
    /// The two builders must be of one problem. What only one method can follow settles the choice:
    /// the grid's cells, a run to start from, a GPU, or any option but `preset` and `seed`. So does
    /// the checkpoint of a resumed run, which both are to be given.
    ///
    /// ```
    /// use hj_problems::{Overrides, catalogue};
    /// use hj_train::{GridSolver, Job, Trainer};
    ///
    /// let problem = catalogue::load("burgers", &Overrides::new().dim(10))?;
    /// let job = Job::auto(Trainer::builder(&problem), GridSolver::builder(&problem))?;
    /// assert!(matches!(job, Job::Network(_)), "{}", job.reasons()[0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As for the `build` of either, and if each was given something that the other cannot follow.
    pub fn auto(network: TrainerBuilder, grid: GridSolverBuilder) -> Result<Self, Error> {
        let as_begun = "as the run began";
        if network.is_particular() && grid.cells.is_some() {
            refuse!("`cells` is for a grid, and the other settings for a network; give only one");
        } else if network.is_particular() {
            return Ok(Self::from(network.build()?).because("since it was given its settings"));
        } else if grid.cells.is_some() {
            return Ok(Self::from(grid.build()?).because("since it was given its cells"));
        } else if grid.checkpoint.is_some_and(|bytes| !bytes.starts_with(grid::SIGNATURE)) {
            return Ok(Self::from(network.build()?).because(as_begun));
        } else if let Some(cells) = grid.checkpoint.and_then(grid::saved_cells) {
            return Ok(Self::from(grid.cells(&cells).build()?).because(as_begun));
        }
        if grid.problem.needs_recast() {
            // A network needs minutes for what a grid does in seconds, while that has cells enough.
            return Ok(match grid.problem.dim() {
                ..=MAX_DIM => Self::from(grid.build()?).because(IN_FEW_DIMENSIONS),
                _ => Self::from(network.build()?).because(IN_MANY_DIMENSIONS),
            });
        }
        let trainer = network.afresh().build()?;
        Ok(match choose(&trainer, &grid.watcher)? {
            (Some((survey, cells)), why) => {
                drop(trainer);
                Self::from(grid.cells(&cells).build_on(Route::March(survey, None))?).because(&why)
            }
            (None, why) => Self::from(trainer).because(&why),
        })
    }

    /// A sentence, if this trains a network on the CPU and a grid would be as accurate ten times sooner.
    /// Finding out takes about a fiftieth of the training's time, and half a second at most.
    pub fn hint(&self) -> Option<String> {
        let Self::Network(trainer) = self else { return None };
        let (problem, settings) = (&trainer.problem, trainer.settings());
        if problem.needs_recast() {
            let hint = "a grid should be as accurate in seconds; `method=auto` takes it";
            return (problem.dim() <= 2).then(|| hint.into());
        }
        // At most this, so that what is hopeless is not measured.
        let most = step_cost(problem, settings) * settings.steps as f64;
        if trainer.device().simd().is_none() || MUCH_SOONER * least_grid_cost(problem) > most {
            return None;
        }
        let network = Network::of(trainer).ok()?;
        let budget = (PRICING[1] * network.cost).min(PRICING_LIMITS[1]);
        let survey = network.survey(budget, &trainer.watcher).ok()?;
        let cells = cells_for(&survey, network.error, budget, &trainer.watcher).ok()??;
        let ratio = network.cost / grid_cost(&survey, cells);
        (ratio >= MUCH_SOONER && survey.is_usual(cells)).then(|| {
            format!(
                "a grid of {cells} cells an axis should be as accurate {} sooner; `method=auto` takes it",
                times(ratio)
            )
        })
    }

    fn because(mut self, why: &str) -> Self {
        match &mut self {
            Self::Network(job) => job.reasons.insert(0, format!("a network, {why}")),
            Self::Grid(job) => job.reasons.insert(0, format!("a grid, {why}")),
        }
        self
    }
}

/// A grid and its cells, if that is the better method; and why it is, or is not.
type Choice = (Option<(Survey, Vec<usize>)>, String);

fn choose(trainer: &Trainer, watcher: &Watcher) -> Result<Choice, Error> {
    let dim = trainer.problem.dim();
    if dim > MAX_AXES {
        return Ok((None, format!("since a grid has at most {MAX_AXES} dimensions")));
    }
    let network = Network::of(trainer)?;
    let budget = (PRICING[0] * network.cost).max(PRICING_LIMITS[0]);
    let smears = network.jumps.any();
    let survey = match network.survey(if smears { network.cost } else { budget }, watcher) {
        Err(Error::Diverged(_) | Error::Input(_)) => {
            let why = "since even a very coarse grid fails on this problem, or takes too long";
            return Ok((None, why.into()));
        }
        survey => survey?,
    };
    if smears && dim <= hj_problems::grid::MAX_DIM {
        let cells = survey.usual_cells();
        if survey.jumps.unseen_by(&cells).is_none() && survey.is_usual(cells[0]) {
            let why = "since the problem jumps or has a thin part, which a network smears";
            return Ok((Some((survey, cells)), why.into()));
        }
    }
    let Some(needed) = cells_for(&survey, network.error, budget, watcher)? else {
        let why = "since grids that are fine enough to judge already cost too much";
        return Ok((None, why.into()));
    };
    let ratio = network.cost / grid_cost(&survey, needed);
    let like = format!("for its usual error, {:.0e} of the variance of u", network.error);
    if ratio < 1.0 || !survey.is_usual(needed) {
        let price = if ratio < 1.0 {
            format!("take {} as long", times(ratio.recip()))
        } else {
            "need too much memory".into()
        };
        return Ok((None, format!("since {like}, a grid of {needed} cells an axis would {price}")));
    }
    let free = FREE_COST.0.min(FREE_COST.1 * network.cost) / node_cost(&survey.problem);
    let cells = needed.max(survey.solver.cells_within(free));
    let ratio = times(network.cost / grid_cost(&survey, cells));
    let why = format!("since a network would take {ratio} as long {like}");
    Ok((Some((survey, vec![cells; dim])), why))
}

/// A ratio, no finer than it is known.
fn times(ratio: f64) -> String {
    let unit = 10_f64.powf(ratio.log10().floor());
    match ratio {
        ..1.95 => format!("about {ratio:.1} times"),
        ..1e4 => format!("about {:.0} times", (ratio / unit).round() * unit),
        _ => "over 10,000 times".into(),
    }
}

/// What is expected of a training.
struct Network<'a> {
    problem: &'a Problem,
    jumps: Jumps,
    cost: f64,
    /// As a share of the variance of `u`.
    error: f64,
}

impl<'a> Network<'a> {
    fn of(trainer: &'a Trainer) -> Result<Self, Error> {
        let (problem, settings) = (&trainer.problem, trainer.settings());
        let probe = Probe::new(problem)?;
        let steps = match probe.is_demanding() {
            true => settings.steps,
            false => settings.steps.min(USUAL_LENGTH.saturating_mul(settings.first_round)),
        };
        let usual = USUAL_ERROR[usize::from(probe.switches())];
        let error = match settings.preset {
            _ if settings.until > 0.0 => settings.until,
            Preset::Fast | Preset::Paper => usual * PRESET_FACTOR,
            Preset::Default => usual,
            Preset::Accurate => usual / PRESET_FACTOR,
        };
        let cost = step_cost(problem, settings) * steps as f64;
        Ok(Self { problem, jumps: Jumps::find(&probe), cost, error })
    }

    fn survey(&self, budget: f64, watcher: &Watcher) -> Result<Survey, Error> {
        Survey::within(self.problem, self.jumps.clone(), budget / node_cost(self.problem), watcher)
    }
}

/// The cost of one step in every slab. A rollout's nodes are all trained on, so its hops do not count.
fn step_cost(problem: &Problem, settings: &Settings) -> f64 {
    let &Settings { first_width, width, depth, substeps, polish, coasting, .. } = settings;
    let weights = (first_width * (problem.dim() + 2 + width)
        + depth.saturating_sub(2) * width * width) as f64;
    let stages = match settings.scheme {
        Scheme::Euler => 1,
        Scheme::Midpoint => 2,
        _ => 4,
    };
    let path =
        OPERATION[0] * operations(problem) * (stages * (substeps + coasting) + polish) as f64;
    let targets = if settings.paths > 0 {
        // Optimised paths are as many as take about as long as the steps.
        WEIGHT[0] * weights + path
    } else if settings.lookback < 1.0 {
        settings.nodes * (WEIGHT[1] * weights + path)
    } else {
        path
    };
    (WEIGHT[0] * weights + targets) * (settings.batch * settings.slabs(problem.t_end())) as f64
}

fn node_cost(problem: &Problem) -> f64 {
    DIFFERENCES * problem.dim() as f64 + OPERATION[1] * operations(problem)
}

fn grid_cost(survey: &Survey, cells: usize) -> f64 {
    survey.solver.work(cells) * node_cost(&survey.problem)
}

/// That of the fewest cells with no padding, and a step for every other cell.
fn least_grid_cost(problem: &Problem) -> f64 {
    match problem.dim() {
        dim @ ..=MAX_AXES => (FEWEST_CELLS.pow(dim as u32 + 1) / 2) as f64 * node_cost(problem),
        _ => f64::INFINITY,
    }
}

/// The cells an axis at which a grid's error should be `aim`, as a share of the variance of `u`. Ever
/// finer grids are compared until one meets it or `budget` is spent. `None` if no two can be had.
fn cells_for(
    survey: &Survey,
    aim: f64,
    budget: f64,
    watcher: &Watcher,
) -> Result<Option<usize>, Error> {
    let (problem, dim) = (&survey.problem, survey.problem.dim());
    let (ranges, mut rng) =
        ([problem.bounds(), &[(0.0, problem.t_end())]].concat(), StdRng::seed_from_u64(0));
    let points = Array2::from_shape_fn((SAMPLES, dim + 1), |(_, axis)| {
        rng.random_range(ranges[axis].0..=ranges[axis].1)
    });
    // The coarser ones add at most a third to the finest.
    let finest = survey.solver.cells_within(0.75 * budget / node_cost(problem));
    let halves = std::iter::successors(Some(finest), |cells| Some(cells / 2));
    let sees_all = |&cells: &usize| survey.jumps.unseen_by(&vec![cells; dim]).is_none();
    let rungs = Vec::from_iter(halves.take_while(|cells| *cells >= MIN_CELLS && sees_all(cells)));
    if rungs.len() < 2 || grid_cost(survey, finest) > budget {
        return Ok(None);
    }
    let (mut coarser, mut change, mut needed) = (None::<Array1<f64>>, None::<f64>, None);
    for cells in rungs.into_iter().rev() {
        let values = match values_on(&survey.solver, &vec![cells; dim], &points, watcher) {
            Err(Error::Diverged(_) | Error::Input(_)) => return Ok(None),
            values => values?,
        };
        let Some(coarser) = coarser.replace(values.clone()) else { continue };
        let variance = values.var(0.0).max(f64::MIN_POSITIVE);
        let now = (values - coarser).pow2().sum() / SAMPLES as f64 / variance;
        let shown = change.replace(now).map(|before| (before / now).log2());
        let order = shown.filter(|order| order.is_finite()).unwrap_or(ORDER[1]);
        // One change can be luck, so it counts for half.
        let order = order.clamp(ORDER[0], ORDER[2]).midpoint(ORDER[1]);
        let error = now / ((order / 2.0).exp2() - 1.0).powi(2);
        let wanted = (cells as f64 * (error / aim).powf(order.recip())).min(1e6);
        needed = Some((wanted.max(cells as f64) as usize).max(FEWEST_CELLS).next_multiple_of(4));
        if error <= aim && cells >= FEWEST_CELLS {
            break;
        }
    }
    Ok(needed)
}

/// As a saved run would give them, with the error of its interpolation.
fn values_on(
    solver: &Solver,
    cells: &[usize],
    points: &Array2<f64>,
    watcher: &Watcher,
) -> Result<Array1<f64>, Error> {
    let mut march = solver.tabulate(cells)?;
    while !march.is_done() {
        watcher.report(0.0)?;
        march.step()?;
    }
    let frames = march.finish().expect("it is done");
    Ok(points.outer_iter().map(|point| frames.at(&point.to_vec(), &mut [])).collect())
}

//! The ways to learn a solution's error at some points.

use super::{Check, Method, Residuals, Verdict};
use crate::paths::{Effort, Search};
use crate::{Error, Refiner, Solution};
use hj_ad::{Program, Tape};
use hj_problems::grid::{MIN_CELLS, Solver};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, aview1};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

const EXACT_POINTS: usize = 100_000;
const SAMPLE_POINTS: usize = 20_000;
/// The coordinates that are held at once.
const BLOCK_VALUES: usize = 200_000;
/// The grid's nodes times time steps that cost about a sixth of a training step.
const GRID_WORK_PER_STEP: f64 = 700.0;
const GRID_WORK: (f64, f64) = (3e6, 1e8);

pub(super) struct Evidence {
    pub method: Method,
    pub description: String,
    pub truth: Vec<f64>,
    /// The network's value less the true one.
    pub errors: Vec<f64>,
    /// The share of the domain that each point stands for.
    pub weights: Vec<f64>,
    /// The largest error, and its point.
    pub worst: (f64, Vec<f64>),
    pub reference_mse: Option<f64>,
}

impl Evidence {
    fn new(method: Method, description: String) -> Self {
        let (truth, errors, weights, reference_mse) = Default::default();
        Self {
            method,
            description,
            truth,
            errors,
            weights,
            worst: (-1.0, Vec::new()),
            reference_mse,
        }
    }

    fn add(
        mut self,
        solution: &Solution,
        points: ArrayView2<f64>,
        truth: ArrayView1<f64>,
    ) -> Result<Self, Error> {
        for ((point, &truth), value) in
            points.rows().into_iter().zip(truth).zip(solution.values(points)?)
        {
            if !truth.is_finite() {
                return Err(Error::Input(format!(
                    "{}: the value at {point} is not finite",
                    self.description
                )));
            } else if (value - truth).abs() > self.worst.0 {
                self.worst = ((value - truth).abs(), point.to_vec());
            }
            self.truth.push(truth);
            self.errors.push(value - truth);
            self.weights.push(1.0);
        }
        Ok(self)
    }

    /// The mean squared error, and the variance of `u`.
    pub fn moments(&self) -> (f64, f64) {
        let (truth, weights) = (aview1(&self.truth), aview1(&self.weights));
        let mean = |values: ArrayView1<f64>| values.dot(&weights) / weights.sum();
        (mean(aview1(&self.errors).pow2().view()), mean((&truth - mean(truth)).pow2().view()))
    }
}

/// Uniform points of the domain and the trained times, none of which training has seen.
fn fresh_points(solution: &Solution, count: usize, block: usize) -> Array2<f64> {
    let (problem, mut rng) = (solution.problem(), StdRng::seed_from_u64(block as u64));
    let earliest = if solution.settings().final_time_only { problem.t_end() } else { 0.0 };
    let ranges = [problem.bounds(), &[(problem.t_end(), earliest)]].concat();
    Array2::from_shape_fn((count, ranges.len()), |(_, axis)| {
        ranges[axis].0 + (ranges[axis].1 - ranges[axis].0) * rng.random::<f64>()
    })
}

/// The effort of a check follows that of the training.
fn steps_trained(solution: &Solution) -> usize {
    solution.history().last().map_or(0, |record| record.step)
}

pub(super) fn known(
    solution: &Solution,
    points: ArrayView2<f64>,
    values: ArrayView1<f64>,
) -> Result<Evidence, Error> {
    if points.nrows() != values.len() || values.is_empty() {
        return Err(Error::Input(format!(
            "cannot compare {} points with {} values",
            points.nrows(),
            values.len()
        )));
    }
    Evidence::new(Method::Reference, format!("{} given values", values.len()))
        .add(solution, points, values)
}

pub(super) fn exact(solution: &Solution) -> Result<Evidence, Error> {
    let blocks = (EXACT_POINTS * (solution.problem().dim() + 1)).div_ceil(BLOCK_VALUES).min(20);
    let each = (EXACT_POINTS / blocks).min(BLOCK_VALUES / solution.problem().dim());
    let description = format!("the problem's `exact` formula at {} fresh points", each * blocks);
    (0..blocks).try_fold(Evidence::new(Method::Exact, description), |evidence, block| {
        let points = fresh_points(solution, each, block);
        let truth = solution
            .problem()
            .exact_values(points.view())
            .map_err(|error| Error::Input(error.to_string()))?;
        evidence.add(solution, points.view(), truth.view())
    })
}

/// Compares with ever finer grids, until their own error no longer matters or they cost too much.
/// `None` if the grid solver cannot solve the problem.
pub(super) fn grid(
    solution: &Solution,
    has_paths: bool,
    judge: &dyn Fn(&Evidence) -> Check,
) -> Result<Option<Check>, Error> {
    let (problem, points) = (solution.problem(), fresh_points(solution, SAMPLE_POINTS, 0));

    let work =
        (GRID_WORK_PER_STEP * steps_trained(solution) as f64).clamp(GRID_WORK.0, GRID_WORK.1);
    let Ok(solver) = Solver::new(problem) else { return Ok(None) };
    let affordable = solver.cells_within(work);
    // Where the grid is the only evidence, a verdict is worth further doublings.
    let ladder = [affordable / 4, affordable / 2, affordable, 2 * affordable, 4 * affordable];
    let (mut coarse, mut last): (Option<Array1<f64>>, Option<Check>) = (None, None);
    for cells in ladder.into_iter().filter(|&cells| cells >= MIN_CELLS) {
        let decided = last.as_ref().is_some_and(|check| check.verdict != Verdict::Unverified);
        if last.as_ref().is_some_and(Check::is_sharp)
            || (cells > affordable
                && (decided || has_paths || solver.work(cells) > 10.0 * GRID_WORK.1))
        {
            break;
        }
        let Ok(fine) = solver.values(cells, points.view()) else { break };
        if let Some(coarse) = coarse {
            let description =
                format!("the WENO5 grid solver with {cells} and {} cells an axis", cells / 2);
            // The fine grid's error has the shape of the difference between the two, and is smaller.
            // What the network's error seems to have of that shape is the grid's.
            let (change, errors) = (&fine - coarse, solution.values(points.view())? - &fine);
            let size = change.dot(&change);
            let truth = &fine + &change * (errors.dot(&change) / size.max(1e-300)).clamp(0.0, 1.0);
            let mut evidence = Evidence::new(Method::Grid, description).add(
                solution,
                points.view(),
                truth.view(),
            )?;
            evidence.reference_mse = Some(size / change.len() as f64);
            last = Some(judge(&evidence));
        }
        coarse = Some(fine);
    }
    Ok(last)
}

/// Optimises the path cost at a sample of points. Errors gather in small regions, so many points
/// are first screened by the cost of the network's own path, and the most suspect are all taken.
pub(super) fn paths(solution: &Solution, refiner: &mut Refiner) -> Result<Evidence, Error> {
    let ordinary =
        (steps_trained(solution).clamp(4000, 50_000) / 2 / refiner.unknowns()).clamp(48, 1500);
    let count = (20_000 / refiner.unknowns()).clamp(16, 128) * ordinary;
    let count = count.min(4 * BLOCK_VALUES / (solution.problem().dim() + 1)).max(4 * ordinary);
    let (suspects, screened) = (ordinary / 3, fresh_points(solution, count, 0));
    let values = solution.values(screened.view())?;
    let gaps = (refiner.unpolished(screened.view())? - &values).abs();
    let mut order: Vec<usize> = (0..gaps.len()).collect();
    order.sort_by(|&a, &b| gaps[b].total_cmp(&gaps[a]));
    // An even stride through the rest, in order of their gaps, is a stratified sample of them.
    let stride = (order.len() - suspects) / ordinary;
    let chosen: Vec<usize> = order[..suspects]
        .iter()
        .chain(order[suspects + stride / 2..].iter().step_by(stride))
        .copied()
        .collect();

    let points = screened.select(Axis(0), &chosen);
    let search = Search {
        random_starts: 2,
        stages: 6,
        narrowest: 1e-6,
        effort: Effort { evaluations: 70, tolerance: 1e-4 },
    };
    let (truth, _) = refiner.optimise(points.view(), search)?;
    let description = format!(
        "the path cost, optimised from {} starts at {} points",
        3 + search.random_starts,
        chosen.len()
    );
    let mut evidence =
        Evidence::new(Method::Paths, description).add(solution, points.view(), truth.view())?;
    evidence.weights[suspects..].fill(stride as f64);
    Ok(evidence)
}

pub(super) fn residuals(solution: &Solution) -> Result<Residuals, Error> {
    let (problem, dim, tape) = (solution.problem(), solution.problem().dim(), Tape::new());
    let mut points = fresh_points(solution, SAMPLE_POINTS, 0);
    let found = solution.gradients(points.view())?;
    let (at, p) = (tape.batch_input(dim + 1), tape.batch_input(dim));
    let (hamiltonian, initial) =
        (problem.hamiltonian(at.cols(0..dim), p, at.col(dim)), problem.initial(at.cols(0..dim)));
    let mut program = Program::new(&[hamiltonian, initial])?;
    program.set(at, &points)?;
    program.set(p, &found.p)?;
    program.run()?;
    points.column_mut(dim).fill(0.0);
    let rms = |values: Array1<f64>| (values.dot(&values) / values.len() as f64).sqrt();
    Ok(Residuals {
        equation: rms(found.u_t + program.output(hamiltonian).column(0)),
        initial: rms(solution.values(points.view())? - program.output(initial).column(0)),
    })
}

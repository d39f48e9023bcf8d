//! The value at single points, by optimising the path cost from several starts.

use super::cost::PathCost;
use super::descent::Descent;
use super::trace::Tracer;
use crate::equation::Rounding;
use crate::probe::{Curvature, Probe};
use crate::{Error, Gradients, Solution};
use hj_ad::{Program, Tape, grad};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use ndarray_rand::rand_distr::StandardNormal;
use rayon::prelude::*;

/// The costate entries that are optimised at once, which bounds the memory.
const BLOCK_UNKNOWNS: usize = 200_000;
const WIDEST: f64 = 0.03;
/// In typical costates. Beyond it the cost `p · v − H` is rounding error, which a descent would chase.
const LARGEST_COSTATE: f64 = 1e6;

/// How hard to look for the best path.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Search {
    /// The starts besides the network's path, `∇g` and rest.
    pub random_starts: usize,
    /// Kinks are rounded ever less, in this many stages, down to `narrowest`.
    pub stages: usize,
    pub narrowest: f64,
    pub effort: Effort,
}

/// When a stage ends.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    pub evaluations: usize,
    /// The least gain of a step, as a share of the rounding's width. A control nears its bound in tiny
    /// gains, which the later stages are too stiff to make.
    pub tolerance: f64,
}

const ONE_LOOK: Effort = Effort { evaluations: 1, tolerance: 0.0 };

/// Improves on a solution at chosen points. Made by [`Solution::refiner`].
pub struct Refiner<'s> {
    solution: &'s Solution,
    probe: Probe,
    tracer: Tracer<'s>,
    cost: PathCost,
}

/// One path that is being optimised.
struct Candidate {
    row: usize,
    descent: Descent,
    /// The least cost that was seen with `g` sharp in the last stage.
    best: f64,
}

impl Solution {
    /// Prepares to polish points by optimising the cost of their paths, starting from the network's.
    ///
    /// # Errors
    /// If `H` is neither convex nor concave in `p`.
    pub fn refiner(&self) -> Result<Refiner<'_>, Error> {
        Refiner::new(self, Probe::new(self.problem())?)
    }
}

impl<'s> Refiner<'s> {
    pub(crate) fn new(solution: &'s Solution, probe: Probe) -> Result<Self, Error> {
        if probe.curvature == Curvature::Mixed {
            return Err(Error::Input(
                "cannot refine: H is neither convex nor concave in p, so the cost of a path is no bound on u, \
                 and optimising it would not approach the solution"
                    .into(),
            ));
        }
        Ok(Self {
            solution,
            tracer: Tracer::new(solution, &probe)?,
            cost: PathCost::new(&probe)?,
            probe,
        })
    }

    /// The polished `u` at rows `x1, …, xd, t`. Where `H` is smooth the derivatives are polished too;
    /// otherwise they are the network's.
    ///
    /// # Errors
    /// Unless `points` has `d + 1` columns of finite numbers, or if a point has no path of finite cost.
    pub fn gradients(&mut self, points: ArrayView2<f64>) -> Result<Gradients, Error> {
        let mut found = self.solution.gradients(points)?;
        let search = Search {
            random_starts: 0,
            stages: 10,
            narrowest: 1e-7,
            effort: Effort { evaluations: 400, tolerance: 1e-9 },
        };
        let (values, costates) = self.optimise(points, search)?;
        found.u = values;
        if self.cost.gives_gradient {
            let (tape, dim, problem) =
                (Tape::new(), self.probe.equation.dim(), self.solution.problem());
            for (row, costate) in
                costates.iter().enumerate().filter(|&(row, _)| points[[row, dim]] > 0.0)
            {
                (0..dim).for_each(|axis| {
                    found.p[[row, axis]] = costate[axis] * self.probe.equation.scaling.slope(axis)
                });
            }
            let (at, p) = (tape.batch_input(dim + 1), tape.batch_input(dim));
            let rate = -problem.hamiltonian(at.cols(0..dim), p, at.col(dim));
            let mut program = Program::new(&[rate])?;
            program.set(at, &points)?;
            program.set(p, &found.p)?;
            program.run()?;
            found.u_t.assign(&program.output(rate).column(0));
        }
        Ok(found)
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.cost.unknowns()
    }

    /// The cost of the network's own path from each point, with no optimisation.
    pub(crate) fn unpolished(&mut self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let mut values = Vec::new();
        for block in points.axis_chunks_iter(Axis(0), BLOCK_UNKNOWNS.div_ceil(self.unknowns())) {
            let mut candidates =
                Vec::from_iter(self.traced(block)?.into_iter().enumerate().map(Candidate::new));
            self.stage(&self.scaled(block), &mut candidates, 1e-7, ONE_LOOK)?;
            values.extend(candidates.iter().map(|candidate| self.unscaled(candidate.best)));
        }
        Ok(values.into())
    }

    /// The best value that was found at each point, and its path's costates.
    pub(crate) fn optimise(
        &mut self,
        points: ArrayView2<f64>,
        search: Search,
    ) -> Result<(Array1<f64>, Vec<Array1<f64>>), Error> {
        let (mut values, mut costates) = (Vec::new(), Vec::new());
        let equation = &self.probe.equation;
        let is_smooth = equation.hamiltonian_kinks.is_empty() && equation.initial_kinks.is_empty();
        let width = |stage: usize| match is_smooth {
            true => search.narrowest,
            false => {
                WIDEST * (search.narrowest / WIDEST).powf(stage as f64 / (search.stages - 1) as f64)
            }
        };
        let rows = BLOCK_UNKNOWNS.div_ceil(self.unknowns().max(25) * (3 + search.random_starts));
        for block in points.axis_chunks_iter(Axis(0), rows) {
            let (scaled, traced) = (self.scaled(block), self.traced(block)?);
            let mut candidates = self.starts(&scaled, &traced, search.random_starts)?;
            // All starts get two stages. Only each point's best goes on.
            for stage in 0..if is_smooth { 3 } else { search.stages } {
                if stage > 0 && self.probe.kinked_hamiltonian {
                    self.narrow(&scaled, &mut candidates, width(stage - 1), width(stage))?;
                }
                self.stage(&scaled, &mut candidates, width(stage), search.effort)?;
                if stage == usize::from(!is_smooth) {
                    candidates.sort_by(|a, b| a.row.cmp(&b.row).then(a.best.total_cmp(&b.best)));
                    candidates.dedup_by_key(|candidate| candidate.row);
                }
            }
            // Rounding can lead a path away from a narrow best one that the network had found.
            let mut own = Vec::from_iter(traced.into_iter().enumerate().map(Candidate::new));
            self.stage(&scaled, &mut own, search.narrowest, ONE_LOOK)?;
            for (found, own) in candidates.into_iter().zip(own) {
                let best = if own.best < found.best { own } else { found };
                if !best.best.is_finite() {
                    return Err(Error::Diverged(format!(
                        "no path from point {} has a finite cost",
                        values.len() + 1
                    )));
                }
                values.push(self.unscaled(best.best));
                costates.push(best.descent.point);
            }
        }
        Ok((values.into(), costates))
    }

    /// Carries candidates over to a narrower rounding. At a kink of `H` the control is set by the
    /// costate over the width, so shrinking both alike keeps the path. Each takes that if it pays.
    fn narrow(
        &mut self,
        scaled: &Array2<f64>,
        candidates: &mut [Candidate],
        from: f64,
        to: f64,
    ) -> Result<(), Error> {
        let ratio = (to / from).sqrt();
        let shrink = |old: &Candidate| Candidate::new((old.row, &old.descent.point * ratio));
        let mut shrunk = Vec::from_iter(candidates.iter().map(shrink));
        self.stage(scaled, candidates, to, ONE_LOOK)?;
        self.stage(scaled, &mut shrunk, to, ONE_LOOK)?;
        for (kept, shrunk) in candidates.iter_mut().zip(shrunk) {
            if shrunk.best < kept.best {
                *kept = shrunk;
            }
        }
        Ok(())
    }

    /// Descends from each candidate's point, with kinks rounded to `width`.
    fn stage(
        &mut self,
        scaled: &Array2<f64>,
        candidates: &mut [Candidate],
        width: f64,
        Effort { evaluations, tolerance }: Effort,
    ) -> Result<(), Error> {
        let (dim, first_length) = (self.probe.equation.dim(), width * self.probe.costate_size());
        for candidate in candidates.iter_mut() {
            candidate.descent =
                Descent::new(std::mem::take(&mut candidate.descent.point), first_length);
            candidate.best = f64::INFINITY;
        }
        let largest = LARGEST_COSTATE * self.probe.costate_size();
        let mut active: Vec<&mut Candidate> = candidates.iter_mut().collect();
        for _ in 0..evaluations {
            let mut inputs = self.cost.inputs(active.len());
            for (mut row, candidate) in inputs.rows_mut().into_iter().zip(&active) {
                row.slice_mut(s![..=dim]).assign(&scaled.row(candidate.row));
                row[dim + 1] = width;
                row.slice_mut(s![dim + 2..]).assign(&candidate.descent.trial);
            }
            let outputs = self.cost.run()?;
            let advance = |(row, candidate): &mut (usize, &mut Candidate)| {
                let is_sound = candidate.descent.trial.iter().all(|p| p.abs() < largest);
                let [cost, rounded] =
                    [0, 1].map(|col| if is_sound { outputs[[*row, col]] } else { f64::INFINITY });
                candidate.best = candidate.best.min(cost);
                candidate.descent.advance(rounded, outputs.slice(s![*row, 2..]), tolerance * width)
            };
            let going_on = active
                .into_par_iter()
                .enumerate()
                .with_min_len(16)
                .filter_map(|mut entry| advance(&mut entry).then_some(entry.1));
            active = going_on.collect();
            if active.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// The network's costates at the start of each segment of its own path.
    fn traced(&mut self, points: ArrayView2<f64>) -> Result<Vec<Array1<f64>>, Error> {
        let (dim, segments) = (self.probe.equation.dim(), self.cost.segments);
        let mut costates = Array2::zeros((points.nrows(), segments * dim));
        self.tracer.follow(points, None, segments, |segment, paths| {
            if segment < segments {
                costates
                    .slice_mut(s![.., segment * dim..(segment + 1) * dim])
                    .assign(&paths.costate);
            }
        })?;
        Ok(costates.rows().into_iter().map(|row| row.to_owned()).collect())
    }

    /// For each point: the network's path, `∇g` all along, rest, and some random costates.
    fn starts(
        &self,
        scaled: &Array2<f64>,
        traced: &[Array1<f64>],
        random: usize,
    ) -> Result<Vec<Candidate>, Error> {
        let (tape, dim, scale) =
            (Tape::new(), self.probe.equation.dim(), &self.probe.costate_scale);
        let z = tape.batch_input(dim);
        let slope = grad(self.probe.equation.initial(z, Rounding::Sharp), z);
        let mut program = Program::new(&[slope])?;
        program.set(z, &scaled.slice(s![.., ..dim]))?;
        program.run()?;
        let (mut rng, mut starts) = (StdRng::seed_from_u64(0), Vec::new());
        // The same random starts for every point, so that its result does not depend on the others.
        let draw =
            |_| scale.iter().map(|size| size * rng.sample::<f64, _>(StandardNormal)).collect();
        let mut shared: Vec<Vec<f64>> = (0..=random).map(draw).collect();
        shared[0].iter_mut().for_each(|nearly_rest| *nearly_rest *= 1e-6);
        for (row, path) in traced.iter().enumerate() {
            starts.push((row, path.clone()));
            let steady = std::iter::once(program.output(slope).row(row).to_vec())
                .chain(shared.iter().cloned());
            starts.extend(steady.map(|costate| (row, costate.repeat(self.cost.segments).into())));
        }
        Ok(starts.into_iter().map(Candidate::new).collect())
    }

    fn scaled(&self, points: ArrayView2<f64>) -> Array2<f64> {
        let (dim, scaling) = (self.probe.equation.dim(), &self.probe.equation.scaling);
        Array2::from_shape_fn(points.dim(), |(row, col)| match col < dim {
            true => scaling.scaled_position(col, points[[row, col]]),
            false => points[[row, col]].max(0.0) / scaling.duration,
        })
    }

    fn unscaled(&self, cost: f64) -> f64 {
        self.probe.equation.scaling.value(cost * self.cost.sign)
    }
}

impl Candidate {
    fn new((row, costates): (usize, Array1<f64>)) -> Self {
        Self { row, descent: Descent::new(costates, 0.0), best: f64::INFINITY }
    }
}

impl std::fmt::Debug for Refiner<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Refiner({} segments)", self.cost.segments)
    }
}

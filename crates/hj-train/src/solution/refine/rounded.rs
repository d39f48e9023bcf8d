//! The best path where Newton's method cannot find it: with switches, obstacles or faces. Kinks are
//! rounded ever less, and L-BFGS descends in the costates of a path's segments.

use super::cost::{PathCost, Trials};
use super::descent::Descent;
use crate::plan::Probe;
use crate::solution::Solution;
use crate::solution::tracer::Tracer;
use crate::{Error, Watcher};
use hj_ad::{Program, Tape, grad};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use ndarray_rand::rand_distr::StandardNormal;
use rayon::prelude::*;

/// The costate entries that are optimised at once, which bounds the memory.
const BLOCK_UNKNOWNS: usize = 200_000;
/// A candidate's own bookkeeping weighs as much as this many entries.
const LEAST_UNKNOWNS: usize = 25;
/// The first rounding: wide enough to carry a path across a kink.
const WIDEST: f64 = 0.03;
/// With no kinks, a stage only clears the optimiser's memory, and this many are enough.
const SMOOTH_STAGES: usize = 3;
/// The start at rest is this share of a random costate, since some Hamiltonians are 0/0 at p = 0.
const NEARLY_REST: f64 = 1e-6;
/// On a ridge between two faces the network's own path heads for neither.
const NEAREST_FACES: usize = 2;
/// In typical costates. Beyond it the cost `p · v − H` is rounding error, which a descent would chase.
const LARGEST_COSTATE: f64 = 1e6;

/// How hard to look for the best path.
#[derive(Debug, Clone, Copy)]
pub(super) struct Search {
    /// The starts besides the network's path, `∇g` and rest.
    random_starts: usize,
    /// Kinks are rounded ever less, in this many stages, down to `narrowest`.
    stages: usize,
    narrowest: f64,
    effort: Effort,
}

impl Search {
    pub fn starts(self) -> usize {
        3 + self.random_starts
    }
}

/// When a stage ends.
#[derive(Debug, Clone, Copy)]
struct Effort {
    evaluations: usize,
    /// The least gain of a step, as a share of the rounding's width. A control nears its bound in tiny
    /// gains, which the later stages are too stiff to make.
    tolerance: f64,
}

/// Good to a thousandth of a spread of `u`, at a tenth of the cost of [`THOROUGH`].
pub(super) const QUICK: Search = Search {
    random_starts: 2,
    stages: 6,
    narrowest: 1e-6,
    effort: Effort { evaluations: 70, tolerance: 1e-4 },
};
const ONE_LOOK: Effort = Effort { evaluations: 1, tolerance: 0.0 };
/// Enough to reach rounding error on the problems of the paper.
pub(super) const THOROUGH: Search = Search {
    random_starts: 0,
    stages: 10,
    narrowest: 1e-7,
    effort: Effort { evaluations: 400, tolerance: 1e-9 },
};

pub(super) struct Rounded {
    probe: Probe,
    tracer: Tracer,
    pub cost: PathCost,
    pub watcher: Watcher,
    /// The share of the job at hand that is done.
    done: f64,
}

/// One path that is being optimised.
struct Candidate {
    row: usize,
    descent: Descent,
    /// The least cost that was seen with `g` sharp in the last stage.
    best: f64,
}

impl Rounded {
    pub fn new(solution: &Solution, probe: &Probe) -> Result<Self, Error> {
        let (tracer, cost) = (Tracer::new(solution, probe)?, PathCost::new(probe)?);
        Ok(Self { probe: probe.clone(), tracer, cost, watcher: Watcher::default(), done: 0.0 })
    }

    /// The number of costate entries of a path.
    pub fn unknowns(&self) -> usize {
        self.cost.segments * self.probe.equation.dim()
    }

    /// The cost of the solution's own path from each point, with no optimisation.
    pub fn unrefined(&mut self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let mut values = Vec::new();
        for block in points.axis_chunks_iter(Axis(0), BLOCK_UNKNOWNS.div_ceil(self.unknowns())) {
            let (scaled, mut own) = self.traced(block)?;
            self.stage(&scaled, &mut own, THOROUGH.narrowest, ONE_LOOK)?;
            values.extend(own.iter().map(|candidate| self.unscaled(candidate.best)));
        }
        Ok(values.into())
    }

    /// The best value that was found at each point, and its path's costates.
    pub fn optimise(
        &mut self,
        points: ArrayView2<f64>,
        search: Search,
    ) -> Result<(Array1<f64>, Vec<Array1<f64>>), Error> {
        let (mut values, mut costates) = (Vec::new(), Vec::new());
        let kinks = &self.probe.equation.kinks;
        let is_smooth = kinks.hamiltonian.is_empty()
            && kinks.initial.is_empty()
            && !self.probe.equation.problem.has_obstacles();
        let (stages, widest) =
            if is_smooth { (SMOOTH_STAGES, search.narrowest) } else { (search.stages, WIDEST) };
        let width = |stage: usize| {
            widest * (search.narrowest / widest).powf(stage as f64 / (stages - 1) as f64)
        };
        let each = self.unknowns().max(LEAST_UNKNOWNS) * search.starts();
        for block in points.axis_chunks_iter(Axis(0), BLOCK_UNKNOWNS.div_ceil(each)) {
            let (scaled, mut own) = self.traced(block)?;
            let mut candidates = self.starts(&scaled, &own, search.random_starts)?;
            // All starts get two stages. Only each point's best goes on.
            for stage in 0..stages {
                let done = values.len() * stages + block.nrows() * stage;
                self.done = done as f64 / (points.nrows() * stages) as f64;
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
            self.stage(&scaled, &mut own, search.narrowest, ONE_LOOK)?;
            for (found, own) in candidates.into_iter().zip(own) {
                let best = if own.best < found.best { own } else { found };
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
        let Trials { head, width: widths, costates } = self.cost.trials;
        for Candidate { descent, best, .. } in candidates.iter_mut() {
            *descent =
                Descent::new(std::mem::take(&mut descent.point), width * self.probe.costate_size());
            *best = f64::INFINITY;
        }
        let largest = LARGEST_COSTATE * self.probe.costate_size();
        let mut active: Vec<&mut Candidate> = candidates.iter_mut().collect();
        for _ in 0..evaluations {
            self.watcher.report(self.done)?;
            self.cost.input(widths, active.len()).fill(width);
            for (mut row, each) in self.cost.input(head, active.len()).outer_iter_mut().zip(&active)
            {
                row.assign(&scaled.row(each.row));
            }
            for (mut row, each) in
                self.cost.input(costates, active.len()).outer_iter_mut().zip(&active)
            {
                row.assign(&each.descent.trial);
            }
            let costs = self.cost.run()?;
            let advance = |(row, candidate): &mut (usize, &mut Candidate)| {
                let is_sound = candidate.descent.trial.iter().all(|p| p.abs() < largest);
                let [sharp, rounded] = [costs.sharp, costs.rounded]
                    .map(|cost| if is_sound { cost[[*row, 0]] } else { f64::INFINITY });
                candidate.best = candidate.best.min(sharp);
                candidate.descent.advance(rounded, costs.gradient.row(*row), tolerance * width)
            };
            let rows = active.into_par_iter().enumerate().with_min_len(16);
            active = rows.filter_map(|mut entry| advance(&mut entry).then_some(entry.1)).collect();
            if active.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// The scaled points, and for each the solution's own path: its costate at the start of each segment.
    fn traced(&mut self, points: ArrayView2<f64>) -> Result<(Array2<f64>, Vec<Candidate>), Error> {
        let (dim, segments) = (self.probe.equation.dim(), self.cost.segments);
        let mut costates = Array2::zeros((points.nrows(), (segments + 1) * dim));
        self.tracer.follow(points, None, segments, |segment, paths| {
            costates.slice_mut(s![.., segment * dim..(segment + 1) * dim]).assign(&paths.costate);
        })?;
        let paths = costates.outer_iter().map(|row| row.slice(s![..segments * dim]).to_owned());
        let scaled = self.probe.equation.scaling.scaled_points(points);
        Ok((scaled, paths.enumerate().map(Candidate::new).collect()))
    }

    /// For each point: the solution's own path, `∇g` all along, rest, some random costates, and the way to the nearest faces.
    fn starts(
        &self,
        scaled: &Array2<f64>,
        own: &[Candidate],
        random: usize,
    ) -> Result<Vec<Candidate>, Error> {
        let (tape, Probe { equation, costate_scale, .. }) = (Tape::new(), &self.probe);
        let z = tape.batch_input(equation.dim());
        let slope = grad(equation.initial(z), z);
        let program = Program::once(&[slope], &[(z, &scaled.slice(s![.., ..-1]))])?;
        let (mut rng, mut starts) = (StdRng::seed_from_u64(0), Vec::new());
        // The same random starts for every point, so that its result does not depend on the others.
        let draw = |_| costate_scale.map(|size| size * rng.sample::<f64, _>(StandardNormal));
        let mut shared: Vec<Array1<f64>> = (0..=random).map(draw).collect();
        shared[0] *= NEARLY_REST;
        for (row, (own, slope)) in own.iter().zip(program.output(slope).outer_iter()).enumerate() {
            starts.push((row, own.descent.point.clone()));
            let steady = [slope.to_vec()].into_iter().chain(shared.iter().map(|p| p.to_vec()));
            let steady = steady.chain(self.towards_faces(scaled.slice(s![row, ..-1])));
            starts.extend(steady.map(|costate| (row, costate.repeat(self.cost.segments).into())));
        }
        Ok(starts.into_iter().map(Candidate::new).collect())
    }

    /// Costates that head for the Dirichlet faces nearest to `z`. A path that reaches none has no slope towards one.
    fn towards_faces(&self, z: ArrayView1<f64>) -> impl Iterator<Item = Vec<f64>> {
        let problem = &self.probe.equation.problem;
        let has_faces = |&axis: &usize| problem.has_dirichlet() && !problem.periodic()[axis];
        let axes = (0..z.len()).filter(has_faces);
        let mut faces = Vec::from_iter(axes.flat_map(|axis| [(axis, -1.0), (axis, 1.0)]));
        faces.sort_by(|a, b| f64::total_cmp(&(z[b.0] * b.1), &(z[a.0] * a.1)));
        let (dim, size) = (z.len(), -self.cost.sign * self.probe.costate_size());
        faces.into_iter().take(NEAREST_FACES).map(move |(axis, side)| {
            (0..dim).map(|entry| if entry == axis { side * size } else { 0.0 }).collect()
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

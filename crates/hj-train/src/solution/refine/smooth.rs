//! The best path of a smooth problem, by Newton's method from several starts.

use crate::path::{Equation, Newton, Patience, Scaling, cheapest, nudges, usual_pieces};
use crate::solution::{Evaluator, Solution};
use crate::{Error, Watcher};
use hj_problems::paths::Path;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};
use rayon::prelude::*;

/// The pieces that a path has more than in training, so that a check shares none of its times.
const FINER_THAN_TRAINING: usize = 4;
/// The spread of `u` may be thousands of times a path's cost, so the tolerance is tight.
const PATIENCE: Patience = Patience { sweeps: 40, tolerance: 1e-9 };
/// The points that a thread takes at a time, times their dimension.
const BLOCK_VALUES: usize = 64;
/// Two costs further apart than this share are not of one path, and are not extrapolated.
const SAME_PATH: f64 = 0.02;
/// A finer path that is dearer by this share has lost its way, and is dropped.
const FALLEN: f64 = 0.2;

/// How hard to look for the best path.
#[derive(Debug, Clone, Copy)]
pub(super) struct Search {
    /// The starts that the solution steers. Two more ignore it: one coasts, and one descends `g`.
    steered: usize,
    /// How often the best path's pieces are halved.
    halvings: usize,
}

pub(super) const QUICK: Search = Search { steered: 3, halvings: 1 };
pub(super) const THOROUGH: Search = Search { steered: 10, halvings: 2 };

impl Search {
    pub fn starts(self) -> usize {
        self.steered + 2
    }
}

/// The best path from a point, in the problem's own units.
pub(in crate::solution) struct Best {
    path: Path,
    scaling: Scaling,
    sign: f64,
    /// Its cost with endlessly many pieces, which is not finite if no path was found.
    pub value: f64,
}

pub(super) struct Smooth {
    solution: Solution,
    equation: Equation,
    pieces: usize,
    /// One for each thread that has had work.
    workers: Vec<Worker>,
}

struct Worker {
    newton: Newton,
    evaluator: Evaluator<'static>,
}

impl Smooth {
    pub fn new(solution: &Solution, equation: &Equation) -> Self {
        let pieces =
            usual_pieces(equation.dim()).max(solution.settings().pieces) + FINER_THAN_TRAINING;
        Self { solution: solution.clone(), equation: equation.clone(), pieces, workers: Vec::new() }
    }

    /// The cost of the solution's own path from each point, with no optimisation.
    pub fn unrefined(
        &mut self,
        points: ArrayView2<f64>,
        watcher: &Watcher,
    ) -> Result<Array1<f64>, Error> {
        let (pieces, sign) = (self.pieces, self.equation.sense.sign());
        let costs = self.by_blocks(points, watcher, |worker, equation, heads| {
            let straight = Array2::zeros(heads.dim());
            let paths = worker.propose(equation, heads, straight.view(), pieces, |s| s)?;
            Ok(paths.iter().map(|path| equation.scaling.value(sign * path.cost())).collect())
        });
        Ok(costs?.into())
    }

    pub fn optimise(
        &mut self,
        points: ArrayView2<f64>,
        search: Search,
        watcher: &Watcher,
    ) -> Result<Vec<Best>, Error> {
        let pieces = self.pieces;
        self.by_blocks(points, watcher, |worker, equation, heads| {
            worker.optimise(equation, heads, pieces, search)
        })
    }

    /// Shares the scaled `points` out among the threads, a block at a time.
    fn by_blocks<R: Send>(
        &mut self,
        points: ArrayView2<f64>,
        watcher: &Watcher,
        work: impl Fn(&mut Worker, &Equation, ArrayView2<f64>) -> Result<Vec<R>, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        let Self { solution, equation, workers, .. } = self;
        let (heads, threads) =
            (equation.scaling.scaled_points(points), rayon::current_num_threads());
        let rows =
            BLOCK_VALUES.div_ceil(equation.dim()).min(heads.nrows().div_ceil(threads)).max(1);
        let mut results = Vec::new();
        for blocks in Vec::from_iter(heads.axis_chunks_iter(Axis(0), rows)).chunks(threads) {
            while workers.len() < blocks.len() {
                workers.push(Worker {
                    newton: Newton::new(equation)?,
                    evaluator: solution.compile(true)?,
                });
            }
            let found = workers.par_iter_mut().zip(blocks).map(|(worker, block)| {
                hj_ad::single_threaded(|| work(worker, equation, block.view()))
            });
            results.extend(found.collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
            watcher.report(results.len() as f64 / heads.nrows() as f64)?;
        }
        Ok(results)
    }
}

impl Worker {
    /// The paths that the solution steers, if it is read at the time that `when` makes of theirs.
    fn propose(
        &mut self,
        Equation { scaling, .. }: &Equation,
        heads: ArrayView2<f64>,
        nudges: ArrayView2<f64>,
        pieces: usize,
        when: fn(f64) -> f64,
    ) -> Result<Vec<Path>, Error> {
        let dim = nudges.ncols() - 1;
        self.newton.propose(heads, nudges, pieces, |at| {
            let points = Array2::from_shape_fn(at.dim(), |(row, col)| match col < dim {
                true => scaling.position(col, at[[row, col]]),
                false => when(at[[row, col]]) * scaling.duration,
            });
            let slopes = self.evaluator.slopes_or_nan(points.view())?;
            Ok(slopes / Array1::from_shape_fn(dim, |axis| scaling.slope(axis)))
        })
    }

    fn optimise(
        &mut self,
        equation: &Equation,
        heads: ArrayView2<f64>,
        pieces: usize,
        Search { steered, halvings }: Search,
    ) -> Result<Vec<Best>, Error> {
        let (count, dim, sign) = (heads.nrows(), equation.dim(), self.newton.sign);
        // The same nudges for every point, so that its result does not depend on the others.
        let own = nudges(1, steered, dim, &mut StdRng::seed_from_u64(0));
        let nudges = Array2::from_shape_fn((count * steered, dim + 1), |(row, axis)| {
            own[[row % steered, axis]]
        });
        let straight = Array2::zeros(heads.dim());
        let coasting = |at: ArrayView2<f64>| Ok(Array2::zeros((at.nrows(), dim)));
        let mut paths = self.propose(equation, heads, nudges.view(), pieces, |s| s)?;
        paths.extend(self.propose(equation, heads, straight.view(), pieces, |_| 0.0)?);
        paths.extend(self.newton.propose(heads, straight.view(), pieces, coasting)?);
        self.newton.improve(&mut paths, PATIENCE)?;
        let mut rivals = vec![Vec::new(); count];
        for (index, path) in paths.into_iter().enumerate() {
            rivals[if index < nudges.nrows() { index / steered } else { index % count }].push(path);
        }
        let mut best = Vec::from_iter(rivals.into_iter().map(cheapest));
        let mut costs = Vec::from_iter(best.iter().map(Path::cost));
        for _ in 0..halvings {
            let mut finer = Vec::from_iter(best.iter().map(Path::halved));
            self.newton.improve(&mut finer, PATIENCE)?;
            for ((path, cost), finer) in best.iter_mut().zip(&mut costs).zip(finer) {
                let (change, span) = (finer.cost() - path.cost(), span(path));
                // Beside a cliff, the first guess at the finer path can fall off it.
                if change <= FALLEN * span {
                    let is_regular = path.model(0).and(finer.model(0)).is_some()
                        && change.abs() < SAME_PATH * span;
                    // Richardson's extrapolation, for a scheme of second order.
                    (*cost, *path) =
                        (finer.cost() + if is_regular { change / 3.0 } else { 0.0 }, finer);
                }
            }
        }
        let scaling = &equation.scaling;
        let best = best.into_iter().zip(costs);
        Ok(best
            .map(|(path, cost)| Best {
                path,
                scaling: scaling.clone(),
                sign,
                value: scaling.value(sign * cost),
            })
            .collect())
    }
}

/// By how much the cost changes along `path`.
fn span(path: &Path) -> f64 {
    path.costs().iter().fold(0.0, |span, cost| (cost - path.cost()).abs().max(span))
}

impl Best {
    pub fn times(&self) -> Array1<f64> {
        self.path.times().iter().map(|s| s * self.scaling.duration).collect()
    }

    pub fn positions(&self) -> Array2<f64> {
        let states = self.path.states();
        Array2::from_shape_fn(states.dim(), |(node, axis)| {
            self.scaling.position(axis, states[[node, axis]])
        })
    }

    pub fn values(&self) -> Array1<f64> {
        self.path.costs().iter().map(|cost| self.scaling.value(self.sign * cost)).collect()
    }

    /// `∇u` at a node.
    pub fn gradient(&self, node: usize) -> Array1<f64> {
        let costates = self.path.costates();
        let own = costates.slice(s![node.min(costates.nrows() - 1), ..]);
        self.unscaled(
            self.path.model(node).map_or(own.to_owned(), |model| model.gradient.to_owned()),
        )
    }

    /// `∇u` at a point `[x, t]` beside the path, which steers back to it. `None` if the path has not settled.
    pub fn gradient_beside(&self, point: ArrayView1<f64>) -> Option<Array1<f64>> {
        let scaled = self.scaling.scaled_points(point.insert_axis(Axis(0)));
        let (z, s): (ArrayView1<f64>, f64) =
            (scaled.slice(s![0, ..-1]), scaled[[0, point.len() - 1]]);
        let (times, states) = (self.path.times(), self.path.states());
        let next = times.partition_point(|&time| time >= s).clamp(1, times.len() - 1);
        let share = (times[next - 1] - s) / (times[next - 1] - times[next]).max(f64::MIN_POSITIVE);
        let off: Array1<f64> =
            &z - &states.row(next - 1) * (1.0 - share) - &states.row(next) * share;
        let at = |node: usize| -> Option<Array1<f64>> {
            self.path.model(node).map(|model| &model.gradient + model.hessian.dot(&off))
        };
        Some(self.unscaled(at(next - 1)? * (1.0 - share) + at(next)? * share))
    }

    fn unscaled(&self, mut gradient: Array1<f64>) -> Array1<f64> {
        gradient
            .indexed_iter_mut()
            .for_each(|(axis, p)| *p *= self.sign * self.scaling.slope(axis));
        gradient
    }
}

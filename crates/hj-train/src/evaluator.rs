//! A solution compiled for evaluation.

use crate::{Error, Gradients, Solution};
use hj_ad::{Program, Tape, VarId, concat, grad};
use ndarray::{Array1, Array2, ArrayView2, Axis};
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// The points that go through a program at once, which bounds an evaluator's memory.
const BLOCK_ROWS: usize = 8192;

impl Solution {
    /// Compiles the solution, for many evaluations in a row.
    ///
    /// # Errors
    /// If compiling fails.
    pub fn evaluator(&self) -> Result<Evaluator<'_>, Error> {
        self.compile(false)
    }

    /// An evaluator whose gradient is the one to steer by, which is not 0 on a flat bound.
    pub(crate) fn navigator(&self) -> Result<Evaluator<'_>, Error> {
        self.compile(true)
    }

    fn compile(&self, steers: bool) -> Result<Evaluator<'_>, Error> {
        let (tape, dim) = (Tape::new(), self.equation.dim());
        let (points, weights) = (tape.batch_input(dim + 1), self.network.declare(&tape));
        let (start, elapsed) = (tape.input(1, 1), points.col(dim));
        let reading = self.network.read(&weights, points.cols(0..dim), elapsed, elapsed + start);
        let (value, mut slopes) = (reading.value, grad(reading.value, points));
        if steers {
            slopes = concat(&[reading.steering, slopes.col(dim)]);
        }
        Ok(Evaluator {
            solution: self,
            steers,
            programs: [(Program::new(&[value])?, None), (Program::new(&[value, slopes])?, None)],
            weights: weights.iter().map(|weight| weight.id()).collect(),
            start: start.id(),
            points: points.id(),
            value: value.id(),
            slopes: slopes.id(),
            order: Vec::new(),
        })
    }
}

/// A compiled [`Solution`].
#[derive(Debug)]
pub struct Evaluator<'s> {
    solution: &'s Solution,
    steers: bool,
    /// Without and with derivatives, each with the slab whose weights it holds.
    programs: [(Program<f32>, Option<usize>); 2],
    weights: Vec<VarId>,
    /// The time at which the slab starts.
    start: VarId,
    points: VarId,
    value: VarId,
    slopes: VarId,
    /// The slab and the row of each point of a block, sorted.
    order: Vec<(usize, usize)>,
}

impl Evaluator<'_> {
    /// As [`Solution::values`].
    ///
    /// # Errors
    /// As there.
    pub fn values(&mut self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let mut u = Array1::zeros(points.nrows());
        let blocks =
            u.as_slice_mut().expect("a new array is dense").chunks_mut(BLOCK_ROWS).collect();
        self.by_blocks(points, blocks, |evaluator, first, points, u: &mut [f64]| {
            evaluator.each(first, points, false, |row, value, _| u[row] = value)
        })?;
        Ok(u)
    }

    /// As [`Solution::gradients`].
    ///
    /// # Errors
    /// As there.
    pub fn gradients(&mut self, points: ArrayView2<f64>) -> Result<Gradients, Error> {
        let (rows, equation) = (points.nrows(), &self.solution.equation);
        let (dim, scaling) = (equation.dim(), &equation.scaling);
        let factors: Vec<f64> = (0..dim).map(|axis| scaling.slope(axis)).collect();
        let (mut u, mut p, mut u_t) = (vec![0.0; rows], vec![0.0; rows * dim], vec![0.0; rows]);
        let blocks = u
            .chunks_mut(BLOCK_ROWS)
            .zip(p.chunks_mut(BLOCK_ROWS * dim))
            .zip(u_t.chunks_mut(BLOCK_ROWS));
        self.by_blocks(points, blocks.collect(), |evaluator, first, points, ((u, p), u_t)| {
            evaluator.each(first, points, true, |row, value, slopes| {
                (u[row], u_t[row]) =
                    (value, f64::from(slopes[dim]) * scaling.spread / scaling.duration);
                for ((p, &slope), factor) in p[row * dim..].iter_mut().zip(slopes).zip(&factors) {
                    *p = f64::from(slope) * factor;
                }
            })
        })?;
        Ok(Gradients {
            u: u.into(),
            p: Array2::from_shape_vec((rows, dim), p).expect("whole rows"),
            u_t: u_t.into(),
        })
    }

    /// Calls `work` on each block of points with its first row and its entry of `results`. With many
    /// blocks each thread has an evaluator of its own, so that scaling and copying are shared out too.
    fn by_blocks<R: Send>(
        &mut self,
        points: ArrayView2<f64>,
        results: Vec<R>,
        work: impl Fn(&mut Evaluator, usize, ArrayView2<f64>, R) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        let (solution, steers, threads) =
            (self.solution, self.steers, rayon::current_num_threads());
        let is_small = results.len() < 4 * threads;
        let blocks = points.axis_chunks_iter(Axis(0), BLOCK_ROWS).zip(results).enumerate();
        let queue = Mutex::new(blocks);
        let drain = |evaluator: &mut Evaluator| {
            let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
            std::iter::from_fn(next).try_for_each(|(index, (points, result))| {
                work(evaluator, index * BLOCK_ROWS, points, result)
            })
        };
        if is_small {
            drain(self)
        } else {
            (0..threads).into_par_iter().try_for_each(|_| drain(&mut solution.compile(steers)?))
        }
    }

    /// Returns `u` at one point and writes `∇u` to `gradient`. After the first call it allocates
    /// nothing and wakes no thread, so it suits a control loop.
    ///
    /// # Errors
    /// Unless `point` has `d + 1` finite entries and `gradient` has `d`.
    pub fn at(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64, Error> {
        let (equation, mut u) = (&self.solution.equation, f64::NAN);
        if gradient.len() != equation.dim() {
            let (dim, given) = (equation.dim(), gradient.len());
            return Err(Error::Input(format!("the gradient has {dim} entries, not {given}")));
        }
        self.each(0, ndarray::aview1(point).insert_axis(Axis(0)), true, |_, value, slopes| {
            u = value;
            for (axis, entry) in gradient.iter_mut().enumerate() {
                *entry = f64::from(slopes[axis]) * equation.scaling.slope(axis);
            }
        })?;
        Ok(u)
    }

    /// Hands `take` each point's row, its `u`, and with `derivatives` its scaled slopes. Errors count
    /// rows from `first`.
    fn each(
        &mut self,
        first: usize,
        points: ArrayView2<f64>,
        derivatives: bool,
        mut take: impl FnMut(usize, f64, &[f32]),
    ) -> Result<(), Error> {
        let Solution { equation, network, slabs, .. } = self.solution;
        let (dim, scaling, problem) = (equation.dim(), &equation.scaling, &equation.problem);
        if points.ncols() != dim + 1 {
            let (needed, given) = (dim + 1, points.ncols());
            return Err(Error::Input(format!(
                "points need {needed} columns (x1…x{dim}, t), not {given}"
            )));
        }
        if !points.fold(true, |all, value| all & value.is_finite()) {
            let finite =
                points.rows().into_iter().take_while(|point| point.iter().all(|v| v.is_finite()));
            return Err(Error::Input(format!(
                "point {} is not finite",
                first + finite.count() + 1
            )));
        }
        let (program, loaded) = &mut self.programs[usize::from(derivatives)];
        let length = network.slab_length();
        let slab_of = |t: &f64| {
            (((t / scaling.duration / length).ceil() - 1.0) as usize).min(slabs.len() - 1)
        };
        self.order.clear();
        self.order.extend(points.column(dim).iter().map(slab_of).zip(0..));
        self.order.sort_unstable();
        for members in self.order.chunk_by(|a, b| a.0 == b.0) {
            let slab = members[0].0;
            if loaded.replace(slab) != Some(slab) {
                program.set(self.start, &ndarray::aview2(&[[(slab as f64 * length) as f32]]))?;
                self.weights
                    .iter()
                    .zip(&slabs[slab])
                    .try_for_each(|(&id, w)| program.set(id, w))?;
            }
            for (mut scaled, &(_, row)) in
                program.batch_mut(self.points, members.len()).rows_mut().into_iter().zip(members)
            {
                let point = points.row(row);
                for (axis, &(low, high)) in problem.bounds().iter().enumerate() {
                    let wraps = problem.periodic()[axis] && !(low..=high).contains(&point[axis]);
                    let x = if wraps {
                        low + (point[axis] - low).rem_euclid(high - low)
                    } else {
                        point[axis]
                    };
                    scaled[axis] = scaling.scaled_position(axis, x) as f32;
                }
                scaled[dim] = (point[dim] / scaling.duration - slab as f64 * length) as f32;
            }
            program.run()?;
            let values = program.output(self.value);
            let slopes = derivatives.then(|| program.output(self.slopes).to_slice()).flatten();
            for (at, (&(_, row), &value)) in members.iter().zip(&values).enumerate() {
                if !value.is_finite() {
                    let point = first + row + 1;
                    return Err(Error::Input(format!(
                        "u is not finite at point {point}: is it far outside the domain?"
                    )));
                }
                take(
                    row,
                    scaling.value(value.into()),
                    slopes.map_or(&[], |all| &all[at * (dim + 1)..][..=dim]),
                );
            }
        }
        Ok(())
    }
}

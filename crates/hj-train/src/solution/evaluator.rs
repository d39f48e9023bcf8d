//! A solution compiled for evaluation.

use super::obstacles::Obstacles;
use super::recast::Timed;
use super::{Gradients, Solution, field::Reader};
use crate::Error;
use crate::error::refuse;
use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};
use rayon::prelude::*;
use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

/// The points that go through a program at once, which bounds an evaluator's memory.
const BLOCK_ROWS: usize = 8192;
/// The blocks for each thread that pay for compiling an evaluator of its own.
const BLOCKS_A_THREAD: usize = 4;

/// A compiled [`Solution`]. It owns what it needs, so the lifetime is `'static` and restricts nothing.
#[derive(Debug)]
pub struct Evaluator<'s> {
    pub(super) solution: Solution,
    steers: bool,
    reader: Reader,
    obstacles: Option<Obstacles>,
    timed: Timed,
    lifetime: PhantomData<&'s ()>,
}

impl Solution {
    /// Compiles the solution, for many evaluations in a row.
    ///
    /// # Errors
    /// If compiling fails.
    pub fn evaluator(&self) -> Result<Evaluator<'static>, Error> {
        self.compile(false)
    }

    /// If it `steers`, its gradient is the one to steer by, which is not 0 on a flat bound.
    pub(super) fn compile(&self, steers: bool) -> Result<Evaluator<'static>, Error> {
        let (solution, reader) = (self.clone(), self.field.reader(steers)?);
        let obstacles = Obstacles::new(self.problem())?;
        Ok(Evaluator {
            solution,
            steers,
            reader,
            obstacles,
            timed: Timed::default(),
            lifetime: PhantomData,
        })
    }
}

impl Evaluator<'_> {
    /// As [`Solution::values`].
    ///
    /// # Errors
    /// As there.
    pub fn values(&mut self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let mut u = vec![0.0; points.nrows()];
        self.by_blocks(
            points,
            u.chunks_mut(BLOCK_ROWS).collect(),
            |evaluator, first, points, u| {
                evaluator.each(first, points, false, |row, value, _| u[row] = value)
            },
        )?;
        Ok(u.into())
    }

    /// As [`Solution::gradients`].
    ///
    /// # Errors
    /// As there.
    pub fn gradients(&mut self, points: ArrayView2<f64>) -> Result<Gradients, Error> {
        let (rows, dim) = (points.nrows(), self.solution.problem().dim());
        let (mut u, mut p, mut u_t) = (vec![0.0; rows], vec![0.0; rows * dim], vec![0.0; rows]);
        let blocks = u.chunks_mut(BLOCK_ROWS).zip(u_t.chunks_mut(BLOCK_ROWS));
        let blocks = blocks.zip(p.chunks_mut(BLOCK_ROWS * dim)).collect();
        self.by_blocks(points, blocks, |evaluator, first, points, ((u, u_t), p)| {
            evaluator.each(first, points, true, |row, value, slopes| {
                (u[row], u_t[row]) = (value, slopes[dim]);
                p[row * dim..][..dim].copy_from_slice(&slopes[..dim]);
            })
        })?;
        let p = Array2::from_shape_vec((rows, dim), p).expect("whole rows");
        Ok(Gradients { u: u.into(), p, u_t: u_t.into() })
    }

    /// Returns `u` at one point and writes `∇u` to `gradient`. After the first call it allocates
    /// nothing and wakes no thread, so it suits a control loop.
    ///
    /// # Errors
    /// Unless `point` has `d + 1` finite entries and `gradient` has `d`.
    pub fn at(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64, Error> {
        let (dim, mut u) = (self.solution.problem().dim(), f64::NAN);
        if gradient.len() != dim {
            refuse!("the gradient has {dim} entries, not {}", gradient.len());
        }
        self.each(0, aview1(point).insert_axis(Axis(0)), true, |_, value, slopes| {
            u = value;
            gradient.copy_from_slice(&slopes[..dim]);
        })?;
        Ok(u)
    }

    /// `∇u` alone, for which the obstacles need not be looked at.
    pub(super) fn slopes(&mut self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let obstacles = self.obstacles.take();
        let found = self.gradients(points);
        self.obstacles = obstacles;
        Ok(found?.p)
    }

    /// `∇u` at finite `points`, which is NaN wherever they lie too far out.
    pub(super) fn slopes_or_nan(&mut self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let dim = self.solution.problem().dim();
        let mut p = Array2::zeros((points.nrows(), dim));
        self.reader
            .read(points, true, |row, _, slopes| p.row_mut(row).assign(&aview1(&slopes[..dim])))?;
        Ok(p)
    }

    /// Calls `work` on each block of points with its first row and its entry of `results`. With many
    /// blocks each thread has an evaluator of its own, so that scaling and copying are shared out too.
    fn by_blocks<R: Send>(
        &mut self,
        points: ArrayView2<f64>,
        results: Vec<R>,
        work: impl Fn(&mut Evaluator, usize, ArrayView2<f64>, R) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        let (blocks, threads) = (results.len(), rayon::current_num_threads());
        let queue =
            Mutex::new(points.axis_chunks_iter(Axis(0), BLOCK_ROWS).zip(results).enumerate());
        let drain = |evaluator: &mut Evaluator| {
            let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
            std::iter::from_fn(next).try_for_each(|(index, (points, result))| {
                work(evaluator, index * BLOCK_ROWS, points, result)
            })
        };
        if blocks < BLOCKS_A_THREAD * threads {
            return drain(self);
        }
        let (solution, steers) = (&self.solution, self.steers);
        (0..threads).into_par_iter().try_for_each(|_| drain(&mut solution.compile(steers)?))
    }

    /// As [`Reader::read`], with checks. Errors count rows from `first`.
    pub(super) fn each(
        &mut self,
        first: usize,
        points: ArrayView2<f64>,
        derivatives: bool,
        mut take: impl FnMut(usize, f64, &[f64]),
    ) -> Result<(), Error> {
        let (problem, mut lost) = (self.solution.problem(), None);
        let (dim, points) = (problem.dim(), self.timed.of(problem, points.view()));
        if problem.is_steady() && points.ncols() != dim + 1 {
            refuse!("points need {dim} columns (x1…x{dim}), not {}", points.ncols());
        } else if points.ncols() != dim + 1 {
            refuse!("points need {} columns (x1…x{dim}, t), not {}", dim + 1, points.ncols());
        } else if !points.fold(true, |all, value| all & value.is_finite()) {
            let finite = points.iter().take_while(|value| value.is_finite()).count();
            refuse!("point {} is not finite", first + finite / (dim + 1) + 1);
        }
        let windows = self.obstacles.as_mut().map(|obstacles| obstacles.at(points)).transpose()?;
        self.reader.read(points, derivatives, |row, value, slopes| {
            let is_sound =
                value.is_finite() || (problem.is_steady() && value == problem.impossible());
            lost = lost.or((!is_sound).then_some(first + row + 1));
            take(
                row,
                windows.map_or(value, |at| value.min(at[[row, 1]]).max(at[[row, 0]])),
                slopes,
            );
        })?;
        if let Some(point) = lost {
            refuse!("u is not finite at point {point}: is it far outside the domain?");
        }
        Ok(())
    }
}

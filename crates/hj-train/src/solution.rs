//! A trained solution, as one function of `(x, t)`.

use crate::equation::Equation;
use crate::network::Network;
use crate::scaling::Scaling;
use crate::{Error, LossRecord, Options, Settings};
use hj_ad::{Program, Tape, VarId, grad};
use hj_problems::Problem;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use rayon::prelude::*;

/// The points that go through a program at once, which bounds an evaluator's memory.
const BLOCK_ROWS: usize = 16_384;

/// The networks of all slabs. Points are rows `x1, …, xd, t`; periodic axes wrap. Outside the domain
/// and the time span it extrapolates, and the values mean nothing: see [`covers`](Self::covers).
#[derive(Debug, Clone)]
pub struct Solution {
    pub(crate) equation: Equation,
    pub(crate) network: Network,
    pub(crate) slabs: Vec<Vec<Array2<f32>>>,
    settings: Settings,
    history: Vec<LossRecord>,
}

/// `u` and its first derivatives, with one row or entry for each point.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Gradients {
    /// The value.
    pub u: Array1<f64>,
    /// The gradient in `x`.
    pub p: Array2<f64>,
    /// The derivative in `t`.
    pub u_t: Array1<f64>,
}

impl Solution {
    /// Checks that the parts fit each other, since they may come from a file.
    pub(crate) fn from_parts(
        problem: &Problem,
        settings: Settings,
        scaling: Scaling,
        slabs: Vec<Vec<Array2<f32>>>,
        history: Vec<LossRecord>,
    ) -> Result<Self, Error> {
        Options::from(&settings).validate().map_err(Error::Input)?;
        let sizes = scaling.half_width.iter().chain([&scaling.duration, &scaling.spread]);
        if [scaling.centre.len(), scaling.half_width.len()] != [problem.dim(); 2]
            || !sizes.into_iter().all(|&size| size > 0.0)
        {
            return Err(Error::Input("the scaling does not fit the problem".into()));
        }
        let equation = Equation::new(problem, scaling);
        let network = Network::new(&equation, &settings);
        let fits = |weights: &Vec<Array2<f32>>| {
            weights.iter().map(Array2::dim).eq(network.shapes())
                && weights.iter().flatten().all(|w| w.is_finite())
        };
        if slabs.len() != settings.slabs(problem.t_end()) || !slabs.iter().all(fits) {
            return Err(Error::Input(
                "the weights do not fit the settings, or are not finite".into(),
            ));
        }
        Ok(Self { equation, network, slabs, settings, history })
    }

    /// The problem that it solves.
    pub fn problem(&self) -> &Problem {
        &self.equation.problem
    }

    /// The settings that it was trained with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The loss over the course of training.
    pub fn history(&self) -> &[LossRecord] {
        &self.history
    }

    /// Whether `point` lies where the solution was trained, give or take rounding.
    pub fn covers(&self, point: ArrayView1<f64>) -> bool {
        let (problem, end) = (self.problem(), self.problem().t_end());
        let times = (if self.settings.final_time_only { end } else { 0.0 }, end);
        let ranges = problem.bounds().iter().zip(problem.periodic()).chain([(&times, &false)]);
        point.len() == problem.dim() + 1
            && point.iter().zip(ranges).enumerate().all(
                |(axis, (&value, (&(low, high), &periodic)))| {
                    let slack = 1e-6 * if axis < problem.dim() { high - low } else { end };
                    periodic || (low - slack..=high + slack).contains(&value)
                },
            )
    }

    /// `u` at each point.
    ///
    /// # Errors
    /// Unless `points` has `d + 1` columns of finite numbers.
    pub fn values(&self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        self.evaluator()?.values(points)
    }

    /// `u`, `∇u` and `u_t` at each point.
    ///
    /// # Errors
    /// Unless `points` has `d + 1` columns of finite numbers.
    pub fn gradients(&self, points: ArrayView2<f64>) -> Result<Gradients, Error> {
        self.evaluator()?.gradients(points)
    }

    /// Compiles the solution, for many evaluations in a row.
    ///
    /// # Errors
    /// If compiling fails.
    pub fn evaluator(&self) -> Result<Evaluator<'_>, Error> {
        let (tape, dim) = (Tape::new(), self.equation.dim());
        let (points, weights) = (tape.batch_input(dim + 1), self.network.declare(&tape));
        let value = self.network.forward(&weights, points.cols(0..dim), points.col(dim));
        let slopes = grad(value, points);
        Ok(Evaluator {
            solution: self,
            programs: [(Program::new(&[value])?, None), (Program::new(&[value, slopes])?, None)],
            weights: weights.iter().map(|weight| weight.id()).collect(),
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
    /// Without and with derivatives, each with the slab whose weights it holds.
    programs: [(Program<f32>, Option<usize>); 2],
    weights: Vec<VarId>,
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
        self.each(points, false, |row, value, _| u[row] = value)?;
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
        let (mut u, mut p, mut u_t) =
            (Array1::zeros(rows), vec![0.0; rows * dim], Array1::zeros(rows));
        self.each(points, true, |row, value, slopes| {
            (u[row], u_t[row]) =
                (value, f64::from(slopes[dim]) * scaling.spread / scaling.duration);
            for ((p, &slope), factor) in p[row * dim..].iter_mut().zip(slopes).zip(&factors) {
                *p = f64::from(slope) * factor;
            }
        })?;
        Ok(Gradients { u, p: Array2::from_shape_vec((rows, dim), p).expect("whole rows"), u_t })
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
        self.each(
            ndarray::aview1(point).insert_axis(ndarray::Axis(0)),
            true,
            |_, value, slopes| {
                u = value;
                for (axis, entry) in gradient.iter_mut().enumerate() {
                    *entry = f64::from(slopes[axis]) * equation.scaling.slope(axis);
                }
            },
        )?;
        Ok(u)
    }

    /// Hands `take` each point's row, its `u`, and with `derivatives` its scaled slopes.
    fn each(
        &mut self,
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
        let (program, loaded) = &mut self.programs[usize::from(derivatives)];
        let length = network.slab_length();
        for first in (0..points.nrows()).step_by(BLOCK_ROWS) {
            let block = points.slice(s![first..points.nrows().min(first + BLOCK_ROWS), ..]);
            if !block.fold(true, |all, value| all & value.is_finite()) {
                let row = first
                    + block
                        .rows()
                        .into_iter()
                        .take_while(|p| p.iter().all(|v| v.is_finite()))
                        .count();
                return Err(Error::Input(format!("point {} is not finite", row + 1)));
            }
            let slab_of = |t: &f64| {
                (((t / scaling.duration / length).ceil() - 1.0) as usize).min(slabs.len() - 1)
            };
            self.order.clear();
            self.order.extend(block.column(dim).iter().map(slab_of).zip(first..));
            self.order.sort_unstable();
            for members in self.order.chunk_by(|a, b| a.0 == b.0) {
                let slab = members[0].0;
                if loaded.replace(slab) != Some(slab) {
                    self.weights
                        .iter()
                        .zip(&slabs[slab])
                        .try_for_each(|(&id, w)| program.set(id, w))?;
                }
                let mut scaled = program.batch_mut(self.points, members.len());
                let rows =
                    scaled.as_slice_mut().expect("batch buffers are dense").par_chunks_mut(dim + 1);
                rows.zip(members).with_min_len(2048).for_each(|(scaled, &(_, row))| {
                    let point = points.row(row);
                    for (axis, &(low, high)) in problem.bounds().iter().enumerate() {
                        let wraps =
                            problem.periodic()[axis] && !(low..=high).contains(&point[axis]);
                        let x = if wraps {
                            low + (point[axis] - low).rem_euclid(high - low)
                        } else {
                            point[axis]
                        };
                        scaled[axis] = scaling.scaled_position(axis, x) as f32;
                    }
                    scaled[dim] = (point[dim] / scaling.duration - slab as f64 * length) as f32;
                });
                program.run()?;
                let values = program.output(self.value);
                let slopes = derivatives.then(|| program.output(self.slopes).to_slice()).flatten();
                for (at, (&(_, row), &value)) in members.iter().zip(&values).enumerate() {
                    if !value.is_finite() {
                        return Err(Error::Input(format!(
                            "u is not finite at point {}: is it far outside the domain?",
                            row + 1
                        )));
                    }
                    take(
                        row,
                        scaling.value(value.into()),
                        slopes.map_or(&[], |all| &all[at * (dim + 1)..][..=dim]),
                    );
                }
            }
        }
        Ok(())
    }
}

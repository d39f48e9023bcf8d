//! A solution, as one function of `(x, t)`: its values, and the paths that it steers. Only
//! `field.rs` knows what is behind it.

mod arrival;
mod certificate;
mod controller;
mod driver;
mod ends;
mod evaluator;
mod expressions;
mod field;
mod filter;
mod lookout;
mod obstacles;
mod ray;
mod recast;
mod refine;
mod response;
mod simulate;
mod source;
mod stepper;
mod trace;
mod tracer;

pub use certificate::{Certificate, FilterClaim};
pub use expressions::Expressions;
pub use filter::{Barrier, Filter, Wanted};
pub use simulate::{Expectation, Outcome, Simulation, Simulator};
pub use {controller::Controller, evaluator::Evaluator, refine::Refiner, trace::Trace};
pub(crate) use {field::Field, filter::Habit, response::Responder};

use crate::path::Layout;
use crate::plan::Probe;
use crate::{Error, Settings};
use hj_problems::Problem;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use std::sync::Arc;

/// The share of an axis by which a point that went through `f32` or text may lie outside it.
const SLACK: f64 = 1e-6;

/// A function of `(x, t)` that is cheap to clone. Points are rows `x1, …, xd, t`; periodic axes wrap.
/// With no horizon `t` is ignored, and may be left out. `u` is infinite where no path can do what is asked.
/// Outside the domain and the time span its values mean nothing: see [`covers`](Self::covers).
#[derive(Debug, Clone)]
pub struct Solution {
    pub(crate) field: Field,
    pub(crate) certificate: Option<Certificate>,
    /// The last certificate of its filter, which a later one of its controller leaves in force.
    pub(crate) filter_certificate: Option<Certificate>,
    pub(crate) history: Arc<[LossRecord]>,
    pub(crate) failure: Option<String>,
}

/// The loss at one point of training. It is the mean square of `u − R`, and is not the error.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct LossRecord {
    /// The slab, from 0.
    pub slab: usize,
    /// The steps so far, in all slabs.
    pub step: usize,
    /// The geometric mean of the loss since the record before.
    pub loss: f64,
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
    pub(crate) fn new(field: Field) -> Self {
        Self {
            field,
            certificate: None,
            filter_certificate: None,
            history: Arc::default(),
            failure: None,
        }
    }

    /// The problem that it solves.
    pub fn problem(&self) -> &Problem {
        self.field.problem()
    }

    pub(crate) fn layout(&self) -> Layout {
        Layout { dim: self.problem().dim() }
    }

    /// The settings that it was trained with. For a grid they say nothing.
    pub fn settings(&self) -> &Settings {
        self.field.settings()
    }

    /// The cells along each axis, if it is a grid and no network.
    pub fn cells(&self) -> Option<Vec<usize>> {
        self.field.cells()
    }

    /// The loss over the course of training.
    pub fn history(&self) -> &[LossRecord] {
        &self.history
    }

    /// Why its training stopped early, if it is what [`Trainer::salvage`](crate::Trainer::salvage) kept.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// Whether `point` lies where the solution was trained, give or take rounding.
    pub fn covers(&self, point: ArrayView1<f64>) -> bool {
        let (problem, times) = (self.problem(), self.times());
        let mut axes = point.iter().zip(problem.bounds()).zip(problem.periodic());
        let within = |value, (low, high), slack: f64| (low - slack..=high + slack).contains(&value);
        let is_in_time = match point.len().checked_sub(problem.dim()) {
            Some(0 | 1) if problem.is_steady() => true,
            Some(1) => within(point[problem.dim()], times, SLACK * times.1),
            _ => false,
        };
        is_in_time
            && axes.all(|((&x, &ends), &wraps)| wraps || within(x, ends, SLACK * (ends.1 - ends.0)))
    }

    /// `points`, at time 0 if there is no horizon.
    pub(crate) fn timed(&self, points: ArrayView2<f64>) -> Array2<f64> {
        recast::Timed::default().of(self.problem(), points.view()).to_owned()
    }

    /// The first and the last time that it covers. With no horizon both are 0.
    pub fn times(&self) -> (f64, f64) {
        let end = if self.problem().is_steady() { 0.0 } else { self.problem().t_end() };
        (if self.settings().final_time_only { end } else { 0.0 }, end)
    }

    /// Within how many half widths of the centre its gradient is fit to steer by, if beyond the domain.
    fn steers_within(&self, probe: &Probe) -> Option<f64> {
        self.field.steers_within(&probe.equation.domain())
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
}

//! A trained solution, as one function of `(x, t)`.

use crate::equation::Equation;
use crate::known::Known;
use crate::network::Network;
use crate::scaling::Scaling;
use crate::{Error, LossRecord, Options, Settings};
use hj_problems::Problem;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

/// The networks of all slabs. Points are rows `x1, …, xd, t`; periodic axes wrap. Outside the domain
/// and the time span it extrapolates, and the values mean nothing: see [`covers`](Self::covers).
#[derive(Debug, Clone)]
pub struct Solution {
    pub(crate) equation: Equation,
    pub(crate) network: Network,
    pub(crate) slabs: Vec<Vec<Array2<f32>>>,
    settings: Settings,
    history: Vec<LossRecord>,
    failure: Option<String>,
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
        known: Known,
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
        let equation = Equation { known, ..Equation::new(problem, scaling) };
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
        Ok(Self { equation, network, slabs, settings, history, failure: None })
    }

    pub(crate) fn failed(self, failure: Option<String>) -> Self {
        Self { failure, ..self }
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

    /// Why its training stopped early, if it is what [`Trainer::salvage`](crate::Trainer::salvage) kept.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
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
}

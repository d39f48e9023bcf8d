//! A solution, with its compiled evaluator and controller kept for the next call.

use crate::jobs::{detached, guarded, lock, watched};
use crate::problem::Problem;
use crate::wanted::Driving;
use hj_train::{
    Certifier, Checker, Controller, Error, Evaluator, Filter, Outcome, RunFolder, Simulator,
};
use ndarray::{Array1, Axis, aview1, s};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Matrix<'py> = Bound<'py, PyArray2<f64>>;
type Points<'py> = PyReadonlyArray2<'py, f64>;
/// The hold, whether to refine, a driver to filter, and the seed of the noise.
type Steering = (Option<f64>, bool, Option<Driving>, u64);

/// The rows of one job, which bound the work that goes on after Ctrl-C.
const BLOCK_ROWS: usize = 1 << 19;

#[pyclass(frozen)]
pub struct Solution {
    inner: Mutex<hj_train::Solution>,
    evaluator: Arc<Mutex<Option<Evaluator<'static>>>>,
    controller: Arc<Mutex<Option<Controller>>>,
    /// With the level and the rate that were asked of it.
    filter: Mutex<Option<([Option<f64>; 2], Filter)>>,
}

/// Lends what `kept` holds to `work`. It is out of the lock meanwhile, so that no caller waits for another.
fn borrowing<K, T>(
    kept: &Mutex<Option<K>>,
    make: impl FnOnce() -> Result<K, Error>,
    work: impl FnOnce(&mut K) -> Result<T, Error>,
) -> Result<T, Error> {
    let taken = lock(kept).take();
    let mut own = taken.map_or_else(make, Ok)?;
    let result = work(&mut own);
    *lock(kept) = Some(own);
    result
}

impl From<hj_train::Solution> for Solution {
    fn from(solution: hj_train::Solution) -> Self {
        Self {
            inner: solution.into(),
            evaluator: Arc::default(),
            controller: Arc::default(),
            filter: Mutex::default(),
        }
    }
}

impl Solution {
    pub fn get(&self) -> hj_train::Solution {
        lock(&self.inner).clone()
    }

    fn evaluating<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Evaluator<'static>) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let (solution, kept) = (self.get(), self.evaluator.clone());
        detached(py, move || borrowing(&kept, || solution.evaluator(), work))
    }

    fn simulating<T: Send + 'static>(
        &self,
        (step, refine, driving, seed): Steering,
        progress: &Bound<PyAny>,
        work: impl FnOnce(Simulator) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let solution = self.get();
        let raised = driving.as_ref().map(Driving::raised);
        let result = watched(progress, None, move |watcher| {
            let simulator =
                step.into_iter().fold(solution.simulator()?, Simulator::step).watcher(watcher);
            let simulator = if refine { simulator.refined() } else { simulator }.seed(seed);
            work(driving.into_iter().try_fold(simulator, |simulator, own| own.steers(simulator))?)
        });
        raised.and_then(|slot| lock(&slot).take()).map_or(result, Err)
    }
}

#[pymethods]
impl Solution {
    #[classattr]
    const BLOCK_ROWS: usize = BLOCK_ROWS;

    #[staticmethod]
    fn load(py: Python, folder: PathBuf) -> PyResult<Self> {
        detached(py, || hj_train::Solution::load(folder).map(Into::into))
    }

    fn save(&self, py: Python, folder: PathBuf, replace: bool) -> PyResult<()> {
        let solution = self.get();
        // Ctrl-C waits for this, so that no run is left half written.
        py.detach(|| {
            guarded(|| match replace {
                true => RunFolder::lock(folder)?.save(&solution),
                false => solution.save(folder),
            })
        })
    }

    fn problem(&self) -> Problem {
        Problem(self.get().problem().clone())
    }

    /// Its plain facts, as JSON.
    fn describe(&self) -> String {
        let solution = self.get();
        serde_json::json!({
            "settings": solution.cells().is_none().then(|| solution.settings()),
            "cells": solution.cells(),
            "history": solution.history(),
            "failure": solution.failure(),
            "certificate": solution.certificate().map(|certificate| (certificate, certificate.to_string())),
        })
        .to_string()
    }

    /// The first and the last time that it covers.
    fn times(&self) -> (f64, f64) {
        lock(&self.inner).times()
    }

    /// How many of the rows `[x, t]` lie where it was not trained, and the index of the first.
    fn uncovered(&self, points: Points) -> Option<(usize, usize)> {
        let points = points.as_array();
        let solution = lock(&self.inner);
        let mut outside = (0..points.nrows()).filter(|&row| !solution.covers(points.row(row)));
        outside.next().map(|first| (1 + outside.count(), first))
    }

    fn values<'py>(&self, points: Points<'py>) -> PyResult<Vector<'py>> {
        let (py, points) = (points.py(), points.to_owned_array());
        Ok(self.evaluating(py, move |evaluator| evaluator.values(points.view()))?.into_pyarray(py))
    }

    fn gradients<'py>(&self, points: Points<'py>) -> PyResult<(Matrix<'py>, Vector<'py>)> {
        let (py, points) = (points.py(), points.to_owned_array());
        let found = self.evaluating(py, move |evaluator| evaluator.gradients(points.view()))?;
        Ok((found.p.into_pyarray(py), found.u_t.into_pyarray(py)))
    }

    fn arrivals<'py>(&self, places: Points<'py>) -> PyResult<Vector<'py>> {
        let (py, places) = (places.py(), places.to_owned_array());
        Ok(self
            .evaluating(py, move |evaluator| evaluator.arrivals(places.view()))?
            .into_pyarray(py))
    }

    /// The refined values, and why some may not be.
    fn refined<'py>(
        &self,
        points: Points<'py>,
        progress: &Bound<PyAny>,
    ) -> PyResult<(Vector<'py>, Option<&'static str>)> {
        let (py, points) = (points.py(), points.to_owned_array());
        let solution = self.get();
        let (values, caveat) = watched(progress, None, move |watcher| {
            let mut refiner = solution.refiner()?.watcher(watcher);
            Ok((refiner.gradients(points.view())?.u, refiner.caveat()))
        })?;
        Ok((values.into_pyarray(py), caveat))
    }

    fn arrival_caveat(&self) -> Option<&'static str> {
        lock(&self.inner).arrival_caveat()
    }

    fn refined_controls<'py>(&self, points: Points<'py>) -> PyResult<Matrix<'py>> {
        let (py, points, solution) = (points.py(), points.to_owned_array(), self.get());
        Ok(detached(py, move || solution.refiner()?.inputs(points.view()))?.1.into_pyarray(py))
    }

    fn controls<'py>(&self, points: Points<'py>) -> PyResult<Matrix<'py>> {
        let (py, points) = (points.py(), points.to_owned_array());
        let (solution, kept) = (self.get(), self.controller.clone());
        let inputs = detached(py, move || {
            borrowing(
                &kept,
                || solution.controller(),
                |controller| controller.inputs(points.view()),
            )
        });
        Ok(inputs?.into_pyarray(py))
    }

    /// One query is too short to be worth another thread, or letting go of the GIL. It gives nothing if more
    /// is to be done: the controller is yet to be compiled, or the point calls for a warning.
    fn control_at<'py>(
        &self,
        x: PyReadonlyArray1<'py, f64>,
        t: f64,
        inputs: usize,
    ) -> PyResult<Option<Vector<'py>>> {
        let point = Vec::from_iter(x.as_array().iter().copied().chain([t]));
        let is_covered = lock(&self.inner).covers(aview1(&point));
        let mut kept = lock(&self.controller);
        let Some(controller) = kept.as_mut().filter(|_| is_covered) else { return Ok(None) };
        let mut inputs = vec![0.0; inputs];
        guarded(|| controller.at(&point, &mut inputs))?;
        drop(kept);
        Ok(Some(inputs.into_pyarray(x.py())))
    }

    fn filtered<'py>(
        &self,
        points: Points<'py>,
        wanted: Points<'py>,
        asked: [Option<f64>; 2],
    ) -> PyResult<Matrix<'py>> {
        let (py, points, wanted) = (points.py(), points.to_owned_array(), wanted.to_owned_array());
        let solution = self.get();
        let kept = lock(&self.filter).take().filter(|(own, _)| *own == asked);
        let is_quick = points.nrows() == 1 && kept.is_some();
        let work = move || {
            let mut filter = match kept {
                Some((_, filter)) => filter,
                None => {
                    let (own, [level, rate]) = (solution.barrier()?, asked);
                    solution.filter_to(
                        own.level(level.unwrap_or(own.level)).rate(rate.unwrap_or(own.rate)),
                    )?
                }
            };
            Ok((filter.controls(points.view(), wanted.view())?, filter))
        };
        let (controls, filter) = if is_quick { guarded(work) } else { detached(py, work) }?;
        *lock(&self.filter) = Some((asked, filter));
        Ok(controls.into_pyarray(py))
    }

    /// The level and the rate of its filter.
    fn barrier(&self, py: Python) -> PyResult<(f64, f64)> {
        let solution = self.get();
        detached(py, move || solution.barrier().map(|own| (own.level, own.rate)))
    }

    /// The check as JSON, and in words. `known` has rows `[x, t, u]`.
    fn check(
        &self,
        tolerance: Option<f64>,
        known: Option<Points>,
        focus: Option<Points>,
        arrivals: bool,
        progress: &Bound<PyAny>,
    ) -> PyResult<(String, String)> {
        let mut checker = tolerance.into_iter().fold(self.get().checker(), Checker::tolerance);
        if let Some(rows) = known.as_ref().map(Points::as_array).filter(|rows| rows.ncols() > 0) {
            checker = checker.against(rows.slice(s![.., ..-1]), rows.slice(s![.., -1]));
        }
        if let Some(states) = focus {
            checker = checker.focus(states.as_array());
        }
        let checker = if arrivals { checker.arrivals() } else { checker };
        let check = watched(progress, None, |watcher| checker.watcher(watcher).run())?;
        Ok((serde_json::json!(check).to_string(), check.to_string()))
    }

    /// The certificate as JSON, and in words. The solution keeps one that has a level.
    fn certify(
        &self,
        risk: f64,
        confidence: f64,
        step: Option<f64>,
        seed: u64,
        filtering: (bool, Option<f64>),
        progress: &Bound<PyAny>,
    ) -> PyResult<(String, String)> {
        let solution = self.get();
        let certificate = watched(progress, None, move |watcher| {
            let certifier = step.into_iter().fold(solution.certifier()?, Certifier::step);
            let certifier = if filtering.0 { certifier.filtered(filtering.1) } else { certifier };
            certifier.risk(risk).confidence(confidence).seed(seed).watcher(watcher).run()
        })?;
        if certificate.level.is_some() {
            let certified = self.get().with_certificate(certificate.clone());
            *lock(&self.inner) = certified;
            *lock(&self.filter) = None;
        }
        Ok((serde_json::json!(certificate).to_string(), certificate.to_string()))
    }

    /// The times, the states, the inputs, the value, the time to go when the outcome was decided, and whether that is unsure.
    fn path<'py>(
        &self,
        x: Vec<f64>,
        t: f64,
        steering: Steering,
        progress: &Bound<'py, PyAny>,
    ) -> PyResult<Path<'py>> {
        let py = progress.py();
        let path = self.simulating(steering, progress, move |simulator| simulator.path(&x, t))?;
        let Outcome { value, success, decided_at, unsure, .. } = path.outcome;
        let outcome = (value, success, decided_at, unsure, path.corrections);
        Ok((
            path.t.into_pyarray(py),
            path.x.into_pyarray(py),
            path.inputs.into_pyarray(py),
            outcome,
        ))
    }

    /// The mean of noisy paths, and its standard error.
    fn expectation(
        &self,
        x: Vec<f64>,
        t: f64,
        paths: usize,
        steering: Steering,
        progress: &Bound<PyAny>,
    ) -> PyResult<(f64, f64)> {
        let found =
            self.simulating(steering, progress, move |own| own.expectation(&x, t, paths))?;
        Ok((found.mean, found.standard_error))
    }

    /// Rows `[value, success, unsure]`.
    fn outcomes<'py>(
        &self,
        starts: Points<'py>,
        steering: Steering,
        progress: &Bound<PyAny>,
    ) -> PyResult<Matrix<'py>> {
        let (py, starts) = (starts.py(), starts.to_owned_array());
        let found = self
            .simulating(steering, progress, move |simulator| simulator.outcomes(starts.view()))?;
        let values = Array1::from_iter(found.iter().map(|outcome| outcome.value));
        let successes =
            Array1::from_iter(found.iter().map(|outcome| f64::from(outcome.success == Some(true))));
        let unsure = Array1::from_iter(found.iter().map(|outcome| f64::from(outcome.unsure)));
        Ok(ndarray::stack![Axis(1), values, successes, unsure].into_pyarray(py))
    }

    fn trace<'py>(
        &self,
        py: Python<'py>,
        x: Vec<f64>,
        t: f64,
        refine: bool,
    ) -> PyResult<(Vector<'py>, Matrix<'py>, Matrix<'py>, Vector<'py>)> {
        let solution = self.get();
        let path = detached(py, move || {
            if refine { solution.refiner()?.trace(&x, t) } else { solution.trace(&x, t) }
        })?;
        Ok((
            path.t.into_pyarray(py),
            path.x.into_pyarray(py),
            path.p.into_pyarray(py),
            path.u.into_pyarray(py),
        ))
    }
}

type Path<'py> =
    (Vector<'py>, Matrix<'py>, Matrix<'py>, (f64, Option<bool>, Option<f64>, bool, usize));

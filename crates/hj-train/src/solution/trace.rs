//! The optimal path through a point.

use super::Solution;
use super::stepper::Batch;
use super::tracer::Tracer;
use crate::Error;
use crate::error::refuse;
use crate::plan::Probe;
use ndarray::{Array1, Array2, Axis, aview1, concatenate};

/// The fewest and the most steps of a path, and those for each of its turns.
const STEPS: [f64; 3] = [200.0, 20_000.0, 20.0];
/// How far to the side the gradient is read, in half widths: past a ridge as the network rounds it.
const NUDGE: f64 = 0.04;
/// What a nudged path must gain, in spreads of `u`, to be preferred.
const CLEAR_GAIN: f64 = 2e-3;

/// An optimal path, with one row or entry for each time, from the last down to 0. It ends early if
/// it meets a Dirichlet boundary. Periodic axes are not wrapped, so it has no jumps.
///
/// With no horizon its times count up from 0, and it ends on its source or its target.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The times.
    pub t: Array1<f64>,
    /// The positions.
    pub x: Array2<f64>,
    /// The costates.
    pub p: Array2<f64>,
    /// The values.
    pub u: Array1<f64>,
}

impl Solution {
    /// The optimal path through `x` at time `t`. For a game it is the path of best play by both sides.
    /// Where two paths are equally good it takes one of them.
    ///
    /// # Errors
    /// If the point has the wrong length or lies where the solution was not trained, or the path is
    /// not finite.
    pub fn trace(&self, x: &[f64], t: f64) -> Result<Trace, Error> {
        let (dim, point) = (self.problem().dim(), self.covered_point(x, t)?);
        if self.problem().noise().is_some() {
            refuse!("with noise no one path is the best; simulate a control problem to draw some");
        } else if self.problem().needs_recast() {
            return self.trace_to_its_end(x, t);
        }
        let probe = Probe::new(self.problem())?;
        let (scaling, mut history) = (&probe.equation.scaling, Vec::new());
        let steps = (STEPS[2] * probe.stiffness.floor()).clamp(STEPS[0], STEPS[1]);
        let steps = if t > 0.0 { steps as usize } else { 0 };
        // On a ridge the network's gradient is a mean of two good costates, and may be none itself. So
        // further paths set out with the gradient from either side along each axis.
        let nudges = Array2::from_shape_fn((2 * dim + 1, dim), |(path, axis)| {
            NUDGE * (f64::from(path == 2 * axis + 1) - f64::from(path == 2 * axis + 2))
        });
        let points = point.broadcast((nudges.nrows(), dim + 1)).expect("one row");
        Tracer::new(self, &probe)?
            .follow(points, Some(&nudges), steps, |_, paths| history.push(paths.clone()))?;

        let (path, last) = best_path(&probe, &history);
        let inside = history.iter().take_while(|paths| paths.inside[[path, 0]] != 0.0).count();
        let rows = history.len().min(inside + 1);
        let at = |row: usize| &history[row.min(last)];
        let time = |row: usize| if row == steps { 0.0 } else { history[row].time[[path, 0]] };
        let position = |(row, axis)| scaling.position(axis, at(row).position[[path, axis]]);
        let costate = |(row, axis)| at(row).costate[[path, axis]] * scaling.slope(axis);
        let trace = Trace {
            t: (0..rows).map(|row| time(row) * scaling.duration).collect(),
            x: Array2::from_shape_fn((rows, dim), position),
            p: Array2::from_shape_fn((rows, dim), costate),
            u: (0..rows).map(|row| scaling.value(at(row).value[[path, 0]])).collect(),
        };
        match trace.x.iter().chain(&trace.p).chain(&trace.u).all(|value| value.is_finite()) {
            true => Ok(trace),
            false => Err(Error::Diverged("the path is not finite; check the solution".into())),
        }
    }

    /// The path that the controller drives, or with no controls the ray.
    fn trace_to_its_end(&self, head: &[f64], t: f64) -> Result<Trace, Error> {
        let start = [head, &[t]].concat();
        if self.values(aview1(&start).insert_axis(Axis(0)))?[0].is_infinite() {
            refuse!("u is infinite at {head:?}, so no path from there can do what is asked");
        }
        let (t, x) = if self.problem().system().is_some() {
            self.simulator()?.path(head, t).map(|path| (path.t, path.x))?
        } else {
            let stops = self.rays(aview1(head).insert_axis(Axis(0)))?.swap_remove(0).stops;
            let x =
                Array2::from_shape_fn((stops.len(), head.len()), |(row, axis)| stops[row].1[axis]);
            (stops.iter().map(|stop| stop.0).collect(), x)
        };
        let found =
            self.gradients(concatenate![Axis(1), x, t.view().insert_axis(Axis(1))].view())?;
        Ok(Trace { t, x, p: found.p, u: found.u })
    }

    /// `[x, t]`, if the solution was trained there.
    pub(super) fn covered_point(&self, x: &[f64], t: f64) -> Result<Array1<f64>, Error> {
        let (dim, point) = (self.problem().dim(), Array1::from([x, &[t]].concat()));
        if x.len() != dim {
            refuse!("the point has {} coordinates, but the dimension is {dim}", x.len());
        } else if !self.covers(point.view()) {
            refuse!("the point {x:?} at time {t} is outside the domain or the time span");
        }
        Ok(point)
    }
}

/// Which path does best, or in a game comes nearest to the solution's value; and the step at which it stops.
fn best_path(probe: &Probe, history: &[Batch]) -> (usize, usize) {
    let (last, sign) = (history.len() - 1, probe.equation.sense.sign());
    let worth = |step: usize, path: usize| history[step].worth[[path, 0]];
    let regret = |path: usize| {
        let gap = worth(last, path) - history[0].value[[0, 0]];
        let regret = if sign == 0.0 { gap.abs() } else { sign * gap };
        regret.min(f64::INFINITY) - if path == 0 { CLEAR_GAIN } else { 0.0 }
    };
    let path = (0..history[0].time.nrows()).min_by(|&a, &b| regret(a).total_cmp(&regret(b)));
    let path = path.unwrap_or(0);
    let is_best = |&step: &usize| worth(step, path) == worth(last, path);
    (path, probe.equation.bounds.stop.and_then(|_| (0..last).find(is_best)).unwrap_or(last))
}

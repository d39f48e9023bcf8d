//! When the front reaches a place.

use super::Evaluator;
use crate::Error;
use crate::error::refuse;
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};

/// The even steps in which time is searched. A front that comes and goes within one is missed.
const STEPS: usize = 128;
/// The halvings of the step in which it arrives, which reach the precision of `f32`.
const HALVINGS: usize = 17;

impl Evaluator<'_> {
    /// For each of the rows `x1, …, xd`, the first time at which `u` is at or under 0: 0 if it starts
    /// so, and infinity if it never is.
    ///
    /// # Errors
    /// Unless `places` has `d` columns of finite numbers, and the solution covers all times.
    pub fn arrivals(&mut self, places: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let (dim, (first, last)) = (self.solution.problem().dim(), self.solution.times());
        if places.ncols() != dim {
            refuse!("places need {dim} columns, not {}", places.ncols());
        } else if first > 0.0 {
            refuse!("this run was trained at the final time alone, so it has no arrival times");
        }
        let mut has_arrived = |rows: &[usize], time: &dyn Fn(usize) -> f64| {
            let times = Array2::from_shape_fn((rows.len(), 1), |(at, _)| time(rows[at]));
            let values =
                self.values(concatenate![Axis(1), places.select(Axis(0), rows), times].view())?;
            Ok::<_, Error>(values.map(|&u| u <= 0.0))
        };
        let mut arrivals = Array1::from_elem(places.nrows(), f64::INFINITY);
        let mut waiting = Vec::from_iter(0..places.nrows());
        for time in (0..=STEPS).map(|step| last * step as f64 / STEPS as f64) {
            let arrived = has_arrived(&waiting, &|_| time)?;
            waiting
                .iter()
                .zip(arrived)
                .filter(|(_, has)| *has)
                .for_each(|(&row, _)| arrivals[row] = time);
            waiting.retain(|&row| arrivals[row].is_infinite());
        }
        let reached = Vec::from_iter((0..places.nrows()).filter(|&row| arrivals[row].is_normal()));
        for step in (1..=HALVINGS).map(|halving| last / (STEPS << halving) as f64) {
            let arrived = has_arrived(&reached, &|row| arrivals[row] - step)?;
            reached
                .iter()
                .zip(arrived)
                .filter(|(_, has)| *has)
                .for_each(|(&row, _)| arrivals[row] -= step);
        }
        Ok(arrivals)
    }
}

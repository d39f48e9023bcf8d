//! The error of arrival times: that of `u` on the front, over the rate at which `u` falls there.

use super::evidence::Evidence;
use super::report::ArrivalError;
use super::sample::{Part, Sample, fresh_points};
use crate::{Error, Solution};
use ndarray::{Array1, Array2, Axis, concatenate};

const PLACES: usize = 1000;

/// Points at which the solution's front passes.
pub(super) struct Front {
    pub sample: Sample,
    /// For a source with no inside, how far each time may be off for being extrapolated.
    doubts: Array1<f64>,
}

impl Front {
    pub fn find(solution: &Solution) -> Result<Self, Error> {
        let places = solution.layout().positions(&fresh_points(solution, PLACES, 3)).to_owned();
        let (times, doubts) = solution.evaluator()?.passages(places.view())?;
        let rows = Vec::from_iter(
            (0..PLACES).filter(|&row| times[row].is_normal() && doubts[row].is_finite()),
        );
        let points: Array2<f64> = concatenate![Axis(1), places, times.insert_axis(Axis(1))];
        let sample = Sample::of(Part::Front, points.select(Axis(0), &rows));
        Ok(Self { sample, doubts: doubts.select(Axis(0), &rows) })
    }

    /// `None` if there is no front, or no evidence on it.
    pub fn error(
        &self,
        solution: &Solution,
        evidence: &Evidence,
    ) -> Result<Option<ArrivalError>, Error> {
        let Some((points, findings)) = evidence.kept(Part::Front) else { return Ok(None) };
        let rates = solution.gradients(points.view())?.u_t;
        let doubt_at = |row: usize| {
            let own = self.sample.points.outer_iter().position(|point| point == points.row(row));
            own.map_or(0.0, |own| self.doubts[own])
        };
        let errors = findings.iter().zip(rates).enumerate().map(|(row, (at, rate))| {
            let late = (at.error.abs() + at.half_width) / rate.abs();
            late.hypot(doubt_at(row)).min(solution.times().1)
        });
        let mut errors = Vec::from_iter(errors);
        errors.sort_by(f64::total_cmp);
        let within = |share: f64| errors[(share * (errors.len() - 1) as f64).ceil() as usize];
        Ok(Some(ArrivalError {
            points: errors.len(),
            median: within(0.5),
            high: within(0.9),
            max: within(1.0),
        }))
    }
}

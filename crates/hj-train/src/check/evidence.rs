//! What every kind of evidence gives: true values at some points, and a solution's errors there.

use super::sample::{Part, Sample};
use crate::error::refuse;
use crate::{Error, Solution};
use ndarray::{Array1, Array2, ArrayView1, Axis};

/// The points of a part that are kept, for what is measured from them afterwards.
pub(super) const KEPT_POINTS: usize = 1024;

#[derive(Default)]
pub(super) struct Evidence {
    pub description: String,
    /// What it rests on.
    pub assumes: Option<&'static str>,
    /// The findings of each part, and its first points.
    parts: [(Vec<Finding>, Vec<Array1<f64>>); 4],
    /// The part of each point, in the order in which they came.
    order: Vec<Part>,
    /// The largest error, and its point.
    pub worst: Option<(f64, Vec<f64>)>,
    /// For grids, the mean square by which the truth may itself be off, over that of its change.
    pub doubt_in_changes: Option<f64>,
    pub is_bracket: bool,
}

/// What was found at one point.
#[derive(Clone, Copy, Default)]
pub(super) struct Finding {
    pub weight: f64,
    pub truth: f64,
    /// The solution's value less the true one.
    pub error: f64,
    /// If the truth is only known to lie in a bracket about it, half of that bracket's width.
    pub half_width: f64,
    /// If it comes from grids, how much it changed between the last two.
    pub change: f64,
}

impl Evidence {
    pub fn new(description: String) -> Self {
        Self { description, ..Self::default() }
    }

    pub fn with(
        mut self,
        solution: &Solution,
        sample: &Sample,
        truth: ArrayView1<f64>,
    ) -> Result<Self, Error> {
        let values = solution.values(sample.points.view())?;
        for (row, &(part, weight)) in sample.roles.iter().enumerate() {
            let (point, error) = (sample.points.row(row), values[row] - truth[row]);
            if !error.is_finite() {
                refuse!("{}: the value at {point} is not finite", self.description);
            } else if self.worst.as_ref().is_none_or(|worst| error.abs() > worst.0) {
                self.worst = Some((error.abs(), point.to_vec()));
            }
            let (findings, points) = &mut self.parts[part as usize];
            findings.push(Finding { weight, truth: truth[row], error, ..Finding::default() });
            points.extend((points.len() < KEPT_POINTS).then(|| point.to_owned()));
            self.order.push(part);
        }
        Ok(self)
    }

    pub fn assuming(self, assumes: &'static str) -> Self {
        Self { assumes: Some(assumes), ..self }
    }

    /// The truth comes from grids that differ by `changes`, and may be off by the mean square `doubt`.
    pub fn doubted(mut self, doubt: f64, changes: ArrayView1<f64>) -> Self {
        self.annotate(changes, |finding| &mut finding.change);
        let difference = changes.dot(&changes) / changes.len() as f64;
        Self { doubt_in_changes: Some(doubt / difference.max(f64::MIN_POSITIVE)), ..self }
    }

    /// The truth lies within `half_widths` of what was given.
    pub fn bracketed(mut self, half_widths: ArrayView1<f64>) -> Self {
        self.annotate(half_widths, |finding| &mut finding.half_width);
        Self { is_bracket: true, ..self }
    }

    fn annotate(&mut self, values: ArrayView1<f64>, field: fn(&mut Finding) -> &mut f64) {
        let mut parts = self.parts.each_mut().map(|(findings, _)| findings.iter_mut());
        for (&part, &value) in self.order.iter().zip(values) {
            *field(parts[part as usize].next().expect("one for each point")) = value;
        }
    }

    pub fn of(&self, part: Part) -> &[Finding] {
        &self.parts[part as usize].0
    }

    /// The first points of a part, if it has any, and what was found there.
    pub fn kept(&self, part: Part) -> Option<(Array2<f64>, &[Finding])> {
        let (findings, points) = &self.parts[part as usize];
        let stacked =
            ndarray::stack(Axis(0), &Vec::from_iter(points.iter().map(|point| point.view())));
        Some((stacked.ok()?, &findings[..points.len()]))
    }
}

/// The weighted mean of what `each` makes of a finding.
pub(super) fn mean(findings: &[Finding], each: impl Fn(&Finding) -> f64) -> f64 {
    findings.iter().map(|finding| each(finding) * finding.weight).sum::<f64>()
        / findings.iter().map(|finding| finding.weight).sum::<f64>()
}

/// The weighted variance of the same.
pub(super) fn variance(findings: &[Finding], each: impl Fn(&Finding) -> f64) -> f64 {
    let centre = mean(findings, &each);
    mean(findings, |finding| (each(finding) - centre).powi(2))
}

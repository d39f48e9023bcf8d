//! The sets that the inputs are chosen from.

use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Some columns of the inputs that are chosen from one set. Its size is in the system's `ends`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct InputSet {
    pub columns: Range<usize>,
    pub kind: Kind,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Range,
    Ball,
    /// Its members, each with an entry for every column.
    Values(Vec<Vec<f64>>),
    Unbounded,
}

/// An unbounded input is sought no further out than this.
pub(super) const FURTHEST: f64 = 1e7;

impl InputSet {
    /// Moves its columns of `inputs` to the nearest member. `low` and `high` are the ends of every column.
    pub fn project(&self, inputs: &mut [f64], [low, high]: [&[f64]; 2]) {
        let (first, own) = (self.columns.start, &mut inputs[self.columns.clone()]);
        match &self.kind {
            Kind::Range => {
                for (col, input) in (first..).zip(own) {
                    *input = input.max(low[col]).min(high[col]);
                }
            }
            Kind::Ball => {
                let length = own.iter().map(|input| input * input).sum::<f64>().sqrt();
                if length > high[first] {
                    own.iter_mut().for_each(|input| *input *= high[first] / length);
                }
            }
            Kind::Values(members) => {
                let distance = |member: &[f64]| -> f64 {
                    member.iter().zip(&*own).map(|(a, b)| (a - b).powi(2)).sum()
                };
                let nearest = members.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
                nearest.into_iter().for_each(|member| own.copy_from_slice(member));
            }
            Kind::Unbounded => {
                own.iter_mut().for_each(|input| *input = input.clamp(-FURTHEST, FURTHEST))
            }
        }
    }

    /// Whether it can be used with so many `columns` of inputs, since it may come from a saved run.
    pub fn fits(&self, columns: usize) -> bool {
        let has_members = match &self.kind {
            Kind::Values(members) => {
                members.iter().all(|member| member.len() == self.columns.len())
            }
            _ => true,
        };
        !self.columns.is_empty() && self.columns.end <= columns && has_members
    }
}

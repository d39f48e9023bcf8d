//! The sets that the inputs are chosen from.

use super::{Polytope, System};
use hj_ad::{Var, concat};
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
    Polytope(Polytope),
    Unbounded,
}

/// An unbounded input is sought no further out than this.
pub(super) const FURTHEST: f64 = 1e7;
/// A point this near to a polytope, as a share of its size, is a member but for the rounding of `f32`.
const ON_A_FACE: f64 = 5e-7;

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
            Kind::Polytope(polytope) => polytope.project(own),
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
            Kind::Polytope(polytope) => polytope.size() == self.columns.len(),
            _ => true,
        };
        !self.columns.is_empty() && self.columns.end <= columns && has_members
    }
}

impl System {
    /// Records the allowed controls that are nearest to `controls`. `None` if it has no controls, or
    /// was recorded from code by a release that kept no sets.
    pub fn nearest_controls<'t>(
        &self,
        x: Var<'t>,
        controls: Var<'t>,
        t: Var<'t>,
    ) -> Option<Var<'t>> {
        let (ends, count) = (self.ends.as_ref()?.record(&[x, x, t]), self.input_columns());
        let [low, high] = [0, count].map(|first| ends.cols(first..first + count));
        let parts = self.control_sets().map(|set| {
            let [own, low, high] = [controls, low, high].map(|all| all.cols(set.columns.clone()));
            set.kind.nearest(own, [low, high])
        });
        let parts = Vec::from_iter(parts);
        (!parts.is_empty()).then(|| concat(&parts))
    }

    /// Whether a mixture of allowed controls is allowed.
    pub fn has_convex_controls(&self) -> bool {
        !self.control_sets().any(|set| matches!(set.kind, Kind::Values(_)))
    }

    fn control_sets(&self) -> impl Iterator<Item = &InputSet> {
        self.sets.iter().filter(|set| set.columns.end <= self.controls)
    }
}

impl Kind {
    /// What [`InputSet::project`] computes, recorded. A member keeps its bits.
    fn nearest<'t>(&self, own: Var<'t>, [low, high]: [Var<'t>; 2]) -> Var<'t> {
        match self {
            Self::Range => own.max(low).min(high),
            Self::Ball => {
                let (length, radius) = (own.norm(), high.col(0));
                length.gt(radius).select(own * (radius / length), own)
            }
            Self::Values(members) => {
                // Unlike the distance, this does not lose the member to rounding when `own` is far away.
                let scored = members.iter().map(|member| {
                    let member = own.tape().row(member);
                    ((own - member * 0.5).dot(member), member.broadcast(own.shape()))
                });
                let better = |(best, chosen): (Var<'t>, Var<'t>), (score, member): (Var<'t>, _)| {
                    (best.max(score), score.gt(best).select(member, chosen))
                };
                scored.reduce(better).map_or(own, |(_, member)| member)
            }
            Self::Polytope(polytope) => {
                let (nearest, size) = (polytope.nearest(own), low.abs().max(high.abs()));
                (nearest - own).abs().le(size * ON_A_FACE).row_min().select(own, nearest)
            }
            Self::Unbounded => own.clamp(-FURTHEST, FURTHEST),
        }
    }
}

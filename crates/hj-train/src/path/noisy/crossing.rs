//! The chance that a noisy path has touched a set or a face between two nodes.
//!
//! Looking only at the nodes would miss an amount of the order of the root of the step. Between them the
//! path is a Brownian bridge, which stays off a level at distances `a` and `b` with the chance
//! `1 − exp(−2ab / variance)`. Weighing by that chance also makes a path's value differentiable.

use crate::path::{Equation, State};
use hj_ad::{Var, concat, grad};

/// Keeps quotients finite where the noise does not move a level.
const TINY: f64 = 1e-14;

/// What the sets and the faces take of one step.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<'t> {
    /// The chance that the path goes on.
    pub kept: Var<'t>,
    /// What it costs if it does not: its cost until it ends, and what it is paid there.
    pub cost: Var<'t>,
}

impl<'t> Crossing<'t> {
    /// The mean cost of a path that costs `going_on` unless it ends in this step.
    pub fn mean(self, going_on: Var<'t>) -> Var<'t> {
        self.kept.mul_or_zero(going_on) + (1.0 - self.kept).mul_or_zero(self.cost)
    }
}

/// The chance of touching a level that is `before` and `after` away, and the share of the step by then.
fn bridge<'t>([before, after, variance]: [Var<'t>; 3]) -> [Var<'t>; 2] {
    let before = before.max(0.0);
    [
        (-2.0 * before * after.max(0.0) / (variance + TINY)).exp(),
        before / (before + after.abs() + TINY),
    ]
}

impl Equation {
    /// Each function that is at most 0 where noisy paths end, and what they are paid there.
    pub fn endings<'t>(&self, z: Var<'t>, s: Var<'t>) -> Vec<[Var<'t>; 2]> {
        if self.problem.noise().is_none() {
            return Vec::new();
        }
        let all = self.problem.endings(self.position(z), s * self.scaling.duration);
        all.into_iter().map(|[level, paid]| [level, self.scaled_value(paid)]).collect()
    }

    /// The least of those functions and of the distances to Dirichlet faces. Paths go on where it is positive.
    pub fn clearance<'t>(&self, z: Var<'t>, s: Var<'t>) -> Option<Var<'t>> {
        let faces = self.problem.has_dirichlet().then(|| 1.0 - self.domain().distance(z));
        self.endings(z, s).into_iter().map(|[level, _]| level).chain(faces).reduce(Var::min)
    }

    /// That of the step `from` one state `to` the next, if paths can end.
    pub fn crossing<'t>(
        &self,
        [from, to]: [State<'t>; 2],
        inputs: Option<Var<'t>>,
    ) -> Option<Crossing<'t>> {
        let between = |share: Var<'t>| from.zip(to, |from, to| share.mul_or_zero(to - from) + from);
        let (span, middle) = (from.time - to.time, between(from.time.tape().scalar(0.5)));
        let variance = |v| self.variance(middle.position, inputs, v, middle.time) * span;
        // The level there, and its gradient.
        let level = |index: usize, at: State<'t>| {
            let own = at.position.alias();
            let level = self.endings(own, at.time)[index][0];
            (level, grad(level, own))
        };
        let mut ways = Vec::new();
        for index in 0..self.endings(from.position, from.time).len() {
            let [(before, away), (after, _)] = [from, to].map(|at| level(index, at));
            let [chance, share] = bridge([before, after, variance(away)]);
            let met = between(share);
            let (left, away) = level(index, met);
            let place = met.position - away * (left / (away.dot(away) + TINY));
            ways.push([chance, met.action + met.weight * self.endings(place, met.time)[index][1]]);
        }
        if self.problem.has_dirichlet() {
            let [chance, share, normal] = self.through_a_face([from, to], variance);
            let (met, ends) = (between(share), self.face_ends(share));
            let held = met.position.clamp(ends[0], ends[1]);
            let place = normal.select(normal.gt(0.0).select(ends[1], ends[0]), held);
            ways.push([chance, met.action + met.weight * self.payoff().exit(place, met.time)?]);
        }
        let kept = ways.iter().map(|[chance, _]| 1.0 - *chance).reduce(|a, b| a * b)?;
        if let [[_, cost]] = ways[..] {
            return Some(Crossing { kept, cost });
        }
        let [chances, costs] = [0, 1].map(|part| {
            concat(&Vec::from_iter(ways.iter().map(|way| way[part].broadcast(kept.shape()))))
        });
        Some(Crossing {
            kept,
            cost: chances.mul_or_zero(costs).row_sum() / (chances.row_sum() + TINY),
        })
    }

    /// The low and the high faces. A periodic axis has them out of reach.
    fn face_ends<'t>(&self, like: Var<'t>) -> [Var<'t>; 2] {
        let faces = self.domain().each(|low, high| (low, high), |_, _| (-1e6, 1e6));
        let (lows, highs): (Vec<f64>, Vec<f64>) = faces.into_iter().unzip();
        [lows, highs].map(|ends| like.tape().row(&ends))
    }

    /// The chance of leaving by any face; and for the likeliest, the share of the step and the outward normal.
    fn through_a_face<'t>(
        &self,
        [from, to]: [State<'t>; 2],
        variance: impl Fn(Var<'t>) -> Var<'t>,
    ) -> [Var<'t>; 3] {
        let (dim, tape, [low, high]) = (self.dim(), from.time.tape(), self.face_ends(from.time));
        let unit = |axis| tape.row(&Vec::from_iter((0..dim).map(|k| f64::from(k == axis))));
        let variances = concat(&Vec::from_iter((0..dim).map(|axis| variance(unit(axis)))));
        let [before, after] = [from, to].map(|at| concat(&[at.position - low, high - at.position]));
        let [chances, shares] = bridge([before, after, concat(&[variances, variances])]);
        // Of two faces that are both passed, the first.
        let rank = (chances - shares * after.le(0.0) + after.le(0.0)).stop_gradient();
        let is_likeliest = rank.ge(rank.row_max());
        [
            1.0 - (1.0 - chances).row_prod(),
            is_likeliest.dot(shares) / is_likeliest.row_sum(),
            is_likeliest.cols(dim..2 * dim) - is_likeliest.cols(0..dim),
        ]
    }
}

//! `J` and the inputs' sets on a tape, and the play of a group's stages.

use super::Game;
use super::stages::{Group, Stage, Way};
use crate::control::{Draft, Limits};
use hj_ad::{Var, concat, grad};

/// Rounding must not carry a point of a ball's surface outside it.
const JUST_INSIDE: f64 = 1.0 - 4.0 * f64::EPSILON;

/// Where `H` is recorded.
#[derive(Clone, Copy)]
pub(super) struct Play<'a, 't> {
    pub game: Game<'a>,
    pub x: Var<'t>,
    pub p: Var<'t>,
    pub t: Var<'t>,
    /// For each column, the ends of the least box that holds its set; −1 and 1 if it is unbounded.
    pub low: Var<'t>,
    pub high: Var<'t>,
    /// Whether only the value is wanted, so that ties may be broken as suits a path.
    pub is_for_value: bool,
}

/// `J` under best play, and that play.
#[derive(Clone, Copy)]
pub(super) struct Outcome<'t> {
    pub value: Var<'t>,
    pub inputs: Var<'t>,
}

/// Those `columns` of `all`.
pub(super) fn gather<'t>(all: Var<'t>, columns: &[usize]) -> Var<'t> {
    let runs = columns.chunk_by(|a, b| a + 1 == *b).map(|run| all.cols(run[0]..run[0] + run.len()));
    concat(&runs.collect::<Vec<_>>())
}

/// `all`, with `values` in those `columns`, which rise.
pub(super) fn scatter<'t>(all: Var<'t>, columns: &[usize], values: Var<'t>) -> Var<'t> {
    let (mut parts, mut done, mut used) = (Vec::new(), 0, 0);
    for run in columns.chunk_by(|a, b| a + 1 == *b) {
        parts.extend((done < run[0]).then(|| all.cols(done..run[0])));
        parts.push(values.cols(used..used + run.len()));
        (done, used) = (run[0] + run.len(), used + run.len());
    }
    parts.extend((done < all.shape().cols()).then(|| all.cols(done..all.shape().cols())));
    concat(&parts)
}

impl<'a, 't> Play<'a, 't> {
    pub fn new(game: Game<'a>, [x, p, t]: [Var<'t>; 3]) -> Self {
        let tape = x.tape();
        let [low, high] = [(0, -1.0), (1, 1.0)].map(|(end, sign): (usize, f64)| {
            let outermost = |values: &[Vec<f64>], col: usize| {
                sign * values.iter().map(|value| sign * value[col]).fold(f64::MIN, f64::max)
            };
            let ends = game.draft.inputs.iter().map(|input| {
                let end = match &input.limits {
                    Limits::Range(ends) => Draft::of_state(&ends[end], x, t),
                    Limits::Ball(radius) => sign * Draft::of_state(radius, x, t),
                    Limits::Values(all) => {
                        tape.row(&Vec::from_iter((0..all[0].len()).map(|col| outermost(all, col))))
                    }
                    Limits::Polytope(polytope) => tape.row(&polytope.ends()[end]),
                    Limits::Unbounded => tape.scalar(sign),
                };
                end.broadcast(x.shape().with_cols(input.size))
            });
            let unread =
                game.draft.inputs.is_empty().then(|| tape.scalar(0.0).broadcast(t.shape()));
            concat(&ends.chain(unread).collect::<Vec<_>>())
        });
        Self { game, x, p, t, low, high, is_for_value: false }
    }

    pub fn for_value(self) -> Self {
        Self { is_for_value: true, ..self }
    }

    pub fn middle(&self) -> Var<'t> {
        0.5 * (self.low + self.high)
    }

    /// The middle of each box, but the centre of each polytope, which need not hold that middle.
    pub fn inside(&self) -> Var<'t> {
        let (mut start, mut inputs) = (0, self.middle());
        for input in &self.game.draft.inputs {
            if let Limits::Polytope(polytope) = &input.limits {
                let columns = Vec::from_iter(start..start + input.size);
                let centre = self.x.tape().row(&polytope.centre());
                inputs = scatter(
                    inputs,
                    &columns,
                    centre.broadcast(self.x.shape().with_cols(input.size)),
                );
            }
            start += input.size;
        }
        inputs
    }

    pub fn half_width(&self) -> Var<'t> {
        0.5 * (self.high - self.low)
    }

    /// `J`.
    pub fn objective(&self, inputs: Var<'t>) -> Var<'t> {
        let at = [self.x, inputs, self.t];
        self.p.dot(self.game.draft.rates.record(&at)) + self.game.running_cost.record(&at)
    }

    /// The slope of `J` in those `columns`.
    pub fn slope(&self, inputs: Var<'t>, columns: &[usize]) -> Var<'t> {
        let own = inputs.broadcast(self.x.shape().with_cols(inputs.shape().cols())).alias();
        gather(grad(self.objective(own), own), columns)
    }

    /// A choice for those `columns`, which derivatives see as a fixed place within their limits. At an
    /// optimum that loses nothing of the first derivatives of `J`.
    pub fn frozen(&self, choice: Var<'t>, columns: &[usize]) -> Var<'t> {
        let [middle, half] = [self.middle(), self.half_width()].map(|all| gather(all, columns));
        middle + half * half.select((choice - middle) / half, 0.0).stop_gradient()
    }

    /// Plays every group from the middle of the sets. No two are coupled, so their gains add up.
    pub fn solve_all(&self, groups: &[Group]) -> Outcome<'t> {
        let mut inputs = self.inside();
        for part in groups.iter().flatten().flat_map(|stage| &stage.parts) {
            // `J` may be undefined between the members of a finite set.
            if let Some(first) = part.members().filter(|_| !part.is_affine).map(|all| &all[0]) {
                inputs = scatter(inputs, &part.columns, self.x.tape().row(first));
            }
        }
        let (start, mut value) = (inputs, None);
        for group in groups {
            let outcome = self.solve(group, start);
            value = Some(
                value.map_or(outcome.value, |sum| sum + (outcome.value - self.objective(start))),
            );
            for stage in group {
                inputs = scatter(inputs, &stage.columns, gather(outcome.inputs, &stage.columns));
            }
        }
        Outcome { value: value.unwrap_or_else(|| self.objective(start)), inputs }
    }

    /// Plays `stages`, the outermost first, with the other columns as in `inputs`.
    pub fn solve(&self, stages: &[Stage], inputs: Var<'t>) -> Outcome<'t> {
        let Some((stage, inner)) = stages.split_first() else {
            return Outcome { value: self.objective(inputs), inputs };
        };
        match &stage.way {
            Way::Extreme => self.extreme(stage, inputs),
            Way::Enumerate => self.enumerate(stage, inner, inputs),
            Way::Scan | Way::Peaks(_) => self.scan(stage, inner, inputs),
            Way::Ascents(ascents) => self.ascend_from_many(ascents, stage, inner, inputs),
            _ => self.convex(stage, inputs),
        }
    }

    /// `inputs`, with any rounding that left their limits undone.
    pub fn within_limits(&self, inputs: Var<'t>) -> Var<'t> {
        let (mut start, mut held) = (0, inputs);
        for input in &self.game.draft.inputs {
            let columns = Vec::from_iter(start..start + input.size);
            let [own, low, high] = [inputs, self.low, self.high].map(|all| gather(all, &columns));
            let inside = match input.limits {
                Limits::Ball(_) if input.size > 1 => own * JUST_INSIDE,
                Limits::Unbounded => own,
                _ => own.clamp(low, high),
            };
            // The choice turns −0 into 0.
            (held, start) =
                (scatter(held, &columns, inside.select(inside, 0.0)), start + input.size);
        }
        held
    }
}

//! The loss of one slab: the implicit formula, and the terms that steer it to the viscosity solution.

mod absolute;
mod relative;

pub(super) use relative::LEAST_COST;

use super::targets::Formula;
use crate::path::Rounding;
use crate::plan::{Faces, Recipe};
use hj_ad::{Tape, Var, grad};
use std::sync::Arc;

/// How fast the target network follows the weights.
const TARGET_RATE: f64 = 0.2;

/// What an [extra loss term](crate::TrainerBuilder::extra_loss) can use: the training points of one
/// step and the network there, in the problem's own units, one row a point.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Terms<'t> {
    /// The positions.
    pub x: Var<'t>,
    /// The times.
    pub t: Var<'t>,
    /// The network's value.
    pub u: Var<'t>,
    /// Its gradient in `x`.
    pub p: Var<'t>,
    /// Its derivative in `t`.
    pub u_t: Var<'t>,
}

pub(crate) type ExtraLoss = Arc<dyn for<'t> Fn(Terms<'t>) -> Var<'t> + Send + Sync>;

/// How far the network is from its targets, row by row.
struct Rows<'t> {
    /// Terms whose gradient is the loss's, and what their mean is divided by.
    rows: Var<'t>,
    unit: Var<'t>,
    /// The squares that are reported.
    square: Var<'t>,
    u: Var<'t>,
    target: Var<'t>,
    /// The running mean of the residuals' size and its next value, if one is kept.
    usual: Option<(Var<'t>, Var<'t>)>,
}

/// The inputs and results of the recorded loss.
pub(super) struct Loss<'a, 't> {
    pub formula: Formula<'a, 't>,
    /// Rows `[z, s]`; with a pool, `[z, s, value target, gradient target]`.
    pub points: Var<'t>,
    /// Rows `[z, s, outward normal]` on the faces.
    pub face_points: Option<Var<'t>>,
    /// Running means, each with its next value: first the target network, if there are rollouts, then
    /// the usual size of the residuals.
    pub averages: Vec<(Var<'t>, Var<'t>)>,
    pub objective: Var<'t>,
    /// The mean square of `U − R`.
    pub residual: Var<'t>,
    /// `R`.
    pub target: Var<'t>,
}

impl<'a, 't> Loss<'a, 't> {
    pub fn record(tape: &'t Tape, recipe: &'a Recipe, extras: &[ExtraLoss], slab: usize) -> Self {
        let Recipe { equation, settings, .. } = recipe;
        let (layout, dim) = (equation.layout(), equation.dim());
        let columns = layout.width() + if recipe.has_pool() { 1 + dim } else { 0 };
        let (points, formula) = (tape.batch_input(columns), Formula::declare(tape, recipe, slab));
        let target_network = recipe.has_rollouts().then(|| formula.network.declare(tape));
        let following = target_network.into_iter().flatten().zip(&formula.weights);
        let mut averages: Vec<_> =
            following.map(|(mean, &now)| (mean, (now - mean) * TARGET_RATE + mean)).collect();

        let (z, s) = layout.split(points);
        let free = formula.network.free_value(&formula.weights, z, s - formula.start);
        let (p, in_time) = layout.split(grad(free, points));
        let given = recipe
            .has_pool()
            .then(|| [points.col(layout.width()), points.cols(layout.width() + 1..columns)]);
        let Rows { mut rows, square, unit, u, target, usual } = match given {
            Some(given) if settings.paths > 0 => relative::rows(recipe, [z, s], [free, p], given),
            _ => absolute::rows(&formula, [z, s], [free, p], given),
        };
        averages.extend(usual);
        for extra in extras {
            let (scaling, half_width) = (&equation.scaling, tape.row(&equation.scaling.half_width));
            let terms = Terms {
                x: z * half_width + tape.row(&scaling.centre),
                t: s * scaling.duration,
                u: u * scaling.spread + scaling.offset,
                p: p * (scaling.spread / half_width),
                u_t: in_time * (scaling.spread / scaling.duration),
            };
            rows += tape.scope("an extra loss term", || extra(terms)) * scaling.spread.powi(-2);
        }
        let mut objective = rows.mean();
        let has_faces = settings.boundary_weight > 0.0 && !recipe.face_axes().is_empty();
        let face_points =
            has_faces.then(|| tape.batch_input_in(tape.new_batch(), layout.width() + dim));
        if let Some(face_points) = face_points {
            objective +=
                boundary_gap(&formula, face_points).square().mean() * settings.boundary_weight;
        }
        // The gradient keeps its size as the residuals shrink, which suits the optimiser's running means.
        let (objective, residual) = (objective / unit, square.mean());
        Self { formula, points, face_points, averages, objective, residual, target }
    }

    pub fn inputs(&self) -> Vec<Var<'t>> {
        let Formula { annealing, weights, previous, .. } = &self.formula;
        let single = [self.points, *annealing].into_iter().chain(self.face_points);
        let means = self.averages.iter().map(|pair| pair.0);
        single.chain(weights.iter().chain(previous).copied()).chain(means).collect()
    }
}

/// How far the network is from the boundary condition on each row of `face_points`.
fn boundary_gap<'t>(formula: &Formula<'_, 't>, face_points: Var<'t>) -> Var<'t> {
    let Recipe { equation, settings, .. } = formula.recipe;
    let (layout, payoff) = (equation.layout(), equation.payoff());
    let (z, s) = layout.split(face_points);
    let normal = face_points.cols(layout.width()..layout.width() + layout.dim);
    let value = |z| formula.network.free_value(&formula.weights, z, s - formula.start);
    let (u, across) = (value(z), normal * z.tape().row(&equation.domain().periods()));
    let Some(given) = payoff.exit(z, s) else { return u - value(z - across) };
    let mut gap = u - given;
    if settings.faces != Faces::All {
        // Data cannot be imposed where characteristics leave, unless leaving there would pay.
        let outward = equation.flow(z, grad(u, z), s, Rounding::Sharp).velocity.dot(normal);
        let binds = match settings.faces {
            Faces::Inflow => outward.lt(0.0),
            _ => outward.le(0.0).max((gap * payoff.sense.sign()).gt(0.0)),
        };
        // Noise across a face leaves by it at once.
        let is_shaken = equation.problem.noise().map(|_| {
            equation.variance(z, equation.nominal_inputs(z, grad(u, z), s), normal, s).gt(0.0)
        });
        let binds = is_shaken.map_or(binds, |is_shaken| binds.max(is_shaken));
        gap = gap * binds.stop_gradient();
    }
    if settings.harmonics == 0 { across.norm().select(u - value(z - across), gap) } else { gap }
}

#[cfg(test)]
mod tests;

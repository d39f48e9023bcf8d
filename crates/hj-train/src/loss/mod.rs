//! The loss of one slab: the implicit formula, and the terms that steer it to the viscosity solution.

use crate::Settings;
use crate::equation::{Equation, Rounding};
use crate::formula::{Formula, Reading};
use crate::network::Network;
use crate::probe::{Curvature, Probe};
use hj_ad::{Tape, Var, grad};
use std::sync::Arc;

/// How fast the copy of the network that characteristics read follows the weights.
const SETTLING: f64 = 0.2;
/// The most by which the squared part of the value term reaches past the usual residual.
const WIDEST_KNEE: f64 = 0.02;
/// The share of the free value's excess over a bound that counts as a residual. It keeps that value
/// near the bound, where its slope still means something.
const LEAK: f64 = 0.1;
/// A target this near a bound lies on it, where the path's gradient says nothing of the free value.
const ON_A_BOUND: f64 = 1e-5;
/// The weight of a target that is worse than the network's value. A switch that comes late can only
/// make a path worse, never better.
const WORSE_PATH_WEIGHT: f64 = 0.4;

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

/// All that a run is recorded from.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub equation: Equation,
    pub probe: Probe,
    pub settings: Settings,
    pub network: Network,
    pub extra_losses: Vec<ExtraLoss>,
}

/// The inputs and results of the recorded loss: `Var`s, or their ids once compiled.
pub(crate) struct Loss<V> {
    /// Rows `[z, s]`; with rollouts, `[z, s, value target, gradient target]`.
    pub points: V,
    /// Rows `[z, s, outward normal]` on the faces.
    pub face_points: Option<V>,
    /// Falls from 1 towards 0 as training goes on. It scales the rounding of kinks and the polish.
    pub fineness: V,
    pub weights: Vec<V>,
    /// The weights of the slab before.
    pub previous: Vec<V>,
    /// Running means that the loss reads, each with its next value: first those of the weights, if
    /// the network reads itself, then the size of the residuals.
    pub averages: Vec<(V, V)>,
    pub objective: V,
    /// The mean square of `U − R`.
    pub residual: V,
    /// `R`.
    pub target: V,
}

impl<V: Copy> Loss<V> {
    pub fn map<W>(&self, convert: impl Fn(V) -> W + Copy) -> Loss<W> {
        let all = |vars: &[V]| vars.iter().map(|&var| convert(var)).collect();
        Loss {
            points: convert(self.points),
            face_points: self.face_points.map(convert),
            fineness: convert(self.fineness),
            weights: all(&self.weights),
            previous: all(&self.previous),
            averages: self
                .averages
                .iter()
                .map(|&(now, next)| (convert(now), convert(next)))
                .collect(),
            objective: convert(self.objective),
            residual: convert(self.residual),
            target: convert(self.target),
        }
    }

    pub fn inputs(&self) -> Vec<V> {
        let single = [Some(self.points), self.face_points, Some(self.fineness)];
        let many = self
            .weights
            .iter()
            .chain(&self.previous)
            .chain(self.averages.iter().map(|pair| &pair.0));
        single.into_iter().flatten().chain(many.copied()).collect()
    }
}

impl Recipe {
    /// Whether targets come from rollouts, which the network steers hop by hop.
    pub fn reads_itself(&self) -> bool {
        self.settings.lookback < 1.0
    }

    /// Whether the loss is differentiated through the formula, as in the paper. Otherwise the formula
    /// only gives targets.
    pub fn differentiates(&self) -> bool {
        let Settings { preset, costate_weight, polish, .. } = self.settings;
        preset == crate::Preset::Paper
            && costate_weight == 0.0
            && polish == 0
            && !self.reads_itself()
    }

    pub fn record<'t>(&self, tape: &'t Tape, slab: usize) -> Loss<Var<'t>> {
        let Self { equation, settings, network, .. } = self;
        let (dim, (start, _)) = (equation.dim(), network.slab_span(slab));
        let columns = (dim + 1) * (1 + usize::from(self.reads_itself()));
        let (points, fineness) = (tape.batch_input(columns), tape.input(1, 1));
        let weights = network.declare(tape);
        let previous = if slab > 0 { network.declare(tape) } else { Vec::new() };
        let settled = if self.reads_itself() { network.declare(tape) } else { Vec::new() };
        let mut averages: Vec<_> = settled
            .iter()
            .zip(&weights)
            .map(|(&mean, &now)| (mean, (now - mean) * SETTLING + mean))
            .collect();

        let (z, s) = (points.cols(0..dim), points.col(dim));
        let free = network.free_value(&weights, z, s - start);
        let slopes = grad(free, points);
        let (p, u_s) = (slopes.cols(0..dim), slopes.col(dim));
        let (bounds, initial) = (equation.known, equation.initial(z, Rounding::Sharp));
        let Reading { value, mismatch } = match self.reads_itself() {
            true => {
                Reading { value: points.col(dim + 1), mismatch: p - points.cols(dim + 2..columns) }
            }
            false => Formula { recipe: self, start, previous: &previous, fineness }.read(z, p, s),
        };
        let value = bounds.hold(value, initial, s);
        let target = if self.differentiates() { value } else { value.stop_gradient() };
        // A bound has no slope in the weights, so its residual moves the free value beneath it.
        let u = match settings.bounded {
            true => ((bounds.hold(free, initial, s) - free) * (1.0 - LEAK)).stop_gradient() + free,
            false => free,
        };
        let weight = settings.costate_weight / self.probe.costate_size().powi(2);
        let binding = if bounds.stop.is_some() { bounds } else { bounds.split()[0] };
        let mask = binding.clear(target, initial, s, ON_A_BOUND);
        let pull = (weight > 0.0).then(|| mismatch.mul_or_zero(mask * weight));
        let square = (u - target).square();
        let (mut rows, mut pull, mut unit) = (square, pull, tape.scalar(1.0));
        if settings.robustness > 0.0 {
            // On a shock the formula is false for any smooth network, and unbounded terms would let
            // those few rows rule. So both terms level off at the residuals' usual size.
            let usual = tape.input(1, 1);
            unit = usual + 1e-6;
            let now = square.sqrt().min((5.0 * unit).min(0.3)).mean();
            averages.push((usual, (now - usual) * 0.02 + usual));
            // While residuals are large the value must not outweigh the pull, or it would chase a
            // target that its own wrong slopes push ever further away.
            let knee = (unit * settings.robustness).min(unit + WIDEST_KNEE);
            rows = (square + knee * knee).sqrt() * (2.0 * knee);
            let limit = unit * ((dim as f64).sqrt() / self.probe.costate_size());
            pull = pull.map(|pull| pull * (limit / (limit * limit + pull.dot(pull)).sqrt()));
        }
        if let Some(pull) = pull {
            rows += pull.stop_gradient().dot(p);
        }
        let sign = self.probe.curvature.bound_sign();
        if self.reads_itself() && self.probe.kinked_hamiltonian && pull.is_some() && sign != 0.0 {
            rows = rows * ((target - u) * sign).gt(0.0).select(WORSE_PATH_WEIGHT, 1.0);
        }
        for extra in &self.extra_losses {
            let term = tape.scope("an extra loss term", || extra(self.unscaled(z, s, u, p, u_s)));
            rows += term * equation.scaling.spread.powi(-2);
        }
        let mut objective = rows.mean();
        let face_points =
            self.has_faces().then(|| tape.batch_input_in(tape.new_batch(), 2 * dim + 1));
        if let Some(face_points) = face_points {
            objective += self.boundary_gap(&weights, face_points, start).square().mean()
                * settings.boundary_weight;
        }
        // The gradient keeps its size as the residuals shrink, which suits the optimiser's running means.
        let (objective, residual) = (objective / unit, square.mean());
        Loss {
            points,
            face_points,
            fineness,
            weights,
            previous,
            averages,
            objective,
            residual,
            target,
        }
    }

    /// The axes whose faces carry a penalty.
    pub fn face_axes(&self) -> Vec<usize> {
        let problem = &self.equation.problem;
        let penalised = |&axis: &usize| match problem.periodic()[axis] {
            true => self.settings.harmonics == 0,
            false => problem.has_dirichlet(),
        };
        (0..problem.dim()).filter(penalised).collect()
    }

    fn has_faces(&self) -> bool {
        self.settings.boundary_weight > 0.0 && !self.face_axes().is_empty()
    }

    /// How far the network is from the boundary condition on each row of `face_points`.
    fn boundary_gap<'t>(&self, weights: &[Var<'t>], face_points: Var<'t>, start: f64) -> Var<'t> {
        let (equation, dim, tape) = (&self.equation, self.equation.dim(), face_points.tape());
        let (z, s, normal) = (
            face_points.cols(0..dim),
            face_points.col(dim),
            face_points.cols(dim + 1..2 * dim + 1),
        );
        let u = self.network.free_value(weights, z, s - start);
        let axes = equation.bounds().into_iter().zip(equation.problem.periodic());
        let periods: Vec<f64> =
            axes.map(|((low, high), &periodic)| if periodic { high - low } else { 0.0 }).collect();
        let across = normal * tape.row(&periods);
        let periodic_gap = || u - self.network.free_value(weights, z - across, s - start);
        let Some(given) = equation.dirichlet(z, s) else { return periodic_gap() };
        let mut gap = u - given;
        if self.settings.preset != crate::Preset::Paper {
            // Data cannot be imposed where characteristics leave, unless leaving there would pay.
            let outward = equation.flow(z, grad(u, z), s, Rounding::Sharp).velocity.dot(normal);
            let binds = match self.probe.curvature {
                Curvature::Linear => outward.lt(0.0),
                curvature => outward.le(0.0).max((gap * curvature.bound_sign()).gt(0.0)),
            };
            gap = gap * binds.stop_gradient();
        }
        if self.settings.harmonics == 0 { across.norm().select(periodic_gap(), gap) } else { gap }
    }

    fn unscaled<'t>(
        &self,
        z: Var<'t>,
        s: Var<'t>,
        u: Var<'t>,
        p: Var<'t>,
        u_s: Var<'t>,
    ) -> Terms<'t> {
        let (scaling, tape) = (&self.equation.scaling, z.tape());
        let half_width = tape.row(&scaling.half_width);
        Terms {
            x: z * half_width + tape.row(&scaling.centre),
            t: s * scaling.duration,
            u: u * scaling.spread + scaling.offset,
            p: p * (scaling.spread / half_width),
            u_t: u_s * (scaling.spread / scaling.duration),
        }
    }
}

#[cfg(test)]
mod tests;

//! The implicit solution formula: the value that a characteristic says `U` should have.

use crate::characteristic::Characteristic;
use crate::equation::Rounding;
use crate::loss::Recipe;
use crate::walk::Walk;
use hj_ad::{Var, grad};

/// The first step of the polish when training starts, and the factor from each step to the next.
const POLISH_LENGTH: f64 = 0.1;
const POLISH_DECAY: f64 = 0.75;

/// The formula on one slab.
#[derive(Clone, Copy)]
pub(crate) struct Formula<'a, 't> {
    pub recipe: &'a Recipe,
    /// The time at which the slab starts.
    pub start: f64,
    /// The weights of the slab before; none for the first.
    pub previous: &'a [Var<'t>],
    pub fineness: Var<'t>,
}

/// What the formula gives at a batch of points.
pub(crate) struct Reading<'t> {
    /// The action along the characteristic, plus the value where it ends.
    pub value: Var<'t>,
    /// The costate, less the gradient of `value` with the control frozen. It is 0 on a true characteristic.
    pub mismatch: Var<'t>,
}

impl<'t> Formula<'_, 't> {
    /// Follows the characteristic through positions `z` at times `s` with costates `p`.
    pub fn read(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> Reading<'t> {
        match self.recipe.settings.polish {
            0 => self.follow(z, p, s),
            _ => self.polished(z, p, s),
        }
    }

    /// At a kink of `g` the formula is off to first order in the costate, and always to one side.
    /// Subgradient steps of falling length find a better costate for far less than a network costs.
    fn polished(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> Reading<'t> {
        let first_length = self.fineness.sqrt() * POLISH_LENGTH;
        let Recipe { settings, probe, .. } = self.recipe;
        let (sign, mut reading) = (probe.curvature.bound_sign(), self.follow(z, p, s));
        let (mut costate, mut best, mut travel) = (p, reading.value * sign, 0.0);
        for step in 0..settings.polish {
            let length = POLISH_DECAY.powi(step as i32);
            costate = reading.mismatch * (first_length * -length) + costate;
            reading = self.follow(z, costate, s);
            (best, travel) = (best.min(reading.value * sign), travel + length);
        }
        Reading { value: best * sign, mismatch: (p - costate) * (first_length * travel).recip() }
    }

    /// Follows characteristics to the slab's start.
    fn follow(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> Reading<'t> {
        let (equation, head) = (&self.recipe.equation, z.alias());
        let walk = self.walk(Characteristic::new(head, p, s), s - self.start);
        let at_end = self.start_value(walk.end.state.position);
        let value = walk.value(equation, at_end, Rounding::Sharp);
        Reading { value, mismatch: p - grad(value, head) }
    }

    /// Follows `path` back for the time `span`.
    pub fn walk(&self, path: Characteristic<'t>, span: Var<'t>) -> Walk<'t> {
        let Recipe { equation, settings, .. } = self.recipe;
        let rounding = match self.recipe.differentiates() {
            true => Rounding::Sharp,
            false => Rounding::Mixture(self.fineness * settings.smoothing),
        };
        let length = span * (1.0 / settings.substeps as f64);
        Walk::new(path, settings.substeps, |_, path| {
            path.step(equation, settings.scheme, length, rounding)
        })
    }

    /// `U` at the slab's start.
    pub fn start_value(&self, z: Var<'t>) -> Var<'t> {
        let Recipe { equation, network, .. } = self.recipe;
        let [elapsed, s] = [network.slab_length(), self.start].map(|time| z.tape().scalar(time));
        match self.previous {
            [] => equation.initial(z, Rounding::Sharp),
            previous => network.value(previous, z, elapsed, s),
        }
    }
}

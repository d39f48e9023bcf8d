//! Leaves a hop only as much of its control as pays. The network steers by the slope where a hop
//! starts, so at full strength the hop can overshoot a valley's floor, or run after noise.

use super::Formula;
use crate::path::{Characteristic, Rounding, State};
use crate::plan::{Recipe, Throttle};
use hj_ad::Var;

/// A hop keeps all its bounded control if it gains this share of what the slope promises.
const FAIR_GAIN: f64 = 1.0 / 3.0;
/// It keeps less only if that then gains this share more.
const CLEAR_GAIN: f64 = 0.05;
/// Mixings so wide that the control is far from its bounds, and that it is as good as off.
const FAINT: f64 = 10.0;
const OFF: f64 = 1e6;

/// A hop that is about to be made.
pub(super) struct Trial<'a, 't> {
    pub formula: &'a Formula<'a, 't>,
    pub start: Characteristic<'t>,
    pub span: Var<'t>,
}

impl<'t> Trial<'_, 't> {
    /// The mixing to make it with.
    pub fn mixing(&self) -> Var<'t> {
        match self.formula.recipe.settings.throttle {
            Throttle::Off => self.formula.annealing,
            Throttle::Widen => self.widened(),
        }
    }

    /// The hop's cost plus the network's value where it ends, signed so that less is better.
    fn outcome(&self, mixing: Var<'t>) -> Var<'t> {
        let equation = &self.formula.recipe.equation;
        let walk = self.formula.walk(self.start, self.span, mixing);
        let at_end = self.formula.read(walk.end.state.position, walk.end.state.time).value;
        walk.value(equation, at_end, Rounding::Sharp) * equation.payoff().sense.sign()
    }

    /// A bounded control weakens as its switch widens: takes the lowest point of the parabola that
    /// starts as the slope promises.
    fn widened(&self) -> Var<'t> {
        let Recipe { equation, settings, .. } = self.formula.recipe;
        let State { position, costate, time, .. } = self.start.state;
        let (full, [faint, off]) =
            (self.formula.annealing, [FAINT, OFF].map(|f| time.tape().scalar(f)));
        let rate = |mixing: Var<'t>| {
            let rounding = Rounding::Mixture(mixing * settings.smoothing);
            equation.flow(position, costate, time, rounding).hamiltonian
        };
        let promise =
            |mixing| (rate(mixing) - rate(off)) * self.span * equation.payoff().sense.sign();
        let at_full = self.outcome(full);
        let (promised, gained) = (promise(full), self.outcome(off) - at_full);
        let taken = promised * (promised / (2.0 * (promised - gained)));
        // A faint control promises in inverse proportion to the mixing.
        let wider = taken.gt(0.0).select((promise(faint) * FAINT / taken).clamp(full, OFF), OFF);
        // A hop that stops early gains less than was promised, however right its control is.
        let pays = self.outcome(wider).lt(at_full - promised * CLEAR_GAIN);
        (gained.lt(promised * FAIR_GAIN) * pays).select(wider, full)
    }
}

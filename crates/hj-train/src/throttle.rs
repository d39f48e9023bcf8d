//! Leaves a hop only as much of its control as pays. The network steers by the slope where a hop
//! starts, so at full strength the hop can overshoot a valley's floor, or run after noise.

use crate::characteristic::Characteristic;
use crate::equation::Rounding;
use crate::formula::Formula;
use crate::loss::Recipe;
use crate::probe::STIFF_HOPS;
use crate::scheme::State;
use hj_ad::Var;

/// Among more switches a path slides along some and not others, which one throttle cannot express.
const FEW_SWITCHES: usize = 2;
/// A hop keeps all its bounded control if it gains this share of what the slope promises.
const FAIR_GAIN: f64 = 1.0 / 3.0;
/// Finenesses so coarse that the control is far from its bounds, and that it is as good as off.
const FAINT: f64 = 10.0;
const OFF: f64 = 1e6;

/// A hop that is about to be made.
pub(crate) struct Trial<'a, 't> {
    pub formula: Formula<'a, 't>,
    /// The target network.
    pub weights: &'a [Var<'t>],
    pub start: Characteristic<'t>,
    pub span: Var<'t>,
}

impl<'t> Trial<'_, 't> {
    /// The costate and the fineness to make it with. In a game, where no outcome is better, they stay.
    pub fn throttled(&self) -> (Var<'t>, Var<'t>) {
        let Recipe { probe, settings, .. } = self.formula.recipe;
        let (costate, fineness) = (self.start.state.costate, self.formula.fineness);
        match probe.kinked_hamiltonian {
            _ if probe.curvature.bound_sign() == 0.0 || probe.is_partial => (costate, fineness),
            true if probe.has_jumps || probe.equation.switch_count() <= FEW_SWITCHES => {
                (costate, self.widened())
            }
            false if settings.lookback * STIFF_HOPS <= 1.0 => (self.shortened(), fineness),
            _ => (costate, fineness),
        }
    }

    /// The hop's cost plus the network's value where it ends, signed so that less is better.
    fn outcome(&self, costate: Var<'t>, fineness: Var<'t>) -> Var<'t> {
        let Recipe { equation, network, probe, .. } = self.formula.recipe;
        let start = Characteristic { state: State { costate, ..self.start.state }, ..self.start };
        let walk = Formula { fineness, ..self.formula }.walk(start, self.span);
        let State { position, time, .. } = walk.end.state;
        let at_end = network.value(self.weights, position, time - self.formula.start, time);
        walk.value(equation, at_end, Rounding::Sharp) * probe.curvature.bound_sign()
    }

    /// A smooth control grows with the costate: takes the lowest point of the parabola through three outcomes.
    fn shortened(&self) -> Var<'t> {
        let costate = self.start.state.costate;
        let [none, half, whole] =
            [0.0, 0.5, 1.0].map(|share| self.outcome(costate * share, self.formula.fineness));
        let bend = none - 2.0 * half + whole;
        let lowest = bend.gt(0.0).select((0.25 * (none - whole) / bend + 0.5).max(0.0), 0.0);
        costate * whole.le(half).select(1.0, lowest)
    }

    /// A bounded control weakens as its switch widens: takes the lowest point of the parabola that
    /// starts as the slope promises.
    fn widened(&self) -> Var<'t> {
        let Recipe { equation, probe, settings, .. } = self.formula.recipe;
        let State { position, costate, time, .. } = self.start.state;
        let (full, [faint, off]) =
            (self.formula.fineness, [FAINT, OFF].map(|f| time.tape().scalar(f)));
        let rate = |fineness: Var<'t>| {
            let rounding = Rounding::Mixture(fineness * settings.smoothing);
            equation.flow(position, costate, time, rounding).hamiltonian
        };
        let promise =
            |fineness| (rate(fineness) - rate(off)) * self.span * probe.curvature.bound_sign();
        let (promised, gained) =
            (promise(full), self.outcome(costate, off) - self.outcome(costate, full));
        let taken = promised * (promised / (2.0 * (promised - gained)));
        // A faint control promises in inverse proportion to the fineness.
        let wider = taken.gt(0.0).select((promise(faint) * FAINT / taken).clamp(full, OFF), OFF);
        gained.ge(promised * FAIR_GAIN).select(full, wider)
    }
}

//! The implicit solution formula: the value that a characteristic says `U` should have.

use super::polish::Polish;
use crate::network::{Network, Reading};
use crate::path::{Characteristic, Rounding, Walk};
use crate::plan::Recipe;
use hj_ad::{Tape, Var, grad};

/// The first step of the polish when training starts.
const FIRST_LENGTH: f64 = 0.1;
/// The weight of the move that the polish finds, as a mismatch.
const MOVE_WEIGHT: f64 = 25.0;

/// The formula on one slab, with its inputs.
pub(crate) struct Formula<'a, 't> {
    pub recipe: &'a Recipe,
    pub network: Network,
    /// The time at which the slab starts.
    pub start: f64,
    /// Falls from 1 towards 0 as training goes on. It scales the mixing of controls, and the polish.
    pub annealing: Var<'t>,
    pub weights: Vec<Var<'t>>,
    /// The weights of the slab before; none for the first.
    pub previous: Vec<Var<'t>>,
}

impl<'a, 't> Formula<'a, 't> {
    pub fn declare(tape: &'t Tape, recipe: &'a Recipe, slab: usize) -> Self {
        let network = Network::new(&recipe.equation, &recipe.settings);
        let (annealing, weights) = (tape.input(1, 1), network.declare(tape));
        let previous = if slab > 0 { network.declare(tape) } else { Vec::new() };
        Self { recipe, start: network.horizon.span(slab).0, network, annealing, weights, previous }
    }

    /// The cost of the characteristic through positions `z` at times `s` with costates `p`; and `p` less
    /// that cost's gradient with the control frozen, which is 0 on a true characteristic.
    pub fn cost_and_mismatch(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> (Var<'t>, Var<'t>) {
        if self.recipe.settings.polish == 0 {
            return self.traced_back(z, p, s);
        }
        let (least, best) = self.polished([z, p, s], self.annealing.sqrt() * FIRST_LENGTH);
        (least, (p - best) * MOVE_WEIGHT)
    }

    fn traced_back(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> (Var<'t>, Var<'t>) {
        let head = z.alias();
        let walk = self.walk(Characteristic::new(head, p, s), s - self.start, self.annealing);
        let at_end = self.start_value(walk.end.state.position);
        let cost = walk.value(&self.recipe.equation, at_end, Rounding::Sharp);
        (cost, p - grad(cost, head))
    }

    /// The best cost that a descent from `p` finds, with a `first` step of that length, and its costate.
    pub fn polished(&self, [z, p, s]: [Var<'t>; 3], first: Var<'t>) -> (Var<'t>, Var<'t>) {
        let Recipe { equation, settings, .. } = self.recipe;
        let ((cost, mismatch), sign) = (self.traced_back(z, p, s), equation.payoff().sense.sign());
        let polish = Polish { costate: p, mismatch, steps: settings.polish, first };
        let (least, costate) = polish.run(cost * sign, |p| {
            let (cost, mismatch) = self.traced_back(z, p, s);
            (cost * sign, mismatch)
        });
        (least * sign, costate)
    }

    /// Follows `path` back for the time `span`, with controls mixed over `mixing` times the `smoothing`.
    pub fn walk(&self, path: Characteristic<'t>, span: Var<'t>, mixing: Var<'t>) -> Walk<'t> {
        let Recipe { equation, settings, .. } = self.recipe;
        let rounding = match self.recipe.differentiates() {
            true => Rounding::Sharp,
            false => Rounding::Mixture(mixing * settings.smoothing),
        };
        let (length, rate) =
            (span * (1.0 / settings.substeps as f64), |at| equation.rate(at, rounding));
        Walk::new(path, settings.substeps, |_, path| {
            path.step(equation, settings.scheme, length, &rate)
        })
    }

    /// The network on this slab.
    pub fn read(&self, z: Var<'t>, s: Var<'t>) -> Reading<'t> {
        self.network.read(&self.weights, [z, s - self.start, s])
    }

    /// `U` at the slab's start.
    pub fn start_value(&self, z: Var<'t>) -> Var<'t> {
        let [elapsed, s] =
            [self.network.horizon.slab_length, self.start].map(|time| z.tape().scalar(time));
        match &self.previous[..] {
            [] => self.recipe.equation.payoff().end(z, s, Rounding::Sharp),
            previous => self.network.value(previous, [z, elapsed, s]),
        }
    }
}

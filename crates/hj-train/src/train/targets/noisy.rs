//! What noise changes in a rollout's hop.

use super::Formula;
use super::hop::{Node, Return};
use crate::path::{Choices, Draws, NoisyHop, Rounding, Sight};
use crate::tables::fields;
use hj_ad::{Var, grad};

/// The first step of the polish, as a share of the size of the costate.
const FIRST_STEP: f64 = 0.5;

fields! {
    /// The further inputs and outputs of a noisy hop.
    struct Shaken {
        /// Outward: the random numbers, and all that was drawn and chosen.
        draws,
        chosen,
        /// Inward: that again.
        given,
    }
}

/// A noisy hop in both directions, with the parts of [`Hop`](super::hop::Hop).
pub(super) struct Recorded<'t> {
    pub read: Node<Var<'t>>,
    /// The position and the time at its end.
    pub end: [Var<'t>; 2],
    pub target: Return<Var<'t>>,
    /// With obstacles, 1 where the path stops at its start.
    pub stops: Option<Var<'t>>,
    pub shaken: Shaken<Var<'t>>,
}

pub(super) fn record<'t>(
    formula: &Formula<'_, 't>,
    node: Node<Var<'t>>,
    span: Var<'t>,
    later: Return<Var<'t>>,
) -> Recorded<'t> {
    let (equation, settings) = (&formula.recipe.equation, &formula.recipe.settings);
    let (z, s) = equation.layout().split(node.point);
    let hop = NoisyHop {
        equation,
        scheme: settings.scheme,
        substeps: settings.substeps,
        rounding: Rounding::Mixture(node.mixing * settings.smoothing),
        draws: Draws::new(equation.noise(), 1),
        holds_inputs: equation.is_noise_steered(),
        start: [z, s],
        span,
    };
    let (draws, here) = (z.tape().batch_input(hop.draws.width()), sight(formula, z, s));
    let mixing = formula.annealing.broadcast(s.shape());
    let outward = NoisyHop { rounding: Rounding::Mixture(mixing * settings.smoothing), ..hop };
    let (mut chosen, _) = outward.choose(here, draws, |z, s| sight(formula, z, s));
    let is_last = node.left.le(1.0);
    if settings.polish > 0 {
        chosen = aimed(formula, &outward, chosen, is_last);
    }
    let end = outward.follow(draws, chosen.steering).end;
    let is_near = equation.domain().distance(z).lt(settings.trust);
    let trusted = equation.clearance(z, s).map_or(is_near, |clear| is_near * clear.gt(0.0));

    let (given, choices) = hop.declare();
    let landing = hop.follow(choices.draws, choices.steering);
    let (foot, [correction, its_slope]) = (landing.end.position, choices.correction);
    let (moved, mut paid) = (foot - foot.stop_gradient(), formula.start_value(foot));
    if settings.polish > 0 {
        // On a kink the slope of `g` is that of either side. The polished costate is the one between.
        paid = paid.stop_gradient() + landing.end.costate.stop_gradient().dot(moved);
    }
    let value_with = |later| landing.value(is_last.select(paid, later));
    let blended = value_with(later.value + later.slope.dot(moved));
    let cost = value_with(later.cost) + correction;
    let value = blended + correction;
    Recorded {
        read: Node { mixing, value: here.value, slope: here.slope, trusted, ..node },
        end: [end.position, end.time],
        target: Return {
            value: value.clamp(cost - settings.tether, cost + settings.tether),
            slope: grad(blended, z) + its_slope,
            cost,
        },
        stops: equation.stops(z, s, node.value).into_iter().flatten().reduce(Var::max),
        shaken: Shaken { draws, chosen: chosen.joined(), given },
    }
}

/// `chosen`, but a last hop's second half is aimed by `g` itself. Under faint noise the best paths end on
/// a kink of `g`, which no network resolves, and a miss costs to first order.
fn aimed<'t>(
    formula: &Formula<'_, 't>,
    hop: &NoisyHop<'_, 't>,
    chosen: Choices<'t>,
    is_last: Var<'t>,
) -> Choices<'t> {
    let Choices { draws, steering: [first, second], correction: [value, slope] } = chosen;
    let halfway = hop.halfway(draws, first);
    let z = halfway.position.alias();
    let costate = grad(formula.start_value(z), z);
    let root = (hop.equation.dim() as f64).sqrt();
    let step = costate.norm().max(first.norm()) * (FIRST_STEP / root);
    let (_, best) = formula.polished([z, costate, halfway.time], step);
    let correction = [value, is_last.select(0.0, slope)];
    Choices { draws, steering: [first, is_last.select(best, second)], correction }
}

fn sight<'t>(formula: &Formula<'_, 't>, z: Var<'t>, s: Var<'t>) -> Sight<'t> {
    let (equation, [z, s]) = (&formula.recipe.equation, [z, s].map(Var::alias));
    let reading = formula.read(z, s);
    let mut costate = reading.steering;
    if formula.recipe.settings.edge_guard {
        let is_defined = equation.hamiltonian(z, costate, s).abs().lt(f64::from(f32::MAX));
        costate = is_defined.select(costate, grad(formula.start_value(z), z));
    }
    let own = grad(reading.free, z);
    let inputs = equation.inputs_for([z, costate, s], |[i, j]| grad(own.col(i), z).col(j));
    Sight {
        value: reading.value,
        slope: reading.slope,
        rate: grad(reading.free, s),
        steering: inputs.unwrap_or(costate),
    }
}

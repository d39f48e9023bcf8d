//! One hop of a rollout, recorded in both directions: outward, as the network steers the path back
//! in time, and inward, as the path's return is carried back to its head.

use super::Formula;
use super::noisy::{self, Shaken};
use super::throttle::Trial;
use crate::path::{Characteristic, Layout, Rounding};
use crate::plan::Recipe;
use crate::tables::fields;
use hj_ad::{Var, grad};

/// A rollout's nodes are evenly spaced in `elapsed^(1 / GRADING)`. The last hops are then the
/// shortest, since what they miss of a corner of `g` is never made good.
pub(crate) const GRADING: f64 = 1.5;
/// Where `H` is undefined for some `p`, speeds blow up near the edge. At first a costate must keep
/// this share of the one that it replaces between itself and that edge.
const EDGE_MARGIN: f64 = 0.3;
/// The share of the costate by which noise may carry a gradient target over that edge.
const EDGE_SLACK: f64 = 0.01;

fields! {
    /// The point at which a hop starts.
    struct Node {
        /// `[z, s]`.
        point,
        /// The hops that its path has still to make, this one included.
        left,
        /// 1 on a path's first hop, where no costate has arrived, else 0.
        is_head,
        /// The costate that arrived, and once the network is read, the one that steers the hop.
        costate,
        /// How widely its controls are mixed.
        mixing,
        /// The target network there, and its gradient.
        value,
        slope,
        /// 1 where the network is trained and can be read, else 0.
        trusted,
    }
}

fields! {
    /// A value and its gradient, which a node is trained on or passes to the node before; and the real cost of its path.
    struct Return {
        value,
        slope,
        cost,
    }
}

/// Both directions, with a row for each path that has not yet ended.
pub(super) struct Hop<V> {
    pub given: Node<V>,
    /// Outward: the node with the network read, and the next one.
    pub read: Node<V>,
    pub next: Node<V>,
    /// Inward: what the next node passes on, and from it this one's targets and what it passes on.
    pub later: Return<V>,
    pub target: Return<V>,
    pub passed: Return<V>,
    pub shaken: Option<Shaken<V>>,
}

impl<'t> Hop<Var<'t>> {
    pub fn record(formula: &Formula<'_, 't>) -> Self {
        let (tape, layout) = (formula.annealing.tape(), formula.recipe.equation.layout());
        let dim = layout.dim;
        let [left, is_head, mixing, value, trusted] = [1; _];
        let widths = Node {
            point: layout.width(),
            left,
            is_head,
            costate: dim,
            mixing,
            value,
            slope: dim,
            trusted,
        };
        let given = widths.map(|cols| tape.batch_input(cols));
        let later = Return { value, slope: dim, cost: 1 }.map(|cols| tape.batch_input(cols));
        let (z, s) = given.position_and_time();
        let span = (s - formula.start) * (1.0 - (1.0 - given.left.recip()).powf(GRADING));
        if formula.recipe.equation.problem.noise().is_some() {
            let noisy::Recorded { read, end, target, stops, shaken } =
                noisy::record(formula, given, span, later);
            let point = layout.join(end[0], end[1]);
            let next = Node { point, left: given.left - 1.0, is_head: given.is_head * 0.0, ..read };
            let mut passed = passed_on(formula, given, span, target);
            // The network says where to stop. The path's own future would be foresight.
            if let Some(stops) = stops {
                passed.value = stops.select(given.value, passed.value);
                passed.slope = stops.select(given.slope, passed.slope);
                passed.cost = stops.select(given.value, passed.cost);
            }
            return Self { given, read, next, later, target, passed, shaken: Some(shaken) };
        }

        let read = steer(formula, given, span);
        let end =
            formula.walk(Characteristic::new(z, read.costate, s), span, read.mixing).end.state;
        let (point, costate) = (layout.join(end.position, end.time), end.costate);
        let next =
            Node { point, costate, left: given.left - 1.0, is_head: given.is_head * 0.0, ..read };
        let target = targets(formula, given, span, later);
        let passed = passed_on(formula, given, span, target);
        let target = within_domain(formula, given, target);
        Self { given, read, next, later, target, passed, shaken: None }
    }

    pub fn ids(&self) -> Hop<hj_ad::VarId> {
        let [given, read, next] = [self.given, self.read, self.next].map(|node| node.map(Var::id));
        let [later, target, passed] =
            [self.later, self.target, self.passed].map(|r| r.map(Var::id));
        let shaken = self.shaken.map(|shaken| shaken.map(Var::id));
        Hop { given, read, next, later, target, passed, shaken }
    }
}

impl<'t> Node<Var<'t>> {
    fn position_and_time(self) -> (Var<'t>, Var<'t>) {
        Layout { dim: self.costate.shape().cols() }.split(self.point)
    }
}

/// Reads the network at a node. Where it cannot steer, the costate mostly stays as Hamilton's equations left it.
fn steer<'t>(formula: &Formula<'_, 't>, node: Node<Var<'t>>, span: Var<'t>) -> Node<Var<'t>> {
    let Recipe { equation, scales, settings } = formula.recipe;
    let (domain, (z, s)) = (equation.domain(), node.position_and_time());
    let reach = domain.distance(z) * domain.within(settings.trust).recip();
    let (reading, trusted) = (formula.read(z, s), reach.lt(1.0));
    // A path that has ended on a target would repeat that node.
    let trusted = equation
        .payoff()
        .target(z, s)
        .map_or(trusted, |[set, _]| trusted * set.gt(0.0).max(node.is_head));
    let (mut steers, carried) =
        (trusted, node.is_head.select(grad(formula.start_value(z), z), node.costate));
    if settings.edge_guard {
        let beyond = reading.steering - carried * (EDGE_MARGIN * formula.annealing.sqrt());
        let poles: Vec<f64> = scales.poles.iter().map(|&is_pole| is_pole.into()).collect();
        let crosses_a_pole = (beyond * carried).le(0.0).dot(z.tape().row(&poles)).gt(0.0);
        let is_defined = equation.hamiltonian(z, beyond, s).abs().lt(f64::from(f32::MAX));
        steers = steers * is_defined * (1.0 - crosses_a_pole);
    }
    let start = Characteristic::new(z, steers.select(reading.steering, carried), s);
    let (costate, mixing) = (start.state.costate, Trial { formula, start, span }.mixing());
    let (mixing, value, slope) = (mixing.broadcast(s.shape()), reading.value, reading.slope);
    Node { costate, mixing, value, slope, trusted, ..node }
}

/// A node's targets, from what the next node passes on or, after the last hop, from the slab's start.
fn targets<'t>(
    formula: &Formula<'_, 't>,
    node: Node<Var<'t>>,
    span: Var<'t>,
    later: Return<Var<'t>>,
) -> Return<Var<'t>> {
    let (equation, (z, s)) = (&formula.recipe.equation, node.position_and_time());
    let walk = formula.walk(Characteristic::new(z, node.costate, s), span, node.mixing);
    let (foot, known) = (walk.end.state.position, equation.known(z, s));
    let value_with = |later| {
        let at_end = node.left.le(1.0).select(formula.start_value(foot), later);
        let value = walk.value(equation, at_end, Rounding::Sharp);
        // A path that does worse than `g` allows keeps its gradient, which says how to do better.
        known.flat.hold((known.sloped.hold(value) - value).stop_gradient() + value)
    };
    // Differentiating this carries the later gradient back along the hop, into the node's own frame.
    let blended = value_with(later.value + later.slope.dot(foot - foot.stop_gradient()));
    let cost = value_with(later.cost);
    let tether = formula.recipe.settings.tether;
    Return { value: blended.clamp(cost - tether, cost + tether), slope: grad(blended, z), cost }
}

/// The λ-return: a node's targets, blended with the network's own values there.
fn passed_on<'t>(
    formula: &Formula<'_, 't>,
    node: Node<Var<'t>>,
    span: Var<'t>,
    target: Return<Var<'t>>,
) -> Return<Var<'t>> {
    let settings = &formula.recipe.settings;
    let blend = |own: Var<'t>, path: Var<'t>, memory: f64| {
        let kept = (span * (-1.0 / (memory * formula.network.horizon.slab_length))).exp();
        node.trusted.select(if memory > 0.0 { (path - own) * kept + own } else { own }, path)
    };
    let slope = blend(node.slope, target.slope, settings.gradient_memory);
    Return {
        value: blend(node.value, target.value, settings.value_memory),
        slope,
        cost: target.cost,
    }
}

/// `target`, with the value NaN where `H` is undefined at its gradient.
fn within_domain<'t>(
    formula: &Formula<'_, 't>,
    node: Node<Var<'t>>,
    mut target: Return<Var<'t>>,
) -> Return<Var<'t>> {
    let (Recipe { equation, settings, .. }, (z, s)) = (formula.recipe, node.position_and_time());
    if settings.edge_guard {
        let there = equation.hamiltonian(z, target.slope + node.costate * EDGE_SLACK, s);
        target.value += there.abs().min(0.0);
    }
    target
}

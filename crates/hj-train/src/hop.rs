//! One hop of a rollout, recorded in both directions: outward, as the network steers the path back
//! in time, and inward, as the path's worth is carried back to its head.

use crate::characteristic::Characteristic;
use crate::equation::Rounding;
use crate::formula::Formula;
use crate::loss::Recipe;
use crate::probe::Curvature;
use crate::throttle::Trial;
use hj_ad::{Tape, Var, concat, grad};

/// A rollout's nodes are evenly spaced in `elapsed^(1 / GRADING)`. The last hops are then the
/// shortest, since what they miss of a corner of `g` is never made good.
pub(crate) const GRADING: f64 = 1.5;
/// The time, in slabs, over which a path's own cost gives way to the network's values along it.
const VALUE_MEMORY: f64 = 0.3;
/// The same for its gradient, which is noisier, and grows where the dynamics are unstable.
const GRADIENT_MEMORY: f64 = 0.15;
/// And the most turns of the characteristics, so that it fades faster than it grows.
const GRADIENT_TURNS: f64 = 2.0;
/// Both shorten in proportion once a bounded control can cover more half widths than this in all.
const LASTING_SPEED: f64 = 2.0;
/// The furthest that a value target lies from the real cost of its path, in spreads of `u`.
const TETHER: f64 = 0.05;
/// A path is lost hold of if its cost is off the network's value by this share of that value plus a spread.
const WILD: f64 = 0.2;
/// Beyond this many half widths its numbers may overflow, and it is said to cost as many spreads.
const ESCAPED: f64 = 1e5;
/// Where `H` is undefined for some `p`, speeds blow up near the edge. At first a costate must keep
/// this share of the one that it replaces between itself and that edge.
const EDGE_MARGIN: f64 = 0.3;
/// The share of the costate by which noise may carry a gradient target over that edge.
const EDGE_SLACK: f64 = 0.01;

/// A value with its gradient.
#[derive(Clone, Copy)]
pub(crate) struct Jet<V> {
    pub value: V,
    pub slope: V,
}

/// The point at which a hop starts. `V` is a `Var`, its id, or a table with a row for each node.
#[derive(Clone, Copy)]
pub(crate) struct Node<V> {
    /// `[z, s]`.
    pub point: V,
    /// The costate that steers the hop.
    pub costate: V,
    /// How sharply its control switches.
    pub fineness: V,
    /// The target network there.
    pub network: Jet<V>,
    /// 1 where the network is trained and can be read, else 0.
    pub trusted: V,
}

/// What a path is worth from one of its nodes on.
#[derive(Clone, Copy)]
pub(crate) struct Worth<V> {
    /// Its cost, blended with the network's values along it.
    blend: Jet<V>,
    /// Its cost alone.
    cost: V,
}

impl<V> Jet<V> {
    pub fn map<W>(self, convert: impl Fn(V) -> W) -> Jet<W> {
        Jet { value: convert(self.value), slope: convert(self.slope) }
    }

    pub fn fields(&self) -> [&V; 2] {
        [&self.value, &self.slope]
    }

    pub fn fields_mut(&mut self) -> [&mut V; 2] {
        [&mut self.value, &mut self.slope]
    }
}

impl<V> Node<V> {
    pub fn map<W>(self, convert: impl Fn(V) -> W) -> Node<W> {
        let [point, costate, fineness, trusted] =
            [self.point, self.costate, self.fineness, self.trusted].map(&convert);
        Node { point, costate, fineness, network: self.network.map(convert), trusted }
    }

    pub fn fields(&self) -> [&V; 6] {
        [
            &self.point,
            &self.costate,
            &self.fineness,
            &self.network.value,
            &self.network.slope,
            &self.trusted,
        ]
    }

    pub fn fields_mut(&mut self) -> [&mut V; 6] {
        let Self { point, costate, fineness, network, trusted } = self;
        [point, costate, fineness, &mut network.value, &mut network.slope, trusted]
    }
}

impl<V: Copy> Worth<V> {
    pub fn fields(self) -> [V; 3] {
        [self.blend.value, self.blend.slope, self.cost]
    }
}

/// The inputs and results of both directions, with a row for each path that has not yet ended.
pub(crate) struct Hop<V> {
    pub weights: Vec<V>,
    /// The weights of the slab before.
    pub previous: Vec<V>,
    pub fineness: V,
    /// The hops that each path has still to make, this one included.
    pub left: V,
    /// Inward, the node. Outward, only its point and the costate that arrived there.
    pub given: Node<V>,
    /// Outward: 1 on a path's first hop, where no costate has arrived, else 0.
    pub is_head: V,
    /// Outward: the whole node.
    pub read: Node<V>,
    /// Outward: the point and the costate with which the hop ends.
    pub arrived: [V; 2],
    /// Inward: the worth of the next node.
    pub later: [V; 3],
    /// Inward: the worth of this one, and its targets.
    pub worth: [V; 3],
    pub target: Jet<V>,
}

impl<V: Copy> Hop<V> {
    pub fn map<W>(&self, convert: impl Fn(V) -> W + Copy) -> Hop<W> {
        let all = |vars: &[V]| vars.iter().map(|&var| convert(var)).collect();
        Hop {
            weights: all(&self.weights),
            previous: all(&self.previous),
            fineness: convert(self.fineness),
            left: convert(self.left),
            given: self.given.map(convert),
            is_head: convert(self.is_head),
            read: self.read.map(convert),
            arrived: self.arrived.map(convert),
            later: self.later.map(convert),
            worth: self.worth.map(convert),
            target: self.target.map(convert),
        }
    }
}

impl<'t> Hop<Var<'t>> {
    pub fn record(tape: &'t Tape, recipe: &Recipe, slab: usize) -> Self {
        let Recipe { equation, network, .. } = recipe;
        let (dim, (start, _)) = (equation.dim(), network.slab_span(slab));
        let (weights, fineness) = (network.declare(tape), tape.input(1, 1));
        let previous = if slab > 0 { network.declare(tape) } else { Vec::new() };
        let formula = Formula { recipe, start, previous: &previous, fineness };
        let (input, jet) = (|cols| tape.batch_input(cols), Jet { value: 1, slope: dim });
        let given =
            Node { point: dim + 1, costate: dim, fineness: 1, network: jet, trusted: 1 }.map(input);
        let later = Worth { blend: jet.map(input), cost: input(1) };
        let (left, is_head) = (input(1), input(1));
        let span = (given.point.col(dim) - start) * (1.0 - (1.0 - left.recip()).powf(GRADING));

        let read = steer(&formula, &weights, given, is_head, span);
        let (z, s) = (read.point.cols(0..dim), read.point.col(dim));
        let end = Formula { fineness: read.fineness, ..formula }
            .walk(Characteristic::new(z, read.costate, s), span)
            .end
            .state;
        let arrived = [concat(&[end.position, end.time]), end.costate];
        let (target, worth) = appraise(
            &Formula { fineness: given.fineness, ..formula },
            given,
            span,
            left.lt(1.5),
            later,
        );
        let (later, worth) = (later.fields(), worth.fields());
        Self {
            weights,
            previous,
            fineness,
            left,
            given,
            is_head,
            read,
            arrived,
            later,
            worth,
            target,
        }
    }
}

/// Reads the network at a node. Where it cannot steer, the costate stays as Hamilton's equations left it.
fn steer<'t>(
    formula: &Formula<'_, 't>,
    weights: &[Var<'t>],
    Node { point, costate, .. }: Node<Var<'t>>,
    is_head: Var<'t>,
    span: Var<'t>,
) -> Node<Var<'t>> {
    let Recipe { equation, network, probe, settings, .. } = formula.recipe;
    let (z, s) = (point.cols(0..equation.dim()), point.col(equation.dim()));
    let reading = network.read(weights, z, s - formula.start, s);
    let trusted = equation.distance(z).lt(probe.trusted_distance(settings));
    let mut steers = trusted;
    let carried = is_head.select(grad(formula.start_value(z), z), costate);
    if probe.is_partial {
        let beyond = reading.steering - carried * (EDGE_MARGIN * formula.fineness.sqrt());
        let poles: Vec<f64> = probe.poles.iter().map(|&is_pole| is_pole.into()).collect();
        let crosses_a_pole = (beyond * carried).le(0.0).dot(z.tape().row(&poles)).gt(0.0);
        steers = steers * is_finite(equation.hamiltonian(z, beyond, s)) * (1.0 - crosses_a_pole);
    }
    let start = Characteristic::new(z, steers.select(reading.steering, carried), s);
    let (costate, fineness) = Trial { formula: *formula, weights, start, span }.throttled();
    let network = Jet { value: reading.value, slope: reading.slope };
    Node { point, costate, fineness: fineness.broadcast(s.shape()), network, trusted }
}

/// A node's targets and its worth, from the worth of the next node or, if it `is_last`, from the slab's start.
fn appraise<'t>(
    formula: &Formula<'_, 't>,
    node: Node<Var<'t>>,
    span: Var<'t>,
    is_last: Var<'t>,
    later: Worth<Var<'t>>,
) -> (Jet<Var<'t>>, Worth<Var<'t>>) {
    let Recipe { equation, network, probe, settings, .. } = formula.recipe;
    let (z, s) = (node.point.cols(0..equation.dim()), node.point.col(equation.dim()));
    let walk = formula.walk(Characteristic::new(z, node.costate, s), span);
    let foot = walk.end.state.position;
    let value_with = |later| {
        let at_end = is_last.select(formula.start_value(foot), later);
        let value = walk.value(equation, at_end, Rounding::Sharp);
        let (initial, [flat, sloped]) =
            (equation.initial(z, Rounding::Sharp), equation.known.split());
        // A path that does worse than `g` allows keeps its gradient, which says how to do better.
        flat.hold((sloped.hold(value, initial, s) - value).stop_gradient() + value, initial, s)
    };
    // Differentiating this carries the later gradient back along the hop, into the node's own frame.
    let blended =
        value_with(later.blend.value + later.blend.slope.dot(foot - foot.stop_gradient()));
    let cost = value_with(later.cost);
    let mut target =
        Jet { value: blended.clamp(cost - TETHER, cost + TETHER), slope: grad(blended, z) };
    let blend = |own: Var<'t>, path: Var<'t>, memory: f64| {
        let kept = (span * (-1.0 / (memory * network.slab_length()))).exp();
        node.trusted.select((path - own) * kept + own, path)
    };
    // In a smooth game a path can run into a shock, and the gradient beyond it is not its own.
    let meets_shocks = probe.curvature == Curvature::Mixed && !probe.kinked_hamiltonian;
    // A path that a strong control has long since brought to rest gathers only the noise of resting.
    let strength = if probe.kinked_hamiltonian { probe.control_speed / LASTING_SPEED } else { 0.0 };
    let share = strength.max(1.0).recip();
    let blend = Jet {
        value: blend(node.network.value, target.value, share * VALUE_MEMORY),
        slope: blend(
            node.network.slope,
            target.slope,
            if meets_shocks {
                1e-6
            } else {
                (share * GRADIENT_MEMORY).min(GRADIENT_TURNS / probe.stiffness)
            },
        ),
    };
    if probe.is_partial {
        // A gradient at which `H` is undefined is no target: this is 0, or else NaN.
        let there = equation.hamiltonian(z, target.slope + node.costate * EDGE_SLACK, s);
        target.value += there.abs().min(0.0);
    }
    let worth = Worth { blend, cost };
    (target, if probe.is_stiff(settings) { tamed(formula, node, worth) } else { worth })
}

/// The worth that a stiff problem's node passes on. A path that the network has lost hold of trains its
/// own node, but its cost would drown all that earlier nodes can teach, so they read the network instead.
fn tamed<'t>(
    formula: &Formula<'_, 't>,
    node: Node<Var<'t>>,
    worth: Worth<Var<'t>>,
) -> Worth<Var<'t>> {
    let Recipe { equation, probe, .. } = formula.recipe;
    let is_wild = node.trusted
        * (worth.cost - node.network.value).abs().gt((node.network.value.abs() + 1.0) * WILD);
    let is_near = equation.half_widths(node.point.cols(0..equation.dim())).lt(ESCAPED);
    let tame = |path, network, escaped| is_near.select(is_wild.select(network, path), escaped);
    let (Jet { value, slope }, worst) = (node.network, ESCAPED * probe.curvature.bound_sign());
    let blend = Jet {
        value: tame(worth.blend.value, value, worst),
        slope: tame(worth.blend.slope, slope, 0.0),
    };
    Worth { blend, cost: tame(worth.cost, value, worst) }
}

fn is_finite(value: Var<'_>) -> Var<'_> {
    value.abs().lt(f64::from(f32::MAX))
}

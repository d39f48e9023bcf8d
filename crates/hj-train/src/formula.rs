//! The implicit solution formula: the value that a characteristic says `U` should have.

use crate::characteristic::Characteristic;
use crate::equation::Rounding;
use crate::loss::Recipe;
use hj_ad::{Var, concat, grad};

/// Beyond this many half widths from the centre the network is neither trained nor read.
pub(crate) const FAR_FIELD: f64 = 6.0;
/// The furthest that a characteristic goes before it reads the network, in half widths.
const LONGEST_HOP: f64 = 0.5;
/// The first step of the polish when training starts, and the factor from each step to the next.
const POLISH_LENGTH: f64 = 0.1;
const POLISH_DECAY: f64 = 0.75;
/// The least share of their first width that kinks in `p` keep.
const FINEST_SWITCH: f64 = 0.015;
/// The most that noise in the costate widens them to.
const WIDEST_SWITCH: f64 = 0.15;

/// The formula on one slab.
pub(crate) struct Formula<'a, 't> {
    pub recipe: &'a Recipe,
    /// The time at which the slab starts.
    pub start: f64,
    /// The weights of the slab before; none for the first.
    pub previous: &'a [Var<'t>],
    /// The slab's own weights, averaged; none unless the network reads itself.
    pub settled: &'a [Var<'t>],
    pub fineness: Var<'t>,
}

/// What the formula gives at a batch of points.
pub(crate) struct Reading<'t> {
    /// The action along the characteristic, plus the value where it ends.
    pub value: Var<'t>,
    /// The costate where it ends, less the gradient there. It is 0 on a true characteristic.
    pub mismatch: Var<'t>,
    /// Rows `[z, s]` where it ends, with `s = 0` on a Dirichlet boundary.
    pub feet: Var<'t>,
}

impl<'t> Formula<'_, 't> {
    /// Follows the characteristic through positions `z` at times `s` with costates `p`.
    pub fn read(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> Reading<'t> {
        let Recipe { settings, probe, .. } = self.recipe;
        let sign = probe.curvature.bound_sign();
        let hop = self.recipe.reads_itself().then(|| self.hop(z, p, s));
        if settings.polish == 0 {
            return hop.unwrap_or_else(|| self.follow(z, p, s, None, self.width()));
        }
        let mut polished = self.polished(z, p, s, self.fineness.sqrt() * POLISH_LENGTH);
        if probe.kinked_hamiltonian {
            // Where fronts have swept a minimum the true costate is 0, too far from the network's to reach.
            // The search from there takes steps that fit inside the rounding.
            let rest = z.tape().scalar(0.0).broadcast(p.shape());
            let from_rest = self.polished(z, rest, s, 0.5 * self.width());
            polished.value = (polished.value * sign).min(from_rest.value * sign) * sign;
        }
        let Some(hop) = hop else { return polished };
        // The polished path is exact where it finds the best foot, and drifts nowhere. A hop that
        // clearly beats it shows that it found another.
        let lead = (polished.value - hop.value) * sign;
        let beaten = lead.gt(self.fineness.sqrt() * (0.5 * POLISH_LENGTH));
        let value = beaten.select(hop.value, polished.value);
        Reading { value, mismatch: beaten.select(hop.mismatch, polished.mismatch), ..hop }
    }

    /// Follows characteristics a short way, to the network's own earlier values.
    fn hop(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> Reading<'t> {
        let Recipe { settings, probe, .. } = self.recipe;
        let longest = Some(self.longest_hop(z, p, s));
        let trial = self.follow(z, p, s, longest, self.width());
        if !probe.kinked_hamiltonian || settings.polish > 0 || settings.smoothing == 0.0 {
            return trial;
        }
        // A control that switches on the noise in the costate seeks out every dip of the network, and
        // the value drifts. The mismatch measures that noise, so only there is the rounding widened.
        let noise = trial.mismatch.norm().stop_gradient() * (0.5 / probe.costate_size());
        self.follow(z, p, s, longest, noise.min(WIDEST_SWITCH).max(self.width()))
    }

    /// At a kink of `g` the formula is off to first order in the costate, and always to one side.
    /// Subgradient steps of falling length find a better costate for far less than a network costs.
    fn polished(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>, first_length: Var<'t>) -> Reading<'t> {
        let Recipe { settings, probe, .. } = self.recipe;
        let (sign, mut reading) =
            (probe.curvature.bound_sign(), self.follow(z, p, s, None, self.width()));
        let (mut costate, mut best, mut travel) = (p, reading.value * sign, 0.0);
        for step in 0..settings.polish {
            let length = POLISH_DECAY.powi(step as i32);
            costate = reading.mismatch * (first_length * -length) + costate;
            reading = self.follow(z, costate, s, None, self.width());
            (best, travel) = (best.min(reading.value * sign), travel + length);
        }
        Reading {
            value: best * sign,
            mismatch: (p - costate) * (first_length * travel).recip(),
            ..reading
        }
    }

    /// Follows characteristics to the slab's start, but for no more than the time `longest`.
    fn follow(
        &self,
        z: Var<'t>,
        p: Var<'t>,
        s: Var<'t>,
        longest: Option<Var<'t>>,
        width: Var<'t>,
    ) -> Reading<'t> {
        let Recipe { equation, settings, network, .. } = self.recipe;
        let (z, elapsed) = (z.alias(), s - self.start);
        let span = longest.map_or(elapsed, |longest| elapsed.min(longest));
        let mut path = Characteristic::new(z, p, s);
        for _ in 0..settings.substeps {
            path = path.step(
                equation,
                settings.scheme,
                span * (1.0 / settings.substeps as f64),
                self.rounding(width),
            );
        }

        let foot = path.state.position.alias();
        let mut at_foot = match self.previous {
            [] => equation.initial(foot, Rounding::Sharp),
            previous => network.forward(previous, foot, z.tape().scalar(network.slab_length())),
        };
        if let Some(longest) = longest {
            at_foot =
                elapsed.gt(longest).select(self.own_value(foot, elapsed - span, at_foot), at_foot);
        }
        let (mut mismatch, mut time) = (path.state.costate - grad(at_foot, foot), path.state.time);
        if let Some(inside) = path.inside {
            // Boundary data has no slope across the boundary; the time to get there supplies it.
            let stopped = path.state.action + path.end_value(equation, z.tape().scalar(0.0));
            (mismatch, time) = (inside.select(mismatch, p - grad(stopped, z)), time * inside);
        }
        let value = path.state.action + path.end_value(equation, at_foot);
        Reading { value, mismatch, feet: concat(&[foot, time]) }
    }

    /// The relative width over which the kinks of `H` are rounded off.
    fn width(&self) -> Var<'t> {
        let Recipe { settings, probe, .. } = self.recipe;
        // A hop that switches too sharply overshoots the valley that it should slide along.
        let least = if probe.kinked_hamiltonian { FINEST_SWITCH } else { 0.0 };
        self.fineness.max(least) * settings.smoothing
    }

    fn rounding(&self, width: Var<'t>) -> Rounding<'t> {
        match self.recipe.settings.smoothing > 0.0 {
            true => Rounding::Parabola(width),
            false => Rounding::Sharp,
        }
    }

    /// The longest time for which each characteristic is followed: less where it is fast, or turns fast.
    fn longest_hop(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>) -> Var<'t> {
        let Recipe { equation, settings, network, probe, .. } = self.recipe;
        let flow = equation.flow(z, p, s, self.rounding(self.width()));
        let speed = (flow.velocity * self.per_half_width(z, false)).abs().row_max() / LONGEST_HOP;
        let costate = p.dot(p) + probe.costate_size().powi(2);
        let turning = (flow.force.dot(flow.force) / costate).sqrt();
        speed.max(turning).recip().min(settings.lookback * network.slab_length()).stop_gradient()
    }

    /// The slab's own value at `foot`, a time `elapsed` after its start, when it had the value `at_start`.
    fn own_value(&self, foot: Var<'t>, elapsed: Var<'t>, at_start: Var<'t>) -> Var<'t> {
        let Recipe { equation, network, .. } = self.recipe;
        let own = network.forward(self.settled, foot, elapsed);
        if !equation.problem.periodic().contains(&false) {
            return own;
        }
        // If the network's extrapolation flowed in from afar, nothing would tie it to `g`, and its
        // slopes could feed on themselves. One bounded Taylor step from the slab's start stands in for it.
        let centres: Vec<f64> =
            equation.bounds().iter().map(|(low, high)| 0.5 * (low + high)).collect();
        let distance =
            ((foot - foot.tape().row(&centres)) * self.per_half_width(foot, true)).abs().row_max();
        let start = foot.tape().scalar(self.start).broadcast(elapsed.shape());
        let drift = elapsed * equation.hamiltonian(foot, grad(at_start, foot), start);
        let most = at_start.abs() + 4.0;
        distance.gt(FAR_FIELD).select(at_start - drift.clamp(-most, most).stop_gradient(), own)
    }

    /// The row that turns lengths into half widths of the domain, optionally 0 on periodic axes.
    fn per_half_width(&self, beside: Var<'t>, open_only: bool) -> Var<'t> {
        let equation = &self.recipe.equation;
        let axes = equation.bounds().into_iter().zip(equation.problem.periodic());
        let factor = |((low, high), &periodic): ((f64, f64), &bool)| {
            if periodic && open_only { 0.0 } else { 2.0 / (high - low) }
        };
        beside.tape().row(&axes.map(factor).collect::<Vec<_>>())
    }
}

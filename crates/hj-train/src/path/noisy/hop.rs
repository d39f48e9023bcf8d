//! One hop of a noisy path: half of the drift, the noise, and the other half, which is Strang's splitting.
//! Each half is steered anew, so the feedback is of second order too.

use super::{Crossing, Draws};
use crate::path::{Characteristic, Equation, Rounding, Scheme, State};
use hj_ad::{Var, concat, grad};

/// A value this near an obstacle lies on it.
const ON_AN_OBSTACLE: f64 = 1e-6;
/// What is left of the time after the last hop, as a share of that hop, is rounding.
const NO_TIME: f64 = 1e-3;
/// In a hop, noise changes the mean of `U` by at most about this many times its deviation.
const MOST_BEND: f64 = 2.0;

/// A solution at some points, in the problem's own units.
pub(crate) struct Seen<'t> {
    pub u: Var<'t>,
    pub gradient: Var<'t>,
    pub rate: Var<'t>,
    /// The gradient to steer by, and if an input scales the noise, its derivatives that matter.
    pub steering: Var<'t>,
    pub curvature: Option<Var<'t>>,
}

/// The same in scaled variables.
#[derive(Clone, Copy)]
pub(crate) struct Sight<'t> {
    pub value: Var<'t>,
    pub slope: Var<'t>,
    /// The derivative in time.
    pub rate: Var<'t>,
    /// What steers from there: a costate, or the inputs.
    pub steering: Var<'t>,
}

/// What was drawn and chosen in a hop. With these held fixed it can be followed again without a solution.
#[derive(Clone, Copy)]
pub(crate) struct Choices<'t> {
    pub draws: Var<'t>,
    /// What steered each half.
    pub steering: [Var<'t>; 2],
    /// A term of mean 0 that cancels most of the hop's noise, and its gradient in the hop's start.
    pub correction: [Var<'t>; 2],
}

impl<'t> Choices<'t> {
    pub fn joined(self) -> Var<'t> {
        concat(&[&[self.draws], &self.steering[..], &self.correction].concat())
    }
}

/// A hop from `start` over the time `span`.
#[derive(Clone, Copy)]
pub(crate) struct NoisyHop<'a, 't> {
    pub equation: &'a Equation,
    pub scheme: Scheme,
    /// The scheme's steps in each half.
    pub substeps: usize,
    pub rounding: Rounding<'t>,
    pub draws: Draws,
    /// Whether it is steered by inputs, as it must be if one scales the noise, or by costates.
    pub holds_inputs: bool,
    pub start: [Var<'t>; 2],
    pub span: Var<'t>,
}

/// How a hop went.
pub(crate) struct Landing<'t> {
    pub end: State<'t>,
    pub crossing: Option<Crossing<'t>>,
}

impl<'t> Landing<'t> {
    /// Its mean cost, if `U` is `later` at its end.
    pub fn value(&self, later: Var<'t>) -> Var<'t> {
        let going_on = self.end.action + self.end.weight * later;
        self.crossing.map_or(going_on, |crossing| crossing.mean(going_on))
    }
}

impl Equation {
    /// The rates backward in time while `inputs` are held.
    pub fn rate_under<'t>(&self, state: State<'t>, inputs: Var<'t>) -> State<'t> {
        let (system, scaling) = (self.problem.system().expect("it has inputs"), &self.scaling);
        let (x, t) = (self.position(state.position), state.time * scaling.duration);
        let units = Vec::from_iter(scaling.half_width.iter().map(|half| scaling.duration / half));
        let cost = system.running_cost(x, inputs, t) - self.problem.discount() * scaling.offset;
        State {
            position: system.rates(x, inputs, t) * t.tape().row(&units),
            costate: t.tape().scalar(0.0),
            time: t.tape().scalar(-1.0),
            action: cost * (scaling.duration / scaling.spread) * state.weight,
            weight: -state.weight.mul_or_zero(self.discount()),
        }
    }

    /// For the floor and the ceiling, 1 where a solution's `value` lies on it, so that a path stops there.
    pub fn stops<'t>(&self, z: Var<'t>, s: Var<'t>, value: Var<'t>) -> [Option<Var<'t>>; 2] {
        let [floor, ceiling] = self.payoff().stated(z, s, Rounding::Sharp);
        let gaps = [floor.map(|floor| value - floor), ceiling.map(|ceiling| ceiling - value)];
        gaps.map(|gap| Some(gap?.le(ON_AN_OBSTACLE)))
    }
}

impl<'t> NoisyHop<'_, 't> {
    /// Declares the input that takes [`Choices::joined`], and splits it.
    pub fn declare(&self) -> (Var<'t>, Choices<'t>) {
        let (dim, system) = (self.equation.dim(), self.equation.problem.system());
        let inputs = system.filter(|_| self.holds_inputs);
        let steering = inputs.map_or(dim, |system| system.input_columns());
        let widths = [self.draws.width(), steering, steering, 1, dim];
        let (all, mut used) = (self.span.tape().batch_input(widths.iter().sum()), 0);
        let [draws, first, second, value, slope] = widths.map(|width| {
            used += width;
            all.cols(used - width..used)
        });
        (all, Choices { draws, steering: [first, second], correction: [value, slope] })
    }

    fn inputs(&self, steering: Var<'t>) -> Option<Var<'t>> {
        self.holds_inputs.then_some(steering)
    }

    fn rate(&self, state: State<'t>) -> State<'t> {
        match self.inputs(state.costate) {
            Some(inputs) => self.equation.rate_under(state, inputs),
            None => self.equation.rate(state, self.rounding),
        }
    }

    fn head(&self, steering: Var<'t>) -> State<'t> {
        Characteristic::new(self.start[0], steering, self.start[1]).state
    }

    /// Half of the hop's drift.
    fn glide(&self, from: State<'t>) -> State<'t> {
        let length = self.span * (0.5 / self.substeps as f64);
        (0..self.substeps).fold(from, |at, _| self.scheme.step(&|at| self.rate(at), at, length))
    }

    fn kicked(&self, middle: State<'t>, gaussian: Var<'t>, draws: Var<'t>) -> Var<'t> {
        let (at, inputs) = ([middle.position, middle.time, self.span], self.inputs(middle.costate));
        middle.position + self.equation.kick(at, inputs, gaussian, self.draws.signs(draws))
    }

    /// The state after the first half and the noise.
    pub fn halfway(&self, draws: Var<'t>, first: Var<'t>) -> State<'t> {
        let middle = self.glide(self.head(first));
        State { position: self.kicked(middle, self.draws.vector(draws, 0), draws), ..middle }
    }

    /// Follows the hop as it was drawn and steered.
    pub fn follow(&self, draws: Var<'t>, [first, second]: [Var<'t>; 2]) -> Landing<'t> {
        let head = self.head(first);
        let end = self.glide(State { costate: second, ..self.halfway(draws, first) });
        Landing { end, crossing: self.equation.crossing([head, end], self.inputs(first)) }
    }

    /// Steers it by a solution, which is `here` at its start and is read elsewhere by `read`.
    ///
    /// The correction is the solution's mean over all the draws and their opposites, less its value after
    /// the draw that is followed. Whatever the solution is, that has the mean 0; if it is right, it
    /// leaves only what that mean misses. Most of this is the draws' length, whose effect the equation gives.
    /// That mean is also returned, beside its gradient, so that further draws can improve it.
    pub fn choose(
        &self,
        here: Sight<'t>,
        draws: Var<'t>,
        read: impl Fn(Var<'t>, Var<'t>) -> Sight<'t>,
    ) -> (Choices<'t>, Var<'t>) {
        let (z, first) = (self.start[0].alias(), here.steering.stop_gradient());
        let own = Self { start: [z, self.start[1]], ..*self };
        let head = own.head(first);
        let middle = own.glide(head);
        let (left, sharp) = (self.start[1] - self.span, Rounding::Sharp);
        let is_last = left.le(self.span * NO_TIME);
        let outcome = |gaussian: Var<'t>| {
            // The second half is steered as the first, which near the best steering changes little.
            let end = own.glide(State { position: own.kicked(middle, gaussian, draws), ..middle });
            let (foot, fixed) = (end.position, end.position.stop_gradient());
            let sight = read(fixed, left.max(0.0));
            let seen = sight.value.stop_gradient() + sight.slope.stop_gradient().dot(foot - fixed);
            let later = is_last.select(self.equation.payoff().end(foot, left * 0.0, sharp), seen);
            let crossing = self.equation.crossing([head, end], self.inputs(first));
            // A costate is taken back from the end to the middle.
            let drift = (end.costate - middle.costate).stop_gradient();
            (Landing { end, crossing }.value(later), sight.steering - drift)
        };
        let vectors = Vec::from_iter((0..self.draws.vectors).map(|k| self.draws.vector(draws, k)));
        let all = Vec::from_iter(vectors.iter().flat_map(|&vector| [vector, -vector]).map(outcome));
        let sum =
            all.iter().map(|(value, _)| *value).reduce(|a, b| a + b).expect("there is a draw");
        let mean = sum * (all.len() as f64).recip();
        let evened = mean - all[0].0;

        let gaussians = draws.cols(0..self.draws.size * self.draws.vectors);
        let excess = gaussians.dot(gaussians) * (gaussians.shape().cols() as f64).recip() - 1.0;
        let bent = excess * self.bend(here);
        let (steering, correction) = ([first, all[0].1], [evened - bent, grad(evened, z)]);
        (Choices { draws, steering, correction }, concat(&[mean - bent, grad(mean, z)]))
    }

    /// What the noise adds to the mean of `U` in the hop, as far as the solution obeys its equation.
    fn bend(&self, here: Sight<'t>) -> Var<'t> {
        let rate = self.rate(self.head(here.steering));
        let change = here.rate + here.value * self.equation.discount();
        let bend = (change - here.slope.dot(rate.position) - rate.action) * self.span;
        // On a shock it obeys nothing, which must not matter where there is little noise.
        let most =
            self.span.sqrt() * (here.slope.norm() + 1.0) * (MOST_BEND * self.equation.agitation);
        bend.le(bend).select(bend.clamp(-most, most), 0.0)
    }
}

//! A stretch of a path, and its value.

use super::{Characteristic, Equation, Rounding, State};
use crate::tables::fields;
use hj_ad::{Tape, Var, grad};

/// A step of more half widths than this belongs to a path that is escaping to infinity. If it may, it stops before.
const LONGEST_STEP: f64 = 4.0;

fields! {
    /// What the points that a path has passed leave of its value: however it goes on, its cost is
    /// held between these two. Stopping at a point is such a bound, so this is a tube's running best.
    struct Window {
        floor,
        ceiling,
    }
}

impl<'t> Window<Var<'t>> {
    /// That of a path that has passed nothing.
    pub fn open(tape: &'t Tape) -> Self {
        Window { floor: f64::NEG_INFINITY, ceiling: f64::INFINITY }.map(|end| tape.scalar(end))
    }

    /// The value of a path whose cost to its end is `cost`.
    pub fn hold(self, cost: Var<'t>) -> Var<'t> {
        // A window that has closed ignores the rest of the path, finite or not.
        self.ceiling.le(self.floor).select(self.floor, cost.clamp(self.floor, self.ceiling))
    }

    /// The window after the step between two states. `rounding` is that of the obstacles.
    fn after(
        self,
        equation: &Equation,
        [from, to]: [State<'t>; 2],
        rounding: Rounding<'t>,
    ) -> Self {
        let obstacles = |at: State<'t>, rounding| {
            let both = equation.payoff().obstacles(at.position, at.time, rounding);
            both.map(|obstacle| Some(at.action + at.weight * obstacle?))
        };
        let between = |share: Var<'t>| from.zip(to, |from, to| share.mul_or_zero(to - from) + from);
        // The floor's and then the ceiling's turning points, each with the obstacles there.
        let [peaks, mut dips] = [0, 1].map(|side| {
            let shares =
                turning_points(|share| obstacles(between(share), Rounding::Sharp)[side], from.time);
            Vec::from_iter(
                shares
                    .into_iter()
                    .flatten()
                    .map(|share| (share, obstacles(between(share), rounding))),
            )
        });
        let first = obstacles(from, rounding);
        if let ([Some(floor), Some(ceiling)], [Some(next_floor), Some(next_ceiling)]) =
            (first, obstacles(to, rounding))
        {
            // Between a falling ceiling and a rising floor, the best place to stop is where they cross.
            let (gap, next_gap) = (ceiling - floor, next_ceiling - next_floor);
            let share = (gap * next_gap).lt(0.0).select(gap / (gap - next_gap), 0.5);
            dips.push((share, obstacles(between(share), rounding)));
        }
        let at_start = self.passing(first);
        let mut window = at_start;
        for &(share, [floor, ceiling]) in &dips {
            // To stop there, a path must first get over the floor's peaks before it.
            let passed = peaks
                .iter()
                .filter_map(|&(at, [peak, _])| Some(at.le(share).select(peak?, floor?)));
            window.ceiling = window
                .hold(passed.chain(floor).chain(ceiling).reduce(Var::max).expect("a ceiling"));
        }
        let window =
            peaks.iter().fold(window, |window, &(_, [floor, _])| window.passing([floor, None]));
        let Some(stopping) = first[1].or(first[0].filter(|_| equation.bounds.stop.is_some()))
        else {
            return window;
        };
        let is_sound = equation.domain().half_widths(to.position - from.position).lt(LONGEST_STEP);
        window.map(|end| is_sound.select(end, at_start.hold(stopping)))
    }

    /// The window after a point with this floor and ceiling.
    pub fn passing(mut self, [floor, ceiling]: [Option<Var<'t>>; 2]) -> Self {
        self.floor = floor.map_or(self.floor, |floor| self.hold(floor));
        self.ceiling = ceiling.map_or(self.ceiling, |ceiling| self.hold(ceiling));
        self
    }
}

pub(crate) struct Walk<'t> {
    /// Where each step started.
    passed: Vec<State<'t>>,
    pub end: Characteristic<'t>,
}

impl<'t> Walk<'t> {
    /// Takes `steps` steps from `start`. `step` is told the number of each.
    pub fn new(
        start: Characteristic<'t>,
        steps: usize,
        step: impl Fn(usize, Characteristic<'t>) -> Characteristic<'t>,
    ) -> Self {
        let mut passed = Vec::new();
        let end = (0..steps).fold(start, |path, index| {
            passed.push(path.state);
            step(index, path)
        });
        Self { passed, end }
    }

    /// The window at its end, from that at its start. `rounding` is that of the obstacles.
    pub fn window(
        &self,
        equation: &Equation,
        start: Window<Var<'t>>,
        rounding: Rounding<'t>,
    ) -> Window<Var<'t>> {
        let steps = self.passed.iter().zip(self.passed.iter().skip(1).chain([&self.end.state]));
        steps.fold(start, |window, (&from, &to)| window.after(equation, [from, to], rounding))
    }

    /// Its cost if `U` is `at_end` where it ends, with no regard to what it has passed.
    pub fn cost(&self, equation: &Equation, at_end: Var<'t>) -> Var<'t> {
        self.end.state.action + self.end.state.weight * self.end.end_value(equation, at_end)
    }

    /// That cost, held within its window.
    pub fn value(&self, equation: &Equation, at_end: Var<'t>, rounding: Rounding<'t>) -> Var<'t> {
        let cost = self.cost(equation, at_end);
        let held = || self.window(equation, Window::open(cost.tape()), rounding).hold(cost);
        if equation.payoff().is_held() { held() } else { cost }
    }
}

/// The shares of a step at which `height`, if there is one, turns: if it does so smoothly, and if at a corner.
fn turning_points<'t>(
    height: impl Fn(Var<'t>) -> Option<Var<'t>>,
    like: Var<'t>,
) -> Option<[Var<'t>; 2]> {
    let [start, end] =
        [0.0, 1.0].map(|share| like.tape().scalar(share).broadcast(like.shape()).alias());
    let (first, last) = (height(start)?, height(end)?);
    let (leaving, arriving) = (grad(first, start), grad(last, end));
    let turns = (leaving * arriving).lt(0.0);
    Some([leaving, last - first - arriving].map(|part| {
        turns.select((part / (leaving - arriving)).clamp(0.0, 1.0), 0.5).stop_gradient()
    }))
}

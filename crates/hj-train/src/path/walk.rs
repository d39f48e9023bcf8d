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

    /// The window after the step between two states. `rounding` is that of `g`.
    fn after(self, equation: &Equation, step: [State<'t>; 2], rounding: Rounding<'t>) -> Self {
        let ([from, to], Some(stop)) = (step, equation.bounds.stop) else { return self };
        let stopping = |at: State<'t>| at.action + equation.rounded_initial(at.position, rounding);
        let narrowed = |window: Self, at| match stop.minimises {
            true => Self { ceiling: window.hold(stopping(at)), ..window },
            false => Self { floor: window.hold(stopping(at)), ..window },
        };
        let between = |share| from.zip(to, |from, to| (to - from) * share + from);
        let passed = turning_points(equation, from, to).map(between);
        let Self { floor, ceiling } = passed.into_iter().fold(narrowed(self, from), narrowed);
        let is_sound = equation.half_widths(to.position - from.position).lt(LONGEST_STEP);
        Self { floor, ceiling }.map(|end| is_sound.select(end, self.hold(stopping(from))))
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

    /// The window at its end, from that at its start. `rounding` is that of `g`.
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
        self.end.state.action + self.end.end_value(equation, at_end)
    }

    /// That cost, held within its window.
    pub fn value(&self, equation: &Equation, at_end: Var<'t>, rounding: Rounding<'t>) -> Var<'t> {
        let cost = self.cost(equation, at_end);
        let held = |_| self.window(equation, Window::open(cost.tape()), rounding).hold(cost);
        equation.bounds.stop.map_or(cost, held)
    }
}

/// The shares of a step at which the cost of stopping turns: if it does so smoothly, and if at a corner.
fn turning_points<'t>(equation: &Equation, from: State<'t>, to: State<'t>) -> [Var<'t>; 2] {
    let [(first, leaving), (last, arriving)] = [from, to].map(|state| {
        let z = state.position.alias();
        let initial = equation.initial(z);
        let slope = grad(initial, z).dot(to.position - from.position) + to.action - from.action;
        (initial + state.action, slope)
    });
    let turns = (leaving * arriving).lt(0.0);
    [leaving, last - first - arriving].map(|part| {
        turns.select((part / (leaving - arriving)).clamp(0.0, 1.0), 0.5).stop_gradient()
    })
}

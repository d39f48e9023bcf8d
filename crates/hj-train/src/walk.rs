//! A stretch of a path, and its value.

use crate::characteristic::Characteristic;
use crate::equation::{Equation, Rounding};
use crate::scheme::State;
use hj_ad::{Var, grad};

/// A step of more half widths than this belongs to a path that is escaping to infinity. If it may, it stops before.
const LONGEST_STEP: f64 = 4.0;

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

    /// Its action plus `at_end`; or, where it may stop, its best cost of doing so. `rounding` is that of `g`.
    pub fn value(&self, equation: &Equation, at_end: Var<'t>, rounding: Rounding<'t>) -> Var<'t> {
        let mut value = self.end.state.action + self.end.end_value(equation, at_end);
        let Some(stop) = equation.known.stop else { return value };
        let mut to = self.end.state;
        for &from in self.passed.iter().rev() {
            let mut best = value;
            let between = |share| from.zip(to, |from, to| (to - from) * share + from);
            let stopping =
                |state: State<'t>| state.action + equation.initial(state.position, rounding);
            for state in turning_points(equation, from, to).map(between) {
                best = stop.better(best, stopping(state));
            }
            let is_sound = equation.half_widths(to.position - from.position).lt(LONGEST_STEP);
            value = is_sound.select(stop.better(best, stopping(from)), stopping(from));
            to = from;
        }
        value
    }
}

/// The shares of a step at which the cost of stopping turns: if it does so smoothly, and if at a corner.
fn turning_points<'t>(equation: &Equation, from: State<'t>, to: State<'t>) -> [Var<'t>; 2] {
    let [(first, leaving), (last, arriving)] = [from, to].map(|state| {
        let z = state.position.alias();
        let initial = equation.initial(z, Rounding::Sharp);
        let slope = grad(initial, z).dot(to.position - from.position) + to.action - from.action;
        (initial + state.action, slope)
    });
    let turns = (leaving * arriving).lt(0.0);
    [leaving, last - first - arriving].map(|part| {
        turns.select((part / (leaving - arriving)).clamp(0.0, 1.0), 0.5).stop_gradient()
    })
}

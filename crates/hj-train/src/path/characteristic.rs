//! Follows characteristics back in time.

use super::scheme::Field;
use super::{Equation, Rounding, Scheme, State};
use hj_ad::Var;

/// Stands for the ends of a periodic axis, which no path reaches.
const NO_FACE: (f64, f64) = (-1e30, 1e30);

/// A characteristic on its way back. It stops where it meets a Dirichlet boundary or a target.
#[derive(Clone, Copy)]
pub(crate) struct Characteristic<'t> {
    pub state: State<'t>,
    /// With either, 1 for the rows that have not met one, else 0.
    pub inside: Option<Var<'t>>,
}

impl Equation {
    /// The rate of change backward in time, by Hamilton's equations.
    pub fn rate<'t>(&self, state: State<'t>, rounding: Rounding<'t>) -> State<'t> {
        let flow = self.flow(state.position, state.costate, state.time, rounding);
        let decay = |of: Var<'t>| of.mul_or_zero(self.discount());
        State {
            position: -flow.velocity,
            costate: flow.force + decay(state.costate),
            time: state.time.tape().scalar(-1.0),
            action: flow.cost * state.weight,
            weight: -decay(state.weight),
        }
    }
}

impl<'t> Characteristic<'t> {
    pub fn new(position: Var<'t>, costate: Var<'t>, time: Var<'t>) -> Self {
        let [action, weight] = [0.0, 1.0].map(|start| time.tape().scalar(start));
        Self { state: State { position, costate, time, action, weight }, inside: None }
    }

    /// Goes `length` further back in one step along `field`, or as far as a Dirichlet boundary allows.
    pub fn step(
        self,
        equation: &Equation,
        scheme: Scheme,
        length: Var<'t>,
        field: Field<'_, 't>,
    ) -> Self {
        let length = self.inside.map_or(length, |inside| length * inside);
        let next = scheme.step(field, self.state, length);
        let (next, before) = self.up_to_target(equation, next);
        if !equation.problem.has_dirichlet() {
            return Self { state: next, inside: before };
        }
        let (from, to, tape) = (self.state.position, next.position, next.position.tape());
        let faces = equation.domain().each(|low, high| (low, high), |_, _| NO_FACE);
        let (lows, highs): (Vec<f64>, Vec<f64>) = faces.into_iter().unzip();
        let held = to.clamp(tape.row(&lows), tape.row(&highs));
        let crossed = (to - held).abs().gt(0.0);
        let share = crossed.select((held - from) / (to - from), 1.0).max(0.0).row_min();
        let mut state = self.state.zip(next, |now, next| now + share.mul_or_zero(next - now));
        state.position = state.position.clamp(tape.row(&lows), tape.row(&highs));
        let inside = 1.0 - crossed.row_max();
        Self { state, inside: Some(before.map_or(inside, |before| before * inside)) }
    }

    /// The step to `next`, cut short where it enters a target; and the rows that go on.
    fn up_to_target(self, equation: &Equation, next: State<'t>) -> (State<'t>, Option<Var<'t>>) {
        let [Some([from, _]), Some([to, _])] =
            [self.state, next].map(|at| equation.payoff().target(at.position, at.time))
        else {
            return (next, self.inside.filter(|_| equation.problem.has_dirichlet()));
        };
        let (is_outside, enters) = (from.gt(0.0), to.le(0.0));
        let share = is_outside.select(enters.select(from / (from - to), 1.0), 0.0);
        let goes_on = is_outside * (1.0 - enters);
        let state = self.state.zip(next, |now, next| now + share.mul_or_zero(next - now));
        (state, Some(self.inside.map_or(goes_on, |before| before * goes_on)))
    }

    /// The value where it has arrived: `interior`, unless it stopped on a boundary.
    pub fn end_value(self, equation: &Equation, interior: Var<'t>) -> Var<'t> {
        let (payoff, State { position, time, .. }) = (equation.payoff(), self.state);
        let given = match (payoff.target(position, time), payoff.exit(position, time)) {
            (Some([_, paid]), Some(data)) => Some(
                equation
                    .domain()
                    .distance(position)
                    .lt(equation.domain().within(1.0))
                    .select(paid, data),
            ),
            (target, data) => target.map(|[_, paid]| paid).or(data),
        };
        match self.inside.zip(given) {
            Some((inside, boundary)) => inside.select(interior, boundary),
            None => interior,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::path::Scaling;
    use hj_ad::{Eager, Tape};
    use hj_problems::{Overrides, catalogue};

    /// The formula's error on the harmonic oscillator, from the true costate and with no network.
    fn error(scheme: Scheme, steps: usize) -> f64 {
        let problem = catalogue::load("oscillator-plus", &Overrides::new()).unwrap();
        let (tape, equation) = (Tape::new(), Equation::new(&problem, Scaling::identity(2)));
        let (x, t) = (tape.row(&[1.5, -2.0]), tape.scalar(0.4));
        let exact = problem.exact(x, t).unwrap();
        let mut path = Characteristic::new(x, hj_ad::grad(exact, x), t);
        let rate = |state| equation.rate(state, Rounding::Sharp);
        for _ in 0..steps {
            path = path.step(&equation, scheme, t / steps as f64, &rate);
        }
        let formula = path.state.action + equation.initial(path.state.position);
        Eager::<f64>::new().eval(formula - exact).unwrap()[[0, 0]].abs()
    }

    #[test]
    fn each_scheme_shows_its_order() {
        for (scheme, order) in [(Scheme::Euler, 1.0), (Scheme::Midpoint, 2.0), (Scheme::Rk4, 4.0)] {
            let measured = (error(scheme, 16) / error(scheme, 32)).log2();
            assert!((measured - order).abs() < 0.1, "{scheme:?}: {measured}");
        }
    }
}

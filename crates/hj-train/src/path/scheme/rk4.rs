//! The classical Runge-Kutta method.

use super::{Field, State};
use hj_ad::Var;

pub(super) fn step<'t>(field: Field<'_, 't>, state: State<'t>, length: Var<'t>) -> State<'t> {
    let first = field(state);
    let second = field(state.advanced(first, 0.5 * length));
    let third = field(state.advanced(second, 0.5 * length));
    let fourth = field(state.advanced(third, length));
    let (ends, middles) = (first.zip(fourth, |a, b| a + b), second.zip(third, |a, b| a + b));
    state.advanced(middles.zip(ends, |middles, ends| 2.0 * middles + ends), length * (1.0 / 6.0))
}

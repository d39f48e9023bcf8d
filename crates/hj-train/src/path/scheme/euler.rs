//! Euler's method.

use super::{Field, State};
use hj_ad::Var;

pub(super) fn step<'t>(field: Field<'_, 't>, state: State<'t>, length: Var<'t>) -> State<'t> {
    state.advanced(field(state), length)
}

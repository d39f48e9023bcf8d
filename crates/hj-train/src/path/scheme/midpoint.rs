//! The explicit midpoint rule.

use super::{Field, State};
use hj_ad::Var;

pub(super) fn step<'t>(field: Field<'_, 't>, state: State<'t>, length: Var<'t>) -> State<'t> {
    let middle = state.advanced(field(state), 0.5 * length);
    state.advanced(field(middle), length)
}

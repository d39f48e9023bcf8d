//! Lists of states: those that matter most, and point sources.

use crate::problem::{MAX_BYTES, Statement};
use crate::{Error, Problem};
use ndarray::ArrayView2;
use std::sync::Arc;

/// The most numbers in all the states. Written out, they fill half of the largest problem file.
const MAX_NUMBERS: usize = 50_000;
/// How far past the end of an axis rounding may carry a state, as a share of its width.
const OVERHANG: f64 = 1e-4;

impl Problem {
    /// The same problem, with the rows of `states` as its [`focus`](Self::focus) in place of any that it had.
    ///
    /// # Errors
    /// If a row has not `d` finite numbers or lies outside the domain, or there are over 50,000 numbers.
    pub fn with_focus(&self, states: ArrayView2<f64>) -> Result<Self, Error> {
        let rows = Vec::from_iter(states.outer_iter().map(|state| state.to_vec()));
        let focus =
            checked("focus", &self.stated, &rows).map_err(|(_, message)| Error::new(message))?;
        let file = self.file.as_deref().map(|parts| {
            let mut parts = parts.clone();
            match rows.is_empty() {
                true => parts.table.remove("focus"),
                false => parts.table.insert("focus".into(), rows.into()),
            };
            Arc::new(parts)
        });
        let stated = Arc::new(Statement { focus, ..(*self.stated).clone() });
        let focused = Self { stated, file, ..self.clone() };
        if focused.to_toml().is_some_and(|text| text.len() > MAX_BYTES) {
            let limit = MAX_BYTES >> 20;
            let message = format!("with `focus`, the problem file passes the limit of {limit} MiB");
            return Err(Error::new(message).help("give fewer states"));
        }
        Ok(focused)
    }
}

/// The numbers of the `states` of `key`, or the index of the first that does not suit the problem, and why.
pub(crate) fn checked(
    key: &str,
    stated: &Statement,
    states: &[Vec<f64>],
) -> Result<Vec<f64>, (usize, String)> {
    let dim = stated.bounds.len();
    let most = MAX_NUMBERS / dim;
    if states.len() > most {
        let count = states.len();
        let limit = format!("the limit is {MAX_NUMBERS} numbers, which is {most} states");
        return Err((most, format!("`{key}` has {count} states, and {limit}")));
    }
    for (index, state) in states.iter().enumerate() {
        if let Some(cause) = misfit(stated, state) {
            return Err((index, format!("state {} of `{key}` {cause}", index + 1)));
        }
    }
    Ok(states.concat())
}

fn misfit(stated: &Statement, state: &[f64]) -> Option<String> {
    let dim = stated.bounds.len();
    if state.len() != dim {
        return Some(format!("has {} numbers, but the dimension is {dim}", state.len()));
    }
    state.iter().zip(&stated.bounds).enumerate().find_map(|(axis, (&value, &(low, high)))| {
        let slack = OVERHANG * (high - low);
        let is_within = stated.periodic[axis] || (low - slack..=high + slack).contains(&value);
        (!value.is_finite() || !is_within).then(|| {
            let name = stated.axis_name(axis);
            format!("lies outside the domain: {name} is {value}, and runs from {low} to {high}")
        })
    })
}

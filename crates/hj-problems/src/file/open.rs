//! Parameters that are left open, as `strength = { range = [0, 0.3] }`. Each is one more axis, along
//! which nothing moves.

use super::definitions::Definitions;
use super::entries::in_order;
use super::text::{Content, Item, Table};
use super::variables::{self, Axis};
use crate::Error;
use crate::control::component_names;
use crate::formula::Variable;
use crate::problem::MAX_DIM;

pub(super) fn is_open(parameter: &Item) -> bool {
    matches!(parameter.content, Content::Table(_))
}

/// The open parameters of a file, in its order.
#[derive(Default)]
pub(super) struct Open {
    /// Each one's name and size.
    pub sizes: Vec<(String, usize)>,
    pub axes: Vec<Axis>,
}

impl Open {
    /// Gives each of the open `params` its axes, after the `dim` of the states.
    pub fn declare(params: &Table, names: &mut Definitions, dim: usize) -> Result<Self, Error> {
        let (mut open, mut values) = (Self::default(), Vec::new());
        for (name, place, item) in in_order(params.clone()).iter().filter(|own| is_open(&own.2)) {
            let (axes, first) =
                (variables::axes(names, item, "an open parameter")?, dim + open.axes.len());
            if first + axes.len() > MAX_DIM {
                return Err(place.error(format!(
                    "with the open parameters there are more than {MAX_DIM} axes"
                )));
            }
            values.push(names.scope.circuit.columns(
                Variable::X,
                first..first + axes.len(),
                place,
            )?);
            open.sizes.push((name.clone(), axes.len()));
            open.axes.extend(axes);
        }
        for ((name, size), value) in open.sizes.iter().zip(values) {
            names.open(name, value, *size);
        }
        Ok(open)
    }

    /// The name of each axis.
    pub fn names(&self) -> Vec<String> {
        self.sizes.iter().flat_map(|(name, size)| component_names(name, *size)).collect()
    }
}

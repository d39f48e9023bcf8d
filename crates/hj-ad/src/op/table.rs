//! Values on a regular grid, as a function of up to four arguments.

use super::custom::Operation;
use super::{Op, Shared};
use crate::range::table::Extremes;
use crate::{Error, Var};
use ndarray::{Array1, ArrayD, ArrayViewD};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, OnceLock};

/// A function that is multilinear between the nodes of a regular grid, and keeps the value of the
/// nearest edge beyond them. It is cheap to clone, has derivatives of any order, and runs on the CPU only.
///
/// ```
/// use hj_ad::{Eager, Table, Tape, grad};
///
/// let height = Table::new(ndarray::array![0.0, 4.0, 2.0].into_dyn(), &[(0.0, 1.0)])?;
/// let tape = Tape::new();
/// let x = tape.row(&[0.25, 7.0]);
/// assert_eq!(Eager::<f64>::new().eval(height.at(&[x]))?, ndarray::array![[2.0, 2.0]]);
/// assert_eq!(Eager::<f64>::new().eval(grad(height.at(&[x]), x))?, ndarray::array![[8.0, 0.0]]);
/// # Ok::<(), hj_ad::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub struct Table(Shared<Nodes>);

struct Nodes {
    /// In row-major order.
    values: Array1<f64>,
    shape: Vec<usize>,
    /// The cells along each axis, and its stride.
    cells: [(usize, usize); Table::MAX_AXES],
    domain: Vec<(f64, f64)>,
    /// The cells in a unit of each argument.
    density: Vec<f64>,
    range: (f64, f64),
    extremes: OnceLock<Extremes>,
}

impl Table {
    /// The most arguments of a table.
    pub const MAX_AXES: usize = 4;

    /// The first index of `values` goes with the first argument. The nodes include both ends of `domain`.
    ///
    /// # Errors
    /// Unless there are one to four axes, each with a node and a pair of rising ends, and all values are finite.
    pub fn new(values: ArrayD<f64>, domain: &[(f64, f64)]) -> Result<Self, Error> {
        let refuse = |cause: String| Err(Error::Input(cause));
        let (shape, axes) = (values.shape(), domain.len());
        if shape.len() != axes || !(1..=Self::MAX_AXES).contains(&shape.len()) {
            return refuse(format!(
                "the array has {} axes (shape {shape:?}) and its domain {axes}; both need the same, from 1 to {}",
                shape.len(),
                Self::MAX_AXES
            ));
        } else if values.is_empty() {
            return refuse(format!("the array is empty (shape {shape:?})"));
        } else if let Some((low, high)) =
            domain.iter().find(|(low, high)| !((high - low).is_normal() && low < high))
        {
            return refuse(format!(
                "an axis of the array's domain is empty: it runs from {low} to {high}"
            ));
        } else if !values.iter().all(|value| value.is_finite()) {
            let (at, value) =
                values.indexed_iter().find(|(_, value)| !value.is_finite()).expect("there is one");
            let at = ndarray::Dimension::slice(&at);
            return refuse(format!(
                "the entry at {at:?}, counted from 0, is {value}; all must be finite"
            ));
        }
        let density = shape
            .iter()
            .zip(domain)
            .map(|(&nodes, (low, high))| (nodes - 1) as f64 / (high - low))
            .collect();
        let range = values.fold((f64::MAX, f64::MIN), |(low, high), &v| (low.min(v), high.max(v)));
        let (shape, mut cells) = (shape.to_vec(), [(0, 0); Self::MAX_AXES]);
        for (axis, own) in cells.iter_mut().enumerate().take(axes) {
            *own = (shape[axis] - 1, shape[axis + 1..].iter().product());
        }
        let values = if values.is_standard_layout() {
            values.into_flat()
        } else {
            values.iter().copied().collect()
        };
        let extremes = OnceLock::new();
        let nodes =
            Nodes { values, shape, cells, domain: domain.to_vec(), density, range, extremes };
        Ok(Self(Shared(Arc::new(nodes))))
    }

    /// The values at the nodes.
    pub fn values(&self) -> ArrayViewD<'_, f64> {
        self.0.0.values.view().into_shape_with_order(&self.0.0.shape[..]).expect("they fit")
    }

    /// The first and the last node along each axis.
    pub fn domain(&self) -> &[(f64, f64)] {
        &self.0.0.domain
    }

    pub(crate) fn extremes(&self) -> &Extremes {
        self.0.0.extremes.get_or_init(|| Extremes::of(self.values()))
    }

    /// Records it at `args`, which broadcast together.
    ///
    /// # Panics
    /// Unless there is one argument for each axis.
    #[track_caller]
    pub fn at<'t>(&self, args: &[Var<'t>]) -> Var<'t> {
        assert!(args.len() == self.domain().len(), "{self:?} cannot take {} arguments", args.len());
        args[0].tape().record(Op::Lookup(Lookup { table: self.clone(), slopes: 0 }), args)
    }
}

/// A table, or one of its mixed derivatives.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Lookup {
    pub table: Table,
    /// A bit for each argument that it is differentiated in.
    pub slopes: u8,
}

impl Lookup {
    pub fn range(&self) -> (f64, f64) {
        if self.slopes == 0 { self.table.0.0.range } else { (f64::NEG_INFINITY, f64::INFINITY) }
    }

    /// With the axes and the corners of a cell known, the loops unroll.
    fn at<const AXES: usize, const CORNERS: usize>(&self, args: [f64; AXES]) -> f64 {
        let Nodes { values, cells, domain, density, .. } = &*self.table.0.0;
        // The corners of the cell, with their weights, double with each axis.
        let (mut corners, mut count) = ([(0, 1.0); CORNERS], 1);
        for (axis, &x) in args.iter().enumerate() {
            let (cells, stride) = cells[axis];
            let place = (x - domain[axis].0) * density[axis];
            let held = place.clamp(0.0, cells as f64);
            let cell = (held as usize).min(cells.saturating_sub(1));
            let weights = match self.slopes >> axis & 1 {
                0 => [1.0 - (held - cell as f64), held - cell as f64],
                _ if held == place => [-density[axis], density[axis]],
                _ => [0.0 * held; 2],
            };
            for corner in 0..count {
                let (index, weight) = corners[corner];
                corners[corner] = (index + cell * stride, weight * weights[0]);
                corners[corner + count] =
                    (index + (cell + 1).min(cells) * stride, weight * weights[1]);
            }
            count *= 2;
        }
        corners.iter().map(|&(index, weight)| weight * values[index]).sum()
    }
}

impl Operation for Lookup {
    fn name(&self) -> &str {
        "a table of data"
    }

    fn value(&self, args: &[f64]) -> f64 {
        match *args {
            [x] => self.at::<1, 2>([x]),
            [x, y] => self.at::<2, 4>([x, y]),
            [x, y, z] => self.at::<3, 8>([x, y, z]),
            _ => self.at::<4, 16>(args.try_into().expect("a table has up to four axes")),
        }
    }

    fn partials<'t>(&self, args: &[Var<'t>], value: Var<'t>) -> Vec<Var<'t>> {
        let partial = |axis: usize| match self.slopes >> axis & 1 {
            0 => value
                .tape()
                .record(Op::Lookup(Self { slopes: self.slopes | 1 << axis, ..self.clone() }), args),
            _ => value.tape().scalar(0.0),
        };
        (0..args.len()).map(partial).collect()
    }
}

#[derive(Serialize, Deserialize)]
struct Saved {
    shape: Vec<usize>,
    domain: Vec<(f64, f64)>,
    values: Vec<f64>,
}

impl From<Table> for Saved {
    fn from(table: Table) -> Self {
        let (values, domain) = (table.values(), table.domain().to_vec());
        Self { shape: values.shape().to_vec(), domain, values: values.iter().copied().collect() }
    }
}

impl TryFrom<Saved> for Table {
    type Error = Error;

    fn try_from(Saved { shape, domain, values }: Saved) -> Result<Self, Error> {
        let values = ArrayD::from_shape_vec(shape, values);
        Self::new(
            values.map_err(|_| Error::Input("a table does not fit its shape".into()))?,
            &domain,
        )
    }
}

impl std::fmt::Debug for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Table({:?})", self.values().shape())
    }
}

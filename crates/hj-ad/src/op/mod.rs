//! The primitive operations: shape rule, value and derivative rule.

pub(crate) mod custom;
mod map;
mod number;
pub(crate) mod table;

pub(crate) use table::Lookup;
pub use {map::Map, number::Number};

use crate::shape::{Axis, Batch, Rows, Shape};
use crate::{Real, Var};
use custom::{Operation, Rule};
use ndarray::{Array2, ArrayView2, Zip};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// The number tells inputs of one shape apart.
    Input(usize, Shape),
    Scalar(Number),
    Constant(Array2<Number>),
    /// The number of rows in a batch.
    BatchLen(Batch),
    Map(Map),
    Custom(Shared<dyn Operation>),
    Lookup(Lookup),
    /// A copy that is a variable of its own.
    Alias,
    StopGradient,
    /// The first argument's value, with a derivative rule for the other arguments.
    Rule(Shared<Rule>),
    Broadcast(Shape),
    Sum(Axis),
    Slice {
        axis: Axis,
        start: usize,
        len: usize,
    },
    Concat(Axis),
    Transpose,
    /// A product of two matrices, each transposed first if its flag is set. A batch may be the rows
    /// of the result, or the axis that is summed over.
    MatMul([bool; 2]),
}

impl Op {
    /// The code of an elementwise operation that no kernel has.
    pub fn operation(&self) -> Option<Arc<dyn Operation>> {
        match self {
            Self::Custom(operation) => Some(operation.0.clone()),
            Self::Lookup(lookup) => Some(Arc::new(lookup.clone())),
            _ => None,
        }
    }

    /// The shape of the result, or `None` if the arguments do not fit.
    pub fn shape(&self, args: &[Shape]) -> Option<Shape> {
        match *self {
            Self::Input(_, shape) => Some(shape),
            Self::Scalar(_) | Self::BatchLen(_) => Some(Shape::SCALAR),
            Self::Constant(ref values) => Some(Shape::fixed(values.nrows(), values.ncols())),
            Self::Map(_) | Self::Custom(_) | Self::Lookup(_) => {
                args.iter().try_fold(Shape::SCALAR, |all, &arg| all.broadcast(arg))
            }
            Self::Alias | Self::StopGradient | Self::Rule(_) => Some(args[0]),
            Self::Broadcast(shape) => args[0].broadcast(shape).filter(|&both| both == shape),
            Self::Sum(axis) => Some(args[0].with_len(axis, 1)),
            Self::Slice { axis, start, len } => {
                (start + len <= args[0].len(axis)?).then(|| args[0].with_len(axis, len))
            }
            Self::Concat(axis) => {
                let len = args.iter().map(|arg| arg.len(axis)).sum::<Option<usize>>()?;
                let shape = args[0].with_len(axis, len);
                args.iter().all(|arg| arg.with_len(axis, len) == shape).then_some(shape)
            }
            Self::Transpose => Some(Shape::fixed(args[0].cols, args[0].rows()?)),
            Self::MatMul(transposed) => {
                let [(rows, left), (right, cols)] = [0, 1].map(|side| {
                    let (rows, cols) = (args[side].rows, Rows::Fixed(args[side].cols));
                    if transposed[side] { (cols, rows) } else { (rows, cols) }
                });
                let Rows::Fixed(cols) = cols else { return None };
                (left == right).then_some(Shape { rows, cols })
            }
        }
        .filter(|shape| shape.cols > 0 && shape.rows() != Some(0))
    }

    /// The reference value. `dim` is the size of the result.
    pub fn value<T: Real>(&self, args: &[ArrayView2<T>], dim: (usize, usize)) -> Array2<T> {
        let nd = |axis| ndarray::Axis(usize::from(axis == Axis::Cols));
        let spread = |index: usize| {
            args[index.min(args.len() - 1)].broadcast(dim).expect("checked when recorded")
        };
        match *self {
            Self::Input(..) | Self::BatchLen(_) => unreachable!("the evaluator supplies these"),
            Self::Scalar(value) => Array2::from_elem(dim, T::from_f64(value.0)),
            Self::Constant(ref values) => values.mapv(|value| T::from_f64(value.0)),
            Self::Map(map) => Zip::from(spread(0))
                .and(spread(1))
                .and(spread(2))
                .map_collect(|a, b, c| T::from_f64(map.value(a.as_f64(), b.as_f64(), c.as_f64()))),
            Self::Custom(_) | Self::Lookup(_) => {
                let operation = self.operation().expect("it has code");
                Array2::from_shape_fn(dim, |at| {
                    let values: Vec<f64> =
                        (0..args.len()).map(|i| spread(i)[at].as_f64()).collect();
                    T::from_f64(operation.value(&values))
                })
            }
            Self::Alias | Self::StopGradient | Self::Rule(_) | Self::Broadcast(_) => {
                spread(0).to_owned()
            }
            Self::Sum(axis) => args[0].sum_axis(nd(axis)).insert_axis(nd(axis)),
            Self::Slice { axis, start, len } => {
                args[0].slice_axis(nd(axis), (start..start + len).into()).to_owned()
            }
            Self::Concat(axis) => {
                ndarray::concatenate(nd(axis), args).expect("checked when recorded")
            }
            Self::Transpose => args[0].t().to_owned(),
            Self::MatMul(transposed) => {
                let side = |i: usize| if transposed[i] { args[i].t() } else { args[i].view() };
                side(0).dot(&side(1))
            }
        }
    }

    /// What `cotangent` contributes to each argument that is `wanted`. The sweep sums away
    /// broadcast axes, and places a slice's contribution in its window.
    pub fn pull_back<'t>(
        &self,
        args: &[Var<'t>],
        result: Var<'t>,
        cotangent: Var<'t>,
        wanted: &[bool],
    ) -> Vec<Option<Var<'t>>> {
        let each = |rule: &mut dyn FnMut(usize) -> Option<Var<'t>>| {
            (0..args.len()).map(|i| if wanted[i] { rule(i) } else { None }).collect()
        };
        let counted = |given: Vec<Var<'t>>, needed: usize| {
            let count = given.len();
            assert!(count == needed, "{self}: {count} derivatives for {needed} arguments");
            given
        };
        match *self {
            Self::Input(..)
            | Self::Scalar(_)
            | Self::Constant(_)
            | Self::BatchLen(_)
            | Self::StopGradient => each(&mut |_| None),
            Self::Map(map) => each(&mut |i| map.pull_back(args, result, cotangent, i)),
            Self::Custom(_) | Self::Lookup(_) => {
                let operation = self.operation().expect("it has code");
                let partials = counted(operation.partials(args, result), args.len());
                each(&mut |i| Some(cotangent.mul_or_zero(partials[i])))
            }
            Self::Rule(ref rule) => {
                let given = counted(rule.0(&args[1..], result, cotangent), args.len() - 1);
                each(&mut |i| i.checked_sub(1).map(|i| given[i]))
            }
            Self::Alias | Self::Broadcast(_) | Self::Slice { .. } => each(&mut |_| Some(cotangent)),
            Self::Sum(_) => each(&mut |_| Some(cotangent.broadcast(args[0].shape()))),
            Self::Concat(axis) => {
                let mut ends = vec![0];
                for arg in args {
                    ends.push(ends[ends.len() - 1] + arg.shape().len(axis).unwrap_or(0));
                }
                each(&mut |i| Some(cotangent.slice(axis, ends[i]..ends[i + 1])))
            }
            Self::Transpose => each(&mut |_| Some(cotangent.transpose())),
            Self::MatMul([ta, tb]) => each(&mut |i| {
                Some(match (i, ta, tb) {
                    (0, false, _) => cotangent.product(args[1], [false, !tb]),
                    (0, true, _) => args[1].product(cotangent, [tb, true]),
                    (_, _, false) => args[0].product(cotangent, [!ta, false]),
                    (_, _, true) => cotangent.product(args[0], [true, ta]),
                })
            }),
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lower = |value: &dyn fmt::Debug| format!("{value:?}").to_lowercase();
        match self {
            Self::Input(..) => write!(f, "input"),
            Self::Scalar(value) => write!(f, "{value:?}"),
            Self::Constant(_) => write!(f, "constant"),
            Self::BatchLen(_) => write!(f, "batch_len"),
            Self::Map(map) => write!(f, "{}", lower(map)),
            Self::Custom(operation) => write!(f, "{}", operation.0.name()),
            Self::Lookup(Lookup { table, slopes }) => {
                write!(f, "{table:?}{}", "′".repeat(slopes.count_ones() as usize))
            }
            Self::Alias => write!(f, "alias"),
            Self::StopGradient => write!(f, "stop_gradient"),
            Self::Rule(_) => write!(f, "with_derivative"),
            Self::Broadcast(shape) => write!(f, "broadcast to {shape}"),
            Self::Sum(axis) => write!(f, "sum over {}", lower(axis)),
            Self::Slice { axis, start, len } => {
                write!(f, "{} {start}..{}", lower(axis), start + len)
            }
            Self::Concat(axis) => write!(f, "concat {}", lower(axis)),
            Self::Transpose => write!(f, "transpose"),
            Self::MatMul([false, false]) => write!(f, "matmul"),
            Self::MatMul([true, false]) => write!(f, "t_matmul"),
            Self::MatMul([false, true]) => write!(f, "matmul_t"),
            Self::MatMul([true, true]) => write!(f, "t_matmul_t"),
        }
    }
}

/// User code compared by its address.
pub(crate) struct Shared<T: ?Sized>(pub Arc<T>);

impl<T: ?Sized> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: ?Sized> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T: ?Sized> Eq for Shared<T> {}

impl<T: ?Sized> Hash for Shared<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).cast::<()>().hash(state);
    }
}

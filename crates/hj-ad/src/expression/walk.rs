//! The operations of an [`Expression`], for code that translates it or evaluates it by other means.
//!
//! ```
//! use hj_ad::Expression;
//! use hj_ad::walk::{Elementwise, Primitive};
//!
//! let wave = Expression::new(&[("x", 3)], |args| args[0].sin())?;
//! let last = wave.nodes().nth(wave.result()).unwrap();
//! assert_eq!(last.primitive, Primitive::Elementwise(Elementwise::Sin));
//! assert_eq!((last.operands, last.shape.cols()), (&[0][..], 3));
//! # Ok::<(), hj_ad::Error>(())
//! ```

pub use crate::op::{Map as Elementwise, Number};
pub use crate::shape::Axis;

use crate::op::{Lookup, Op};
use crate::{Expression, Shape, Table};
use ndarray::Array2;
use std::ops::Range;

/// One operation of an expression. Its value is a matrix.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Node<'e> {
    /// What it computes.
    pub primitive: Primitive<'e>,
    /// The positions of the earlier nodes that it reads.
    pub operands: &'e [usize],
    /// The shape of its value: a row for each point, or fixed rows that no point changes.
    pub shape: Shape,
}

/// What a node computes from its operands.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Primitive<'e> {
    /// What is given at this position, among the arguments and then the matrices.
    Argument(usize),
    /// These numbers, which may be infinite.
    Constant(Array2<f64>),
    /// A function of each entry. The operands broadcast together, as in NumPy.
    Elementwise(Elementwise),
    /// A table at each entry, with an operand for each of its axes. They broadcast together.
    #[non_exhaustive]
    Lookup {
        /// The values, and where they lie.
        table: &'e Table,
        /// Bit `k` is set if it is differentiated along axis `k`. Beyond the ends, that gives 0.
        slopes: u8,
    },
    /// The operand, with a single row or column spread to the node's shape.
    Broadcast,
    /// The operand, which derivatives treat as a constant.
    StopGradient,
    /// The sum of all the rows, or of all the columns.
    Sum(Axis),
    /// These rows or columns.
    Slice(Axis, Range<usize>),
    /// The rows or the columns of each operand in turn.
    Concat(Axis),
    /// The transpose.
    Transpose,
    /// The product of two matrices, each transposed first if its flag is set.
    Product([bool; 2]),
    /// A custom [`Operation`](crate::Operation) or derivative rule of this name, which is Rust code.
    Custom(String),
}

impl<'e> Primitive<'e> {
    fn of(op: &'e Op) -> Self {
        match *op {
            Op::Input(position, _) => Self::Argument(position),
            Op::Scalar(value) => Self::Constant(Array2::from_elem((1, 1), value.0)),
            Op::Constant(ref values) => Self::Constant(values.mapv(|value| value.0)),
            Op::Map(map) => Self::Elementwise(map),
            Op::Lookup(Lookup { ref table, slopes }) => Self::Lookup { table, slopes },
            Op::Alias | Op::Broadcast(_) => Self::Broadcast,
            Op::StopGradient => Self::StopGradient,
            Op::Sum(axis) => Self::Sum(axis),
            Op::Slice { axis, start, len } => Self::Slice(axis, start..start + len),
            Op::Concat(axis) => Self::Concat(axis),
            Op::Transpose => Self::Transpose,
            Op::MatMul(transposed) => Self::Product(transposed),
            Op::Custom(_) | Op::Rule(_) | Op::BatchLen(_) => Self::Custom(op.to_string()),
        }
    }
}

impl Expression {
    /// Its arguments, its matrices and then its operations, each after those that it reads.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = Node<'_>> {
        self.0.nodes.iter().map(|node| Node {
            primitive: Primitive::of(&node.op),
            operands: &node.args,
            shape: node.shape,
        })
    }

    /// The position of the node that is its result. If that has one row, it holds for every point.
    pub fn result(&self) -> usize {
        self.0.result
    }
}

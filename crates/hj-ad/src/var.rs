//! The handle to a recorded value, and the operations that change shapes.

use crate::op::{Map, Op};
use crate::shape::{Axis, Shape};
use crate::{Operand, Tape, graph};
use std::fmt;
use std::ops::Range;

/// A matrix on a [`Tape`].
///
/// Elementwise operations broadcast as in NumPy: one row spreads over all rows, a batch's too, and
/// one column over all columns. A shape mistake panics at the caller's line.
#[derive(Clone, Copy)]
pub struct Var<'t> {
    pub(crate) tape: &'t Tape,
    pub(crate) index: usize,
}

/// Names a [`Var`] without borrowing its tape, so that it can be kept beside a
/// [`Program`](crate::Program).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct VarId {
    pub(crate) tape: u64,
    pub(crate) index: usize,
}

impl From<Var<'_>> for VarId {
    fn from(var: Var<'_>) -> Self {
        var.id()
    }
}

/// Joins the columns of `parts`. A part of one row spreads over the others' rows.
#[track_caller]
pub fn concat<'t>(parts: &[Var<'t>]) -> Var<'t> {
    assert!(!parts.is_empty(), "concat: needs at least one part");
    let tallest = parts.iter().map(|part| part.shape()).find(|shape| shape.rows() != Some(1));
    let mut spread = parts.to_vec();
    for part in &mut spread {
        if let Some(shape) = tallest.filter(|_| part.shape().rows() == Some(1)) {
            *part = part.broadcast(shape.with_cols(part.shape().cols));
        }
    }
    parts[0].tape.record(Op::Concat(Axis::Cols), &spread)
}

impl<'t> Var<'t> {
    /// The tape that recorded it.
    pub fn tape(self) -> &'t Tape {
        self.tape
    }

    /// A name for it that outlives the tape.
    pub fn id(self) -> VarId {
        VarId { tape: self.tape.id, index: self.index }
    }

    /// Its shape.
    pub fn shape(self) -> Shape {
        self.tape.nodes()[self.index].shape
    }

    /// Whether it was computed from `other`, judging by the operations and not by their values.
    #[track_caller]
    pub fn depends_on(self, other: Self) -> bool {
        self.tape.expect_own(other, &"depends_on");
        graph::ancestors(&self.tape.nodes(), [self.index])[other.index]
    }

    /// The same value as a variable of its own. The gradient with respect to the alias is a partial
    /// derivative: it ignores whatever was computed from the original.
    #[track_caller]
    pub fn alias(self) -> Self {
        self.tape.record(Op::Alias, &[self])
    }

    /// The same value, treated as a constant by every derivative.
    #[track_caller]
    pub fn stop_gradient(self) -> Self {
        self.tape.record(Op::StopGradient, &[self])
    }

    /// Spreads a single row or column to `shape`.
    #[track_caller]
    pub fn broadcast(self, shape: Shape) -> Self {
        if self.shape() == shape { self } else { self.tape.record(Op::Broadcast(shape), &[self]) }
    }

    /// Column `index`, counted from 0.
    #[track_caller]
    pub fn col(self, index: usize) -> Self {
        self.cols(index..index + 1)
    }

    /// A range of columns.
    #[track_caller]
    pub fn cols(self, range: Range<usize>) -> Self {
        self.slice(Axis::Cols, range)
    }

    /// A range of rows of a fixed-size matrix.
    #[track_caller]
    pub fn rows(self, range: Range<usize>) -> Self {
        self.slice(Axis::Rows, range)
    }

    /// The transpose of a fixed-size matrix.
    #[track_caller]
    pub fn transpose(self) -> Self {
        self.tape.record(Op::Transpose, &[self])
    }

    /// The matrix product `self · right`.
    #[track_caller]
    pub fn matmul(self, right: Self) -> Self {
        self.product(right, [false, false])
    }

    /// The matrix product `self · rightᵀ`.
    #[track_caller]
    pub fn matmul_t(self, right: Self) -> Self {
        self.product(right, [false, true])
    }

    /// The matrix product `selfᵀ · right`, which may sum over a batch.
    #[track_caller]
    pub fn t_matmul(self, right: Self) -> Self {
        self.product(right, [true, false])
    }

    /// The sum of each row, as one column.
    #[track_caller]
    pub fn row_sum(self) -> Self {
        self.sum_over(Axis::Cols)
    }

    /// The product of each row, as one column.
    #[track_caller]
    pub fn row_prod(self) -> Self {
        self.fold_cols(Map::Mul)
    }

    /// The least entry of each row, as one column.
    #[track_caller]
    pub fn row_min(self) -> Self {
        self.fold_cols(Map::Min)
    }

    /// The greatest entry of each row, as one column.
    #[track_caller]
    pub fn row_max(self) -> Self {
        self.fold_cols(Map::Max)
    }

    /// The dot product of each row with the same row of `other`, as one column.
    #[track_caller]
    pub fn dot(self, other: impl Operand<'t>) -> Self {
        (self * other.on(self.tape)).row_sum()
    }

    /// The Euclidean length of each row, as one column. All its derivatives at 0 are 0.
    #[track_caller]
    pub fn norm(self) -> Self {
        self.dot(self).map(Map::Root, &[])
    }

    /// The sum of each column, as one row.
    #[track_caller]
    pub fn col_sum(self) -> Self {
        self.sum_over(Axis::Rows)
    }

    /// The sum of all entries.
    #[track_caller]
    pub fn sum(self) -> Self {
        self.row_sum().col_sum()
    }

    /// The mean of all entries.
    #[track_caller]
    pub fn mean(self) -> Self {
        let shape = self.shape();
        let rows = match shape.batch() {
            Some(batch) => self.tape.record(Op::BatchLen(batch), &[]),
            None => self.tape.scalar(shape.resolve(&[]).0 as f64),
        };
        self.sum() / (rows * shape.cols as f64)
    }

    #[track_caller]
    pub(crate) fn map(self, map: Map, others: &[Self]) -> Self {
        self.tape.record(Op::Map(map), &[&[self], others].concat())
    }

    #[track_caller]
    pub(crate) fn slice(self, axis: Axis, range: Range<usize>) -> Self {
        self.tape.record(Op::Slice { axis, start: range.start, len: range.len() }, &[self])
    }

    #[track_caller]
    pub(crate) fn product(self, right: Self, transposed: [bool; 2]) -> Self {
        self.tape.record(Op::MatMul(transposed), &[self, right])
    }

    #[track_caller]
    pub(crate) fn sum_over(self, axis: Axis) -> Self {
        self.tape.record(Op::Sum(axis), &[self])
    }

    /// Folds by halves, which takes a logarithmic number of operations.
    #[track_caller]
    fn fold_cols(self, map: Map) -> Self {
        let cols = self.shape().cols;
        if cols == 1 {
            return self;
        }
        let half = cols / 2;
        let paired = self.cols(0..half).map(map, &[self.cols(half..2 * half)]).fold_cols(map);
        if cols == 2 * half { paired } else { paired.map(map, &[self.col(cols - 1)]) }
    }
}

impl fmt::Debug for Var<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "%{}: {}", self.index, self.shape())
    }
}

//! Shapes, whose row count may stay open until run time.

use std::fmt;

/// A set of rows whose number is chosen at run time, such as a batch of points.
///
/// Every tape has one; [`Tape::new_batch`](crate::Tape::new_batch) adds more.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Batch(pub(crate) usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Rows {
    Fixed(usize),
    Batch(Batch),
}

/// One of the two axes of a matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    /// The one that counts rows.
    Rows,
    /// The one that counts columns.
    Cols,
}

/// The shape of a [`Var`](crate::Var): a matrix with a fixed number of rows, or one row for each
/// member of a [`Batch`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    pub(crate) rows: Rows,
    pub(crate) cols: usize,
}

impl Shape {
    pub(crate) const SCALAR: Self = Self::fixed(1, 1);

    pub(crate) const fn fixed(rows: usize, cols: usize) -> Self {
        Self { rows: Rows::Fixed(rows), cols }
    }

    /// The number of rows, unless they are a batch.
    pub fn rows(self) -> Option<usize> {
        match self.rows {
            Rows::Fixed(rows) => Some(rows),
            Rows::Batch(_) => None,
        }
    }

    /// The number of columns.
    pub fn cols(self) -> usize {
        self.cols
    }

    /// The batch that the rows belong to, if any.
    pub fn batch(self) -> Option<Batch> {
        match self.rows {
            Rows::Fixed(_) => None,
            Rows::Batch(batch) => Some(batch),
        }
    }

    /// The same rows with another number of columns.
    pub fn with_cols(self, cols: usize) -> Self {
        Self { cols, ..self }
    }

    /// Rows and columns, given the size of each batch.
    pub(crate) fn resolve(self, batch_rows: &[usize]) -> (usize, usize) {
        match self.rows {
            Rows::Fixed(rows) => (rows, self.cols),
            Rows::Batch(batch) => (batch_rows[batch.0], self.cols),
        }
    }

    /// The length along `axis`; a batch has none.
    pub(crate) fn len(self, axis: Axis) -> Option<usize> {
        match axis {
            Axis::Rows => self.rows(),
            Axis::Cols => Some(self.cols),
        }
    }

    pub(crate) fn with_len(self, axis: Axis, len: usize) -> Self {
        match axis {
            Axis::Rows => Self::fixed(len, self.cols),
            Axis::Cols => self.with_cols(len),
        }
    }

    /// The shape that both spread to, by NumPy's rule.
    pub(crate) fn broadcast(self, other: Self) -> Option<Self> {
        fn join<T: PartialEq>(a: T, b: T, one: T) -> Option<T> {
            if a == one { Some(b) } else { (b == one || a == b).then_some(a) }
        }
        Some(Self {
            rows: join(self.rows, other.rows, Rows::Fixed(1))?,
            cols: join(self.cols, other.cols, 1)?,
        })
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.rows {
            Rows::Fixed(rows) => write!(f, "[{rows}, {}]", self.cols),
            Rows::Batch(Batch(0)) => write!(f, "[batch, {}]", self.cols),
            Rows::Batch(Batch(index)) => write!(f, "[batch{index}, {}]", self.cols),
        }
    }
}

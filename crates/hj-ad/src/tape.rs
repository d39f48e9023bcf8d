//! The record of operations.

use crate::graph::{Node, list};
use crate::op::{Number, Op};
use crate::shape::{Batch, Rows, Shape};
use crate::{Real, Var};
use ndarray::ArrayRef2;
use std::cell::{Cell, Ref, RefCell};
use std::fmt;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};

/// A record of operations on matrices. It holds no data but its constants, and no precision.
///
/// `Display` lists the operations.
pub struct Tape {
    pub(crate) id: u64,
    nodes: RefCell<Vec<Node>>,
    origins: RefCell<Vec<Origin>>,
    batches: Cell<usize>,
    scope: Cell<&'static str>,
    inherited: Cell<Option<Origin>>,
}

/// Where an operation came from.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Origin {
    pub location: &'static Location<'static>,
    pub scope: &'static str,
    pub derivative: bool,
}

impl Tape {
    /// An empty tape.
    pub fn new() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            nodes: RefCell::default(),
            origins: RefCell::default(),
            batches: Cell::new(1),
            scope: Cell::new(""),
            inherited: Cell::new(None),
        }
    }

    /// An input of fixed size, such as a weight matrix. A program keeps its value between runs.
    #[track_caller]
    pub fn input(&self, rows: usize, cols: usize) -> Var<'_> {
        self.record(Op::Input(self.len(), Shape::fixed(rows, cols)), &[])
    }

    /// An input with one row for each member of the tape's first batch.
    #[track_caller]
    pub fn batch_input(&self, cols: usize) -> Var<'_> {
        self.batch_input_in(Batch(0), cols)
    }

    /// A further batch with a size of its own, such as boundary points beside interior ones.
    pub fn new_batch(&self) -> Batch {
        Batch(self.batches.replace(self.batches.get() + 1))
    }

    /// An input with one row for each member of `batch`.
    #[track_caller]
    pub fn batch_input_in(&self, batch: Batch, cols: usize) -> Var<'_> {
        assert!(batch.0 < self.batch_count(), "input: the batch belongs to another tape");
        self.record(Op::Input(self.len(), Shape { rows: Rows::Batch(batch), cols }), &[])
    }

    /// A constant of one row and one column.
    #[track_caller]
    pub fn scalar(&self, value: f64) -> Var<'_> {
        self.record(Op::Scalar(Number(value)), &[])
    }

    /// A constant of one row.
    #[track_caller]
    pub fn row(&self, values: &[f64]) -> Var<'_> {
        self.constant(&ndarray::aview1(values).insert_axis(ndarray::Axis(0)))
    }

    /// A constant matrix.
    #[track_caller]
    pub fn constant<T: Real>(&self, values: &ArrayRef2<T>) -> Var<'_> {
        self.record(Op::Constant(values.mapv(|value| Number(value.as_f64()))), &[])
    }

    /// Runs `record`, and names the operations that it records, and their derivatives, in reports
    /// of [non-finite values](crate::Eager::first_non_finite).
    pub fn scope<R>(&self, name: &'static str, record: impl FnOnce() -> R) -> R {
        let outer = self.scope.replace(name);
        let result = record();
        self.scope.set(outer);
        result
    }

    /// Runs `record`, and lays what it records at the door of `origin`.
    pub(crate) fn on_behalf_of<R>(&self, origin: Origin, record: impl FnOnce() -> R) -> R {
        let outer = self.inherited.replace(Some(origin));
        let result = record();
        self.inherited.set(outer);
        result
    }

    /// The origin of what the code at `location` records now.
    pub(crate) fn origin_at(&self, location: &'static Location<'static>) -> Origin {
        let here = Origin { location, scope: self.scope.get(), derivative: false };
        self.inherited.get().unwrap_or(here)
    }

    #[track_caller]
    pub(crate) fn record<'t>(&'t self, op: Op, args: &[Var<'t>]) -> Var<'t> {
        for &arg in args {
            self.expect_own(arg, &op);
        }
        let shapes: Vec<Shape> = args.iter().map(|arg| arg.shape()).collect();
        let Some(shape) = op.shape(&shapes) else {
            assert!(!args.is_empty(), "{op}: a matrix needs at least one row and one column");
            let shapes: Vec<String> = shapes.iter().map(Shape::to_string).collect();
            panic!("{op}: does not fit the shapes {}", shapes.join(" and "));
        };
        self.origins.borrow_mut().push(self.origin_at(Location::caller()));
        let args = args.iter().map(|arg| arg.index).collect();
        self.nodes.borrow_mut().push(Node { op, args, shape });
        self.var(self.len() - 1)
    }

    #[track_caller]
    pub(crate) fn expect_own(&self, var: Var<'_>, user: &dyn fmt::Display) {
        assert!(var.tape().id == self.id, "{user}: got a Var of another tape");
    }

    pub(crate) fn var(&self, index: usize) -> Var<'_> {
        Var { tape: self, index }
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.borrow().len()
    }

    pub(crate) fn batch_count(&self) -> usize {
        self.batches.get()
    }

    pub(crate) fn nodes(&self) -> Ref<'_, [Node]> {
        Ref::map(self.nodes.borrow(), Vec::as_slice)
    }

    pub(crate) fn origin(&self, index: usize) -> Origin {
        self.origins.borrow()[index]
    }
}

impl Default for Tape {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Display for Tape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(&self.nodes(), f)
    }
}

impl fmt::Debug for Tape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Tape({} operations)", self.len())
    }
}

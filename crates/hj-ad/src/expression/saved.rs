//! An expression as it is serialised. Saved runs hold these names, so none of them may change.

use super::{Expression, Steps, expect_pointwise, named};
use crate::graph::Node;
use crate::op::{Lookup, Map, Number, Op};
use crate::shape::{Axis, Batch, Rows, Shape};
use crate::{Error, Table};
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use std::panic::Location;
use std::sync::Arc;

/// The most numbers that a saved expression may compute for a point, so that none can exhaust memory.
const MAX_VALUES: usize = 1 << 26;
/// The most that one of its steps may.
const MAX_STEP_VALUES: usize = 1 << 21;

#[derive(Serialize, Deserialize)]
pub(super) struct Saved {
    arguments: Vec<(String, usize)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    matrices: Vec<(usize, usize)>,
    /// Each with the positions of its operands, among the arguments, the matrices and then the steps.
    steps: Vec<(Step, Vec<usize>)>,
    result: usize,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tables: Vec<Table>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    Scalar(Number),
    Constant {
        cols: usize,
        values: Vec<Number>,
    },
    Alias,
    StopGradient,
    /// With no `rows`, over the points.
    Broadcast {
        rows: Option<usize>,
        cols: usize,
    },
    Sum(Axis),
    Slice {
        axis: Axis,
        start: usize,
        len: usize,
    },
    Concat(Axis),
    Transpose,
    Product([bool; 2]),
    Map(Map),
    Lookup {
        table: usize,
        slopes: u8,
    },
    /// A lookup in a table that is kept elsewhere.
    Data {
        name: String,
        slopes: u8,
    },
    /// Rust code, of which only the name can be kept.
    Custom(String),
}

impl Step {
    /// Adds its table, if it has one, to `tables`.
    fn new(op: &Op, tables: &mut Vec<Table>) -> Self {
        match *op {
            Op::Lookup(Lookup { ref table, slopes }) => {
                if let Some(name) = named::name_of(table) {
                    return Self::Data { name, slopes };
                }
                let at = tables.iter().position(|other| other == table).unwrap_or(tables.len());
                tables.extend((at == tables.len()).then(|| table.clone()));
                Self::Lookup { table: at, slopes }
            }
            Op::Scalar(value) => Self::Scalar(value),
            Op::Constant(ref values) => {
                Self::Constant { cols: values.ncols(), values: values.iter().copied().collect() }
            }
            Op::Alias => Self::Alias,
            Op::StopGradient => Self::StopGradient,
            Op::Broadcast(shape) => Self::Broadcast { rows: shape.rows(), cols: shape.cols },
            Op::Sum(axis) => Self::Sum(axis),
            Op::Slice { axis, start, len } => Self::Slice { axis, start, len },
            Op::Concat(axis) => Self::Concat(axis),
            Op::Transpose => Self::Transpose,
            Op::MatMul(transposed) => Self::Product(transposed),
            Op::Map(map) => Self::Map(map),
            Op::Custom(_) | Op::Rule(_) | Op::Input(..) | Op::BatchLen(_) => {
                Self::Custom(op.to_string())
            }
        }
    }

    fn expect_at_hand(&self) -> Result<(), Error> {
        Err(Error::Input(match self {
            Self::Custom(name) => format!("it needs `{name}`, which is Rust code"),
            Self::Data { name, .. } if named::table(name).is_none() => {
                format!("it needs the data `{name}`")
            }
            _ => return Ok(()),
        }))
    }

    /// The operation, if it takes that many `operands`.
    fn into_op(self, operands: usize, tables: &[Table]) -> Option<Op> {
        let lookup = |table: Table, slopes| {
            let axes = table.domain().len();
            (Op::Lookup(Lookup { table, slopes }), axes)
        };
        let (op, takes) = match self {
            Self::Scalar(value) => (Op::Scalar(value), 0),
            Self::Constant { cols, values } => {
                let shape = (values.len().checked_div(cols)?, cols);
                (Op::Constant(Array2::from_shape_vec(shape, values).ok()?), 0)
            }
            Self::Alias => (Op::Alias, 1),
            Self::StopGradient => (Op::StopGradient, 1),
            Self::Broadcast { rows, cols } => (Op::Broadcast(shape(rows, cols)), 1),
            Self::Sum(axis) => (Op::Sum(axis), 1),
            Self::Slice { axis, start, len } => {
                (start.checked_add(len).map(|_| Op::Slice { axis, start, len })?, 1)
            }
            Self::Concat(axis) => (Op::Concat(axis), operands.max(1)),
            Self::Transpose => (Op::Transpose, 1),
            Self::Product(transposed) => (Op::MatMul(transposed), 2),
            Self::Map(map) => (Op::Map(map), map.operands()),
            Self::Lookup { table, slopes } => lookup(tables.get(table)?.clone(), slopes),
            Self::Data { name, slopes } => lookup(named::table(&name)?, slopes),
            Self::Custom(_) => return None,
        };
        (takes == operands).then_some(op)
    }
}

fn shape(rows: Option<usize>, cols: usize) -> Shape {
    Shape { rows: rows.map_or(Rows::Batch(Batch(0)), Rows::Fixed), cols }
}

impl From<Expression> for Saved {
    fn from(expression: Expression) -> Self {
        let Steps { inputs, nodes, result, .. } = &*expression.0;
        let mut tables = Vec::new();
        let steps = nodes[*inputs..]
            .iter()
            .map(|node| (Step::new(&node.op, &mut tables), node.args.clone()));
        Self {
            arguments: expression.arguments().map(|(name, cols)| (name.into(), cols)).collect(),
            matrices: expression.matrices().collect(),
            steps: steps.collect(),
            result: *result,
            tables,
        }
    }
}

impl TryFrom<Saved> for Expression {
    type Error = Error;

    fn try_from(saved: Saved) -> Result<Self, Error> {
        let Saved { arguments, matrices, steps, result, tables } = saved;
        let unsound = |at: usize| Error::Input(format!("step {at} of the expression is unsound"));
        let (mut nodes, mut values) = (Vec::<Node>::new(), 0_usize);
        let mut push = |nodes: &mut Vec<Node>, op: Op, args: Vec<usize>| {
            let shapes: Option<Vec<Shape>> =
                args.iter().map(|&arg| Some(nodes.get(arg)?.shape)).collect();
            let shape = op.shape(&shapes?)?;
            let size = shape.rows().unwrap_or(1).saturating_mul(shape.cols);
            values = values.saturating_add(size);
            (size <= MAX_STEP_VALUES && values <= MAX_VALUES)
                .then(|| nodes.push(Node { op, args, shape }))
        };
        let batches = arguments.iter().map(|&(_, cols)| shape(None, cols));
        let fixed = matrices.iter().map(|&(rows, cols)| Shape::fixed(rows, cols));
        for (at, shape) in batches.chain(fixed).enumerate() {
            push(&mut nodes, Op::Input(at, shape), Vec::new()).ok_or(unsound(at))?;
        }
        let inputs = nodes.len();
        for (step, args) in steps {
            step.expect_at_hand()?;
            let at = nodes.len();
            let pushed =
                step.into_op(args.len(), &tables).and_then(|op| push(&mut nodes, op, args));
            pushed.ok_or_else(|| unsound(at))?;
            expect_pointwise(&nodes[at], &nodes)?;
        }
        if arguments.is_empty() || result >= nodes.len() {
            return Err(unsound(result));
        }
        let names = arguments.into_iter().map(|(name, _)| name).collect();
        let locations = vec![Location::caller(); nodes.len()];
        Ok(Self(Arc::new(Steps { names, inputs, nodes, locations, result })))
    }
}

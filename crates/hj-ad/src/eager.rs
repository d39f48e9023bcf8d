//! The plain evaluator that compiled programs are compared with.

use crate::op::Op;
use crate::tape::Origin;
use crate::{Error, Real, Var, VarId, graph};
use ndarray::{Array2, ArrayRef2};
use std::collections::HashMap;
use std::fmt;

/// Evaluates a tape one operation at a time, with no rewriting. Slow, simple, and the reference.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let x = tape.batch_input(2);
/// let length = hj_ad::Eager::new().with(x, &ndarray::array![[3.0, 4.0]]).eval(x.norm())?;
/// assert_eq!(length[[0, 0]], 5.0);
/// # Ok::<(), hj_ad::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Eager<T> {
    inputs: HashMap<VarId, Array2<T>>,
}

/// An operation that turned finite arguments into NaN or an infinity.
#[derive(Debug, Clone)]
pub struct NonFinite {
    operation: String,
    origin: Origin,
    arguments: Vec<f64>,
    value: f64,
    row: usize,
}

impl<T: Real> Eager<T> {
    /// An evaluator with no inputs given yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives `input` its value.
    #[must_use]
    pub fn with(mut self, input: impl Into<VarId>, values: &ArrayRef2<T>) -> Self {
        self.inputs.insert(input.into(), values.to_owned());
        self
    }

    /// The value of `output`.
    ///
    /// # Errors
    /// If an input that it needs is missing or has the wrong shape.
    pub fn eval(&self, output: Var<'_>) -> Result<Array2<T>, Error> {
        Ok(self.values(output)?.swap_remove(output.index))
    }

    /// If `output` has a NaN or an infinity, the operation where it began. Those that `output` never
    /// sees, as in a branch of `select` that is not taken, are passed over.
    ///
    /// # Errors
    /// As for [`eval`](Self::eval).
    pub fn first_non_finite(&self, output: Var<'_>) -> Result<Option<NonFinite>, Error> {
        let values = self.values(output)?;
        let nodes = output.tape.nodes();
        let find = |index: usize| {
            values[index].indexed_iter().find(|(_, value)| !value.is_finite()).map(|(at, _)| at)
        };
        let Some(mut at) = find(output.index) else { return Ok(None) };
        let mut index = output.index;
        loop {
            let node = &nodes[index];
            let within = |arg: usize| (at.0 % values[arg].nrows(), at.1 % values[arg].ncols());
            let elementwise = matches!(node.op, Op::Map(_) | Op::Custom(_) | Op::Lookup(_));
            let element = |arg: usize| values[arg][within(arg)].as_f64();
            let suspects = match node.op {
                Op::Map(crate::op::Map::Select) if element(node.args[0]) != 0.0 => &node.args[1..2],
                Op::Map(crate::op::Map::Select) => &node.args[2..],
                _ => &node.args[..],
            };
            let cause = suspects.iter().find_map(|&arg| match elementwise {
                true => (!element(arg).is_finite()).then(|| (arg, within(arg))),
                false => find(arg).map(|at| (arg, at)),
            });
            let Some(cause) = cause else {
                return Ok(Some(NonFinite {
                    operation: node.op.to_string(),
                    origin: output.tape.origin(index),
                    arguments: node
                        .args
                        .iter()
                        .filter(|_| elementwise)
                        .map(|&a| element(a))
                        .collect(),
                    value: values[index][at].as_f64(),
                    row: at.0,
                }));
            };
            (index, at) = cause;
        }
    }

    /// The value of every node that `output` needs; the others are left empty.
    fn values(&self, output: Var<'_>) -> Result<Vec<Array2<T>>, Error> {
        let tape = output.tape;
        let nodes = tape.nodes();
        let mut rows = vec![None; tape.batch_count()];
        for (id, given) in self.inputs.iter().filter(|(id, _)| id.tape == tape.id) {
            let shape = nodes[id.index].shape;
            let expected = match shape.batch() {
                Some(batch) => (*rows[batch.0].get_or_insert(given.nrows()), shape.cols),
                None => shape.resolve(&[]),
            };
            if given.dim() != expected {
                let (index, given) = (id.index, given.dim());
                return Err(Error::Input(format!("input %{index} is {expected:?}, not {given:?}")));
            }
        }
        let batch_rows = |batch: usize| {
            rows[batch].ok_or_else(|| Error::Input("no input gives the size of the batch".into()))
        };

        let needed = graph::ancestors(&nodes[..=output.index], [output.index]);
        let mut values: Vec<Array2<T>> = Vec::with_capacity(needed.len());
        for (index, node) in nodes[..=output.index].iter().enumerate() {
            values.push(match node.op {
                _ if !needed[index] => Array2::zeros((0, 0)),
                Op::Input(..) => {
                    self.inputs.get(&tape.var(index).id()).cloned().ok_or_else(|| {
                        let place = tape.origin(index).location;
                        Error::Input(format!("input %{index}, made at {place}, has no value"))
                    })?
                }
                Op::BatchLen(batch) => ndarray::array![[T::from_f64(batch_rows(batch.0)? as f64)]],
                ref op => {
                    let dim = match node.shape.batch() {
                        Some(batch) => (batch_rows(batch.0)?, node.shape.cols),
                        None => node.shape.resolve(&[]),
                    };
                    let args: Vec<_> = node.args.iter().map(|&arg| values[arg].view()).collect();
                    op.value(&args, dim)
                }
            });
        }
        Ok(values)
    }
}

impl NonFinite {
    /// The name of the operation.
    pub fn operation(&self) -> &str {
        &self.operation
    }

    /// The [scope](crate::Tape::scope) that it was recorded in, or `""`.
    pub fn scope(&self) -> &str {
        self.origin.scope
    }

    /// The row where it went wrong.
    pub fn row(&self) -> usize {
        self.row
    }
}

impl fmt::Display for NonFinite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.operation)?;
        if !self.arguments.is_empty() {
            let arguments: Vec<String> =
                self.arguments.iter().map(|a| format!("{a:.4e}")).collect();
            write!(f, "({})", arguments.join(", "))?;
        }
        let within = if self.origin.derivative { "in a derivative of" } else { "in" };
        match self.origin.scope {
            "" => write!(f, " gave {} {within} the code at {}", self.value, self.origin.location),
            scope => write!(f, " gave {} {within} {scope}", self.value),
        }
    }
}

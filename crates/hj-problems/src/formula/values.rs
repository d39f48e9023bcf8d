//! Numbers, vectors and matrices, and the shape rules of operations on them.

use super::circuit::{Circuit, Operation, Term, Variable};
use crate::Error;
use crate::error::Place;
use hj_ad::concat;
use ndarray::Array2;
use std::sync::Arc;

/// A number is a vector of one entry.
#[derive(Clone)]
pub(crate) enum Value {
    Vector(Term),
    /// Rows of one width.
    Matrix(Arc<[Term]>),
}

impl Value {
    pub fn number(value: f64) -> Self {
        Self::Vector(Term::row(vec![value]))
    }

    /// Its rows; a vector has one.
    pub fn rows(&self) -> &[Term] {
        match self {
            Self::Vector(term) => std::slice::from_ref(term),
            Self::Matrix(rows) => rows,
        }
    }

    /// The value, if it is one constant number.
    pub fn as_number(&self) -> Option<f64> {
        if let [only] = self.rows() { only.number() } else { None }
    }

    /// All entries, if they are constants.
    pub fn as_constant(&self) -> Option<Array2<f64>> {
        let mut entries = Vec::new();
        for row in self.rows() {
            let Term::Constant(values) = row else { return None };
            entries.extend(values.iter());
        }
        Array2::from_shape_vec((self.rows().len(), entries.len() / self.rows().len()), entries).ok()
    }
}

impl Circuit {
    pub fn describe(&self, value: &Value) -> String {
        match (value, self.width(&value.rows()[0])) {
            (Value::Vector(_), 1) => "a number".into(),
            (Value::Vector(_), len) => format!("a vector of {len}"),
            (Value::Matrix(rows), cols) => format!("a {} by {cols} matrix", rows.len()),
        }
    }

    pub(super) fn mismatch(&self, name: &str, args: &[Value], place: &Place) -> Error {
        let shapes: Vec<String> = args.iter().take(4).map(|arg| self.describe(arg)).collect();
        place.error(format!("`{name}` cannot take {}", shapes.join(" and ")))
    }

    /// Applies `operation` row by row to arguments of one shape, over which numbers spread.
    pub(super) fn elementwise(
        &mut self,
        name: &str,
        operation: Operation,
        args: &[Value],
        place: &Place,
    ) -> Result<Value, Error> {
        let shape = |arg: &Value| (arg.rows().len(), self.width(&arg.rows()[0]));
        let (rows, cols) = args.iter().map(shape).max().unwrap_or((1, 1));
        if args.iter().any(|arg| ![(1, 1), (rows, cols)].contains(&shape(arg))) {
            return Err(self.mismatch(name, args, place));
        }
        let row = |index: usize| {
            let terms = args.iter().map(|arg| arg.rows()[index % arg.rows().len()].clone());
            self.apply(operation.clone(), terms.collect(), place)
        };
        let mut terms = (0..rows).map(row).collect::<Result<Vec<_>, _>>()?;
        Ok(if rows == 1 { Value::Vector(terms.remove(0)) } else { Value::Matrix(terms.into()) })
    }

    /// `[a, b, …]`: a vector of numbers, or a matrix of vectors.
    pub fn list(&mut self, items: &[Value], place: &Place) -> Result<Value, Error> {
        let first =
            items.first().ok_or_else(|| place.error("a vector needs at least one entry"))?;
        let width = self.width(&first.rows()[0]);
        if let Some(odd) =
            items.iter().find(|item| item.rows().len() > 1 || self.width(&item.rows()[0]) != width)
        {
            let (first, odd) = (self.describe(first), self.describe(odd));
            let message = format!(
                "the entries must be all numbers, or all rows of one length, not {first} and {odd}"
            );
            return Err(place.error(message));
        }
        self.spend(items.len(), place)?;
        let terms: Vec<Term> = items.iter().map(|item| item.rows()[0].clone()).collect();
        if width > 1 {
            return Ok(Value::Matrix(terms.into()));
        }
        match terms.iter().map(Term::number).collect() {
            Some(numbers) => Ok(Value::Vector(Term::row(numbers))),
            None => self.apply(Arc::new(|parts| concat(parts)), terms, place).map(Value::Vector),
        }
    }

    /// Entry or row `index`, counted from 1.
    pub(super) fn entry(
        &mut self,
        of: &Value,
        index: usize,
        place: &Place,
    ) -> Result<Value, Error> {
        match of {
            Value::Matrix(rows) => Ok(Value::Vector(rows[index - 1].clone())),
            Value::Vector(term) => self
                .apply(Arc::new(move |v| v[0].col(index - 1)), vec![term.clone()], place)
                .map(Value::Vector),
        }
    }

    /// Entry `index` of each row, counted from 1.
    pub fn column(&mut self, of: &Value, index: usize, place: &Place) -> Result<Value, Error> {
        let entries =
            of.rows().iter().map(|row| self.entry(&Value::Vector(row.clone()), index, place));
        let entries = entries.collect::<Result<Vec<_>, _>>()?;
        self.list(&entries, place)
    }

    /// Some columns of a variable.
    pub fn columns(
        &mut self,
        variable: Variable,
        columns: std::ops::Range<usize>,
        place: &Place,
    ) -> Result<Value, Error> {
        let whole = self.variable(variable, columns.end, place)?;
        self.apply(Arc::new(move |v| v[0].cols(columns.clone())), vec![whole], place)
            .map(Value::Vector)
    }

    /// Vectors end to end, each spread to the length beside it.
    pub fn join(&mut self, parts: Vec<(Term, usize)>, place: &Place) -> Result<Term, Error> {
        let (terms, lengths): (Vec<Term>, Vec<usize>) = parts.into_iter().unzip();
        let operation: Operation = Arc::new(move |parts| {
            let spread = parts
                .iter()
                .zip(&lengths)
                .map(|(part, &length)| part.broadcast(part.shape().with_cols(length)));
            concat(&spread.collect::<Vec<_>>())
        });
        self.apply(operation, terms, place)
    }

    /// `left @ right`.
    pub(super) fn product(
        &mut self,
        left: &Value,
        right: &Value,
        place: &Place,
    ) -> Result<Value, Error> {
        let inner =
            if let Value::Matrix(rows) = right { rows.len() } else { self.width(&right.rows()[0]) };
        if self.width(&left.rows()[0]) != inner {
            return Err(self.mismatch("@", &[left.clone(), right.clone()], place));
        }
        let mut constant = |value: &Value| {
            self.spend(value.rows().len() * self.width(&value.rows()[0]), place)?;
            Ok::<_, Error>(value.as_constant().map(|entries| Term::Constant(Arc::new(entries))))
        };
        let (operation, args): (Operation, Vec<Term>) = match (left, right) {
            (Value::Matrix(rows), Value::Matrix(_)) => {
                let row = |row: &Term| self.product(&Value::Vector(row.clone()), right, place);
                let rows = rows.iter().map(row).collect::<Result<Vec<_>, _>>()?;
                return self.list(&rows, place);
            }
            (_, Value::Vector(vector)) => match constant(left)? {
                Some(matrix) => (Arc::new(|v| v[0].matmul_t(v[1])), vec![vector.clone(), matrix]),
                None => (
                    Arc::new(|v| {
                        concat(&v[1..].iter().map(|row| row.dot(v[0])).collect::<Vec<_>>())
                    }),
                    [std::slice::from_ref(vector), left.rows()].concat(),
                ),
            },
            (Value::Vector(vector), Value::Matrix(rows)) => match constant(right)? {
                Some(matrix) => (Arc::new(|v| v[0].matmul(v[1])), vec![vector.clone(), matrix]),
                None => (
                    Arc::new(|v| {
                        (2..v.len()).fold(v[0].col(0) * v[1], |sum, i| sum + v[0].col(i - 1) * v[i])
                    }),
                    [std::slice::from_ref(vector), rows].concat(),
                ),
            },
        };
        self.apply(operation, args, place).map(Value::Vector)
    }
}

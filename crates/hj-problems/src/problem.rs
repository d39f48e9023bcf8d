//! A problem, however it was written.

use crate::error::Place;
use crate::{Error, ProblemBuilder};
use hj_ad::{Expression, Program, Tape, Var};
use ndarray::{Array1, ArrayView2};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

/// Well above the 100 dimensions that the method is made for.
pub(crate) const MAX_DIM: usize = 1000;

/// A function of `x`, `p` and `t`, any of which it may ignore.
pub(crate) fn function(
    dim: usize,
    record: impl for<'t> FnOnce([Var<'t>; 3]) -> Var<'t>,
) -> Result<Expression, Error> {
    Ok(Expression::new(&[("x", dim), ("p", dim), ("t", 1)], |v| record([v[0], v[1], v[2]]))?)
}

/// What a problem states, whether in a file or in code. Saved runs hold these names.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Statement {
    pub name: Option<String>,
    pub description: Option<String>,
    pub bounds: Vec<(f64, f64)>,
    pub periodic: Vec<bool>,
    pub t_end: f64,
    pub hamiltonian: Expression,
    pub initial: Expression,
    pub exact: Option<Expression>,
    pub dirichlet: Option<Expression>,
}

/// The equation `u_t + H(x, ∇u, t) = 0` with `u = g` at `t = 0`, on a box and up to a time.
///
/// An axis is periodic, has Dirichlet data on its two faces, or is a window on the whole line, where
/// `H` and `g` hold outside the box too. The functions take one row for each point, with `d` columns
/// in `x` and `p` and one in `t`, and give one column.
#[derive(Clone)]
pub struct Problem {
    pub(crate) stated: Arc<Statement>,
    pub(crate) warnings: Vec<String>,
    pub(crate) file: Option<Arc<FileParts>>,
}

/// What only a problem from a file has.
pub(crate) struct FileParts {
    /// The file, with overrides applied.
    pub table: toml::Table,
    pub train_places: BTreeMap<String, Place>,
}

impl Problem {
    /// Starts a problem in `dim` dimensions whose functions are Rust closures.
    pub fn builder(dim: usize) -> ProblemBuilder {
        ProblemBuilder::new(dim)
    }

    /// Its name, if it has one.
    pub fn name(&self) -> Option<&str> {
        self.stated.name.as_deref()
    }

    /// What it is, if that was said.
    pub fn description(&self) -> Option<&str> {
        self.stated.description.as_deref()
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.stated.bounds.len()
    }

    /// The low and high end of each axis.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.stated.bounds
    }

    /// Which axes are periodic.
    pub fn periodic(&self) -> &[bool] {
        &self.stated.periodic
    }

    /// The last time.
    pub fn t_end(&self) -> f64 {
        self.stated.t_end
    }

    /// Records `H`.
    pub fn hamiltonian<'t>(&self, x: Var<'t>, p: Var<'t>, t: Var<'t>) -> Var<'t> {
        self.stated.hamiltonian.record(&[x, p, t])
    }

    /// Records `g`.
    pub fn initial<'t>(&self, x: Var<'t>) -> Var<'t> {
        self.stated.initial.record(&[x, x, x.tape().scalar(0.0)])
    }

    /// Records the known solution, if there is one. It is for measuring error alone.
    pub fn exact<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.exact.as_ref()?.record(&[x, x, t]))
    }

    /// Records the values on the faces that are not periodic, if they are given.
    pub fn dirichlet<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.dirichlet.as_ref()?.record(&[x, x, t]))
    }

    /// `H` as data, with the arguments `x`, `p` and `t`. It tells which of them it depends on.
    pub fn hamiltonian_expression(&self) -> &Expression {
        &self.stated.hamiltonian
    }

    /// Whether the solution is known.
    pub fn has_exact(&self) -> bool {
        self.stated.exact.is_some()
    }

    /// Whether some faces have Dirichlet data.
    pub fn has_dirichlet(&self) -> bool {
        self.stated.dirichlet.is_some()
    }

    /// The same problem, with its solution forgotten.
    #[must_use]
    pub fn without_exact(&self) -> Self {
        let file = self.file.as_deref().map(|FileParts { table, train_places }| {
            let mut table = table.clone();
            table.remove("exact");
            Arc::new(FileParts { table, train_places: train_places.clone() })
        });
        let stated = Arc::new(Statement { exact: None, ..(*self.stated).clone() });
        Self { stated, file, warnings: self.warnings.clone() }
    }

    /// The known solution at rows `x1, …, xd, t`.
    ///
    /// # Errors
    /// If it is not known, or `points` has not `d + 1` columns.
    pub fn exact_values(&self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let (tape, dim) = (Tape::new(), self.dim());
        let input = tape.batch_input(dim + 1);
        let exact = self.exact(input.cols(0..dim), input.col(dim));
        let exact = exact.ok_or_else(|| Error::new("the problem has no `exact` solution"))?;
        Ok(Program::once(&[exact], &[(input, &points)])?.output(exact).column(0).to_owned())
    }

    /// What looked wrong in it, but does not stop it from being solved.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The keys of its file's `[train]` section, each with its value as TOML text.
    pub fn train(&self) -> Vec<(String, String)> {
        let section = self.file.as_ref().and_then(|file| file.table.get("train")?.as_table());
        section.into_iter().flatten().map(|(key, value)| (key.clone(), value.to_string())).collect()
    }

    /// An error that points at `key` in its file's `[train]` section.
    pub fn train_error(&self, key: &str, message: &str) -> Error {
        let place = self.file.as_ref().and_then(|file| file.train_places.get(key));
        place.map_or_else(|| Error::new(message), |place| place.error(message))
    }

    /// A problem file that needs no overrides to give this problem. `None` for Rust closures;
    /// [`to_text`](Self::to_text) covers those too.
    pub fn to_toml(&self) -> Option<String> {
        Some(self.file.as_ref()?.table.to_string())
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Problem({}, d = {})", self.name().unwrap_or("unnamed"), self.dim())
    }
}

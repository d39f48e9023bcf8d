//! A problem, however it was written.

use crate::error::Place;
use crate::{Error, ProblemBuilder};
use hj_ad::{Program, Tape, Var};
use ndarray::{Array1, ArrayView2};
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

/// Well above the 100 dimensions that the method is made for.
pub(crate) const MAX_DIM: usize = 1000;

/// Records a function of `x`, `p` and `t`, any of which it may ignore.
pub(crate) type Function = Arc<dyn for<'t> Fn(Var<'t>, Var<'t>, Var<'t>) -> Var<'t> + Send + Sync>;

/// The equation `u_t + H(x, ∇u, t) = 0` with `u = g` at `t = 0`, on a box and up to a time.
///
/// An axis is periodic, has Dirichlet data on its two faces, or is a window on the whole line, where
/// `H` and `g` hold outside the box too. The functions take one row for each point, with `d` columns
/// in `x` and `p` and one in `t`, and give one column.
#[derive(Clone)]
pub struct Problem {
    pub(crate) name: Option<String>,
    pub(crate) description: Option<String>,
    pub(crate) bounds: Vec<(f64, f64)>,
    pub(crate) periodic: Vec<bool>,
    pub(crate) t_end: f64,
    pub(crate) hamiltonian: Function,
    pub(crate) initial: Function,
    pub(crate) exact: Option<Function>,
    pub(crate) dirichlet: Option<Function>,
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
        self.name.as_deref()
    }

    /// What it is, if that was said.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.bounds.len()
    }

    /// The low and high end of each axis.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }

    /// Which axes are periodic.
    pub fn periodic(&self) -> &[bool] {
        &self.periodic
    }

    /// The last time.
    pub fn t_end(&self) -> f64 {
        self.t_end
    }

    /// Records `H`.
    pub fn hamiltonian<'t>(&self, x: Var<'t>, p: Var<'t>, t: Var<'t>) -> Var<'t> {
        record(&self.hamiltonian, x, p, t)
    }

    /// Records `g`.
    pub fn initial<'t>(&self, x: Var<'t>) -> Var<'t> {
        record(&self.initial, x, x, x.tape().scalar(0.0))
    }

    /// Records the known solution, if there is one. It is for measuring error alone.
    pub fn exact<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(record(self.exact.as_ref()?, x, x, t))
    }

    /// Records the values on the faces that are not periodic, if they are given.
    pub fn dirichlet<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(record(self.dirichlet.as_ref()?, x, x, t))
    }

    /// Whether the solution is known.
    pub fn has_exact(&self) -> bool {
        self.exact.is_some()
    }

    /// Whether some faces have Dirichlet data.
    pub fn has_dirichlet(&self) -> bool {
        self.dirichlet.is_some()
    }

    /// The same problem, with its solution forgotten.
    #[must_use]
    pub fn without_exact(&self) -> Self {
        let file = self.file.as_deref().map(|FileParts { table, train_places }| {
            let mut table = table.clone();
            table.remove("exact");
            Arc::new(FileParts { table, train_places: train_places.clone() })
        });
        Self { exact: None, file, ..self.clone() }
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
        let mut program = Program::new(&[exact])?;
        program.set(input, &points)?;
        program.run()?;
        Ok(program.output(exact).column(0).to_owned())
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

    /// A problem file that needs no overrides to give this problem. `None` for Rust closures.
    pub fn to_toml(&self) -> Option<String> {
        Some(self.file.as_ref()?.table.to_string())
    }
}

fn record<'t>(function: &Function, x: Var<'t>, p: Var<'t>, t: Var<'t>) -> Var<'t> {
    let value = function(x, p, t);
    let shape = [x, p, t, value].map(Var::shape).into_iter().find(|shape| shape.rows() != Some(1));
    value.broadcast(shape.unwrap_or(x.shape()).with_cols(1))
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Problem({}, d = {})", self.name().unwrap_or("unnamed"), self.dim())
    }
}

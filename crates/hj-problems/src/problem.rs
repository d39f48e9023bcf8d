//! A problem, however it was written.

use crate::Error;
use crate::error::Place;
use crate::noise::Noise;
use crate::points::Columns;
use crate::system::{Audit, Goal, System};
use hj_ad::{Expression, Program, Tape, Var};
use ndarray::{Array1, ArrayView2};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

/// Well above the 100 dimensions that the method is made for.
pub(crate) const MAX_DIM: usize = 1000;

/// The most text that a problem file may have.
pub(crate) const MAX_BYTES: usize = 2 << 20;

/// A function of `x`, `p` and `t`, any of which it may ignore.
pub(crate) fn function(
    dim: usize,
    record: impl for<'t> FnOnce([Var<'t>; 3]) -> Var<'t>,
) -> Result<Expression, Error> {
    Ok(Expression::new(&[("x", dim), ("p", dim), ("t", 1)], |v| record([v[0], v[1], v[2]]))?)
}

/// Records a function of `x` and `t` that a problem may lack.
pub(crate) type Optional = for<'t> fn(&Problem, Var<'t>, Var<'t>) -> Option<Var<'t>>;

/// What a problem states, whether in a file or in code. Saved runs hold these names.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Statement {
    pub name: Option<String>,
    pub description: Option<String>,
    pub bounds: Vec<(f64, f64)>,
    pub periodic: Vec<bool>,
    #[serde(with = "horizon")]
    pub t_end: f64,
    pub hamiltonian: Expression,
    pub initial: Expression,
    pub exact: Option<Expression>,
    pub dirichlet: Option<Expression>,
    pub discount: f64,
    pub at_least: Option<Expression>,
    pub at_most: Option<Expression>,
    pub system: Option<System>,
    /// The states that matter, one after another.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub focus: Vec<f64>,
    /// At most 0 where paths end and `u` is `initial`: a `source` set, or `reach` beside costs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target: Option<Expression>,
    /// Single points where they do so, one after another.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<f64>,
    /// Under 0 where no path may go: `avoid` beside costs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wall: Option<Expression>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<Noise>,
    /// The names of the last axes, which are open parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub open: Vec<String>,
    /// In a stand-in alone: the target at which its paths are to stop, and what they are paid there.
    #[serde(skip)]
    pub exit: Option<[Expression; 2]>,
}

/// JSON has no infinity, so `t_end` is a number or the text `inf`.
mod horizon {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Serialize, Deserialize)]
    enum Word {
        #[serde(rename = "inf")]
        Infinite,
    }

    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Horizon {
        Finite(f64),
        Endless(Word),
    }

    pub fn serialize<S: Serializer>(t_end: &f64, to: S) -> Result<S::Ok, S::Error> {
        match t_end.is_finite() {
            true => Horizon::Finite(*t_end).serialize(to),
            false => Horizon::Endless(Word::Infinite).serialize(to),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
        Ok(match Horizon::deserialize(from)? {
            Horizon::Finite(t_end) => t_end,
            Horizon::Endless(_) => f64::INFINITY,
        })
    }
}

/// The last time at which functions are sampled. With no horizon they ignore it.
pub(crate) fn sampled_until(t_end: f64) -> f64 {
    if t_end.is_finite() { t_end } else { 1.0 }
}

impl Statement {
    /// One with nothing but what every problem has.
    pub fn plain(
        bounds: Vec<(f64, f64)>,
        periodic: Vec<bool>,
        t_end: f64,
        hamiltonian: Expression,
        initial: Expression,
    ) -> Self {
        Self {
            name: None,
            description: None,
            bounds,
            periodic,
            t_end,
            hamiltonian,
            initial,
            exact: None,
            dirichlet: None,
            discount: 0.0,
            at_least: None,
            at_most: None,
            system: None,
            focus: Vec::new(),
            target: None,
            sources: Vec::new(),
            wall: None,
            noise: None,
            open: Vec::new(),
            exit: None,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.t_end == f64::INFINITY
    }

    pub fn columns(&self) -> Columns {
        let columns = Columns::numbered(self.bounds.len(), !self.is_steady());
        match &self.system {
            Some(system) => columns.named(system.state_names(), system.input_names()),
            None if self.open.is_empty() => columns,
            None => {
                let names = (0..self.bounds.len()).map(|axis| self.axis_name(axis));
                columns.named(&Vec::from_iter(names), &[])
            }
        }
    }

    pub fn axis_name(&self, axis: usize) -> String {
        let state = self.system.as_ref().and_then(|system| system.state_names().get(axis));
        let open = || self.open.get((axis + self.open.len()).checked_sub(self.bounds.len())?);
        state.or_else(open).cloned().unwrap_or_else(|| format!("x{}", axis + 1))
    }
}

/// The equation `u_t + λu + H(x, ∇u, t) = 0` with `u = g` at `t = 0`, on a box and up to a time. The
/// discount `λ` is usually 0, `u` may be held between two functions, and there may be [`Noise`].
///
/// With an infinite `t_end` it [is steady](Self::is_steady): `λu + H(x, ∇u) = 0`, with `u = g` on
/// its [`target`](Self::target) and at its [`sources`](Self::sources).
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
#[derive(Clone)]
pub(crate) struct FileParts {
    /// The file, with overrides applied.
    pub table: toml::Table,
    /// The sections whose order matters, which a table forgets, as text.
    pub ordered: String,
    pub data: BTreeMap<String, crate::data::Data>,
    pub train_places: BTreeMap<String, Place>,
}

impl Problem {
    /// Its dynamics and its controller's rule, if it is a control problem.
    pub fn system(&self) -> Option<&System> {
        self.stated.system.as_ref()
    }

    /// Its noise, if it has any.
    pub fn noise(&self) -> Option<&Noise> {
        self.stated.noise.as_ref()
    }

    /// With noise, records each function that is at most 0 where paths end, and what they are paid
    /// there: the target, and then the obstacle, which wins.
    #[doc(hidden)]
    pub fn endings<'t>(&self, x: Var<'t>, t: Var<'t>) -> Vec<[Var<'t>; 2]> {
        let Some(noise) = self.noise() else { return Vec::new() };
        let paid = if noise.is_chance { x.tape().scalar(1.0) } else { self.final_cost(x, t) };
        let lost = self.wall(x, t).map(|wall| [wall, x.tape().scalar(0.0)]);
        self.target(x, t).map(|target| [target, paid]).into_iter().chain(lost).collect()
    }

    /// Holds its derived `H` against an independent search over the inputs, at rows `[x, p, t]`. `None`
    /// if nothing was derived, it was recorded from code by a release that kept no sets, or an input
    /// scales the noise, so that `H` depends on more than these.
    ///
    /// # Errors
    /// Unless `at` has `2d + 1` columns.
    pub fn audit(&self, at: ArrayView2<f64>) -> Result<Option<Audit>, Error> {
        let is_whole = self.noise().is_none_or(|noise| noise.steered.is_none());
        self.system()
            .filter(|_| is_whole)
            .map_or(Ok(None), |system| system.audit(&self.stated.hamiltonian, at))
    }

    /// The name of an axis, counted from 0: its state's, or `x1`, `x2`, ….
    pub fn axis_name(&self, axis: usize) -> String {
        self.stated.axis_name(axis)
    }

    /// The names of its last axes that are open parameters. Usually there are none.
    pub fn open_parameters(&self) -> &[String] {
        &self.stated.open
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

    /// The last time, which may be infinite.
    pub fn t_end(&self) -> f64 {
        self.stated.t_end
    }

    /// Whether it has no horizon, so that `u` is a function of `x` alone. Its functions then ignore `t`.
    pub fn is_steady(&self) -> bool {
        self.stated.is_steady()
    }

    /// The points at which `u` is `g`, one in each row: a `source` that is a list. Usually there are none.
    pub fn sources(&self) -> ArrayView2<'_, f64> {
        let (numbers, dim) = (&self.stated.sources, self.dim());
        ArrayView2::from_shape((numbers.len() / dim, dim), numbers).expect("whole points")
    }

    /// Records the function that is at most 0 where paths end and `u` is `g`, if there is one: a
    /// `source` that is a formula, or `reach` beside costs.
    pub fn target<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.target.as_ref()?.record(&[x, x, t]))
    }

    /// Records the function that is under 0 where no path may go, if there is one: `avoid` beside
    /// costs. It wins over the [`target`](Self::target).
    pub fn wall<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.wall.as_ref()?.record(&[x, x, t]))
    }

    /// Whether it has a [`target`](Self::target).
    pub fn has_target(&self) -> bool {
        self.stated.target.is_some()
    }

    /// Whether it has a [`wall`](Self::wall).
    pub fn has_wall(&self) -> bool {
        self.stated.wall.is_some()
    }

    /// What `u` is where no path can do what is asked: infinity, with a minus if the controls maximise.
    pub fn impossible(&self) -> f64 {
        if self.system().is_some_and(System::maximises) { f64::NEG_INFINITY } else { f64::INFINITY }
    }

    /// The states that matter most, one in each row. It has no rows if none were named.
    pub fn focus(&self) -> ArrayView2<'_, f64> {
        let (numbers, dim) = (&self.stated.focus, self.dim());
        ArrayView2::from_shape((numbers.len() / dim, dim), numbers).expect("whole states")
    }

    /// Records `H`.
    pub fn hamiltonian<'t>(&self, x: Var<'t>, p: Var<'t>, t: Var<'t>) -> Var<'t> {
        self.stated.hamiltonian.record(&[x, p, t])
    }

    /// Records `g`.
    pub fn initial<'t>(&self, x: Var<'t>) -> Var<'t> {
        self.stated.initial.record(&[x, x, x.tape().scalar(0.0)])
    }

    /// Records what a path pays if it ends on the [`target`](Self::target) with the time `t` to go. It
    /// is `g`, unless `final_cost` reads the time.
    pub fn final_cost<'t>(&self, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        self.stated.initial.record(&[x, x, t])
    }

    /// Records the known solution, if there is one. It is for measuring error alone.
    pub fn exact<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.exact.as_ref()?.record(&[x, x, t]))
    }

    /// Records the values on the faces that are not periodic, if they are given.
    pub fn dirichlet<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.dirichlet.as_ref()?.record(&[x, x, t]))
    }

    /// The discount `λ`.
    pub fn discount(&self) -> f64 {
        self.stated.discount
    }

    /// Records the function that `u` is held above, if there is one. It wins over [`at_most`](Self::at_most).
    pub fn at_least<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.at_least.as_ref()?.record(&[x, x, t]))
    }

    /// Records the function that `u` is held below, if there is one.
    pub fn at_most<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<Var<'t>> {
        Some(self.stated.at_most.as_ref()?.record(&[x, x, t]))
    }

    /// Whether `u` is held above or below a function.
    pub fn has_obstacles(&self) -> bool {
        self.stated.at_least.is_some() || self.stated.at_most.is_some()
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
        let file = self.file.as_deref().map(|parts| {
            let mut parts = parts.clone();
            parts.table.remove("exact");
            Arc::new(parts)
        });
        let stated = Arc::new(Statement { exact: None, ..(*self.stated).clone() });
        Self { stated, file, warnings: self.warnings.clone() }
    }

    /// The known solution at rows `x1, …, xd, t`. With no horizon, here and below, `t` may be left out.
    ///
    /// # Errors
    /// If it is not known, or `points` has not `d + 1` columns.
    pub fn exact_values(&self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        self.values(points, Self::exact, "`exact` solution")
    }

    /// A control problem's `reach` or `start` at rows `x1, …, xd, t`.
    ///
    /// # Errors
    /// If it has none, or `points` has not `d + 1` columns.
    pub fn reach_values(&self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let reach: Optional = |problem, x, t| match problem.system()?.goal() {
            _ if let Some(set) = &problem.system()?.end_sets.reach => Some(set.record(&[x, x, t])),
            Goal::Reach | Goal::ReachAvoid => problem.at_most(x, t),
            _ => problem.target(x, t),
        };
        self.values(points, reach, "`reach`")
    }

    /// A control problem's `avoid` at rows `x1, …, xd, t`.
    ///
    /// # Errors
    /// If it has none, or `points` has not `d + 1` columns.
    pub fn avoid_values(&self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let avoid: Optional = |problem, x, t| match problem.system()?.goal() {
            _ if let Some(set) = &problem.system()?.end_sets.avoid => Some(set.record(&[x, x, t])),
            Goal::Avoid => problem.at_most(x, t),
            Goal::Cost => problem.wall(x, t),
            _ => problem.at_least(x, t).map(|floor| -floor),
        };
        self.values(points, avoid, "`avoid`")
    }

    fn values(
        &self,
        points: ArrayView2<f64>,
        function: Optional,
        name: &str,
    ) -> Result<Array1<f64>, Error> {
        let (tape, dim) = (Tape::new(), self.dim());
        let has_time = !self.is_steady() || points.ncols() != dim;
        let input = tape.batch_input(dim + usize::from(has_time));
        let t = if has_time { input.col(dim) } else { tape.scalar(0.0) };
        let value = function(self, input.cols(0..dim), t);
        let value = value.ok_or_else(|| Error::new(format!("the problem has no {name}")))?;
        Ok(Program::once(&[value], &[(input, &points)])?.output(value).column(0).to_owned())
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
        self.file.as_ref().map(|file| file.table.to_string() + &file.ordered)
    }
}

impl Columns {
    /// The columns of a file of points of `problem`.
    pub fn of(problem: &Problem) -> Self {
        problem.stated.columns()
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Problem({}, d = {})", self.name().unwrap_or("unnamed"), self.dim())
    }
}

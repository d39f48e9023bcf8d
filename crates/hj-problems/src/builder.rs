//! Problems from Rust closures.

use crate::noise::{self, Noise};
use crate::problem::{MAX_DIM, Statement, function};
use crate::{Error, Problem, focus, sanity};
use hj_ad::Var;
use ndarray::{Array2, ArrayView2};

/// Records a function of `x`, `p` and `t`.
type Function = Box<dyn for<'t> Fn(Var<'t>, Var<'t>, Var<'t>) -> Var<'t> + Send + Sync>;

/// Builds a [`Problem`]. Unless told otherwise it is a window `[−1, 1]^d` up to time 1.
#[must_use]
pub struct ProblemBuilder {
    name: Option<String>,
    dim: usize,
    bounds: Vec<(f64, f64)>,
    periodic: Vec<bool>,
    t_end: f64,
    hamiltonian: Option<Function>,
    initial: Option<Function>,
    exact: Option<Function>,
    dirichlet: Option<Function>,
    discount: f64,
    at_least: Option<Function>,
    at_most: Option<Function>,
    focus: Array2<f64>,
    source: Option<Function>,
    sources: Array2<f64>,
    noise: Option<(usize, Function)>,
}

impl Problem {
    /// Starts a problem in `dim` dimensions whose functions are Rust closures.
    pub fn builder(dim: usize) -> ProblemBuilder {
        ProblemBuilder::new(dim)
    }
}

impl ProblemBuilder {
    fn new(dim: usize) -> Self {
        Self {
            name: None,
            dim,
            bounds: vec![(-1.0, 1.0)],
            periodic: vec![false],
            t_end: 1.0,
            hamiltonian: None,
            initial: None,
            exact: None,
            dirichlet: None,
            discount: 0.0,
            at_least: None,
            at_most: None,
            focus: Array2::default((0, 0)),
            source: None,
            sources: Array2::default((0, 0)),
            noise: None,
        }
    }

    /// Names it.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// One pair of ends for all axes, or a pair for each.
    pub fn domain(self, bounds: &[(f64, f64)]) -> Self {
        Self { bounds: bounds.to_vec(), ..self }
    }

    /// One flag for all axes, or a flag for each.
    pub fn periodic(self, periodic: &[bool]) -> Self {
        Self { periodic: periodic.to_vec(), ..self }
    }

    /// The last time. `f64::INFINITY` asks for the steady equation `λu + H(x, ∇u) = 0`.
    pub fn t_end(self, t_end: f64) -> Self {
        Self { t_end, ..self }
    }

    /// `H(x, p, t)`. Like the other closures it is called once, and what it records is kept.
    pub fn hamiltonian(
        self,
        h: impl for<'t> Fn(Var<'t>, Var<'t>, Var<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        Self { hamiltonian: Some(Box::new(h)), ..self }
    }

    /// `g(x)`. With no horizon it is `u` on the source, and may be left out for 0.
    pub fn initial(self, g: impl for<'t> Fn(Var<'t>) -> Var<'t> + Send + Sync + 'static) -> Self {
        Self { initial: Some(Box::new(move |x, _, _| g(x))), ..self }
    }

    /// With no horizon, a function of `x` that is at most 0 on the set where `u` is `g`.
    pub fn source(self, set: impl for<'t> Fn(Var<'t>) -> Var<'t> + Send + Sync + 'static) -> Self {
        Self { source: Some(Box::new(move |x, _, _| set(x))), ..self }
    }

    /// With no horizon, single points where `u` is `g`, one in each row.
    pub fn source_points(self, points: ArrayView2<f64>) -> Self {
        Self { sources: points.to_owned(), ..self }
    }

    /// The solution `u(x, t)`, for measuring error alone.
    pub fn exact(
        self,
        u: impl for<'t> Fn(Var<'t>, Var<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        Self { exact: Some(Box::new(move |x, _, t| u(x, t))), ..self }
    }

    /// `u(x, t)` on the faces that are not periodic.
    pub fn dirichlet(
        self,
        u: impl for<'t> Fn(Var<'t>, Var<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        Self { dirichlet: Some(Box::new(move |x, _, t| u(x, t))), ..self }
    }

    /// The discount `λ`, for `u_t + λu + H = 0`.
    pub fn discount(self, discount: f64) -> Self {
        Self { discount, ..self }
    }

    /// A function of `x` and `t` that `u` is held above.
    pub fn at_least(
        self,
        floor: impl for<'t> Fn(Var<'t>, Var<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        Self { at_least: Some(Box::new(move |x, _, t| floor(x, t))), ..self }
    }

    /// A function of `x` and `t` that `u` is held below.
    pub fn at_most(
        self,
        ceiling: impl for<'t> Fn(Var<'t>, Var<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        Self { at_most: Some(Box::new(move |x, _, t| ceiling(x, t))), ..self }
    }

    /// `σ(x, t) w` as a function of `x`, `w` and `t`, where `w` has `size` columns. It adds
    /// `½ tr(σσᵀ ∇²u)` to the right of the equation.
    pub fn noise(
        self,
        size: usize,
        shock: impl for<'t> Fn(Var<'t>, Var<'t>, Var<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        Self { noise: Some((size, Box::new(shock))), ..self }
    }

    /// The states that matter most, one in each row.
    pub fn focus(self, states: ArrayView2<f64>) -> Self {
        Self { focus: states.to_owned(), ..self }
    }

    /// Checks the problem as a problem file is checked.
    ///
    /// # Errors
    /// If `H` or `g` is missing, a function gives more than one column or mixes its rows or is
    /// not finite on the domain, or the domain is empty.
    pub fn build(self) -> Result<Problem, Error> {
        if !(1..=MAX_DIM).contains(&self.dim) {
            return Err(Error::new(format!(
                "the dimension must be from 1 to {MAX_DIM}, not {}",
                self.dim
            )));
        }
        let periodic = per_axis(self.periodic, self.dim, "periodic").map_err(Error::new)?;
        let record = |closure: Option<Function>| {
            closure.map(|closure| function(self.dim, |[x, p, t]| closure(x, p, t))).transpose()
        };
        let missing = |key: &str| Error::new(format!("`{key}` is missing"));
        let zero: Function = Box::new(|_, _, t| t.tape().scalar(0.0));
        let initial = self.initial.or((self.t_end == f64::INFINITY).then_some(zero));
        let noise = self.noise.map(|(size, shock)| recorded_noise([self.dim, size], &shock));
        let stated = Statement {
            name: self.name,
            description: None,
            bounds: per_axis(self.bounds, self.dim, "domain").map_err(Error::new)?,
            t_end: self.t_end,
            hamiltonian: record(self.hamiltonian)?.ok_or_else(|| missing("hamiltonian"))?,
            initial: record(initial)?.ok_or_else(|| missing("initial"))?,
            exact: record(self.exact)?,
            dirichlet: record(self.dirichlet.filter(|_| periodic.contains(&false)))?,
            periodic,
            discount: self.discount,
            at_least: record(self.at_least)?,
            at_most: record(self.at_most)?,
            system: None,
            focus: Vec::new(),
            target: record(self.source)?,
            sources: Vec::new(),
            wall: None,
            noise: noise.transpose()?,
            open: Vec::new(),
            exit: None,
        };
        let points = Vec::from_iter(self.sources.outer_iter().map(|point| point.to_vec()));
        let sources = focus::checked("source", &stated, &points)
            .map_err(|(_, message)| Error::new(message))?;
        sanity::checked(Statement { sources, ..stated }, &|_, _| None)?
            .with_focus(self.focus.view())
    }
}

fn recorded_noise([dim, size]: [usize; 2], shock: &Function) -> Result<Noise, Error> {
    if !(1..=MAX_DIM).contains(&size) {
        return Err(Error::new(format!("the size of `noise` must be from 1 to {MAX_DIM}")));
    }
    let shock = noise::driven([dim, 1, size], |[x, _, w, t]| shock(x, w, t))?;
    if shock.cols() != dim {
        let cols = shock.cols();
        return Err(Error::new(format!("`noise` gives {cols} columns, and must give {dim}")));
    }
    Noise::of(&shock)?.ok_or_else(noise::not_affine)
}

/// One entry for each axis, from one for all or one for each.
pub(crate) fn per_axis<T: Clone>(given: Vec<T>, dim: usize, key: &str) -> Result<Vec<T>, String> {
    match given.len() {
        1 => Ok(vec![given[0].clone(); dim]),
        len if len == dim => Ok(given),
        len => Err(format!("`{key}` has {len} entries, but the dimension is {dim}")),
    }
}

impl std::fmt::Debug for ProblemBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "ProblemBuilder(d = {})", self.dim)
    }
}

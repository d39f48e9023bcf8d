//! Control problems from Rust closures.

use super::{Draft, Flaw, Input, Limits, Objective, Role, Tube, function};
use crate::noise::{self, Noise};
use crate::problem::{MAX_DIM, Statement};
use crate::system::Polytope;
use crate::{Error, Problem, sanity};
use hj_ad::{Expression, Var};
use ndarray::{Array2, ArrayView2};
use std::fmt;
use std::ops::{Index, Range};
use std::sync::Arc;

type Closure = Arc<dyn for<'t> Fn(&At<'t>) -> Var<'t> + Send + Sync>;

/// Where a function of a control problem is recorded, with a row for each point. Indexing it by a
/// name gives that state, control, disturbance or noise, and panics if there is none.
#[derive(Debug)]
#[non_exhaustive]
pub struct At<'t> {
    /// All the states.
    pub x: Var<'t>,
    /// The time to go.
    pub t: Var<'t>,
    /// The time since the start: `t_end − t`, or in a problem with `start` the same as `t`.
    pub clock: Var<'t>,
    named: Vec<(String, Var<'t>)>,
}

impl<'t> Index<&str> for At<'t> {
    type Output = Var<'t>;

    #[track_caller]
    fn index(&self, name: &str) -> &Var<'t> {
        let Some((_, var)) = self.named.iter().find(|(own, _)| own == name) else {
            panic!("the problem has no state, control or disturbance `{name}`")
        };
        var
    }
}

/// What a control or a disturbance is chosen from.
#[derive(Clone)]
pub struct Set {
    size: usize,
    limits: Limits<Closure>,
}

fn constant(values: Vec<f64>) -> Closure {
    Arc::new(move |at| at.x.tape().row(&values))
}

impl Set {
    /// A box, with a low and a high end for each component.
    pub fn range(ends: &[(f64, f64)]) -> Self {
        let (lows, highs) = ends.iter().copied().unzip();
        Self { size: ends.len(), limits: Limits::Range([lows, highs].map(constant)) }
    }

    /// A box whose ends depend on the states or the time. Each gives one column, or `size`.
    pub fn between(
        size: usize,
        low: impl for<'t> Fn(&At<'t>) -> Var<'t> + Send + Sync + 'static,
        high: impl for<'t> Fn(&At<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        Self { size, limits: Limits::Range([Arc::new(low), Arc::new(high)]) }
    }

    /// A ball about 0.
    pub fn ball(radius: f64, size: usize) -> Self {
        Self { size, limits: Limits::Ball(constant(vec![radius])) }
    }

    /// One of a few numbers.
    pub fn values(values: &[f64]) -> Self {
        Self { size: 1, limits: Limits::Values(values.iter().map(|&value| vec![value]).collect()) }
    }

    /// One of a few vectors.
    pub fn vectors<const SIZE: usize>(vectors: &[[f64; SIZE]]) -> Self {
        Self { size: SIZE, limits: Limits::Values(vectors.iter().map(Vec::from).collect()) }
    }

    /// So many shares, which are not negative and add up to 1.
    pub fn simplex(size: usize) -> Self {
        Self { size, limits: Limits::Polytope(Polytope::Simplex(size)) }
    }

    /// All mixtures of some points, one in each row.
    ///
    /// # Errors
    /// If a number is not finite, or the polytope has too many faces.
    pub fn vertices(points: ArrayView2<f64>) -> Result<Self, Error> {
        Self::polytope(Polytope::hull(&Vec::from_iter(points.outer_iter().map(|row| row.to_vec()))))
    }

    /// The vectors `u` with `a · u ≤ b` for each of the rows `[a, b]`.
    ///
    /// # Errors
    /// As for [`vertices`](Self::vertices), and if the set is empty or unbounded.
    pub fn inequalities(rows: ArrayView2<f64>) -> Result<Self, Error> {
        Self::polytope(Polytope::within(&Vec::from_iter(rows.outer_iter().map(|row| row.to_vec()))))
    }

    fn polytope(found: Result<Polytope, String>) -> Result<Self, Error> {
        let polytope = found.map_err(Error::new)?;
        Ok(Self { size: polytope.size(), limits: Limits::Polytope(polytope) })
    }

    /// Any vector. The running cost must be strictly convex in it.
    pub fn unbounded(size: usize) -> Self {
        Self { size, limits: Limits::Unbounded }
    }
}

/// Builds a control [`Problem`], with the keys of a problem file. Unless told otherwise it runs to time 1.
#[derive(Default)]
#[must_use]
pub struct ControlBuilder {
    name: Option<String>,
    t_end: Option<f64>,
    states: Vec<(String, usize)>,
    bounds: Vec<(f64, f64)>,
    periodic: Vec<bool>,
    inputs: Vec<(Role, String, Set)>,
    noise: Vec<(String, usize)>,
    dynamics: Option<Closure>,
    reach: Option<Closure>,
    start: Option<Closure>,
    tube: Tube,
    avoid: Option<Closure>,
    final_cost: Option<Closure>,
    running_cost: Option<Closure>,
    exact: Option<Closure>,
    discount: Option<f64>,
    maximise: Option<bool>,
    focus: Array2<f64>,
}

macro_rules! functions {
    ($($(#[doc = $doc:literal])+ $key:ident,)*) => {$(
        $(#[doc = $doc])+
        pub fn $key(self, function: impl for<'t> Fn(&At<'t>) -> Var<'t> + Send + Sync + 'static) -> Self {
            Self { $key: Some(Arc::new(function)), ..self }
        }
    )*};
}

impl Problem {
    /// Starts a control problem whose functions are Rust closures.
    pub fn control() -> ControlBuilder {
        ControlBuilder::default()
    }
}

impl ControlBuilder {
    /// Names it.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The length of the horizon, which may be `f64::INFINITY`.
    pub fn t_end(self, t_end: f64) -> Self {
        Self { t_end: Some(t_end), ..self }
    }

    /// Adds a state, with the window of each of its components.
    pub fn state(mut self, name: impl Into<String>, ranges: &[(f64, f64)]) -> Self {
        self.states.push((name.into(), ranges.len()));
        self.bounds.extend(ranges);
        self.periodic.resize(self.bounds.len(), false);
        self
    }

    /// Adds a state whose components wrap round.
    pub fn periodic_state(self, name: impl Into<String>, ranges: &[(f64, f64)]) -> Self {
        let (first, mut added) = (self.bounds.len(), self.state(name, ranges));
        added.periodic[first..].fill(true);
        added
    }

    /// Adds a control.
    pub fn control(mut self, name: impl Into<String>, set: Set) -> Self {
        self.inputs.push((Role::Control, name.into(), set));
        self
    }

    /// Adds a disturbance, which sees the controls and does the opposite of them.
    pub fn disturbance(mut self, name: impl Into<String>, set: Set) -> Self {
        self.inputs.push((Role::Disturbance, name.into(), set));
        self
    }

    /// Adds white noise of `size` components, in which the dynamics must be affine. Costs are then
    /// expected costs, and with no cost `u` is the greatest probability of success.
    pub fn noise(mut self, name: impl Into<String>, size: usize) -> Self {
        self.noise.push((name.into(), size));
        self
    }

    functions! {
        /// The rates of all the states, in their order.
        dynamics,
        /// A function that is at most 0 inside the target. Beside costs, paths end there; with no
        /// horizon and no cost, `u` is the least time to get there.
        reach,
        /// In place of `reach`, a function that is at most 0 where paths set off. Then `u(x, t) ≤ 0` where
        /// some controls and disturbances get the system to `x` within `t`.
        start,
        /// A function that is at most 0 inside the obstacle. Beside costs, paths must keep out of it.
        avoid,
        /// The cost of where the path ends.
        final_cost,
        /// The cost for each unit of time.
        running_cost,
        /// The solution, for measuring error alone.
        exact,
    }

    /// With `false`, the sets are asked at the end of the time alone.
    pub fn tube(self, tube: impl Into<Tube>) -> Self {
        Self { tube: tube.into(), ..self }
    }

    /// The rate at which later costs count less.
    pub fn discount(self, discount: f64) -> Self {
        Self { discount: Some(discount), ..self }
    }

    /// Seeks the greatest cost, and not the least.
    pub fn maximise(self) -> Self {
        Self { maximise: Some(true), ..self }
    }

    /// The states that matter most, one in each row.
    pub fn focus(self, states: ArrayView2<f64>) -> Self {
        Self { focus: states.to_owned(), ..self }
    }

    /// Derives `H`, and checks the problem as a problem file is checked.
    ///
    /// # Errors
    /// For each mistake that a file can have, and if a function gives the wrong number of columns.
    pub fn build(mut self) -> Result<Problem, Error> {
        self.inputs.sort_by_key(|input| input.0);
        let (dim, t_end) = (self.bounds.len(), self.t_end.unwrap_or(1.0));
        let sizes = self.inputs.iter().map(|(_, name, set)| (name.clone(), set.size));
        let (mut named, mut columns) = (Vec::<(String, Range<usize>)>::new(), 0_usize);
        for (name, size) in self.states.iter().cloned().chain(sizes).chain(self.noise.clone()) {
            if !(1..=MAX_DIM).contains(&size) || named.iter().any(|(other, _)| *other == name) {
                return Err(Error::new(format!(
                    "`{name}` is given twice, or its size is not from 1 to {MAX_DIM}"
                )));
            }
            named.push((name, columns..columns + size));
            columns += size;
        }
        if dim == 0 {
            return Err(Error::new("the problem has no state"));
        }
        let shaken: usize = self.noise.iter().map(|(_, size)| size).sum();
        let chosen = columns - dim - shaken;
        let call = |closure: &Closure| {
            noise::driven([dim, chosen, shaken.max(1)], |[x, inputs, w, t]| {
                let part = |at: &Range<usize>| match at.start.checked_sub(dim) {
                    None => x.cols(at.clone()),
                    Some(start) if start < chosen => inputs.cols(start..start + at.len()),
                    Some(start) => w.cols(start - chosen..start - chosen + at.len()),
                };
                let named = named.iter().map(|(name, at)| (name.clone(), part(at))).collect();
                let clock = if self.start.is_some() { t } else { t_end - t };
                closure(&At { x, t, clock, named })
            })
        };
        let record = |key: &str,
                      closure: &Closure,
                      widths: &[usize]|
         -> Result<Expression, Error> {
            let driven = call(closure)?;
            let recorded = function(dim, chosen, |[x, inputs, t]| {
                let calm = x.tape().scalar(0.0).broadcast(x.shape().with_cols(shaken.max(1)));
                driven.record(&[x, inputs, calm, t])
            })?;
            let (cols, wanted) = (recorded.cols(), widths[0]);
            if !widths.contains(&cols) {
                Err(Error::new(format!("`{key}` gives {cols} columns, and must give {wanted}")))
            } else if !matches!(key, "dynamics" | "running_cost") && recorded.depends_on("inputs") {
                Err(Error::new(format!("`{key}` cannot depend on a control or a disturbance")))
            } else if key != "dynamics" && driven.depends_on("w") {
                Err(Error::new(format!("`{key}` cannot depend on noise")))
            } else {
                Ok(recorded)
            }
        };
        let number = |key, closure: &Option<Closure>| {
            closure.as_ref().map(|c| record(key, c, &[1])).transpose()
        };
        let input = |(role, name, Set { size, limits }): &(Role, String, Set)| {
            let limits =
                limits.try_map(|end| record(&format!("a bound of {name}"), end, &[*size, 1]))?;
            Ok(Input { name: name.clone(), role: *role, size: *size, limits })
        };
        let dynamics = self.dynamics.as_ref().ok_or_else(|| Error::new("`dynamics` is missing"))?;
        let draft = Draft {
            inputs: self.inputs.iter().map(input).collect::<Result<_, Error>>()?,
            rates: record("dynamics", dynamics, &[dim])?,
            noise: match shaken {
                0 => None,
                _ => Some(Noise::of(&call(dynamics)?)?.ok_or_else(noise::not_affine)?),
            },
            objective: Objective {
                reach: number("reach", &self.reach)?,
                start: number("start", &self.start)?,
                tube: self.tube,
                avoid: number("avoid", &self.avoid)?,
                final_cost: number("final_cost", &self.final_cost)?,
                running_cost: number("running_cost", &self.running_cost)?,
                discount: self.discount,
                maximise: self.maximise,
            },
            states: self.states.clone(),
            bounds: self.bounds.clone(),
            periodic: self.periodic.clone(),
            t_end,
        };
        let exact = number("exact", &self.exact)?
            .map(|exact| crate::problem::function(dim, |[x, _, t]| Draft::of_state(&exact, x, t)));
        draft.bounds.iter().try_for_each(|&ends| sanity::interval(ends)).map_err(Error::new)?;
        let lowered = draft.lower(true).map_err(Flaw::into_error)?;
        sanity::checked(
            Statement { name: self.name, exact: exact.transpose()?, ..lowered },
            &|_, _| None,
        )?
        .with_focus(self.focus.view())
    }
}

impl fmt::Debug for Set {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Set(size {})", self.size)
    }
}

impl fmt::Debug for ControlBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ControlBuilder(d = {})", self.bounds.len())
    }
}

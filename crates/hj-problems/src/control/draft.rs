//! A control problem as a file or a builder states it, and the equation that it lowers to.

use super::derive;
use crate::Error;
use crate::problem::{self, Statement};
use crate::system::Goal;
use hj_ad::{Expression, Var};

/// A function of the states `x`, `inputs` numbers of input, and the time to go.
pub(crate) fn function(
    dim: usize,
    inputs: usize,
    record: impl for<'t> FnOnce([Var<'t>; 3]) -> Var<'t>,
) -> Result<Expression, Error> {
    let arguments = [("x", dim), ("inputs", inputs.max(1)), ("t", 1)];
    Ok(Expression::new(&arguments, |v| record([v[0], v[1], v[2]]))?)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Control,
    Disturbance,
}

/// The set that an input is chosen from. `F` is a function of `x` and `t`.
#[derive(Clone)]
pub(crate) enum Limits<F> {
    /// Each end is one number, or one for each component.
    Range([F; 2]),
    Ball(F),
    /// Numbers that each component may take, or whole vectors.
    Values(Vec<Vec<f64>>),
    Unbounded,
}

impl<F> Limits<F> {
    pub fn try_map<G>(&self, convert: impl Fn(&F) -> Result<G, Error>) -> Result<Limits<G>, Error> {
        Ok(match self {
            Self::Range([low, high]) => Limits::Range([convert(low)?, convert(high)?]),
            Self::Ball(radius) => Limits::Ball(convert(radius)?),
            Self::Values(values) => Limits::Values(values.clone()),
            Self::Unbounded => Limits::Unbounded,
        })
    }
}

pub(crate) struct Input {
    pub name: String,
    pub role: Role,
    pub size: usize,
    pub limits: Limits<Expression>,
}

/// The keys that say what `u` is. All but the running cost ignore the inputs.
#[derive(Default)]
pub(crate) struct Objective {
    pub reach: Option<Expression>,
    pub avoid: Option<Expression>,
    pub final_cost: Option<Expression>,
    pub running_cost: Option<Expression>,
    pub discount: Option<f64>,
    pub maximise: Option<bool>,
}

pub(crate) struct Draft {
    /// Each state's name and size.
    pub states: Vec<(String, usize)>,
    pub bounds: Vec<(f64, f64)>,
    pub periodic: Vec<bool>,
    pub t_end: f64,
    /// The controls, and then the disturbances.
    pub inputs: Vec<Input>,
    pub rates: Expression,
    pub objective: Objective,
}

/// What is wrong with a draft, and what a file should point at.
pub(crate) enum Flaw {
    Key(&'static str, Error),
    /// The declaration of the input with this index.
    Input(usize, Error),
    /// The term in which these columns of the inputs enter other than linearly.
    Term(Vec<usize>, Error),
    Other(Error),
}

impl<E: Into<Error>> From<E> for Flaw {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

impl Flaw {
    pub fn into_error(self) -> Error {
        let (Self::Key(_, error)
        | Self::Input(_, error)
        | Self::Term(_, error)
        | Self::Other(error)) = self;
        error
    }
}

/// `name`, or for a vector `name[1]`, `name[2]`, ….
pub(super) fn component_names(name: &str, size: usize) -> impl Iterator<Item = String> {
    (1..=size).map(move |index| if size == 1 { name.into() } else { format!("{name}[{index}]") })
}

impl Draft {
    pub fn input_columns(&self) -> usize {
        self.inputs.iter().map(|input| input.size).sum::<usize>().max(1)
    }

    pub fn input_names(&self) -> Vec<String> {
        self.inputs.iter().flat_map(|input| component_names(&input.name, input.size)).collect()
    }

    /// Records `function`, which ignores the inputs.
    pub fn of_state<'t>(function: &Expression, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        let inputs = function.arguments().nth(1).map_or(1, |(_, cols)| cols);
        function.record(&[x, x.tape().row(&vec![0.0; inputs]), t])
    }

    fn goal(&self) -> Result<Goal, Flaw> {
        let Objective { reach, avoid, final_cost, running_cost, discount, maximise } =
            &self.objective;
        let cost_keys = [
            ("final_cost", final_cost.is_some()),
            ("running_cost", running_cost.is_some()),
            ("discount", discount.is_some()),
            ("maximise", maximise.is_some()),
        ];
        let (goal, key) = match (reach, avoid) {
            (Some(_), Some(_)) => (Goal::ReachAvoid, "reach"),
            (Some(_), None) => (Goal::Reach, "reach"),
            (None, Some(_)) => (Goal::Avoid, "avoid"),
            _ if final_cost.is_some() || running_cost.is_some() => return Ok(Goal::Cost),
            _ => {
                let error = Error::new("the problem has no goal");
                return Err(error
                    .help("give `reach`, `avoid`, `final_cost` or `running_cost`")
                    .into());
            }
        };
        let Some((other, _)) = cost_keys.into_iter().find(|(_, is_given)| *is_given) else {
            return Ok(goal);
        };
        let error = Error::new(format!("`{other}` cannot stand beside `{key}`"));
        Err(Flaw::Key(
            other,
            error.help("u is either a margin (`reach`, `avoid`) or a cost; leave one kind out"),
        ))
    }

    /// The equation, with no name and no `exact`. Unless it `is_audited`, `H` is the quickest derivation.
    pub fn lower(&self, is_audited: bool) -> Result<Statement, Flaw> {
        let (goal, dim) = (self.goal()?, self.bounds.len());
        let Objective { reach, avoid, final_cost, running_cost, discount, maximise } =
            &self.objective;
        let nothing = || function(dim, self.input_columns(), |[.., t]| t.tape().scalar(0.0));
        let running_cost = running_cost.clone().map_or_else(nothing, Ok)?;
        let maximises = goal == Goal::Avoid || *maximise == Some(true);
        let game =
            derive::Game { draft: self, running_cost: &running_cost, controls_maximise: maximises };
        let (hamiltonian, mut system) = derive::hamiltonian(game, goal, is_audited)?;

        let in_time = |function: &Expression, sign: f64| {
            problem::function(dim, |[x, _, t]| sign * Self::of_state(function, x, t))
        };
        let at_most = reach.as_ref().or(avoid.as_ref()).map(|set| in_time(set, 1.0)).transpose()?;
        let at_least =
            reach.as_ref().and(avoid.as_ref()).map(|set| in_time(set, -1.0)).transpose()?;
        let final_cost = final_cost.as_ref().map(|cost| in_time(cost, 1.0)).transpose()?;
        let initial = problem::function(dim, |[x, p, t]| {
            let zero = t.tape().scalar(0.0);
            let parts = [&at_most, &at_least, &final_cost].into_iter().flatten();
            parts.map(|part| part.record(&[x, p, zero])).reduce(Var::max).unwrap_or(zero)
        })?;
        let equation = match goal {
            Goal::Reach => "u_t + H = 0 with u ≤ reach, from u = reach",
            Goal::Avoid => "u_t + H = 0 with u ≤ avoid, from u = avoid",
            Goal::ReachAvoid => {
                "u_t + H = 0 with u ≤ reach and, before that, u ≥ −avoid, from u = max(reach, −avoid)"
            }
            Goal::Cost if discount.is_some() => "u_t + discount · u + H = 0, from u = final_cost",
            Goal::Cost => "u_t + H = 0, from u = final_cost",
        };
        system.derivation.insert(0, equation.into());
        let (bounds, periodic) = (self.bounds.clone(), self.periodic.clone());
        Ok(Statement {
            discount: discount.unwrap_or(0.0),
            at_least,
            at_most,
            system: Some(system),
            ..Statement::plain(bounds, periodic, self.t_end, hamiltonian, initial)
        })
    }
}

//! A control problem as a file or a builder states it, and the equation that it lowers to.

use super::{derive, forward, noisy};
use crate::noise::Noise;
use crate::problem::{self, Statement};
use crate::system::{EndSets, Goal, Polytope, Tube};
use crate::{Error, sanity};
use hj_ad::{Expression, Var};

const CROSSING: &str = "with tube = false, `avoid` too is asked at one end alone, so paths may cross the \
    obstacle\nhelp: to keep out of it all the way, write tube = \"avoid\"";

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
    Polytope(Polytope),
    Unbounded,
}

impl<F> Limits<F> {
    pub fn try_map<G>(&self, convert: impl Fn(&F) -> Result<G, Error>) -> Result<Limits<G>, Error> {
        Ok(match self {
            Self::Range([low, high]) => Limits::Range([convert(low)?, convert(high)?]),
            Self::Ball(radius) => Limits::Ball(convert(radius)?),
            Self::Values(values) => Limits::Values(values.clone()),
            Self::Polytope(polytope) => Limits::Polytope(polytope.clone()),
            Self::Unbounded => Limits::Unbounded,
        })
    }
}

#[derive(Clone)]
pub(crate) struct Input {
    pub name: String,
    pub role: Role,
    pub size: usize,
    pub limits: Limits<Expression>,
}

/// The keys that say what `u` is. All but the running cost ignore the inputs.
#[derive(Clone, Default)]
pub(crate) struct Objective {
    pub reach: Option<Expression>,
    pub start: Option<Expression>,
    pub tube: Tube,
    pub avoid: Option<Expression>,
    pub final_cost: Option<Expression>,
    pub running_cost: Option<Expression>,
    pub discount: Option<f64>,
    pub maximise: Option<bool>,
}

#[derive(Clone)]
pub(crate) struct Draft {
    /// Each state's name and size.
    pub states: Vec<(String, usize)>,
    pub bounds: Vec<(f64, f64)>,
    pub periodic: Vec<bool>,
    pub t_end: f64,
    /// The controls, and then the disturbances.
    pub inputs: Vec<Input>,
    /// With the noise at 0.
    pub rates: Expression,
    pub noise: Option<Noise>,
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
pub(crate) fn component_names(name: &str, size: usize) -> impl Iterator<Item = String> {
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

    fn is_steady(&self) -> bool {
        self.t_end == f64::INFINITY
    }

    /// Whether `u` is a probability: the expectation of a reward of 1 for success.
    fn is_chance(&self) -> bool {
        let Objective { final_cost, running_cost, .. } = &self.objective;
        self.noise.is_some() && final_cost.is_none() && running_cost.is_none()
    }

    fn goal(&self) -> Result<Goal, Flaw> {
        let Objective { reach, avoid, final_cost, running_cost, discount, maximise, .. } =
            &self.objective;
        if final_cost.is_some() || running_cost.is_some() {
            return Ok(Goal::Cost);
        }
        let (goal, key) = match (reach, avoid) {
            (Some(_), _) if self.is_steady() => (Goal::Cost, "reach"),
            (Some(_), Some(_)) => (Goal::ReachAvoid, "reach"),
            (Some(_), None) => (Goal::Reach, "reach"),
            (None, Some(_)) => (Goal::Avoid, "avoid"),
            (None, None) => {
                let error = Error::new("the problem has no goal");
                return Err(error
                    .help("give `reach`, `avoid`, `start`, `final_cost` or `running_cost`")
                    .into());
            }
        };
        let cost_keys = [("discount", discount.is_some()), ("maximise", maximise.is_some())];
        let Some((other, _)) = cost_keys.into_iter().find(|(_, is_given)| *is_given) else {
            return Ok(if self.is_chance() { Goal::Cost } else { goal });
        };
        let error = Error::new(format!("`{other}` cannot stand beside `{key}` with no cost"));
        Err(Flaw::Key(other, error.help("give `running_cost` or `final_cost`, or leave it out")))
    }

    /// Refuses what has no meaning without a horizon.
    fn expect_timeless(&self) -> Result<(), Flaw> {
        let Objective { reach, avoid, final_cost, running_cost, .. } = &self.objective;
        let functions = [
            ("dynamics", Some(&self.rates)),
            ("reach", reach.as_ref()),
            ("avoid", avoid.as_ref()),
            ("final_cost", final_cost.as_ref()),
            ("running_cost", running_cost.as_ref()),
        ];
        for (key, function) in functions {
            if function.is_some_and(|function| function.depends_on("t")) {
                return Err(Flaw::Key(key, sanity::timeless(key)));
            }
        }
        for (index, Input { name, limits, .. }) in self.inputs.iter().enumerate() {
            let steady = |end: &Expression| match end.depends_on("t") {
                true => Err(sanity::timeless(name)),
                false => Ok(()),
            };
            limits.try_map(steady).map_err(|error| Flaw::Input(index, error))?;
        }
        if final_cost.is_some() && reach.is_none() && running_cost.is_none() {
            let error = Error::new(
                "with t_end = inf and no `reach`, no path ends, so `final_cost` is never paid",
            );
            return Err(Flaw::Key(
                "final_cost",
                error.help("give `reach`, `running_cost` or a finite t_end"),
            ));
        }
        Ok(())
    }

    /// The chance of ending in the target and clear of the obstacle is the mean of a reward of 1 for that.
    fn rewarded_at_end(&self) -> Result<Self, Error> {
        let Objective { reach, avoid, .. } = &self.objective;
        let reward = function(self.bounds.len(), self.input_columns(), |at| {
            let met = [
                reach.as_ref().map(|set| set.record(&at).le(0.0)),
                avoid.as_ref().map(|set| set.record(&at).gt(0.0)),
            ];
            met.into_iter().flatten().reduce(Var::min).expect("it has a goal")
        })?;
        let objective =
            Objective { final_cost: Some(reward), maximise: Some(true), ..Objective::default() };
        Ok(Self { objective, ..self.clone() })
    }

    /// Whether `reach`, and whether `avoid`, is asked at the end of the time alone.
    fn asked_at_end(&self, goal: Goal) -> Result<[bool; 2], Flaw> {
        let Objective { reach, avoid, tube, .. } = &self.objective;
        let asked = [reach.is_some() && *tube != Tube::All, avoid.is_some() && *tube == Tube::None];
        let (cause, help) = match asked {
            [false, false] => return Ok(asked),
            _ if self.is_steady() => {
                ("with t_end = inf the time has no end", "give a finite t_end")
            }
            _ if self.is_chance() => (
                "with noise, `avoid` cannot count all the way to a target at the end",
                "write tube = false to ask both at the end",
            ),
            _ if goal == Goal::Cost => (
                "beside costs no set can be asked at the end alone",
                "state it as a penalty in `final_cost`",
            ),
            _ => return Ok(asked),
        };
        Err(Flaw::Key("tube", Error::new(format!("`tube` must be true: {cause}")).help(help)))
    }

    /// The equation, with no name and no `exact`. Unless it `is_audited`, `H` is the quickest derivation.
    pub fn lower(&self, is_audited: bool) -> Result<Statement, Flaw> {
        if self.objective.start.is_some() {
            return forward::lower(self, is_audited);
        }
        let (goal, dim) = (self.goal()?, self.bounds.len());
        if self.is_chance() && self.objective.tube == Tube::None && !self.is_steady() {
            return self.rewarded_at_end()?.lower(is_audited);
        }
        let asked_at_end = self.asked_at_end(goal)?;
        if self.is_steady() {
            self.expect_timeless()?;
        }
        let Objective { reach, avoid, final_cost, running_cost, discount, maximise, .. } =
            &self.objective;
        // With no cost given, the cost is the time.
        let rate = f64::from(goal == Goal::Cost && final_cost.is_none() && !self.is_chance());
        let constant = || function(dim, self.input_columns(), |[.., t]| t.tape().scalar(rate));
        let running_cost = running_cost.clone().map_or_else(constant, Ok)?;
        let maximises = goal == Goal::Avoid || *maximise == Some(true) || self.is_chance();
        let game = derive::Game {
            draft: self,
            running_cost: &running_cost,
            controls_maximise: maximises,
            searches_widely: true,
        };
        let mut noise = self.noise.clone().map(|own| Noise { is_chance: self.is_chance(), ..own });
        let pairs = noise.as_ref().map_or(Vec::new(), Noise::scaled_pairs);
        let (hamiltonian, mut system) = match noise.as_mut().filter(|_| !pairs.is_empty()) {
            None => derive::hamiltonian(game, goal, is_audited)?,
            Some(noise) => {
                let (hamiltonian, system, steered) = noisy::derive(game, goal, noise, pairs)?;
                noise.steered = Some(steered);
                (hamiltonian, system)
            }
        };

        let in_time = |function: Option<&Expression>, sign: f64| {
            let signed = |own| problem::function(dim, |[x, _, t]| sign * Self::of_state(own, x, t));
            function.map(signed).transpose()
        };
        let (reach, avoid) = (reach.as_ref(), avoid.as_ref());
        let [at_most, at_least, target, wall] = match goal {
            Goal::Cost => [None, None, in_time(reach, 1.0)?, in_time(avoid, 1.0)?],
            _ => [in_time(reach.or(avoid), 1.0)?, in_time(reach.and(avoid), -1.0)?, None, None],
        };
        let is_paid = !self.is_steady() || reach.is_some();
        let final_cost = in_time(final_cost.as_ref().filter(|_| is_paid), 1.0)?;
        let initial = problem::function(dim, |[x, p, t]| {
            // On a target it is paid at any time.
            let (zero, sets) = (t.tape().scalar(0.0), [&at_most, &at_least, &final_cost]);
            let when = if target.is_some() { t } else { zero };
            let parts = sets.into_iter().flatten().map(|part| part.record(&[x, p, when]));
            let has_survived = self.is_chance() && reach.is_none();
            parts.reduce(Var::max).unwrap_or(if has_survived { t.tape().scalar(1.0) } else { zero })
        })?;
        let at_end = |set: Option<&Expression>, is_asked: bool| {
            let last = |set| {
                problem::function(dim, |[x, ..]| Self::of_state(set, x, x.tape().scalar(0.0)))
            };
            set.filter(|_| is_asked).map(last).transpose()
        };
        system.end_sets = EndSets {
            reach: at_end(reach, asked_at_end[0])?,
            avoid: at_end(avoid, asked_at_end[1])?,
        };
        let (at_most, at_least) =
            (at_most.filter(|_| system.end_sets.is_empty()), at_least.filter(|_| !asked_at_end[1]));
        if asked_at_end == [true; 2] {
            system.doubt_that(CROSSING);
        }
        system.derivation.insert(0, self.equation(goal, asked_at_end));
        let (bounds, periodic) = (self.bounds.clone(), self.periodic.clone());
        Ok(Statement {
            discount: discount.unwrap_or(0.0),
            at_least,
            at_most,
            target,
            wall,
            system: Some(system),
            noise,
            ..Statement::plain(bounds, periodic, self.t_end, hamiltonian, initial)
        })
    }

    /// The equation in words.
    fn equation(&self, goal: Goal, asked_at_end: [bool; 2]) -> String {
        let Objective { reach, avoid, final_cost, running_cost, discount, .. } = &self.objective;
        if self.is_chance() {
            let task = match (reach, avoid) {
                (Some(_), Some(_)) => "entering reach ≤ 0 before avoid ≤ 0",
                (Some(_), None) => "entering reach ≤ 0",
                _ => "keeping avoid > 0",
            };
            let rate = if self.is_steady() { "" } else { "u_t + " };
            return format!("{rate}H = ½ tr(σσᵀ ∇²u); u is the greatest probability of {task}");
        }
        let margin = match goal {
            Goal::Reach if asked_at_end[0] => "u_t + H = 0, from u = reach",
            Goal::Avoid if asked_at_end[1] => "u_t + H = 0, from u = avoid",
            Goal::ReachAvoid if asked_at_end[1] => "u_t + H = 0, from u = max(reach, −avoid)",
            Goal::ReachAvoid if asked_at_end[0] => {
                "u_t + H = 0 with u ≥ −avoid, from u = max(reach, −avoid)"
            }
            Goal::Reach => "u_t + H = 0 with u ≤ reach, from u = reach",
            Goal::Avoid if self.is_steady() => {
                "H = 0 with u ≤ avoid; u is the greatest such function"
            }
            Goal::Avoid => "u_t + H = 0 with u ≤ avoid, from u = avoid",
            Goal::ReachAvoid => {
                "u_t + H = 0 with u ≤ reach and, before that, u ≥ −avoid, from u = max(reach, −avoid)"
            }
            Goal::Cost => "",
        };
        let is_time = final_cost.is_none() && running_cost.is_none();
        let parts = [
            (!self.is_steady(), "u_t + "),
            (discount.is_some(), "discount · u + "),
            (true, if self.noise.is_some() { "H = ½ tr(σσᵀ ∇²u)" } else { "H = 0" }),
            (!self.is_steady(), ", from u = final_cost"),
            (reach.is_some() && !is_time, ", with u = final_cost where reach ≤ 0"),
            (is_time, " for the least time, with u = 0 where reach ≤ 0"),
            (avoid.is_some(), ", over paths that keep avoid ≥ 0"),
        ];
        let cost = parts.into_iter().filter_map(|(applies, part)| applies.then_some(part));
        if goal == Goal::Cost { cost.collect() } else { margin.into() }
    }
}

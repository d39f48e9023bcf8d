//! Problems with no horizon, or with sets beside costs, restated as ordinary ones.
//!
//! The least cost to a target is the time at which a tube's front arrives, if the cost is taken for the
//! clock. Any other problem is solved for long enough to settle, with steep ramps in place of its sets.
//! Networks, marching grids and their evidence then serve all of them unchanged.

mod measure;
mod reading;

pub use measure::lowest;
pub use reading::Reading;

use crate::control;
use crate::problem::{Statement, function};
use crate::system::{Goal, System};
use crate::{Error, Problem};
use hj_ad::{Expression, Var};
use measure::{Front, Sizes, Target};
use std::sync::Arc;

/// The slope of a tube's floor over that of its ceiling. A path that grazes a wall is then clearly inside the tube.
const WALL_STEEPNESS: f64 = 4.0;
/// A controller aims this share of the way to the target's deepest point, which also keeps it off the walls.
const AIM: f64 = 0.2;
/// To stop a typical distance short of the target costs this many typical values of `u`.
const RAMP: f64 = 20.0;
/// To be inside a wall costs this many times the typical rate, from this share of a half width in.
const FINE: (f64, f64) = (40.0, 0.02);
/// Paths would be thrown about by so steep a fine. They pay this many times the rate at a typical distance inside.
const GENTLE_FINE: f64 = 20.0;
/// A simulation with no horizon lasts this many of the stand-in's.
const PATIENCE: f64 = 2.0;

impl Problem {
    /// Whether it is solved through a [`Recast`].
    #[doc(hidden)]
    pub fn needs_recast(&self) -> bool {
        // Noisy paths end on the sets themselves.
        self.is_steady() || (self.noise().is_none() && (self.has_target() || self.has_wall()))
    }

    /// In a stand-in [for paths](Recast::for_paths), records the function that is at most 0 where they stop, and what they are paid there.
    #[doc(hidden)]
    pub fn exit<'t>(&self, x: Var<'t>, t: Var<'t>) -> Option<[Var<'t>; 2]> {
        Some(self.stated.exit.as_ref()?.each_ref().map(|part| part.record(&[x, x, t])))
    }

    /// Whether it has an [`exit`](Self::exit).
    #[doc(hidden)]
    pub fn has_exit(&self) -> bool {
        self.stated.exit.is_some()
    }
}

/// A problem, with what was measured to restate it.
#[derive(Debug, Clone)]
pub struct Recast {
    problem: Problem,
    sizes: Sizes,
    target: Option<Target>,
    front: Option<Front>,
    is_for_paths: bool,
}

/// An ordinary problem, and how the one that it stands in for is read from its solution.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StandIn {
    /// It has a horizon, and no target or wall.
    pub problem: Problem,
    /// `None` if the two solutions are the same function of `x` and `t`.
    pub reading: Option<Reading>,
}

impl Recast {
    /// Samples the problem.
    ///
    /// # Errors
    /// If it has no horizon and its target holds no state.
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        let problem = problem.without_exact();
        let sizes = Sizes::of(&problem)?;
        let target = Target::of(&problem)?;
        let front = target.as_ref().map(|target| Front::of(&problem, &sizes, target));
        Ok(Self {
            front: front.transpose()?.flatten(),
            problem,
            sizes,
            target,
            is_for_paths: false,
        })
    }

    /// The same, for a solver that stops its paths on the target itself. A path that stopped on a ramp
    /// would take the ramp's slope for its gradient.
    #[must_use]
    pub fn for_paths(self) -> Self {
        Self { is_for_paths: true, ..self }
    }

    /// Whether it is [for paths](Self::for_paths).
    pub fn is_for_paths(&self) -> bool {
        self.is_for_paths
    }

    /// The problem, without its `exact`.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// 1 if costs are minimised, −1 if they are maximised.
    pub fn sign(&self) -> f64 {
        self.sizes.sign
    }

    /// Whether the stand-in is a tube, whose time is the cost.
    pub fn is_front(&self) -> bool {
        self.front.is_some()
    }

    /// Whether it is a tube whose front cannot move in some direction, so that `u` may jump.
    pub fn drifts(&self) -> bool {
        self.front.as_ref().is_some_and(|front| front.drifts)
    }

    /// The typical running cost.
    pub fn rate(&self) -> f64 {
        self.sizes.rate
    }

    /// The stand-in's time in which a typical path crosses half of the domain.
    pub fn pace(&self) -> f64 {
        self.sizes.crossing * if self.is_front() { self.sizes.rate } else { 1.0 }
    }

    /// The stand-in's time in which a typical path gets from the target's edge to its deepest.
    pub fn crossing_of_target(&self) -> Option<f64> {
        let target = self.target.as_ref()?;
        Some(self.pace() * target.depth / target.slope)
    }

    /// A typical size of `u`.
    pub fn scale(&self) -> f64 {
        let time = match self.problem.discount() {
            _ if !self.problem.is_steady() => self.problem.t_end(),
            0.0 => PATIENCE * self.sizes.crossing,
            discount => discount.recip(),
        };
        let scale = self.sizes.rate * time + self.sizes.paid_spread;
        if scale > 0.0 { scale } else { 1.0 }
    }

    /// How long a simulation lasts, if the stand-in has this `horizon`.
    pub fn duration(&self, horizon: f64) -> f64 {
        match &self.front {
            _ if !self.problem.is_steady() => self.problem.t_end(),
            Some(front) => PATIENCE * horizon / front.least_rate,
            None => PATIENCE * horizon,
        }
    }

    /// The stand-in. If the problem has a horizon, `horizon` is not read.
    ///
    /// # Errors
    /// If its functions cannot be recorded.
    pub fn stand_in(&self, horizon: f64) -> Result<StandIn, Error> {
        let own = &*self.problem.stated;
        let t_end = if own.is_steady() { horizon } else { own.t_end };
        let bare =
            Statement { t_end, target: None, sources: Vec::new(), wall: None, ..own.clone() };
        let (stated, reading) = match self.front.as_ref().zip(self.target.as_ref()) {
            Some((front, target)) => {
                let reading = Reading::Arrival {
                    sign: self.sign(),
                    start: self.sign() * self.sizes.paid,
                    lead: front.lead,
                    margin: AIM * target.depth,
                };
                (self.tube(bare, front, target)?, Some(reading))
            }
            None if own.noise.is_some() => (self.noisy(t_end)?, Some(Reading::Last)),
            None => (self.ramped(bare)?, own.is_steady().then_some(Reading::Last)),
        };
        let problem = Problem { stated: Arc::new(stated), warnings: Vec::new(), file: None };
        Ok(StandIn { problem, reading })
    }

    fn tube(&self, bare: Statement, front: &Front, target: &Target) -> Result<Statement, Error> {
        let (problem, dim, sign) = (&self.problem, self.problem.dim(), self.sign());
        let steepness = WALL_STEEPNESS * target.slope / self.sizes.wall_slope;
        let ceiling = function(dim, |[x, _, t]| target.record(problem, x, t))?;
        let floor = problem
            .stated
            .wall
            .as_ref()
            .map(|wall| function(dim, |[x, p, t]| wall.record(&[x, p, t]) * -steepness));
        let floor = floor.transpose()?;
        let initial = function(dim, |at| {
            floor.iter().fold(ceiling.record(&at), |value, floor| value.max(floor.record(&at)))
        })?;
        let system = problem.system().map(|system| {
            let of_inputs = |record: &dyn for<'t> Fn([Var<'t>; 3]) -> Var<'t>| {
                control::function(dim, system.input_columns(), record)
            };
            Ok::<_, Error>(System {
                goal: if floor.is_some() { Goal::ReachAvoid } else { Goal::Reach },
                maximises: false,
                rates: of_inputs(&|[x, inputs, t]| {
                    system.rates(x, inputs, t) / (system.running_cost(x, inputs, t) * sign)
                })?,
                running_cost: of_inputs(&|[.., t]| t.tape().scalar(0.0))?,
                best_inputs: function(dim, |[x, p, t]| system.best_inputs(x, p * sign, t))?,
                ..system.clone()
            })
        });
        Ok(Statement {
            hamiltonian: function(dim, |[x, p, t]| front.speed(problem, sign, [x, p, t]))?,
            initial,
            at_most: Some(ceiling),
            at_least: floor,
            system: system.transpose()?,
            ..bare
        })
    }

    /// The same problem over a horizon, with its sets as they are.
    fn noisy(&self, t_end: f64) -> Result<Statement, Error> {
        let (problem, mut stated) = (&self.problem, (*self.problem.stated).clone());
        // On a target `initial` is what is paid, and must stay.
        if problem.discount() > 0.0 && !problem.has_target() {
            let resting = self.sizes.mean_cost / problem.discount();
            stated.initial = function(problem.dim(), |[.., t]| t.tape().scalar(resting))?;
        }
        Ok(Statement { t_end, ..stated })
    }

    fn ramped(&self, mut stated: Statement) -> Result<Statement, Error> {
        let (problem, dim, sign) = (&self.problem, self.problem.dim(), self.sign());
        let (scale, sizes) = (self.scale(), &self.sizes);
        if let Some(wall) = &problem.stated.wall {
            let rate = sign * sizes.rate.max(scale / stated.t_end);
            let fine = function(dim, |at| {
                let depth = (-wall.record(&at)).max(0.0);
                match self.is_for_paths {
                    true => depth * (rate * GENTLE_FINE / sizes.wall),
                    false => (depth / (FINE.1 * sizes.wall_slope)).min(1.0) * (rate * FINE.0),
                }
            })?;
            stated.hamiltonian =
                function(dim, |[x, p, t]| problem.hamiltonian(x, p, t) - fine.record(&[x, p, t]))?;
            if let Some(system) = &mut stated.system {
                system.running_cost =
                    control::function(dim, system.input_columns(), |[x, inputs, t]| {
                        system.running_cost(x, inputs, t) + fine.record(&[x, x, t])
                    })?;
            }
        }
        if problem.is_steady() && problem.discount() > 0.0 {
            let resting = sizes.mean_cost / problem.discount();
            stated.initial = function(dim, |[.., t]| t.tape().scalar(resting))?;
        }
        let Some(target) = &self.target else { return Ok(stated) };
        let ramp = |slope: f64| {
            function(dim, |[x, _, t]| {
                let short = target.record(problem, x, t).max(0.0);
                problem.final_cost(x, t) + short * (slope * scale / target.size)
            })
        };
        if problem.is_steady() && problem.discount() == 0.0 {
            stated.initial = ramp(sign)?;
        }
        if self.is_for_paths {
            let set = function(dim, |[x, _, t]| target.record(problem, x, t))?;
            stated.exit = Some([set, problem.stated.initial.clone()]);
            // What the target is worth spreads from its edge, which uniform points hardly ever meet.
            stated.focus.extend(target.edge(problem));
            return Ok(stated);
        }
        // The other ramp makes a path end on the target even where it would rather go on.
        let is_forced = |side: f64| side == sign || !sizes.ends_gladly;
        for (bound, side) in [(&mut stated.at_most, 1.0), (&mut stated.at_least, -1.0)] {
            if is_forced(side) {
                *bound = Some(tighter(dim, ramp(side * RAMP)?, bound.as_ref(), side)?);
            }
        }
        Ok(stated)
    }
}

/// The lesser of two ceilings if `side` is 1, and the greater of two floors if it is −1.
fn tighter(
    dim: usize,
    new: Expression,
    old: Option<&Expression>,
    side: f64,
) -> Result<Expression, Error> {
    let Some(old) = old else { return Ok(new) };
    function(dim, |at| (new.record(&at) * side).min(old.record(&at) * side) * side)
}

//! What is known of `U` before any training: the bounds of the comparison principle.

use super::{Equation, Rounding, Scaling};
use hj_ad::{Tape, Var, range};
use hj_problems::Problem;
use serde::{Deserialize, Serialize};

/// A number past this, in spreads of `u`, bounds nothing and would only cost precision.
const LARGEST: f64 = 1e6;

/// In scaled variables. By default nothing is known.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bounds {
    pub lower: Side,
    pub upper: Side,
    pub stop: Option<Stop>,
    /// Whether the controls want `U` large.
    #[serde(default)]
    pub maximises: bool,
}

/// The bounds on one side. Each is a sub- or supersolution, so it holds for the viscosity solution.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Side {
    /// `[a, b]` for the bound `a + b s`, from the ranges of the data and of `H(x, 0)`.
    pub level: Option<[f64; 2]>,
    /// `b` for the bound `g + b s`, from the range of `H`.
    pub from_initial: Option<f64>,
}

/// `H` is the greater or the lesser of 0 and the Hamiltonian of a path that goes on, as for a tube.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stop {
    /// The sign that the last switch's argument has where the path goes on; 0 if `H` is that Hamiltonian.
    pub branch: f64,
    /// Whether a path stops where its cost is least, as for `max(0, ·)`, or where it is greatest.
    pub minimises: bool,
}

impl Bounds {
    /// Interval arithmetic finds the ranges, so no region is too small to be seen.
    pub fn of(problem: &Problem, scaling: &Scaling, stop: Option<Stop>) -> Self {
        let (tape, dim) = (Tape::new(), problem.dim());
        let [x, p, t] = [dim, dim, 1].map(|cols| tape.batch_input(cols));
        let reachable = |(&ends, &periodic): (&(f64, f64), &bool)| {
            let is_open = !periodic && !problem.has_dirichlet();
            if is_open { (f64::NEG_INFINITY, f64::INFINITY) } else { ends }
        };
        let space: Vec<_> =
            problem.bounds().iter().zip(problem.periodic()).map(reachable).collect();
        let ends = |y| <[f64; 2]>::from(range(y, &[(x, &space), (t, &[(0.0, problem.t_end())])]));

        let initial = ends(problem.initial(x));
        let given =
            problem.dirichlet(x, t).into_iter().chain(problem.exit(x, t).map(|[_, paid]| paid));
        let given = given.chain(problem.endings(x, t).into_iter().map(|[_, paid]| paid));
        let boundary = given.map(ends).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        // A ceiling can bring `u` down to itself, and a floor can lift it.
        let obstacles =
            [problem.at_most(x, t), problem.at_least(x, t)].map(|obstacle| obstacle.map(ends));
        let decayed = (problem.discount() > 0.0).then_some([0.0; 2]);
        let at_rest = ends(-problem.hamiltonian(x, tape.row(&vec![0.0; dim]), t));
        let mut anyhow = ends(-problem.hamiltonian(x, p, t));
        if let Some(stop) = stop {
            anyhow[usize::from(stop.minimises)] = 0.0;
        }
        let rate = |rate: f64| rate * scaling.duration / scaling.spread;
        let side = |end: usize, outer: fn(f64, f64) -> f64| {
            // These enter late, so no time may be counted in the bound's favour.
            let late =
                [boundary, obstacles[end], decayed].into_iter().flatten().map(|ends| ends[end]);
            let late = late.reduce(outer);
            let (data, growth) = late.map_or((initial[end], at_rest[end]), |late| {
                (outer(initial[end], late), outer(at_rest[end], 0.0))
            });
            let level = [(data - scaling.offset) / scaling.spread, rate(growth)];
            // Noise acts on the curvature of `g`, but not on a level.
            let follows = late.is_none() && !problem.has_obstacles() && problem.noise().is_none();
            let from_initial = Some(rate(anyhow[end])).filter(|_| follows);
            Side {
                level: level.iter().all(|number| number.abs() < LARGEST).then_some(level),
                from_initial: from_initial.filter(|rate| rate.abs() < LARGEST),
            }
        };
        Self { lower: side(0, f64::min), upper: side(1, f64::max), stop, maximises: false }
    }

    /// The choice to stop that an `H` of one sign implies, as a front's `‖p‖` does: it is `max(0, H)`.
    pub fn implied_stop(&self) -> Option<Stop> {
        let sides = [(self.upper, true), (self.lower, false)];
        let stops = sides.into_iter().find(|(side, _)| side.from_initial == Some(0.0));
        stops.map(|(_, minimises)| Stop { branch: 0.0, minimises })
    }
}

/// Functions that `U` lies between, at a batch of points.
pub(crate) struct Clamp<'t> {
    below: Vec<Var<'t>>,
    above: Vec<Var<'t>>,
}

/// All that `U` lies between: the bounds that are flat in space, and those that follow `g` or an obstacle.
pub(crate) struct Known<'t> {
    pub flat: Clamp<'t>,
    pub sloped: Clamp<'t>,
    /// The same without the obstacle that opposes the controls. To steer by its slope would be to
    /// flee it at full speed, where the best path slides along it.
    pub chosen: Clamp<'t>,
    /// Whether paths can end on a sloped bound, so that their gradient is that bound's.
    has_obstacles: bool,
}

impl Equation {
    pub fn known<'t>(&self, z: Var<'t>, s: Var<'t>) -> Known<'t> {
        let (Bounds { lower, upper, maximises, .. }, initial) = (self.bounds, self.initial(z));
        let flat = |side: Side| Vec::from_iter(side.level.map(|[start, rate]| s * rate + start));
        let sloped = |side: Side, stated: Option<Var<'t>>| {
            side.from_initial.map(|rate| s * rate + initial).into_iter().chain(stated).collect()
        };
        let [floor, ceiling] = self.payoff().stated(z, s, Rounding::Sharp);
        Known {
            flat: Clamp { below: flat(lower), above: flat(upper) },
            sloped: Clamp { below: sloped(lower, floor), above: sloped(upper, ceiling) },
            chosen: Clamp {
                below: sloped(lower, floor.filter(|_| maximises)),
                above: sloped(upper, ceiling.filter(|_| !maximises)),
            },
            has_obstacles: self.payoff().is_held(),
        }
    }
}

impl<'t> Known<'t> {
    pub fn hold(&self, value: Var<'t>) -> Var<'t> {
        self.flat.hold(self.sloped.hold(value))
    }

    /// Whether nothing is known.
    pub fn is_empty(&self) -> bool {
        [&self.flat, &self.sloped].iter().all(|clamp| clamp.below.len() + clamp.above.len() == 0)
    }

    /// 1 where a path of this `value` is clear by `margin` of all that would hide its own gradient, else 0.
    pub fn shows_gradient(&self, value: Var<'t>, margin: f64) -> Var<'t> {
        let off_obstacles = self.has_obstacles.then(|| self.sloped.clear(value, margin));
        off_obstacles.into_iter().fold(self.flat.clear(value, margin), |a, b| a * b)
    }
}

impl<'t> Clamp<'t> {
    /// `value`, held between them. Where they cross, what is below wins.
    pub fn hold(&self, value: Var<'t>) -> Var<'t> {
        // Unlike `max`, a choice leaves the whole gradient to `value` at a tie, as at time 0.
        let value = self.above.iter().fold(value, |u, &bound| u.gt(bound).select(bound, u));
        self.below.iter().fold(value, |u, &bound| u.lt(bound).select(bound, u))
    }

    /// 1 where `value` is at least `margin` inside them, else 0.
    pub fn clear(&self, value: Var<'t>, margin: f64) -> Var<'t> {
        let gaps = self.below.iter().map(|&bound| value - bound);
        let gaps = gaps.chain(self.above.iter().map(|&bound| bound - value));
        gaps.fold(value.tape().scalar(1.0), |all, gap| all * gap.ge(margin))
    }
}

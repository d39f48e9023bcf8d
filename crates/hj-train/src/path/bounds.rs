//! What is known of `U` before any training: the bounds of the comparison principle.

use super::Scaling;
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
    /// The sign that the last switch's argument has where the path goes on.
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
        let boundary = problem.dirichlet(x, t).map(ends);
        let at_rest = ends(-problem.hamiltonian(x, tape.row(&vec![0.0; dim]), t));
        let mut anyhow = ends(-problem.hamiltonian(x, p, t));
        if let Some(stop) = stop {
            anyhow[usize::from(stop.minimises)] = 0.0;
        }
        let rate = |rate: f64| rate * scaling.duration / scaling.spread;
        let side = |end: usize, outer: fn(f64, f64) -> f64| {
            // Boundary data enter late, so no time may be counted in the bound's favour.
            let (data, growth) = boundary.map_or((initial[end], at_rest[end]), |boundary| {
                (outer(initial[end], boundary[end]), outer(at_rest[end], 0.0))
            });
            let level = [(data - scaling.offset) / scaling.spread, rate(growth)];
            let from_initial = Some(rate(anyhow[end])).filter(|_| boundary.is_none());
            Side {
                level: level.iter().all(|number| number.abs() < LARGEST).then_some(level),
                from_initial: from_initial.filter(|rate| rate.abs() < LARGEST),
            }
        };
        Self { lower: side(0, f64::min), upper: side(1, f64::max), stop }
    }

    /// `value`, held within the bounds where `g` is `initial` and the time is `s`.
    pub fn hold<'t>(&self, value: Var<'t>, initial: Var<'t>, s: Var<'t>) -> Var<'t> {
        // Unlike `max`, a choice leaves the whole gradient to `value` at a tie, as at time 0.
        let value = self.lower.at(initial, s).fold(value, |u, bound| u.lt(bound).select(bound, u));
        self.upper.at(initial, s).fold(value, |u, bound| u.gt(bound).select(bound, u))
    }

    /// 1 where `value` is at least `margin` inside the bounds, else 0.
    pub fn clear<'t>(&self, value: Var<'t>, initial: Var<'t>, s: Var<'t>, margin: f64) -> Var<'t> {
        let above = self.lower.at(initial, s).map(|bound| (value - bound).ge(margin));
        let below = self.upper.at(initial, s).map(|bound| (bound - value).ge(margin));
        above.chain(below).fold(value.tape().scalar(1.0), |all, one| all * one)
    }

    /// The bounds that are flat in space, and those that follow `g`.
    pub fn split(self) -> [Self; 2] {
        let parts: [fn(Side) -> Side; 2] =
            [|side| Side { from_initial: None, ..side }, |side| Side { level: None, ..side }];
        parts.map(|part| Self { lower: part(self.lower), upper: part(self.upper), ..self })
    }
}

impl Side {
    fn at<'t>(&self, initial: Var<'t>, s: Var<'t>) -> impl Iterator<Item = Var<'t>> {
        let level = self.level.map(|[start, rate]| s * rate + start);
        self.from_initial.map(|rate| s * rate + initial).into_iter().chain(level)
    }
}

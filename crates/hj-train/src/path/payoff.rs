//! What a path is paid besides its running cost. A tube is the same here whether its file states
//! obstacles or an `H` that may stop.

use super::{Equation, Rounding, Window};
use hj_ad::Var;
use hj_problems::control::System;

/// Which cost, of all the paths from a point, is `U` there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Sense {
    Least,
    Greatest,
    /// There is one path, or two players.
    #[default]
    Neither,
}

impl Sense {
    /// 1 if every path's cost is an upper bound on `U`, −1 if a lower bound, else 0.
    pub fn sign(self) -> f64 {
        match self {
            Self::Least => 1.0,
            Self::Greatest => -1.0,
            Self::Neither => 0.0,
        }
    }
}

/// The floor, the ceiling, the end value, the exit and the sense, in scaled variables.
#[derive(Clone, Copy)]
pub(crate) struct Payoff<'e> {
    equation: &'e Equation,
    pub sense: Sense,
}

impl Equation {
    pub fn payoff(&self) -> Payoff<'_> {
        Payoff { equation: self, sense: self.sense }
    }
}

impl Payoff<'_> {
    /// Whether there is a floor or a ceiling, so that what a path passes can decide its value.
    pub fn is_held(self) -> bool {
        self.equation.bounds.stop.is_some() || self.equation.problem.has_obstacles()
    }

    /// The floor and the ceiling on `U`. Where a path may stop, `g` is one of them.
    pub fn obstacles<'t>(
        self,
        z: Var<'t>,
        s: Var<'t>,
        rounding: Rounding<'t>,
    ) -> [Option<Var<'t>>; 2] {
        let Some(stop) = self.equation.bounds.stop else { return self.stated(z, s, rounding) };
        [!stop.minimises, stop.minimises]
            .map(|is_here| is_here.then(|| self.equation.rounded_initial(z, rounding)))
    }

    /// Those of them that the problem states, as `at_least` and `at_most`.
    pub fn stated<'t>(
        self,
        z: Var<'t>,
        s: Var<'t>,
        rounding: Rounding<'t>,
    ) -> [Option<Var<'t>>; 2] {
        let (equation, z) = (self.equation, z.alias());
        let (x, t) = (equation.position(z), s * equation.scaling.duration);
        let both = z.tape().scope("an obstacle", || {
            [equation.problem.at_least(x, t), equation.problem.at_most(x, t)]
        });
        [0, 1].map(|side| {
            let sharp = equation.scaled_value(both[side]?);
            Some(rounding.apply(sharp, z, &equation.kinks.obstacles[side]))
        })
    }

    /// What a path gets if it ends at `z` with the time `s` left. A system's tube ends on its sets as
    /// they are then, and all else on `g`, between the obstacles.
    pub fn end<'t>(self, z: Var<'t>, s: Var<'t>, rounding: Rounding<'t>) -> Var<'t> {
        let stated = self.stated(z, s, rounding);
        let initial = self.equation.rounded_initial(z, rounding);
        match stated.into_iter().flatten().reduce(Var::max) {
            None => initial,
            Some(sets) if self.equation.problem.system().is_some_and(System::is_tube) => sets,
            Some(_) => Window::open(z.tape()).passing(stated).hold(initial),
        }
    }

    /// The function that is at most 0 on a target where paths stop, and what they get there.
    pub fn target<'t>(self, z: Var<'t>, s: Var<'t>) -> Option<[Var<'t>; 2]> {
        let (equation, t) = (self.equation, s * self.equation.scaling.duration);
        let [set, paid] = equation
            .problem
            .has_exit()
            .then(|| equation.problem.exit(equation.position(z), t))??;
        Some([set, equation.scaled_value(paid)])
    }

    /// What a path gets if it leaves by a face at `z`, where there are Dirichlet data.
    pub fn exit<'t>(self, z: Var<'t>, s: Var<'t>) -> Option<Var<'t>> {
        let equation = self.equation;
        let (x, t) = (equation.position(z), s * equation.scaling.duration);
        let value = z.tape().scope("the Dirichlet data", || equation.problem.dirichlet(x, t))?;
        Some(equation.scaled_value(value))
    }
}

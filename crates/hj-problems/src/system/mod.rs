//! What a control problem keeps beside its equation.

mod audit;
mod climb;
mod polytope;
mod sets;
mod tube;

pub use audit::Audit;
pub(crate) use polytope::Polytope;
pub(crate) use sets::{InputSet, Kind};
pub(crate) use tube::EndSets;
pub use tube::Tube;

use hj_ad::{Expression, Var};
use serde::{Deserialize, Serialize};

/// What the controller is after.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Goal {
    /// To enter the target. It can where `u ≤ 0`.
    Reach,
    /// To stay out of the obstacle. It can where `u > 0`.
    Avoid,
    /// To enter the target without having touched the obstacle. It can where `u ≤ 0`.
    ReachAvoid,
    /// The least cost, or the greatest. Paths may end on a [target](crate::Problem::target), and have
    /// to keep out of a [wall](crate::Problem::wall).
    Cost,
}

impl Goal {
    /// Whether a state or a path of this `value` succeeds. A cost does neither.
    pub fn succeeds(self, value: f64) -> Option<bool> {
        match self {
            Self::Reach | Self::ReachAvoid => Some(value <= 0.0),
            Self::Avoid => Some(value > 0.0),
            Self::Cost => None,
        }
    }
}

/// What a control problem has besides its equation. Its *inputs* are the controls and then the
/// disturbances, with a column for each number. `t` is the time to go.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct System {
    pub(crate) goal: Goal,
    pub(crate) state_names: Vec<String>,
    pub(crate) input_names: Vec<String>,
    pub(crate) controls: usize,
    pub(crate) maximises: bool,
    pub(crate) derivation: Vec<String>,
    /// Functions of `x`, the inputs and `t`.
    pub(crate) rates: Expression,
    pub(crate) running_cost: Expression,
    /// A function of `x`, `p` and `t`.
    pub(crate) best_inputs: Expression,
    /// The inputs' sets, and as a function of the same `[low, high]` of each column. Format version 2 has neither.
    #[serde(default)]
    pub(crate) sets: Vec<InputSet>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) ends: Option<Expression>,
    #[serde(default, skip_serializing_if = "EndSets::is_empty")]
    pub(crate) end_sets: EndSets,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_forward: bool,
    /// A warning, if the derivation is only nearly right, or the goal may not be what was meant.
    #[serde(skip)]
    pub(crate) doubt: Option<String>,
}

impl System {
    /// What the controller is after.
    pub fn goal(&self) -> Goal {
        self.goal
    }

    /// Whether it has a margin for its value, and that counts at every moment of a path.
    pub fn is_tube(&self) -> bool {
        self.goal != Goal::Cost && self.end_sets.is_empty()
    }

    /// Whether it was stated with `start`. That set is then its target, its [rates](Self::rates) are
    /// reversed so that paths lead back there, and all its inputs are controls.
    pub fn is_forward(&self) -> bool {
        self.is_forward
    }

    pub(crate) fn doubt_that(&mut self, doubt: &str) {
        let earlier = self.doubt.take().map_or(String::new(), |earlier| earlier + "\n");
        self.doubt = Some(earlier + doubt);
    }

    /// The name of each axis, such as `heading` or `at[2]`.
    pub fn state_names(&self) -> &[String] {
        &self.state_names
    }

    /// The name of each input.
    pub fn input_names(&self) -> &[String] {
        &self.input_names
    }

    /// How many of the inputs are controls.
    pub fn controls(&self) -> usize {
        self.controls
    }

    /// Whether the controls want `u` large, and the disturbances small.
    pub fn maximises(&self) -> bool {
        self.maximises
    }

    /// The columns that the inputs take up. With no input there is one, which nothing reads.
    pub fn input_columns(&self) -> usize {
        self.input_names.len().max(1)
    }

    /// A few lines on the equation that was derived, and how.
    pub fn derivation(&self) -> &[String] {
        &self.derivation
    }

    /// Records the rate of each state.
    pub fn rates<'t>(&self, x: Var<'t>, inputs: Var<'t>, t: Var<'t>) -> Var<'t> {
        self.rates.record(&[x, inputs, t])
    }

    /// Records the running cost, which is 0 if there is none.
    pub fn running_cost<'t>(&self, x: Var<'t>, inputs: Var<'t>, t: Var<'t>) -> Var<'t> {
        self.running_cost.record(&[x, inputs, t])
    }

    /// Records the inputs that attain `H` where `∇u` is `p`: the best controls and the worst
    /// disturbances. Where every choice is as good, it takes the middle of the set.
    pub fn best_inputs<'t>(&self, x: Var<'t>, p: Var<'t>, t: Var<'t>) -> Var<'t> {
        self.best_inputs.record(&[x, p, t])
    }

    /// Whether its parts fit a problem of `dim` dimensions, since it may come from a saved run.
    pub(crate) fn fits(&self, dim: usize) -> bool {
        let inputs = self.input_columns();
        let has = |function: &Expression, middle: usize, cols: usize| {
            function.cols() == cols
                && function.arguments().map(|(_, cols)| cols).eq([dim, middle, 1])
        };
        (self.state_names.len() == dim && self.controls <= self.input_names.len())
            && has(&self.rates, inputs, dim)
            && has(&self.running_cost, inputs, 1)
            && has(&self.best_inputs, dim, inputs)
            && self.ends.iter().all(|ends| has(ends, dim, 2 * inputs))
            && [&self.end_sets.reach, &self.end_sets.avoid]
                .into_iter()
                .flatten()
                .all(|set| has(set, dim, 1))
            && self.sets.iter().all(|set| set.fits(inputs))
    }
}

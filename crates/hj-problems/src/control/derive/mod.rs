//! Derives `H = −J*`, where `J = p · f + l` and the star is the best play of controls and disturbances.
//!
//! Inputs that `J` couples form a group, and each group is solved alone: its controls outside, its
//! disturbances inside. A group is a list of stages, each a way to choose some of its columns.

mod closed;
mod explain;
mod play;
mod samples;
mod search;
mod stages;

use super::{Draft, Flaw};
use crate::problem;
use hj_ad::Expression;
use play::Play;

pub(super) struct Derived {
    pub hamiltonian: Expression,
    pub best_inputs: Expression,
    pub explanation: Vec<String>,
}

/// The dynamics, the running cost, and who wants `J` large.
#[derive(Clone, Copy)]
struct Game<'a> {
    draft: &'a Draft,
    running_cost: &'a Expression,
    controls_maximise: bool,
}

pub(super) fn hamiltonian(
    draft: &Draft,
    running_cost: &Expression,
    controls_maximise: bool,
) -> Result<Derived, Flaw> {
    let (game, dim) = (Game { draft, running_cost, controls_maximise }, draft.bounds.len());
    let groups = stages::plan(game)?;
    let hamiltonian =
        problem::function(dim, |at| -Play::new(game, at).for_value().solve_all(&groups).value)?;
    let best_inputs = problem::function(dim, |at| {
        let play = Play::new(game, at);
        play.within_limits(play.solve_all(&groups).inputs)
    })?;
    Ok(Derived { hamiltonian, best_inputs, explanation: explain::lines(game, &groups) })
}

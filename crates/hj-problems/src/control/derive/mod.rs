//! Derives `H = −J*`, where `J = p · f + l` and the star is the best play of controls and disturbances.
//!
//! Inputs that `J` couples form a group, and each group is solved alone: its controls outside, its
//! disturbances inside. A group is a list of stages, each a way to choose some of its columns. Every
//! derivation is audited, and one that fails gives way to a more careful one.

mod ascents;
mod climbs;
mod closed;
mod explain;
mod marks;
mod peaks;
mod play;
mod reading;
mod samples;
mod search;
mod stages;

use super::draft::component_names;
use super::{Draft, Flaw, Limits, Role};
use crate::system::{Audit, Goal, InputSet, Kind, System};
use crate::{Error, problem, sanity};
use hj_ad::{Expression, concat};
use ndarray::s;
use play::Play;
use stages::{Care, Group, Way};

/// A derivation is kept if the audit finds it off by less. Rarer faults than the audit can see are larger.
const GOOD_ENOUGH: f64 = 2e-4;
/// The points of an audit, times the inputs: where the formulas prove every stage right, and where not.
const AUDIT_VALUES: [usize; 2] = [64, 2048];
const FEWEST_POINTS: usize = 8;

/// The dynamics, the running cost, and who wants `J` large.
#[derive(Clone, Copy)]
pub(super) struct Game<'a> {
    pub draft: &'a Draft,
    pub running_cost: &'a Expression,
    pub controls_maximise: bool,
    /// Whether more than two numbers may be searched together. A caller with a cheaper way says no.
    pub searches_widely: bool,
}

/// `H`, and the system that it was derived from.
pub(super) fn hamiltonian(
    game: Game,
    goal: Goal,
    is_audited: bool,
) -> Result<(Expression, System), Flaw> {
    samples::expect_no_empty_set(game)?;
    let (mut best, mut tried) = (None::<(f64, String, _)>, Vec::new());
    for care in [Care::Quick, Care::Careful, Care::Thorough] {
        let groups = match stages::plan(game, care) {
            Err(flaw) if care == Care::Thorough && best.is_none() => return Err(flaw),
            Err(flaw) if !is_audited => return Err(flaw),
            Ok(groups) if best.is_none() || groups != tried => groups,
            _ => continue,
        };
        let derived = derive(game, goal, &groups)?;
        let is_proved = groups.iter().flatten().all(|stage| stage.way.is_exact());
        let points = (AUDIT_VALUES[usize::from(!is_proved)]
            / game.draft.input_columns().div_ceil(2))
        .max(FEWEST_POINTS);
        let at = samples::costates(game, points)?;
        let audit = if is_audited { derived.1.audit(&derived.0, at.view())? } else { None };
        let Some(audit) = audit.filter(|audit| audit.error > GOOD_ENOUGH) else {
            return Ok(derived);
        };
        if best.as_ref().is_none_or(|(error, ..)| audit.error < *error) {
            let dim = game.draft.bounds.len();
            let [x, p] =
                [0, dim].map(|first| sanity::listed(at.slice(s![audit.row, first..first + dim])));
            best = Some((audit.error, format!("at x = {x}, p = {p}"), derived));
        }
        tried = groups;
    }
    let (error, place, (hamiltonian, system)) = best.expect("the last plan was made, or refused");
    let finding = format!(
        "a search finds inputs that do better by {error:.1e} of the range of p · dynamics + running_cost, {place}"
    );
    if error <= Audit::TOLERANCE {
        let doubt = Some(format!("the derived H is only nearly right: {finding}"));
        return Ok((hamiltonian, System { doubt, ..system }));
    }
    let unproved = tried.iter().flatten().filter(|stage| !stage.way.is_exact());
    let columns = unproved.flat_map(|stage| stage.columns.clone()).collect();
    let help =
        "smooth the jumps and kinks in the inputs, narrow their ranges, or list a few `values`";
    Err(Flaw::Term(columns, Error::new(format!("cannot derive H: {finding}")).help(help)))
}

fn derive(game: Game, goal: Goal, groups: &[Group]) -> Result<(Expression, System), Error> {
    let (draft, dim) = (game.draft, game.draft.bounds.len());
    let hamiltonian =
        problem::function(dim, |at| -Play::new(game, at).for_value().solve_all(groups).value)?;
    let best_inputs = problem::function(dim, |at| {
        let play = Play::new(game, at);
        play.within_limits(play.solve_all(groups).inputs)
    })?;
    let ends = problem::function(dim, |at| {
        let Play { low, high, .. } = Play::new(game, at);
        concat(&[low, high])
    })?;
    let controls = draft.inputs.iter().filter(|input| input.role == Role::Control);
    let system = System {
        goal,
        state_names: draft
            .states
            .iter()
            .flat_map(|(name, size)| component_names(name, *size))
            .collect(),
        input_names: draft.input_names(),
        controls: controls.map(|input| input.size).sum(),
        maximises: game.controls_maximise,
        derivation: explain::lines(game, groups),
        rates: draft.rates.clone(),
        running_cost: game.running_cost.clone(),
        best_inputs,
        sets: sets(draft),
        ends: Some(ends),
        end_sets: Default::default(),
        is_forward: false,
        doubt: None,
    };
    Ok((hamiltonian, system))
}

fn sets(draft: &Draft) -> Vec<InputSet> {
    let (mut sets, mut start) = (Vec::new(), 0);
    for input in &draft.inputs {
        let (kind, width) = match &input.limits {
            Limits::Range(_) => (Kind::Range, input.size),
            Limits::Ball(_) => (Kind::Ball, input.size),
            Limits::Values(members) => (Kind::Values(members.clone()), members[0].len()),
            Limits::Polytope(polytope) => (Kind::Polytope(polytope.clone()), input.size),
            Limits::Unbounded => (Kind::Unbounded, input.size),
        };
        let firsts = (start..start + input.size).step_by(width);
        sets.extend(
            firsts.map(|first| InputSet { columns: first..first + width, kind: kind.clone() }),
        );
        start += input.size;
    }
    sets
}

impl Way {
    /// Whether it is right by the form of the formulas alone.
    fn is_exact(&self) -> bool {
        matches!(self, Self::Extreme | Self::Linear(_) | Self::Parabola | Self::Enumerate)
    }
}

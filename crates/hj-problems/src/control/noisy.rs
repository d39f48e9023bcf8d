//! Derives the best play where an input scales the noise.
//!
//! `J` then gains `½ tr(σσᵀ ∇²u)`. The entries of `∇²u` that matter become further axes of an ordinary
//! draft, so the usual derivation, and its audit, find the best inputs.

use super::derive::{self, Game};
use super::{Draft, Flaw, Input, Objective, function};
use crate::noise::{Noise, Steered};
use crate::system::{Goal, System};
use crate::{Error, problem};
use hj_ad::{Expression, Var, concat};

/// Each takes a sweep through the network wherever the controller is read.
const MOST_PAIRS: usize = 256;
/// Where only `∇u` is known, `u` is taken to bend by this many times its slope over the domain's width;
/// and where it must be convex, by at least the second.
const BENDS: [f64; 2] = [4.0, 0.05];

#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// The covariances are the rates of the new axes, whose costates are the curvature. This is exact
    /// whichever way `u` bends, but needs a search, which is dear for more than two numbers.
    Rates,
    /// The curvature is the new axes, and the term is a running cost. It has a closed form for any
    /// number of inputs, as long as `u` bends the way that makes risk a cost.
    Cost,
}

/// `H` at a nominal curvature, the system, and the best play at any curvature in these `pairs` of axes.
pub(super) fn derive(
    game: Game,
    goal: Goal,
    noise: &Noise,
    pairs: Vec<[usize; 2]>,
) -> Result<(Expression, System, Steered), Flaw> {
    if pairs.len() > MOST_PAIRS {
        let error = Error::new(format!(
            "the inputs change {} entries of the noise's covariance, and the limit is {MOST_PAIRS}",
            pairs.len()
        ));
        return Err(Flaw::Key("noise", error));
    }
    let is_game = game.draft.inputs.windows(2).any(|both| both[0].role != both[1].role);
    let widened = Widened { game: Game { searches_widely: is_game, ..game }, noise, pairs: &pairs };
    let (form, (hamiltonian, mut system)) = match widened.derive(Form::Rates, goal) {
        Err(Flaw::Term(..)) if !is_game => (Form::Cost, widened.derive(Form::Cost, goal)?),
        derived => (Form::Rates, derived?),
    };
    let dim = game.draft.bounds.len();
    let curved = |wide: &Expression| {
        let arguments = [("x", dim), ("p", dim), ("curvature", pairs.len()), ("t", 1)];
        Expression::new(&arguments, |v| wide.record(&widened.arguments(form, v)))
    };
    let (hamiltonian, best_inputs) = (curved(&hamiltonian)?, curved(&system.best_inputs)?);
    let nominal = |curved: &Expression| {
        problem::function(dim, |[x, p, t]| curved.record(&[x, p, widened.bend(p, BENDS[0]), t]))
    };
    system.state_names.truncate(dim);
    system.derivation[0] += "; an input scales σ, so it is chosen with ½ tr(σσᵀ ∇²u) added to J";
    let system = System {
        rates: game.draft.rates.clone(),
        running_cost: game.running_cost.clone(),
        best_inputs: nominal(&best_inputs)?,
        ends: system.ends.as_ref().map(|wide| nominal(&curved(wide)?)).transpose()?,
        ..system
    };
    Ok((nominal(&hamiltonian)?, system, Steered { pairs: pairs.clone(), hamiltonian, best_inputs }))
}

struct Widened<'a> {
    game: Game<'a>,
    noise: &'a Noise,
    pairs: &'a [[usize; 2]],
}

impl Widened<'_> {
    /// The sign of the curvature at which risk is a cost to the first player.
    fn sign(&self) -> f64 {
        let is_control = self.game.draft.inputs[0].role == super::Role::Control;
        if self.game.controls_maximise == is_control { -1.0 } else { 1.0 }
    }

    /// A curvature of that sign along each axis, of `factor` times the slope over the domain's width.
    fn bend<'t>(&self, p: Var<'t>, factor: f64) -> Var<'t> {
        let entry = |&[i, j]: &[usize; 2]| {
            let (low, high) = self.game.draft.bounds[i];
            p.col(i).abs() * (f64::from(i == j) * self.sign() * factor / (high - low))
        };
        concat(&Vec::from_iter(self.pairs.iter().map(entry))).stop_gradient()
    }

    /// The wide draft's `[x, p, t]`, from `[x, p, curvature, t]`.
    fn arguments<'t>(&self, form: Form, at: &[Var<'t>]) -> [Var<'t>; 3] {
        let (x, p, curvature, t) = (at[0], at[1], at[2], at[3]);
        let nothing = x.tape().scalar(0.0).broadcast(curvature.shape());
        if form == Form::Rates {
            return [concat(&[x, nothing]), concat(&[p, curvature]), t];
        }
        let is_diagonal = Vec::from_iter(self.pairs.iter().map(|[i, j]| f64::from(i == j)));
        let least = self.bend(p, BENDS[1]);
        let is_short = ((curvature - least) * self.sign()).lt(0.0) * x.tape().row(&is_diagonal);
        [concat(&[x, is_short.select(least, curvature)]), concat(&[p, nothing]), t]
    }

    fn derive(&self, form: Form, goal: Goal) -> Result<(Expression, System), Flaw> {
        let (draft, count) = (self.game.draft, self.pairs.len());
        let (dim, columns) = (draft.bounds.len(), draft.input_columns());
        let wide = |record: &dyn for<'t> Fn([Var<'t>; 3], Var<'t>) -> Var<'t>| {
            function(dim + count, columns, |[all, inputs, t]| {
                record([all.cols(0..dim), inputs, t], all.cols(dim..dim + count))
            })
        };
        let rates = wide(&|at, extra| match form {
            Form::Rates => concat(&[draft.rates.record(&at), self.factors(at)]),
            Form::Cost => concat(&[draft.rates.record(&at), extra * 0.0]),
        })?;
        let running_cost = wide(&|at, curvature| match form {
            Form::Rates => self.game.running_cost.record(&at),
            Form::Cost => self.game.running_cost.record(&at) + curvature.dot(self.factors(at)),
        })?;
        let input = |input: &Input| {
            let limits = input.limits.try_map(|end| wide(&|at, _| end.record(&at)))?;
            Ok(Input { name: input.name.clone(), limits, ..*input })
        };
        // Samples from these ranges are definite matrices.
        let range = |&[i, j]: &[usize; 2]| match i == j {
            true => (1.5 * self.sign() - 0.5, 1.5 * self.sign() + 0.5),
            false => (-0.5 / dim as f64, 0.5 / dim as f64),
        };
        let wide = Draft {
            states: [draft.states.clone(), vec![("curvature".into(), count)]].concat(),
            bounds: draft.bounds.iter().copied().chain(self.pairs.iter().map(range)).collect(),
            periodic: [draft.periodic.clone(), vec![false; count]].concat(),
            t_end: draft.t_end,
            inputs: draft.inputs.iter().map(input).collect::<Result<_, Error>>()?,
            rates,
            noise: None,
            objective: Objective {
                running_cost: draft.objective.running_cost.as_ref().map(|_| running_cost.clone()),
                ..Objective::default()
            },
        };
        let searches_widely = self.game.searches_widely || form == Form::Cost;
        let game = Game { draft: &wide, running_cost: &running_cost, searches_widely, ..self.game };
        derive::hamiltonian(game, goal, true)
    }

    /// The factor on each entry of the curvature in `½ tr(σσᵀ ∇²u)`.
    fn factors<'t>(&self, [x, inputs, t]: [Var<'t>; 3]) -> Var<'t> {
        let factor = |&[i, j]: &[usize; 2]| {
            self.noise.covariance(x, Some(inputs), [i, j], t) * if i == j { 0.5 } else { 1.0 }
        };
        concat(&Vec::from_iter(self.pairs.iter().map(factor)))
    }
}

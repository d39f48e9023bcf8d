//! The random problems whose true solutions are known at all times.

use super::draft::{Answer, Draft, Snapshots};
use super::families::FAMILIES;
use super::{Choice, Drawn, keep_missed, oracles};
use crate::job::Outcome;
use crate::table::{self, Table};
use crate::truth::Truths;
use crate::{Result, quantile};
use hj_problems::Problem;
use ndarray::{Array1, Array2, Axis, aview1, s};
use std::path::Path;

/// A computed truth has this many times, and this many points at each.
const TIMES: usize = 25;
const POINTS_A_TIME: usize = 160;

/// What the errors are held to, as shares of the variance of `u`.
struct Bars {
    worst: f64,
    usual: f64,
    /// The share of the problems that must be under `usual`.
    share: f64,
}

const FAST: Bars = Bars { worst: 1e-1, usual: 3e-3, share: 0.9 };
const DEFAULT: Bars = Bars { worst: 1e-2, usual: 1e-4, share: 0.8 };

pub(super) fn draw(choice: &Choice, usual: u32) -> Vec<Drawn> {
    let drawn = choice.turns(&FAMILIES, usual).into_iter().map(|(family, title, draft)| Drawn {
        family,
        title,
        text: draft.to_toml(),
        write_truth: match draft.answer {
            Answer::Formula(_) => None,
            _ => Some(Box::new(move |problem, file| truths(problem, &draft)?.write(file))),
        },
    });
    drawn.collect()
}

fn truths(problem: &Problem, draft: &Draft) -> Result<Truths> {
    Truths::computed(problem, TIMES * POINTS_A_TIME, "", |points| match &draft.answer {
        Answer::Formula(_) => Ok(problem.exact_values(points.view())?),
        Answer::FlowMap => oracles::flow_map(problem, points),
        Answer::Grid => oracles::converged_grid(problem, points),
        Answer::Computed(snapshot) => Ok(by_snapshots(draft, snapshot, points)),
    })
}

/// Moves each block of `points` to one time. The blocks beyond `TIMES` are those at `t_end`.
fn by_snapshots(draft: &Draft, snapshot: &Snapshots, points: &mut Array2<f64>) -> Array1<f64> {
    let (dim, units) = (draft.bounds.len(), &draft.units);
    let mut values = Vec::new();
    for (index, mut block) in points.axis_chunks_iter_mut(Axis(0), POINTS_A_TIME).enumerate() {
        let time = (draft.t_end * (index as f64 + 0.5) / TIMES as f64).min(draft.t_end);
        block.column_mut(dim).fill(units.time * time);
        let y = (&block.slice(s![.., ..dim]) - &aview1(&units.origin)) / aview1(&units.length);
        values.extend(snapshot(&y, time) * units.value + units.base);
    }
    values.into()
}

/// Prints each family's figures, copies the problems that missed, and returns the bars missed.
pub(super) fn publish(
    drawn: &[Drawn],
    outcomes: &[Outcome],
    is_fast: bool,
    out: &Path,
) -> Result<usize> {
    let bars = if is_fast { FAST } else { DEFAULT };
    let under = format!("under {:e}", bars.usual);
    let header = ["family", "problems", "median", "worst", &under, "median time (s)"];
    let mut table = Table::new("Random problems", &header);
    let mut row = |name: &str, members: Vec<&Outcome>| {
        let errors = || members.iter().map(|outcome| outcome.share());
        let worst = quantile(errors(), 1.0);
        let good = errors().filter(|&error| error < bars.usual).count();
        table.row([
            name.to_owned(),
            members.len().to_string(),
            format!("{:.1e}", quantile(errors(), 0.5)),
            table::against(worst, bars.worst),
            good.to_string(),
            format!("{:.1}", quantile(members.iter().map(|outcome| outcome.seconds), 0.5)),
        ]);
        usize::from(worst > bars.worst)
            + usize::from((good as f64) < bars.share * members.len() as f64)
    };
    for (name, _) in FAMILIES {
        let members = drawn.iter().zip(outcomes).filter(|(drawn, _)| drawn.family == name);
        let members: Vec<_> = members.map(|(_, outcome)| outcome).collect();
        if !members.is_empty() {
            row(&format!("`{name}`"), members);
        }
    }
    let misses = row("all", outcomes.iter().collect());

    for outcome in outcomes.iter().filter(|outcome| outcome.share() >= bars.usual) {
        keep_missed(outcome, out)?;
    }
    let note = format!(
        "The MSE of the network alone, over the variance of u. None may be over {:e}, and {}% must be {under}.",
        bars.worst,
        100.0 * bars.share
    );
    table.publish(&note, out, "stress", &outcomes)?;
    Ok(misses)
}

/// The closed forms and the classical methods agree with the grid solver, which shares nothing with them.
#[test]
fn every_family_draws_problems_whose_truths_agree_with_a_grid() {
    use super::draft::Dice;
    use hj_problems::Overrides;
    use ndarray_rand::rand::{SeedableRng, rngs::StdRng};
    use rayon::prelude::*;

    FAMILIES.into_par_iter().for_each(|(name, draw)| {
        let drafts = (0..).map(|seed| draw(&mut Dice(StdRng::seed_from_u64(seed))));
        for draft in drafts.take(12) {
            Problem::parse(&draft.to_toml(), name, &Overrides::new()).unwrap();
        }
    });
    // In the others a coarse grid is itself too far off, or is the truth.
    let names = [
        "regulator",
        "bang-bang",
        "tube",
        "periodic",
        "shearing",
        "jump-in-speed",
        "reach-avoid",
        "costs",
    ];
    names.into_par_iter().for_each(|name| {
        let draw = FAMILIES.iter().find(|family| family.0 == name).unwrap().1;
        let mut drafts = (0..).map(|seed| draw(&mut Dice(StdRng::seed_from_u64(seed))));
        let is_independent = |draft: &Draft| !matches!(draft.answer, Answer::Grid);
        let draft = drafts.find(|draft| draft.bounds.len() == 2 && is_independent(draft)).unwrap();
        let problem = Problem::parse(&draft.to_toml(), name, &Overrides::new()).unwrap();
        let Truths { overall, at_end } = truths(&problem, &draft).unwrap();
        let solver = hj_problems::grid::Solver::new(&problem).unwrap();
        let points = ndarray::concatenate![Axis(0), overall.points, at_end.points];
        let on_grid = solver.values(solver.cells_within(2e6), points.view()).unwrap();
        let parts = on_grid.view().split_at(Axis(0), overall.values.len());
        for (on_grid, truth) in [(parts.0, &overall), (parts.1, &at_end)] {
            let error = (&on_grid - &truth.values).pow2().mean().unwrap() / overall.values.var(0.0);
            assert!(error < 1e-2, "{name}: {error:e}");
        }
    });
}

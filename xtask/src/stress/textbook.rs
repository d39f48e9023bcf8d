//! The random problems of optimal control, whose truths are optimised paths from `t_end`.

use super::plants::FAMILIES;
use super::{Choice, Drawn, keep_missed};
use crate::Result;
use crate::excess::{Costs, HOLDS, percent};
use crate::ilqr::Search;
use crate::job::Outcome;
use crate::table::{Table, marked};
use crate::truth::{Truth, final_points};
use hj_problems::Problem;
use ndarray::s;
use std::path::Path;

pub(super) const STATES: usize = 48;
/// A problem is solved if its error at `t_end` and its controller's median excess are under these.
const ERROR: f64 = 1e-2;
const MEDIAN_EXCESS: f64 = 0.02;
/// The share of the problems that must be solved.
const SOLVED: f64 = 0.8;

pub(super) fn draw(choice: &Choice, usual: u32) -> Vec<Drawn> {
    let drawn = choice.turns(&FAMILIES, usual).into_iter().map(|(family, title, plant)| Drawn {
        family,
        title,
        text: plant.to_toml(),
        write_truth: Some(Box::new(move |problem, file| {
            truth(problem, plant.search(), STATES)?.write(file)
        })),
    });
    drawn.collect()
}

/// The least costs from `count` uniform states, less any from which no finite path was found.
fn truth(problem: &Problem, search: Search, count: usize) -> Result<Truth> {
    let points = final_points(problem, count);
    let values = search.least_costs(problem, points.slice(s![.., ..-1]))?;
    let finite: Vec<usize> = (0..count).filter(|&row| values[row].is_finite()).collect();
    if 2 * finite.len() < count {
        return Err(format!("only {} of {count} states have a finite path", finite.len()).into());
    }
    Ok(Truth { points, values, source: "iLQR".into() }.select(&finite))
}

/// Prints each problem's figures, copies those that missed, and returns the bars missed.
pub(super) fn publish(outcomes: &[Outcome], refined: usize, out: &Path) -> Result<usize> {
    let header = [
        "problem",
        "kind",
        "d",
        "error at `t_end`",
        "median excess",
        "nine in ten",
        "refined: nine in ten",
        "references beaten",
        "time (s)",
        "solved",
    ];
    let mut table = Table::new("Random textbook problems", &header);
    let mut figures = Vec::new();
    let mut solved = 0;
    for outcome in outcomes {
        let costs = Costs::measure(outcome, out, refined)?;
        let is_solved = costs.error < ERROR && costs.controller.median < MEDIAN_EXCESS;
        table.row([
            format!("`{}`", outcome.job.title()),
            outcome.job.load()?.description().unwrap_or_default().into(),
            outcome.dim.to_string(),
            format!("{:.1e}", costs.error),
            percent(costs.controller.median),
            percent(costs.controller.nine_in_ten),
            costs.refined.map_or(String::new(), |paths| percent(paths.excess.nine_in_ten)),
            costs.beaten_cell(),
            format!("{:.0}", outcome.seconds),
            match outcome.has_diverged() {
                true => marked("diverged".into(), false),
                false => if is_solved { "yes" } else { "no" }.into(),
            },
        ]);
        figures.push(serde_json::json!({ "run": outcome, "costs": costs }));
        match is_solved {
            true => solved += 1,
            false => keep_missed(outcome, out)?,
        }
    }
    let mut total = vec![String::new(); header.len()];
    total[0] = "all".into();
    total[header.len() - 1] = marked(
        format!("{solved} of {}", outcomes.len()),
        f64::from(solved) >= SOLVED * outcomes.len() as f64,
    );
    table.row(total);
    let note = format!(
        "Against the best known costs from {STATES} states, with {HOLDS} holds. None may diverge, and {}% must be solved: an error under {ERROR:e} and a median excess under {}.",
        100.0 * SOLVED,
        percent(MEDIAN_EXCESS)
    );
    table.publish(&note, out, "textbook", &figures)
}

#[test]
fn every_kind_of_plant_is_read_and_has_paths_that_beat_doing_nothing() {
    let mut kinds = std::collections::BTreeSet::new();
    for (_, title, plant) in Choice::default().turns(&FAMILIES, 60) {
        if !kinds.insert(plant.kind.clone()) {
            continue;
        }
        let problem = Problem::parse(&plant.to_toml(), &title, &hj_problems::Overrides::new());
        let problem = problem.unwrap_or_else(|error| panic!("{error}"));
        assert!((2..=40).contains(&problem.dim()) && problem.warnings().is_empty(), "{title}");
        if problem.dim() <= 8 {
            let search = Search { starts: 1, ..plant.search() };
            let cost = |search| truth(&problem, search, 1).unwrap().values[0];
            assert!(cost(search) < cost(Search { limit: 0.0, ..search }), "{title}");
        }
    }
    assert!(kinds.len() >= 20, "{kinds:?}");
}

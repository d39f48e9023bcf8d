//! `cargo xtask verdicts`: how often the verdicts and estimates of `hj check` are right.

use crate::job::{BlindCheck, Job, Outcome};
use crate::runs::{Runs, expect_no_miss, outcomes};
use crate::table::{Table, marked};
use crate::{Result, reproduce, stress, workspace};
use std::path::Path;

/// As shares of the variance, the true errors above which `ok` is false, and under which `inaccurate` is.
const FALSE_BEYOND: (f64, f64) = (3e-3, 3e-4);
/// An estimate of an error above the first is good if it is within the second's factor.
const GOOD_ESTIMATE: (f64, f64) = (1e-5, 3.0);
const SETS: [&str; 5] = ["equations", "textbook", "cases", "control", "costs"];
const SHORT_RUNS: [u32; 2] = [30, 500];

/// Trains problems for 30 steps, for 500 and in full, and holds each verdict against the true error
#[derive(clap::Args)]
pub struct Args {
    /// Only these sets. The first two are those of `stress`, and the others those of `reproduce`
    #[arg(value_parser = SETS)]
    sets: Vec<String>,
    /// Leave out the full runs. With --steps, only that length is run
    #[arg(long)]
    short: bool,
    /// Which set of random problems to draw
    #[arg(long, default_value_t = 0)]
    draw: u32,
    #[command(flatten)]
    runs: Runs,
}

pub fn run(args: &Args) -> Result {
    let out = args.runs.out.clone().unwrap_or_else(|| workspace("target/verdicts"));
    let folder = out.join("problems");
    let drawn = stress::usual_problems(args.draw);
    let mut sets = Vec::new();
    for (name, drawn) in SETS.into_iter().zip(&drawn) {
        sets.push((name, drawn.iter().map(|drawn| drawn.job(&folder)).collect::<Result<_>>()?));
    }
    sets.extend(reproduce::audited_sets());
    sets.retain(|(name, _)| args.sets.is_empty() || args.sets.iter().any(|set| set == name));

    let lengths: Vec<Option<u32>> = match args.runs.steps {
        Some(steps) => vec![Some(steps)],
        None => SHORT_RUNS.map(Some).into_iter().chain((!args.short).then_some(None)).collect(),
    };
    let mut rows: Vec<(String, Vec<Job>)> = Vec::new();
    for steps in lengths {
        let length = steps.map_or("in full".into(), |steps| format!("{steps} steps"));
        let audited = |job: &Job| {
            let job = Job { blind: true, ..job.clone() };
            args.runs.apply_to(steps.into_iter().fold(job, |job, steps| job.with("steps", steps)))
        };
        for (name, jobs) in &sets {
            rows.push((format!("{name}, {length}"), jobs.iter().map(audited).collect()));
        }
    }

    let jobs: Vec<Job> = rows.iter().flat_map(|(_, jobs)| jobs.clone()).collect();
    args.runs.complete(&jobs, &out, |index| {
        let own = drawn.iter().flatten().find(|drawn| drawn.title == jobs[index].title());
        own.map_or(Ok(()), |drawn| drawn.write(&folder))
    })?;
    if args.runs.is_shard() {
        return Ok(());
    }
    let rows = rows.into_iter().map(|(title, jobs)| Ok((title, outcomes(&jobs, &out)?)));
    expect_no_miss(publish(&rows.collect::<Result<Vec<_>>>()?, &out)?)
}

/// Whether `verdict` is false of a run with these errors, over all times and at `t_end`.
pub fn is_false(verdict: &str, overall: f64, at_end: f64) -> bool {
    match verdict {
        "ok" => overall.max(at_end) > FALSE_BEYOND.0,
        "inaccurate" => overall.max(at_end) < FALSE_BEYOND.1,
        _ => false,
    }
}

/// By what factor the estimate is off, where the error is large enough for that to matter.
fn misjudged_by(outcome: &Outcome, check: &BlindCheck) -> Option<f64> {
    let estimate = check.mse.filter(|_| outcome.share() > GOOD_ESTIMATE.0)?;
    Some((estimate / outcome.mse).max(outcome.mse / estimate))
}

/// How many of `outcomes` were checked and are `what`. Each is named, unless `what` is empty.
fn count(outcomes: &[Outcome], what: &str, is: impl Fn(&Outcome, &BlindCheck) -> bool) -> usize {
    let checked = outcomes.iter().filter_map(|outcome| Some((outcome, outcome.check.as_ref()?)));
    let found: Vec<_> = checked.filter(|(outcome, check)| is(outcome, check)).collect();
    for (outcome, check) in found.iter().filter(|_| !what.is_empty()) {
        eprintln!(
            "{what}: {} is {} by {}, which estimates {:.1e} as {:.1e}; at t_end the error is {:.1e}",
            outcome.job.id(),
            check.verdict,
            check.method,
            outcome.share(),
            check.mse.map_or(f64::NAN, |mse| mse / outcome.variance),
            outcome.share_at_end(),
        );
    }
    found.len()
}

/// Prints a row for each titled set of runs. Returns the number of bars that were missed.
pub fn publish(rows: &[(String, Vec<Outcome>)], out: &Path) -> Result<usize> {
    let header =
        ["runs", "count", "ok", "unverified", "false verdicts", "estimates within 3 times"];
    let mut table = Table::new("Verdicts", &header);
    let mut totals = [0; 6];
    let mut row = |title: &str, tally: [usize; 6], is_total: bool| {
        let [checked, ok, unverified, wrong, estimates, poor] = tally;
        let good = format!("{} of {estimates}", estimates - poor);
        table.row([
            title.to_owned(),
            checked.to_string(),
            ok.to_string(),
            unverified.to_string(),
            marked(wrong.to_string(), !is_total || wrong == 0),
            marked(good, !is_total || 10 * poor <= estimates),
        ]);
    };
    for (title, outcomes) in rows {
        let tally = [
            count(outcomes, "", |_, _| true),
            count(outcomes, "", |_, check| check.verdict == "ok"),
            count(outcomes, "unverified", |_, check| check.verdict == "unverified"),
            count(outcomes, "a false verdict", |outcome, check| {
                is_false(&check.verdict, outcome.share(), outcome.share_at_end())
            }),
            count(outcomes, "", |outcome, check| misjudged_by(outcome, check).is_some()),
            count(outcomes, "a poor estimate", |outcome, check| {
                misjudged_by(outcome, check).is_some_and(|factor| factor > GOOD_ESTIMATE.1)
            }),
        ];
        totals.iter_mut().zip(tally).for_each(|(total, count)| *total += count);
        if rows.len() > 1 {
            row(title, tally, false);
        }
    }
    row("all", totals, true);
    let note = format!(
        "`ok` is false above {:e} of the variance, over all times or at t_end, and `inaccurate` if both are under {:e}. Estimates count above {:e}.",
        FALSE_BEYOND.0, FALSE_BEYOND.1, GOOD_ESTIMATE.0
    );
    table.publish(&note, out, "verdicts", &rows)
}

#[test]
fn an_error_at_the_end_alone_makes_ok_false_and_inaccurate_true() {
    assert!(is_false("ok", 1e-5, 1e-2) && is_false("ok", 1e-2, 1e-5));
    assert!(!is_false("ok", 1e-3, 1e-3) && !is_false("unverified", 1.0, 1.0));
    assert!(!is_false("inaccurate", 1e-5, 1e-2) && is_false("inaccurate", 1e-5, 1e-5));
}

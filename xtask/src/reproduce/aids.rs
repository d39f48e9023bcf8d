//! What each aid is worth: a short run of a problem that needs it, with it and without.

use super::{Report, expect_known};
use crate::job::{Job, Outcome};
use crate::table::Table;
use crate::{Result, quantile};
use std::path::Path;

const STEPS: usize = 3000;

/// The aid; the problem, with any dimension or setting after it; and the settings that switch the aid off.
const AIDS: [[&str; 3]; 30] = [
    ["SOAP", "burgers 10", "optimizer=adam"],
    ["rollouts", "quartic-riemann", "lookback=1"],
    ["optimised paths", "regulator", "paths=0"],
    ["gradient targets", "potential-nonconvex", "costate_weight=0"],
    ["training along the paths", "drift", "follow=0"],
    ["polished costates", "burgers 10", "polish=0"],
    ["mixed controls", "xtask/problems/corners/taxicab.toml", "smoothing=0"],
    ["Huber loss", "combustion", "robustness=0"],
    ["bounds", "xtask/problems/corners/ellipsoids.toml", "bounded=false"],
    [
        "stopping by the running best",
        "crates/hj-train/tests/cases/long-drive.toml",
        "bounded=false",
    ],
    ["the anchor", "oscillator-minus", "anchor=0"],
    ["g as a feature", "concave 10", "initial_feature=false"],
    [
        "the moving frame",
        "crates/hj-train/tests/cases/square-wave.toml",
        "coasting=0 initial_feature=false",
    ],
    ["exact periodicity", "combustion", "harmonics=0"],
    ["learned squares", "xtask/problems/basic/lq-coupled.toml", "squares=0"],
    ["the bowl", "satellite", "roots=0"],
    ["the throttle", "crates/hj-train/tests/cases/time-to-reach.toml", "throttle=off"],
    ["a trusted region", "crates/hj-train/tests/cases/mountain-car.toml", "trust=1e6"],
    ["the edge guard", "savings", "edge_guard=false"],
    ["blended values", "drift", "value_memory=1e6"],
    ["blended gradients", "drift", "gradient_memory=1e6"],
    ["the tether", "quartic-riemann", "tether=1e6"],
    ["growing hops", "drift first_round=200", "hop_growth=1"],
    ["opening with early times", "quartic-riemann", "opening=1"],
    ["late heads", "crossing", "lateness=0"],
    ["alike states", "publisher", "alike=0"],
    ["padded slabs", "rotation dt=0.5", "padding=false"],
    ["doubting worse targets", "drift", "worse_weight=1"],
    ["overhang", "collision 2", "overhang=0"],
    ["free outflow", "xtask/problems/basic/inflow.toml", "faces=all"],
];

fn key(aid: &[&str; 3]) -> String {
    aid[2].split('=').next().unwrap_or_default().into()
}

fn with_settings(job: Job, words: &str) -> Job {
    let settings = words.split(' ').filter_map(|word| word.split_once('='));
    settings.fold(job, |job, (key, value)| job.with(key, value))
}

/// Only the aids whose settings are called `names`, if any are given, each over so many `seeds`.
pub(super) fn report(names: &[String], seeds: u32) -> Result<Report> {
    expect_known(names, &AIDS.each_ref().map(key))?;
    let chosen = Vec::from_iter(
        AIDS.into_iter().filter(|aid| names.is_empty() || names.contains(&key(aid))),
    );
    let mut jobs = Vec::new();
    for [_, problem, off] in &chosen {
        let (name, rest) = problem.split_once(' ').unwrap_or((problem, ""));
        let with = with_settings(Job::new(name, rest.parse().ok()).with("steps", STEPS), rest);
        for job in [with.clone(), with_settings(with, off)] {
            jobs.extend(
                (0..seeds).map(
                    |seed| if seed > 0 { job.clone().with("seed", seed) } else { job.clone() },
                ),
            );
        }
    }
    Ok(Report::new(jobs, move |outcomes, out| publish(&chosen, outcomes, out)))
}

fn publish(aids: &[[&str; 3]], outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let header = ["aid", "switched off by", "problem", "MSE with", "without"];
    let (mut table, seeds) =
        (Table::new("What each aid is worth", &header), outcomes.len() / aids.len() / 2);
    for ([aid, _, off], both) in aids.iter().zip(outcomes.chunks(2 * seeds)) {
        let names = [aid.to_string(), format!("`{off}`"), format!("`{}`", both[0].job.title())];
        let medians =
            both.chunks(seeds).map(|runs| match quantile(runs.iter().map(|run| run.mse), 0.5) {
                f64::MAX => "diverges".into(),
                mse => format!("{mse:.1e}"),
            });
        table.row(names.into_iter().chain(medians));
    }
    table.publish(
        &format!("Runs of {STEPS} steps; the median of {seeds} seeds."),
        out,
        "aids",
        &outcomes,
    )
}

#[test]
fn every_aid_names_a_problem_and_settings_that_exist() {
    for job in report(&[], 1).unwrap().jobs {
        let options = job
            .settings
            .iter()
            .try_fold(hj_train::Options::new(), |all, (key, value)| all.set(key, value));
        assert!(job.load().is_ok() && options.is_ok(), "{}", job.id());
    }
}

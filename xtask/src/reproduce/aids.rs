//! What each aid is worth: a short run of a problem that needs it, with it and without.

use super::Report;
use crate::Result;
use crate::job::{Job, Outcome};
use crate::table::Table;
use std::path::Path;

const STEPS: usize = 3000;

/// The aid, the problem and its dimension, and the settings that switch the aid off.
const AIDS: [(&str, &str, Option<usize>, &str); 14] = [
    ("SOAP", "burgers", Some(10), "optimizer=adam"),
    ("rollouts", "quartic-riemann", None, "lookback=1"),
    ("gradient targets", "potential-nonconvex", None, "costate_weight=0"),
    ("training along the paths", "drift", None, "follow=0"),
    ("polished costates", "burgers", Some(10), "polish=0"),
    ("mixed controls", "xtask/problems/corners/taxicab.toml", None, "smoothing=0"),
    ("Huber loss", "combustion", None, "robustness=0"),
    ("bounds", "xtask/problems/corners/ellipsoids.toml", None, "bounded=false"),
    (
        "stopping by the running best",
        "crates/hj-train/tests/cases/long-drive.toml",
        None,
        "bounded=false",
    ),
    ("the anchor", "oscillator-minus", None, "anchor=0"),
    ("g as a feature", "concave", Some(10), "initial_feature=false"),
    (
        "the moving frame",
        "crates/hj-train/tests/cases/square-wave.toml",
        None,
        "coasting=0 initial_feature=false",
    ),
    ("exact periodicity", "combustion", None, "harmonics=0"),
    ("learned squares", "xtask/problems/basic/lq-coupled.toml", None, "squares=0"),
];

pub(super) fn report(names: &[String], seeds: u32) -> Result<Report> {
    let _ = (names, seeds);
    let jobs = AIDS.iter().flat_map(|&(_, problem, dim, off)| {
        let with = Job::new(problem, dim).with("steps", STEPS);
        let settings = off.split(' ').filter_map(|setting| setting.split_once('='));
        [with.clone(), settings.fold(with, |job, (key, value)| job.with(key, value))]
    });
    Ok(Report::new(jobs, publish))
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let mut table = Table::new(
        "What each aid is worth",
        &["aid", "switched off by", "problem", "MSE with", "without"],
    );
    for (&(aid, .., off), pair) in AIDS.iter().zip(outcomes.chunks(2)) {
        let names = [aid.to_owned(), format!("`{off}`"), format!("`{}`", pair[0].job.title())];
        table.row(
            names.into_iter().chain(pair.iter().map(|outcome| format!("{:.1e}", outcome.mse))),
        );
    }
    table.publish(&format!("Runs of {STEPS} steps, one seed."), out, "aids", &outcomes)
}

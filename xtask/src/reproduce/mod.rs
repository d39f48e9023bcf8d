//! `cargo xtask reproduce`: lists the runs that a report needs, does those that are missing, and
//! gathers the report.

mod aids;
mod catalogue;
mod figures;
mod table1;
mod table2;
mod unseen;

use crate::job::{Job, Outcome};
use crate::{DeviceChoice, Result, workspace};
use std::path::{Path, PathBuf};

/// The paper's results, and our own
#[derive(clap::Args)]
pub struct Args {
    what: What,
    /// Where runs, tables and figures go [default: target/reproduce]. Finished runs there are reused
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The seed of every run
    #[arg(long)]
    seed: Option<u32>,
    /// The preset of every run
    #[arg(long, value_parser = ["fast", "default", "accurate", "paper"])]
    preset: Option<String>,
    /// The steps of every slab
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    steps: Option<u32>,
    /// Do only the I-th of N shares of the runs, counted from 1, and gather nothing
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
    /// Where to train
    #[arg(long, value_enum, default_value = "cpu")]
    device: DeviceChoice,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum What {
    /// Table 1: three problems in 1, 10 and 40 dimensions
    Table1,
    /// Table 2: time slabs
    Table2,
    /// The figures of section 4
    Figures,
    /// The error and time of every catalogue problem
    Catalogue,
    /// All of the above
    All,
    /// What each aid is worth when it is switched off
    Aids,
    /// Problems outside the catalogue, with the verdicts of `hj check` on them
    Unseen,
}

/// The runs that a report needs, and how it is made from their outcomes, which come in that order.
struct Report {
    jobs: Vec<Job>,
    publish: fn(&[Outcome], &Path) -> Result,
}

fn shard(text: &str) -> std::result::Result<(usize, usize), String> {
    let parts =
        text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    parts
        .filter(|&(index, count)| (1..=count).contains(&index))
        .ok_or("expected I/N with I from 1 to N, such as 2/8".into())
}

pub fn default_folder() -> PathBuf {
    workspace("target/reproduce")
}

pub fn run(args: &Args) -> Result {
    let out = args.out.clone().unwrap_or_else(default_folder);
    let mut reports = match args.what {
        What::Table1 => vec![table1::report()],
        What::Table2 => vec![table2::report()],
        What::Figures => vec![figures::report()],
        What::Catalogue => vec![catalogue::report()],
        What::All => {
            vec![table1::report(), table2::report(), catalogue::report(), figures::report()]
        }
        What::Aids => vec![aids::report()],
        What::Unseen => vec![unseen::report()?],
    };
    let mut jobs: Vec<Job> = Vec::new();
    for job in reports.iter_mut().flat_map(|report| &mut report.jobs) {
        let flags = [
            ("seed", args.seed.filter(|&seed| seed != 0).map(|seed| seed.to_string())),
            ("preset", args.preset.clone().filter(|preset| preset != "default")),
            ("steps", args.steps.map(|steps| steps.to_string())),
        ];
        let given = flags.into_iter().filter_map(|(key, value)| Some((key, value?)));
        *job = given.fold(Job { device: args.device, ..job.clone() }, |job, (key, value)| {
            job.with(key, value)
        });
        if !jobs.contains(job) {
            jobs.push(job.clone());
        }
    }

    let (index, count) = args.shard.unwrap_or((1, 1));
    let share: Vec<&Job> = jobs.iter().skip(index - 1).step_by(count).collect();
    for (position, job) in share.iter().enumerate() {
        let was_done = job.outcome(&out).is_some();
        if !was_done {
            job.spawn(&out)?;
        }
        let Outcome { mse, seconds, .. } = finished(job, &out)?;
        let earlier = if was_done { " (already finished)" } else { "" };
        eprintln!(
            "[{}/{}] {}: MSE {mse:.1e} in {seconds:.1} s{earlier}",
            position + 1,
            share.len(),
            job.id()
        );
    }
    for Report { jobs, publish } in reports.iter().filter(|_| args.shard.is_none()) {
        publish(&jobs.iter().map(|job| finished(job, &out)).collect::<Result<Vec<_>>>()?, &out)?;
    }
    Ok(())
}

fn finished(job: &Job, out: &Path) -> Result<Outcome> {
    job.outcome(out).ok_or_else(|| format!("{} left no result", job.id()).into())
}

/// The seconds that each default solve of Table 1 and of the catalogue took, if all are in `out`.
pub fn solve_times(out: &Path) -> [Option<Vec<f64>>; 2] {
    let times =
        |report: Report| report.jobs.iter().map(|job| Some(job.outcome(out)?.seconds)).collect();
    [table1::report(), catalogue::report()].map(times)
}

//! `cargo xtask reproduce`: lists the runs that a report needs, does those that are missing, and
//! gathers the report.

mod aids;
mod cases;
mod catalogue;
mod control;
mod figures;
mod table1;
mod table2;
mod unseen;

use crate::job::{Job, Outcome};
use crate::runs::{Runs, expect_no_miss};
use crate::{Result, workspace};
use std::path::{Path, PathBuf};

/// The paper's results, and our own
#[derive(clap::Args)]
pub struct Args {
    what: What,
    #[command(flatten)]
    runs: Runs,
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
    /// The control benchmarks, with their controllers and certificates
    Control,
    /// All of the above
    All,
    /// What each aid is worth when it is switched off
    Aids,
    /// Problems outside the catalogue, with the verdicts of `hj check` on them
    Unseen,
    /// Hard problems from public questions and other solvers' examples
    Cases,
}

/// The runs that a report needs, and how it is made from their outcomes, which come in that order.
struct Report {
    jobs: Vec<Job>,
    /// Returns the number of bars that were missed.
    publish: fn(&[Outcome], &Path) -> Result<usize>,
}

pub fn default_folder() -> PathBuf {
    workspace("target/reproduce")
}

pub fn run(args: &Args) -> Result {
    let out = args.runs.out.clone().unwrap_or_else(default_folder);
    let mut reports = match args.what {
        What::Table1 => vec![table1::report()],
        What::Table2 => vec![table2::report()],
        What::Figures => vec![figures::report()],
        What::Catalogue => vec![catalogue::report()],
        What::All => {
            vec![
                table1::report(),
                table2::report(),
                catalogue::report(),
                control::report(),
                figures::report(),
            ]
        }
        What::Control => vec![control::report()],
        What::Aids => vec![aids::report()],
        What::Cases => vec![cases::report()],
        What::Unseen => vec![unseen::report()?],
    };
    let mut jobs: Vec<Job> = Vec::new();
    for job in reports.iter_mut().flat_map(|report| &mut report.jobs) {
        *job = args.runs.apply_to(job.clone());
        if !jobs.contains(job) {
            jobs.push(job.clone());
        }
    }

    args.runs.complete(&jobs, &out, |_| Ok(()))?;
    let mut misses = args.runs.judge_verdicts(&jobs, &out)?;
    for Report { jobs, publish } in reports.iter().filter(|_| !args.runs.is_shard()) {
        let outcomes = jobs.iter().map(|job| job.finished(&out)).collect::<Result<Vec<_>>>()?;
        misses += publish(&outcomes, &out)?;
    }
    expect_no_miss(misses)
}

/// The seconds that each default solve of Table 1 and of the catalogue took, if all are in `out`.
pub fn solve_times(out: &Path) -> [Option<Vec<f64>>; 2] {
    let times =
        |report: Report| report.jobs.iter().map(|job| Some(job.outcome(out)?.seconds)).collect();
    [table1::report(), catalogue::report()].map(times)
}

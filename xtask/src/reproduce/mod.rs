//! `cargo xtask reproduce`: lists the runs that a report needs, does those that are missing, and
//! gathers the report.

mod aids;
mod cases;
mod catalogue;
mod control;
mod costs;
mod figures;
mod outside;
mod table1;
mod table2;

pub use cases::job as case;

use crate::job::{Job, Outcome};
use crate::runs::{Runs, expect_no_miss, outcomes};
use crate::{Result, workspace};
use std::path::{Path, PathBuf};

/// The paper's results, and our own
#[derive(clap::Args)]
pub struct Args {
    what: What,
    /// Only these problems of `control`, `costs`, `cases`, `steady`, `noise`, `robot` or `outside`, or these settings of `aids`
    names: Vec<String>,
    /// How many paths of each problem `costs` refines
    #[arg(long, value_name = "N", default_value_t = 256)]
    refined: usize,
    /// How many seeds `aids` tries, from 0
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "seed", value_parser = clap::value_parser!(u32).range(1..))]
    seeds: u32,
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
    /// Five textbook problems with running costs, with their controllers and refined paths
    Costs,
    /// All of the above
    All,
    /// What each aid is worth when it is switched off
    Aids,
    /// Problems outside the catalogue, with the verdicts of `hj check` on them
    #[value(alias = "unseen")]
    Outside,
    /// Hard problems from public questions and other solvers' examples
    Cases,
    /// The catalogue's problems with no horizon, with their verdicts and controllers
    Steady,
    /// Problems with noise, with their verdicts
    Noise,
    /// The safety filter against drivers who aim at obstacles, and an open parameter
    Robot,
}

/// The runs that a report needs, and how it is made from their outcomes, which come in that order.
struct Report {
    jobs: Vec<Job>,
    publish: Box<Publish>,
}

/// Returns the number of bars that were missed.
type Publish = dyn Fn(&[Outcome], &Path) -> Result<usize>;

impl Report {
    fn new(
        jobs: impl IntoIterator<Item = Job>,
        publish: impl Fn(&[Outcome], &Path) -> Result<usize> + 'static,
    ) -> Self {
        Self { jobs: jobs.into_iter().collect(), publish: Box::new(publish) }
    }

    /// With only the problems called `names`, if any are given.
    fn only(mut self, names: &[String]) -> Result<Self> {
        let mut known: Vec<String> = self.jobs.iter().map(Job::title).collect();
        known.dedup();
        expect_known(names, &known)?;
        self.jobs.retain(|job| names.is_empty() || names.contains(&job.title()));
        Ok(self)
    }
}

pub fn expect_known(names: &[String], known: &[String]) -> Result {
    match names.iter().find(|name| !known.contains(name)) {
        Some(name) => Err(format!("`{name}` is not one of {}", known.join(", ")).into()),
        None => Ok(()),
    }
}

pub fn default_folder() -> PathBuf {
    workspace("target/reproduce")
}

pub fn run(args: &Args) -> Result {
    let out = args.runs.out.clone().unwrap_or_else(default_folder);
    if let What::Steady = args.what {
        return expect_no_miss(crate::steady::catalogue(&args.names, &args.runs, &out)?);
    }
    if let What::Robot = args.what {
        return expect_no_miss(crate::robot::report(&args.names, &args.runs, &out)?);
    }
    if let What::Noise = args.what {
        return expect_no_miss(crate::noise::benchmarks(&args.names, &args.runs, &out)?);
    }
    let mut reports = reports(args)?;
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
        misses += publish(&outcomes(jobs, &out)?, &out)?;
    }
    expect_no_miss(misses)
}

fn reports(args: &Args) -> Result<Vec<Report>> {
    let names = &args.names;
    Ok(match args.what {
        What::Control => vec![control::report().only(names)?],
        What::Costs => vec![costs::report(args.refined).only(names)?],
        What::Cases => vec![cases::report().only(names)?],
        What::Outside => vec![outside::report()?.only(names)?],
        What::Steady | What::Noise | What::Robot => Vec::new(),
        What::Aids => vec![aids::report(names, args.seeds)?],
        _ if !names.is_empty() => {
            return Err("this report is made whole, and takes no names".into());
        }
        What::Table1 => vec![table1::report()],
        What::Table2 => vec![table2::report()],
        What::Figures => vec![figures::report()],
        What::Catalogue => vec![catalogue::report()],
        What::All => vec![
            table1::report(),
            table2::report(),
            catalogue::report(),
            control::report(),
            costs::report(args.refined),
            figures::report(),
        ],
    })
}

/// The sets of problems here whose true values are sure enough to judge a verdict by.
pub fn audited_sets() -> [(&'static str, Vec<Job>); 3] {
    [
        ("cases", cases::report().jobs),
        ("control", control::report().jobs),
        ("costs", ["satellite", "cart-pole"].map(Job::with_reference).into()),
    ]
}

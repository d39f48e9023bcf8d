//! `hj solve`

mod job;
mod training;

use super::{catalogue, check};
use crate::failure::{Failure, Result, refuse};
use crate::meter::ShareMeter;
use crate::{args, console, output, runs};
use hj_ad::Device;
use hj_problems::{Overrides, Problem};
use hj_train::{GridSolver, Job, RunFolder, Solution, Trainer, Verdict};
use job::{Effort, Store};
use std::path::PathBuf;
use std::time::Instant;
use training::TrainingArgs;

const EXAMPLES: &str = "\
Examples:
  hj solve burgers --dim 10 --out run
  hj solve mine.toml --out run --set r=0.3 --preset fast
  hj solve mine.toml --out run --train width=128 --force
  hj solve walls.toml --out run --method grid
  hj solve mine.toml --out run --method auto
  hj solve mine.toml --out near --set r=0.33 --from run --until 1e-5
  hj solve mine.toml --out run --resume       after Ctrl-C or a power cut";

/// Solve a problem, check the solution and save it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct SolveArgs {
    /// A name from `hj list`, a problem file, or a run whose problem is to be solved again
    problem: PathBuf,
    /// The folder to save the run in
    #[arg(short, long, value_name = "RUN")]
    out: PathBuf,
    /// Override the problem's dimension
    #[arg(long, value_name = "D")]
    dim: Option<usize>,
    /// Override one of the problem's `[params]`; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = args::assignment)]
    set: Vec<(String, String)>,
    /// A point file of the states that matter most: part of the training is drawn around them, and the check reports on them
    #[arg(long, value_name = "FILE")]
    focus: Option<PathBuf>,
    /// A network suits many dimensions; a grid suits up to five, and thin walls; auto takes whichever should be sooner [default: network; auto with t_end = inf]
    #[arg(long, value_enum)]
    method: Option<Method>,
    /// The grid's cells: one count for all axes, or one for each [default: what takes seconds to a minute]
    #[arg(long, value_name = "N1,N2,…", value_delimiter = ',')]
    cells: Vec<usize>,
    /// Start from the network of this run, of a nearby problem
    #[arg(long, value_name = "RUN")]
    from: Option<PathBuf>,
    /// Go on from the last checkpoint, or start again if there is none
    #[arg(long)]
    resume: bool,
    /// Replace the run in RUN, once the new one is whole
    #[arg(long)]
    force: bool,
    /// Skip the closing check of the error
    #[arg(long)]
    no_check: bool,
    #[command(flatten)]
    tolerance: check::Tolerance,
    /// Print a summary as JSON
    #[arg(long)]
    json: bool,
    /// The time between checkpoints
    #[arg(long, value_name = "SECONDS", default_value_t = 3.0, value_parser = seconds)]
    checkpoint_every: f64,
    /// Where to train; auto takes a GPU if a short timing finds it faster
    #[arg(long, value_enum, default_value = "auto")]
    device: DeviceChoice,
    #[command(flatten)]
    training: TrainingArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Method {
    Network,
    Grid,
    Auto,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum DeviceChoice {
    Auto,
    Cpu,
    Cuda,
}

impl SolveArgs {
    fn method_for(&self, problem: &Problem) -> Method {
        self.method.unwrap_or(if problem.is_steady() { Method::Auto } else { Method::Network })
    }
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    args::number(text)
        .ok()
        .filter(|seconds| *seconds >= 0.0)
        .ok_or("expected a number of seconds, 0 or more")
}

pub fn run(args: &SolveArgs) -> Result {
    let start = Instant::now();
    let overrides = args.dim.into_iter().fold(Overrides::new().origin("--set"), Overrides::dim);
    let overrides =
        args.set.iter().fold(overrides, |overrides, (name, value)| overrides.set(name, value));
    let mut problem = catalogue::find(&args.problem, &overrides)?;
    if let Some(path) = &args.focus {
        problem = problem.with_focus(runs::focus(path, &problem)?.view())?;
    }
    problem.warnings().iter().for_each(|warning| console::warn(warning));
    problem.data_summary().iter().for_each(|line| console::note(&format!("read {line}")));
    let start_from = args.from.as_deref().map(runs::open).transpose()?;
    let plan = |checkpoint: Option<&[u8]>| plan(args, &problem, start_from.as_ref(), checkpoint);

    // Bad settings are refused before the folder is made.
    let mut job = plan(None)?;
    let (folder, out) = (RunFolder::lock(&args.out)?, args.out.display());
    folder.take_warnings().iter().for_each(|warning| console::warn(warning));
    let mut finished = None;
    if args.resume {
        let advise =
            |failure: Failure| failure.with_advice("Use --force without --resume to start again");
        if let Some(state) =
            folder.read_checkpoint(&problem).map_err(|error| advise(error.into()))?
        {
            drop(job);
            job = plan(Some(&state)).map_err(advise)?;
            console::note(&format!("resuming from the checkpoint in {out}"));
        } else if folder.has_solution() {
            match job.finished_in(&folder) {
                Ok(solution) => finished = Some(solution),
                Err(_) if args.force => {}
                Err(error) => return Err(advise(error.into())),
            }
        } else {
            console::note(&format!("no checkpoint in {out}: starting from the beginning"));
        }
    } else if !args.force && folder.has_checkpoint() {
        refuse!(
            "{out} holds an unfinished run; add --resume to go on with it, or --force to replace it"
        );
    } else if !args.force && folder.has_solution() {
        refuse!("{out} already holds a run; add --force to replace it, or choose another --out");
    }

    let (name, threads) = (problem.name().unwrap_or("problem"), rayon::current_num_threads());
    let mut reasons = job.reasons().to_vec();
    let device =
        if let Job::Network(trainer) = &job { trainer.device().clone() } else { Device::cpu() };
    let (solution, effort) = if let Some(solution) = finished {
        if let Some(failure) = solution.failure() {
            return Err(Failure::Other(format!("{out} cannot go on: {failure}")));
        }
        console::note(&format!("{out} is already finished"));
        (solution, Effort::default())
    } else {
        let plural = if threads == 1 { "" } else { "s" };
        console::note(&format!(
            "solving {name} in {}-D on {device} with {threads} thread{plural}",
            problem.dim()
        ));
        reasons.iter().for_each(|reason| console::note(&format!("  {reason}")));
        if let Some(hint) =
            (args.method_for(&problem) != Method::Auto).then(|| job.hint()).flatten()
        {
            let hint = check::with_flags(&hint);
            console::note(&format!("hint: {hint}"));
            reasons.push(hint);
        }
        job::complete(
            job,
            &Store { folder: &folder, path: &args.out, interval: args.checkpoint_every },
        )?
    };
    drop(folder);

    let check_start = Instant::now();
    let check = if args.no_check {
        None
    } else {
        check::after_solve(&solution, &args.out, &args.tolerance)
    };
    let until = solution.settings().until;
    let has_reached = check.as_ref().filter(|_| until > 0.0).map(|check| {
        check.verdict != Verdict::Unverified
            && check.mse.zip(check.variance).is_some_and(|(mse, variance)| mse < until * variance)
    });
    if has_reached == Some(false) {
        let (spent, budget) =
            (solution.history().last().map_or(0, |record| record.step), solution.settings().steps);
        console::warn(&format!(
            "--until {until:e} could not be shown to hold after {spent} of at most {budget} steps"
        ));
    }
    if !args.json {
        return Ok(());
    }
    output::print_json(&serde_json::json!({
        "run": out.to_string(),
        "problem": problem.name(),
        "dim": problem.dim(),
        "method": if solution.cells().is_some() { Method::Grid } else { Method::Network },
        "cells": solution.cells(),
        "device": device.to_string(),
        "threads": threads,
        "settings": solution.cells().is_none().then(|| solution.settings()),
        "reasons": reasons,
        "loss": solution.history().last().map(|record| record.loss),
        "steps": effort.steps,
        "seconds_per_step": (effort.steps > 0).then(|| effort.seconds / effort.steps as f64),
        "train_seconds": effort.seconds,
        "check_seconds": check_start.elapsed().as_secs_f64(),
        "seconds": start.elapsed().as_secs_f64(),
        "peak_memory_mb": peak_memory_mb(),
        "check": check,
        "reached": has_reached,
    }))
}

/// The job that the flags describe, from its start or from `checkpoint`.
fn plan(
    args: &SolveArgs,
    problem: &Problem,
    start_from: Option<&Solution>,
    checkpoint: Option<&[u8]>,
) -> Result<Job> {
    let (options, method) = (args.training.options()?, args.method_for(problem));
    let _heartbeat = ShareMeter::new("measuring the problem");
    let grid = GridSolver::builder(problem);
    let grid = if args.cells.is_empty() { grid } else { grid.cells(&args.cells) };
    let grid = checkpoint.into_iter().fold(grid, |grid, state| grid.resume(state));
    if method == Method::Grid {
        if args.training.is_for_a_network()?
            || args.device == DeviceChoice::Cuda
            || start_from.is_some()
        {
            refuse!(
                "the flags for training, --from and --device cuda are for a network; a grid takes only --cells"
            );
        }
        return Ok(grid.build()?.into());
    } else if method == Method::Network && !args.cells.is_empty() {
        refuse!("--cells sets a grid; add --method grid");
    }
    let network = start_from
        .into_iter()
        .fold(Trainer::builder(problem).options(options), |builder, run| builder.start_from(run));
    let network = match args.device {
        DeviceChoice::Auto => network.faster_of_cpu_and(&Device::auto()),
        DeviceChoice::Cpu => network,
        DeviceChoice::Cuda => {
            network.device(&Device::cuda().map_err(|error| Failure::Other(error.to_string()))?)
        }
    };
    let network = checkpoint.into_iter().fold(network, |network, state| network.resume(state));
    Ok(if method == Method::Auto { Job::auto(network, grid)? } else { network.build()?.into() })
}

/// The most memory that the process has had resident, where the system tells.
fn peak_memory_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

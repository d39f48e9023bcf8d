//! `hj solve`

use super::{catalogue, check};
use crate::console::{self, Meter};
use crate::failure::{Failure, Result, refuse};
use crate::signals::Interrupt;
use crate::{args, output};
use hj_ad::Device;
use hj_problems::{Overrides, Problem};
use hj_train::{Options, RunFolder, Solution, Trainer};
use std::path::{Path, PathBuf};
use std::time::Instant;

const EXAMPLES: &str = "\
Examples:
  hj solve burgers --dim 10 --out run
  hj solve mine.toml --out run --set r=0.3 --preset fast
  hj solve mine.toml --out run --train width=128 --force
  hj solve mine.toml --out run --resume       after Ctrl-C or a power cut";

/// Train a solution, check it and save it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct SolveArgs {
    /// A name from `hj list`, or a problem file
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
    /// Where to train; auto takes a working GPU, and otherwise the CPU
    #[arg(long, value_enum, default_value = "auto")]
    device: DeviceChoice,
    #[command(flatten)]
    training: TrainingArgs,
}

/// Values stay text, so that flags and `[train]` are read by the same rules.
#[derive(clap::Args)]
#[command(next_help_heading = "Training (overrides the problem's [train] section)")]
struct TrainingArgs {
    /// How much effort to spend, or the paper's recipe
    #[arg(long, value_parser = ["fast", "default", "accurate", "paper"])]
    preset: Option<String>,
    /// The seed of the initial weights and the training points
    #[arg(long, value_name = "N")]
    seed: Option<String>,
    /// The training steps in each slab
    #[arg(long, value_name = "N")]
    steps: Option<String>,
    /// The length of a time slab
    #[arg(long, value_name = "T")]
    dt: Option<String>,
    /// How characteristics are integrated: euler, midpoint or rk4
    #[arg(long)]
    scheme: Option<String>,
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::assignment)]
    #[arg(help = "Any other setting; may be repeated (--help lists them)")]
    #[arg(long_help = format!("Any other setting; may be repeated. The keys are {}", Options::KEYS.join(", ")))]
    train: Vec<(String, String)>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DeviceChoice {
    Auto,
    Cpu,
    Cuda,
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    args::number(text)
        .ok()
        .filter(|seconds| *seconds >= 0.0)
        .ok_or("expected a number of seconds, 0 or more")
}

/// The training that this process did.
#[derive(Default)]
struct Effort {
    steps: usize,
    seconds: f64,
}

pub fn run(args: &SolveArgs) -> Result {
    let start = Instant::now();
    let overrides = args.dim.into_iter().fold(Overrides::new().origin("--set"), Overrides::dim);
    let overrides =
        args.set.iter().fold(overrides, |overrides, (name, value)| overrides.set(name, value));
    let problem = catalogue::find(&args.problem, &overrides)?;
    problem.warnings().iter().for_each(|warning| console::warn(warning));
    let (options, device) = (args.training.options()?, args.device.open()?);
    let builder = || Trainer::builder(&problem).options(options.clone()).device(&device);

    // Bad settings are refused before the folder is made.
    let mut trainer = builder().build()?;
    let (folder, out) = (RunFolder::lock(&args.out)?, args.out.display());
    let mut finished = None;
    if args.resume {
        let advise = |error| with_advice(error, "Use --force without --resume to start again");
        if let Some(state) = folder.read_checkpoint(&problem).map_err(advise)? {
            drop(trainer);
            trainer = builder().resume(&state).build().map_err(advise)?;
            console::note(&format!("resuming from the checkpoint in {out}"));
        } else if folder.has_solution() {
            match folder.read_solution(&problem, trainer.settings()) {
                Ok(solution) => finished = Some(solution),
                Err(_) if args.force => {}
                Err(error) => return Err(advise(error)),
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
    let reasons = trainer.reasons().to_vec();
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
        train(trainer, &problem, &folder, args)?
    };
    drop(folder);

    let check_start = Instant::now();
    let check = if args.no_check { None } else { check::after_solve(&solution, &args.tolerance) };
    if !args.json {
        return Ok(());
    }
    output::print_json(&serde_json::json!({
        "run": out.to_string(),
        "problem": problem.name(),
        "dim": problem.dim(),
        "device": device.to_string(),
        "threads": threads,
        "settings": solution.settings(),
        "reasons": reasons,
        "loss": solution.history().last().map(|record| record.loss),
        "steps": effort.steps,
        "seconds_per_step": (effort.steps > 0).then(|| effort.seconds / effort.steps as f64),
        "train_seconds": effort.seconds,
        "check_seconds": check_start.elapsed().as_secs_f64(),
        "seconds": start.elapsed().as_secs_f64(),
        "peak_memory_mb": peak_memory_mb(),
        "check": check,
    }))
}

/// Trains to the end and saves, with checkpoints on the way.
fn train(
    mut trainer: Trainer,
    problem: &Problem,
    folder: &RunFolder,
    args: &SolveArgs,
) -> Result<(Solution, Effort)> {
    let (interrupt, out) = (Interrupt::hold(), args.out.display());
    let keep = |trainer: &Trainer| {
        folder.write_checkpoint(problem, &trainer.checkpoint()?).map(|()| Instant::now())
    };
    let advise = |error| match error {
        hj_train::Error::Disk { .. } | hj_train::Error::Engine(_) => with_advice(
            error,
            "What was saved before is kept: put this right, and repeat the command with --resume",
        ),
        other => other.into(),
    };
    // The first checkpoint finds a full disk early, and records which run the folder is now for.
    let mut kept_at = keep(&trainer).map_err(advise)?;
    let (start, mut steps, mut meter) = (Instant::now(), 0, Meter::new());
    while !trainer.is_done() {
        let progress = match trainer.step() {
            Err(hj_train::Error::Diverged(cause)) => {
                drop(meter);
                return Err(Failure::Other(cause + &keep_best(&trainer, folder, &args.out)?));
            }
            other => other.map_err(advise)?,
        };
        meter.show(&progress);
        steps += 1;
        let is_interrupted = interrupt.is_pending();
        if is_interrupted || kept_at.elapsed().as_secs_f64() >= args.checkpoint_every {
            kept_at = keep(&trainer).map_err(advise)?;
        }
        if is_interrupted {
            drop(meter);
            console::warn(&format!(
                "stopped at step {}; repeat the command with --resume to go on",
                progress.step
            ));
            return Err(Failure::Other("interrupted".into()));
        }
    }
    drop(meter);
    let effort = Effort { steps, seconds: start.elapsed().as_secs_f64() };
    let solution = trainer.finish()?;
    folder.save(&solution).map_err(advise)?;
    console::note(&format!(
        "saved {out} after {steps} steps in {}",
        console::duration(effort.seconds)
    ));
    Ok((solution, effort))
}

/// Saves the best state of a run that diverged, and says where. It replaces no finished run.
fn keep_best(trainer: &Trainer, folder: &RunFolder, out: &Path) -> Result<String> {
    let Some(best) = trainer.salvage() else { return Ok(String::new()) };
    let beside = folder.has_solution().then(|| out.join("diverged"));
    match &beside {
        Some(beside) => RunFolder::lock(beside)?.save(&best)?,
        None => folder.save(&best)?,
    }
    let place = beside.as_deref().unwrap_or(out).display();
    Ok(format!("\nIts best state is saved in {place}; `hj check` says how wrong that is"))
}

fn with_advice(error: hj_train::Error, advice: &str) -> Failure {
    let message = format!("{error}\n{advice}");
    if error.is_bad_input() { Failure::Input(message) } else { Failure::Other(message) }
}

/// The most memory that the process has had resident, where the system tells.
fn peak_memory_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

impl TrainingArgs {
    fn options(&self) -> Result<Options> {
        let Self { preset, seed, steps, dt, scheme, train } = self;
        let flags =
            [("preset", preset), ("seed", seed), ("steps", steps), ("dt", dt), ("scheme", scheme)];
        let flags = flags
            .into_iter()
            .filter_map(|(key, value)| Some((format!("--{key}"), key, value.as_ref()?)));
        let general = train.iter().map(|(key, value)| ("--train".to_owned(), key.as_str(), value));
        general.chain(flags).try_fold(Options::new(), |options, (flag, key, value)| {
            options.set(key, value).map_err(|error| Failure::Input(format!("{flag}: {error}")))
        })
    }
}

impl DeviceChoice {
    fn open(self) -> Result<Device> {
        match self {
            Self::Auto => Ok(Device::auto()),
            Self::Cpu => Ok(Device::cpu()),
            Self::Cuda => Device::cuda().map_err(|error| Failure::Other(error.to_string())),
        }
    }
}

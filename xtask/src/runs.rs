//! Does a list of solves, or one share of it.

use crate::job::{Job, Outcome};
use crate::{DeviceChoice, Result};
use hj_train::Options;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Runs {
    /// Where runs, tables and figures go [default: a folder in target]. Finished runs there are reused
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The seed of every run
    #[arg(long)]
    seed: Option<u32>,
    /// The preset of every run
    #[arg(long, value_parser = ["fast", "default", "accurate", "paper"])]
    pub preset: Option<String>,
    /// The steps of every slab
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    pub steps: Option<u32>,
    /// Any other setting of every run; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    settings: Vec<(String, String)>,
    /// Do the runs again even if they are finished, as after a change to the code
    #[arg(long)]
    again: bool,
    /// Also check every run without its `exact`, and count the false verdicts
    #[arg(long)]
    pub verdicts: bool,
    /// Do only the I-th of N shares of the runs, counted from 1, and gather nothing
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
    /// Where to train
    #[arg(long, value_enum, default_value = "cpu")]
    device: DeviceChoice,
}

fn setting(text: &str) -> std::result::Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, such as width=96")?;
    let _ = Options::new().set(key, value).map_err(|error| error.to_string())?;
    Ok((key.trim().replace('-', "_"), value.trim().into()))
}

fn shard(text: &str) -> std::result::Result<(usize, usize), String> {
    let parts =
        text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    parts
        .filter(|&(index, count)| (1..=count).contains(&index))
        .ok_or("expected I/N with I from 1 to N, such as 2/8".into())
}

impl Runs {
    pub fn is_shard(&self) -> bool {
        self.shard.is_some()
    }

    /// `job`, with these flags wherever it is silent.
    pub fn apply_to(&self, job: Job) -> Job {
        let flags = [
            ("seed", self.seed.filter(|&seed| seed != 0).map(|seed| seed.to_string())),
            ("preset", self.preset.clone().filter(|preset| preset != "default")),
            ("steps", self.steps.map(|steps| steps.to_string())),
        ];
        let given = flags.into_iter().filter_map(|(key, value)| Some((key, value?)));
        let job = Job { device: self.device, blind: job.blind || self.verdicts, ..job };
        let others = self.settings.iter().map(|(key, value)| (key.as_str(), value.clone()));
        given.chain(others).fold(job, |job, (key, value)| job.with(key, value))
    }

    /// The settings that these flags give.
    pub fn options(&self) -> Result<Options> {
        let settings = self.apply_to(Job::new("", None)).settings;
        Ok(settings.iter().try_fold(Options::new(), |all, (key, value)| all.set(key, value))?)
    }

    /// Does the jobs of this shard that have no result yet, each after `prepare` with its index.
    pub fn complete(&self, jobs: &[Job], out: &Path, prepare: impl Fn(usize) -> Result) -> Result {
        let (shard, count) = self.shard.unwrap_or((1, 1));
        let share: Vec<_> = jobs.iter().enumerate().skip(shard - 1).step_by(count).collect();
        for (position, &(index, job)) in share.iter().enumerate() {
            let serves = |done: Outcome| done.job.blind || !job.blind;
            let was_done = !self.again && job.outcome(out).is_some_and(serves);
            if !was_done {
                prepare(index)?;
                job.spawn(out)?;
            }
            let outcome = job.finished(out)?;
            eprintln!(
                "[{}/{}] {}: MSE {:.1e} ({:.1e} of the variance, {:.1e} at t_end) in {:.1} s{}",
                position + 1,
                share.len(),
                job.id(),
                outcome.mse,
                outcome.share(),
                outcome.share_at_end(),
                outcome.seconds,
                if was_done { " (already finished)" } else { "" }
            );
        }
        Ok(())
    }

    /// Prints how good the checks of `jobs` were, if that was asked for. Returns the bars missed.
    pub fn judge_verdicts(&self, jobs: &[Job], out: &Path) -> Result<usize> {
        if !self.verdicts || self.is_shard() {
            return Ok(0);
        }
        crate::verdicts::publish(&[("all".into(), outcomes(jobs, out)?)], out)
    }
}

/// Those of `jobs`, which must be finished.
pub fn outcomes(jobs: &[Job], out: &Path) -> Result<Vec<Outcome>> {
    jobs.iter().map(|job| job.finished(out)).collect()
}

pub fn expect_no_miss(misses: usize) -> Result {
    match misses {
        0 => Ok(()),
        1 => Err("one bar was missed".into()),
        _ => Err(format!("{misses} bars were missed").into()),
    }
}

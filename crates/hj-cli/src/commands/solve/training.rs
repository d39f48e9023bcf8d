//! The flags that choose a network's settings.

use crate::args;
use crate::failure::{Failure, Result};
use hj_train::Options;

/// Values stay text, so that flags and `[train]` are read by the same rules.
#[derive(clap::Args)]
#[command(next_help_heading = "Training (overrides the problem's [train] section)")]
pub struct TrainingArgs {
    /// How much effort to spend, or the paper's recipe
    #[arg(long, value_parser = ["fast", "default", "accurate", "paper"])]
    preset: Option<String>,
    /// The seed of the initial weights and the training points
    #[arg(long, value_name = "N")]
    seed: Option<String>,
    /// The training steps in each slab
    #[arg(long, value_name = "N")]
    steps: Option<String>,
    /// Train until the check's estimate of the error, as a share of the variance of u, is under this, or --steps are spent
    #[arg(long, value_name = "ERROR")]
    until: Option<String>,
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

impl TrainingArgs {
    /// Whether a flag is given that a grid cannot follow. It draws nothing, so it meets any seed.
    pub fn is_for_a_network(&self) -> Result<bool> {
        Ok(self.options()?.set("seed", "0")? != Options::new().set("seed", "0")?)
    }

    pub fn options(&self) -> Result<Options> {
        let Self { preset, seed, steps, until, dt, scheme, train } = self;
        let flags = [
            ("preset", preset),
            ("seed", seed),
            ("steps", steps),
            ("until", until),
            ("dt", dt),
            ("scheme", scheme),
        ];
        let flags = flags
            .into_iter()
            .filter_map(|(key, value)| Some((format!("--{key}"), key, value.as_ref()?)));
        let general = train.iter().map(|(key, value)| ("--train".to_owned(), key.as_str(), value));
        general.chain(flags).try_fold(Options::new(), |options, (flag, key, value)| {
            options.set(key, value).map_err(|error| Failure::Input(format!("{flag}: {error}")))
        })
    }
}

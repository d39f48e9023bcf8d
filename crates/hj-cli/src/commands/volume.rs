//! `hj volume`

use crate::failure::Result;
use crate::meter::ShareMeter;
use crate::output::{print, print_json};
use crate::slice::AxesArgs;
use crate::{args, console, runs};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  hj volume run
  hj volume run --time 0.5 --level -0.02 --json
  hj volume run --axes x,y --project    the area of the set's shadow";

/// Measure the set where u is at most a level
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct VolumeArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// The set is where u is at most this
    #[arg(long, value_name = "U", default_value_t = 0.0, value_parser = args::number)]
    level: f64,
    /// The time [default: t_end]
    #[arg(long, value_name = "T", value_parser = args::number)]
    time: Option<f64>,
    #[command(flatten)]
    axes: AxesArgs,
    /// The standard error to get under, as a share of the volume
    #[arg(long, value_name = "SHARE", default_value_t = 0.005, value_parser = args::number)]
    tolerance: f64,
    /// The seed of the samples
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &VolumeArgs) -> Result {
    let (solution, meter) = (runs::open(&args.run)?, ShareMeter::new("sampling"));
    let set = args.axes.level_set(solution.problem(), args.time)?.level(args.level);
    let set = set.tolerance(args.tolerance).seed(args.seed).watcher(meter.watcher());
    let volume = solution.volume(&set)?;
    drop(meter);
    if volume.error > args.tolerance * volume.value {
        let samples = volume.samples;
        console::warn(&format!("the set is too small for {samples} samples to reach --tolerance"));
    }
    if args.json { print_json(&volume) } else { print(&format!("{volume}\n")) }
}

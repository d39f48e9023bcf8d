//! `hj certify`

use super::NOT_TRUSTED;
use crate::console;
use crate::failure::Result;
use crate::meter::ShareMeter;
use crate::output::{print, print_json};
use crate::{args, runs};
use hj_train::{Certifier, RunFolder};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  hj certify run
  hj certify run --risk 1e-4 --step 0.02 --json
  hj certify run --filter --duration 30       any driver, behind the safety filter

It exits with 3 if nothing can be certified.";

/// Find the largest set of states from which simulation backs the controller
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct CertifyArgs {
    /// The folder that `solve` wrote; the certificate is saved in it
    run: PathBuf,
    /// The share of the certified states that may fail
    #[arg(long, value_name = "SHARE", default_value_t = 1e-3, value_parser = args::number)]
    risk: f64,
    /// The probability that the claim is true
    #[arg(long, value_name = "P", default_value_t = 0.999999, value_parser = args::number)]
    confidence: f64,
    /// Certify the safety filter, against the most reckless driver that can be found
    #[arg(long)]
    filter: bool,
    /// How long that driver drives; it may be far longer than t_end [default: as for `simulate`]
    #[arg(long, value_name = "T", requires = "filter", value_parser = args::number)]
    duration: Option<f64>,
    /// How long each control is held [default: as for `simulate`]
    #[arg(long, value_name = "T", value_parser = args::number)]
    step: Option<f64>,
    /// The seed of the simulated states
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print the certificate as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &CertifyArgs) -> Result<u8> {
    let (solution, meter) = (runs::open(&args.run)?, ShareMeter::new("certifying"));
    let certifier = args.step.into_iter().fold(solution.certifier()?, Certifier::step);
    let certifier = certifier.risk(args.risk).confidence(args.confidence).seed(args.seed);
    let certifier = if args.filter { certifier.filtered(args.duration) } else { certifier };
    let certificate = certifier.watcher(meter.watcher()).run()?;
    drop(meter);
    // A claim that failed takes nothing from one that stands.
    if certificate.level.is_some() {
        let certified = solution.with_certificate(certificate.clone());
        if let Err(error) =
            RunFolder::lock(&args.run).and_then(|run| run.save_certificate(&certified))
        {
            console::warn(&format!("the certificate is not saved: {error}"));
        }
    }
    if args.json { print_json(&certificate) } else { print(&format!("{certificate}\n")) }?;
    Ok(if certificate.level.is_some() { 0 } else { NOT_TRUSTED })
}

//! Training on CUDA. `scripts/cuda-stand-in.sh` runs these, and `scripts/cuda-gpu.sh` those that
//! need no stand-in.

mod any_gpu;
#[cfg(target_os = "linux")]
mod harness;
#[cfg(target_os = "linux")]
mod stand_in;

use hj_ad::Device;
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{Options, Trainer};

fn problem(name: &str) -> Problem {
    catalogue::load(name, &Overrides::new()).unwrap()
}

fn small() -> Options {
    Options::new().batch(96).depth(2).width(12).first_width(12)
}

fn trainer(problem: &Problem, options: Options, device: &Device) -> Trainer {
    Trainer::builder(problem).options(options).device(device).build().unwrap()
}

#[track_caller]
fn assert_same_loss(found: f64, expected: f64, context: &str) {
    assert!((found - expected).abs() <= 1e-3 * expected, "{context}: {found} for {expected}");
}

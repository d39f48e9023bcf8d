//! Chooses between the CPU and a GPU. A default step is small, and may well be slower on a GPU.

use super::loss::ExtraLoss;
use super::slab::Slab;
use crate::Error;
use crate::plan::Recipe;
use hj_ad::Device;
use std::time::Instant;

/// The steps that are not timed, since they allocate; the most that are; and the seconds that those may take.
const WARM_UP: usize = 4;
const TIMED: usize = 40;
const PATIENCE: f64 = 0.5;

/// Whether `gpu` takes a step faster than the CPU, and a line that says so.
pub(super) fn prefers(gpu: &Device, recipe: &Recipe, extra_losses: &[ExtraLoss]) -> (bool, String) {
    let milliseconds = |device: &Device| {
        let mut slab = Slab::new(recipe.clone(), extra_losses.to_vec(), device.clone(), &[])?;
        (0..WARM_UP).try_for_each(|_| slab.step(0).map(drop))?;
        let start = Instant::now();
        while slab.steps() < WARM_UP + TIMED
            && (slab.steps() == WARM_UP || start.elapsed().as_secs_f64() < PATIENCE)
        {
            slab.step(0)?;
        }
        Ok::<_, Error>(1e3 * start.elapsed().as_secs_f64() / (slab.steps() - WARM_UP) as f64)
    };
    match (milliseconds(gpu), milliseconds(&Device::cpu())) {
        (Err(Error::Engine(cause)), _) => {
            (false, format!("the CPU, since {gpu} cannot run it: {cause}"))
        }
        (Ok(there), Ok(here)) => {
            let choice = if there < here { "the GPU" } else { "the CPU" };
            (
                there < here,
                format!(
                    "{choice}, since a step takes {there:.2} ms on {gpu} and {here:.2} ms on the CPU"
                ),
            )
        }
        // Training will meet the same fault, and has the means to explain it.
        _ => (false, "the CPU, since the first steps could not be timed".into()),
    }
}

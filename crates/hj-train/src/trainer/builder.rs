//! Starts a run, or resumes one.

use super::{Ledger, MAX_SETBACKS, Trainer};
use crate::checkpoint::Checkpoint;
use crate::loss::{ExtraLoss, Terms};
use crate::slab::Slab;
use crate::{Error, FORMAT_VERSION, Options, rules};
use hj_ad::{Device, Var};
use hj_problems::Problem;
use ndarray::Array2;
use std::sync::Arc;

/// Sets up a [`Trainer`].
#[must_use]
pub struct TrainerBuilder<'a> {
    problem: &'a Problem,
    options: Options,
    device: Device,
    checkpoint: Option<&'a [u8]>,
    extra_losses: Vec<ExtraLoss>,
}

impl Trainer {
    /// Starts setting up a run on `problem`.
    pub fn builder(problem: &Problem) -> TrainerBuilder<'_> {
        let (options, device, checkpoint, extra_losses) = Default::default();
        TrainerBuilder { problem, options, device, checkpoint, extra_losses }
    }
}

impl<'a> TrainerBuilder<'a> {
    /// Overrides the problem's `[train]` section and the rules.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Where to train. The default is the CPU.
    pub fn device(self, device: &Device) -> Self {
        Self { device: device.clone(), ..self }
    }

    /// Goes on from the bytes of [`Trainer::checkpoint`], to the same bits as an unbroken run.
    pub fn resume(self, checkpoint: &'a [u8]) -> Self {
        Self { checkpoint: Some(checkpoint), ..self }
    }

    /// Adds a term to the loss. `term` gives one value for each row, in the units of `u²`, and its
    /// mean is added.
    pub fn extra_loss(
        mut self,
        term: impl for<'t> Fn(Terms<'t>) -> Var<'t> + Send + Sync + 'static,
    ) -> Self {
        self.extra_losses.push(Arc::new(term));
        self
    }

    /// Probes the problem, chooses the settings and compiles the first step.
    ///
    /// # Errors
    /// If a setting is out of range or does not suit the problem, the checkpoint is damaged or has
    /// other settings, or the device fails.
    pub fn build(self) -> Result<Trainer, Error> {
        let options = self.options.or(Options::from_problem(self.problem)?);
        let blind = self.problem.without_exact();
        let (mut recipe, mut reasons) = rules::choose(&blind, &options)?;
        let saved = self.checkpoint.map(Checkpoint::from_bytes).transpose()?;
        let (mut version, mut finished, mut ledger) =
            (FORMAT_VERSION, Vec::new(), Ledger::default());
        if let Some(saved) = &saved {
            saved.settings.expect_same(&recipe.settings, saved.version)?;
            if saved.settings != recipe.settings {
                (recipe, reasons) = rules::choose(&blind, &Options::from(&saved.settings))?;
            }
            (version, finished, ledger) =
                (saved.version, saved.finished.clone(), saved.ledger.clone());
        }
        recipe.extra_losses = self.extra_losses;
        let slabs = recipe.settings.slabs(self.problem.t_end());
        let fits = |weights: &Vec<Array2<f32>>| {
            weights.iter().map(Array2::dim).eq(recipe.network.shapes())
        };
        if finished.len() > slabs || !finished.iter().all(fits) || ledger.setbacks > MAX_SETBACKS {
            return Err(Error::Input("the checkpoint does not fit its settings".into()));
        }
        let index = finished.len().min(slabs - 1);
        let mut slab = Slab::new(&recipe, &self.device, index, finished[..index].last())?;
        let (last_good, last_round) = match saved {
            Some(mut saved) => {
                if !saved.has_pools {
                    [&mut saved.last_round, &mut saved.last_good, &mut saved.now]
                        .into_iter()
                        .for_each(|state| slab.migrate(state));
                }
                // Each is restored, which checks its shapes.
                [&saved.last_round, &saved.last_good, &saved.now]
                    .into_iter()
                    .try_for_each(|state| slab.restore(state))?;
                (saved.last_good, saved.last_round)
            }
            None => (slab.snapshot()?, slab.snapshot()?),
        };
        Ok(Trainer {
            problem: self.problem.clone(),
            recipe,
            reasons,
            device: self.device,
            slab,
            finished,
            last_good,
            last_round,
            ledger,
            version,
            failure: None,
        })
    }
}

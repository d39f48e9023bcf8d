//! Starts a run, or resumes one.

use super::checkpoint::{self, FORMAT_VERSION, Memory};
use super::loss::{ExtraLoss, Terms};
use super::trainer::{MAX_RETRIES, Trainer};
use super::{device, gauge, pace::Pace, recast, slab::Slab, warm};
use crate::error::refuse;
use crate::network::{Fingerprint, Network};
use crate::plan::Recipe;
use crate::{Error, Options, Solution, Watcher};
use hj_ad::{Device, Var};
use hj_problems::Problem;
use std::sync::Arc;

/// Trains with `options`, and wherever they are silent, the problem's `[train]` section and the rules.
///
/// # Errors
/// As for [`TrainerBuilder::build`] and [`Trainer::step`].
pub fn solve(problem: &Problem, options: Options) -> Result<Solution, Error> {
    Trainer::builder(problem).options(options).build()?.run(|_| {})
}

/// Sets up a [`Trainer`].
#[must_use]
pub struct TrainerBuilder<'a> {
    problem: Problem,
    options: Options,
    device: Device,
    /// Whether the device is taken only if it is faster than the CPU.
    is_on_trial: bool,
    start: Option<Solution>,
    checkpoint: Option<&'a [u8]>,
    extra_losses: Vec<ExtraLoss>,
    watcher: Watcher,
}

impl Trainer {
    /// Starts setting up a run on `problem`.
    pub fn builder(problem: &Problem) -> TrainerBuilder<'static> {
        let (options, device, is_on_trial, start, checkpoint, extra_losses, watcher) =
            Default::default();
        TrainerBuilder {
            problem: problem.clone(),
            options,
            device,
            is_on_trial,
            start,
            checkpoint,
            extra_losses,
            watcher,
        }
    }
}

impl<'a> TrainerBuilder<'a> {
    /// Overrides the problem's `[train]` section and the rules.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Where to train. The default is the CPU.
    pub fn device(self, device: &Device) -> Self {
        Self { device: device.clone(), is_on_trial: false, ..self }
    }

    /// Trains on `device` only if a short timing finds it faster than the CPU. A resumed run keeps its choice.
    pub fn faster_of_cpu_and(self, device: &Device) -> Self {
        Self { device: device.clone(), is_on_trial: true, ..self }
    }

    /// Starts from the network of a nearby problem's solution, whose shape it takes. By default it
    /// then trains for under a third as long as that did.
    pub fn start_from(self, solution: &Solution) -> Self {
        Self { start: Some(solution.clone()), ..self }
    }

    /// Goes on from the bytes of [`Trainer::checkpoint`], to the same bits as an unbroken run.
    pub fn resume(self, checkpoint: &'a [u8]) -> Self {
        Self { checkpoint: Some(checkpoint), ..self }
    }

    /// Reports each step to `watcher`. If it cancels one, the trainer is whole and can be checkpointed.
    pub fn watcher(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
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

    /// Whether it was given something that a grid cannot follow.
    pub(crate) fn is_particular(&self) -> bool {
        Options { preset: None, seed: None, ..self.options.clone() } != Options::new()
            || self.start.is_some()
            || !self.extra_losses.is_empty()
            || !(self.is_on_trial || self.device.simd().is_some())
    }

    /// The same with no checkpoint.
    pub(crate) fn afresh(self) -> Self {
        Self { checkpoint: None, ..self }
    }

    /// Probes the problem, chooses the settings and compiles the first step.
    ///
    /// # Errors
    /// If a setting is out of range or does not suit the problem, the checkpoint is damaged or has
    /// other settings, or the device fails.
    pub fn build(self) -> Result<Trainer, Error> {
        let Self {
            problem,
            options,
            mut device,
            is_on_trial,
            start,
            checkpoint,
            extra_losses,
            watcher,
        } = self;
        let mut options = options.or(Options::from_problem(&problem)?);
        let start = start
            .as_ref()
            .map(|start| warm::weights(start, &problem).map(|weights| (start, weights)))
            .transpose()?;
        if let Some((start, _)) = start {
            options = warm::options(start, options);
        }

        let mut memory = Memory { version: FORMAT_VERSION, ..Memory::default() };
        if checkpoint.is_some_and(|bytes| bytes.starts_with(crate::grid::SIGNATURE)) {
            refuse!("cannot resume with another method: it was a grid, now a network");
        }
        let saved = checkpoint.map(checkpoint::read).transpose()?;
        if let Some((header, _, remembered)) = &saved {
            options = header.settings.as_begun(remembered.version, options);
        }
        let horizon = saved.as_ref().map(|(header, ..)| header.settings.horizon);
        let (blind, options) =
            recast::stand_in(problem.without_exact(), options, horizon, &watcher)?;
        let gauge = gauge::measure(&blind, &options, &watcher)?;
        let (mut recipe, mut reasons) = Recipe::gauged(&blind, &options, gauge.as_ref())?;
        if let Some((header, _, remembered)) = &saved {
            header.settings.expect_same(&recipe.settings, &options, remembered.version)?;
            if header.settings != recipe.settings {
                let saved = header.settings.as_saved(remembered.version).or(options.clone());
                (recipe, reasons) = Recipe::gauged(&blind, &saved, gauge.as_ref())?;
            }
            memory = remembered.clone();
        }
        if problem.is_steady() {
            let why = format!(
                "it is trained over a horizon of {:.4}, by when u has settled",
                blind.t_end()
            );
            reasons.insert(0, why);
        }
        let network = Network::new(&recipe.equation, &recipe.settings);
        recipe.enforce_limits(network.shapes().iter().map(|(rows, cols)| rows * cols).sum())?;
        let fingerprint = Fingerprint::of(&network)?;
        if !fingerprint.agrees_with(&memory.log.fingerprint) {
            refuse!(
                "cannot resume: the network is not the one that the checkpoint's weights were trained \
                 in, since the problem or this release gives it other inputs; start the run afresh"
            );
        }
        memory.log.fingerprint = fingerprint;
        let (slabs, done) = (network.horizon.slabs, memory.finished.len());
        let fits = memory.finished.iter().all(|weights| network.takes(weights));
        if done > slabs || !fits || memory.log.retries > MAX_RETRIES {
            refuse!("the checkpoint does not fit its settings");
        }
        if start.is_some_and(|(_, weights)| slabs > 1 || !network.takes(weights)) {
            refuse!(
                "cannot start from that run: it needs one slab, and a network of the same shape, which these settings or formulas do not give"
            );
        }
        if is_on_trial && device.simd().is_none() {
            let kept =
                memory.log.on_gpu.map(|on_gpu| (on_gpu, "the device that it began on".into()));
            let (on_gpu, why) =
                kept.unwrap_or_else(|| device::prefers(&device, &recipe, &extra_losses));
            (memory.log.on_gpu, device) =
                (Some(on_gpu), if on_gpu { device } else { Device::cpu() });
            reasons.push(why);
        } else if is_on_trial && memory.log.on_gpu == Some(true) {
            reasons.push("the CPU, since the GPU that it began on is not to be had".into());
        }
        let mut slab =
            Slab::new(recipe, extra_losses, device, &memory.finished[..done.min(slabs - 1)])?;
        if let Some((header, mut now, _)) = saved {
            if let Some(replay) = &mut slab.replay {
                let kept = now.matrices.pop().filter(|kept| kept.dim() == replay.kept.dim());
                let Some(kept) = kept else { refuse!("the checkpoint does not fit its settings") };
                replay.kept = kept;
            }
            // Each is restored, which checks its shapes.
            for state in [&mut memory.last_round, &mut memory.last_good, &mut now] {
                if header.version.is_none() {
                    slab.migrate(state);
                }
                slab.restore(state)?;
            }
        } else {
            start.into_iter().try_for_each(|(_, weights)| slab.start_from(weights))?;
            (memory.last_good, memory.last_round) = (slab.snapshot()?, slab.snapshot()?);
        }
        Ok(Trainer {
            problem,
            given: options,
            reasons,
            slab,
            memory,
            watcher,
            pace: Pace::default(),
            failure: None,
        })
    }
}

//! Marches through the slabs, one step at a time.

use super::checkpoint::{self, Memory, Snapshot};
use super::rounds::{Round, landmarks};
use super::{pace::Pace, slab::Slab};
use crate::error::refuse;
use crate::network::{Fitted, Weights};
use crate::solution::Field;
use crate::{Error, LossRecord, Options, Settings, Solution, Verdict, Watcher};
use hj_problems::Problem;
use ndarray::Array1;
use std::fmt;

/// The steps between two looks at whether training is still sound.
const WINDOW: usize = 100;
/// How often a slab may fall back to its last good state.
pub(super) const MAX_RETRIES: u32 = 4;
/// A loss this many times the worst so far has blown up.
const BLOW_UP: f64 = 100.0;
/// Losses under this, in squared spreads of `u`, are rounding, and go up and down for no reason.
const ROUNDING_LOSS: f64 = 1e-10;
/// A round that ends with this many times the loss of an earlier one is undone.
const WORSENING: f64 = 4.0;
/// The usual residual, in spreads of `u`, when a third of the points are past its cap. Sound runs end
/// their first round near 0.015.
const HOPELESS_RESIDUAL: f64 = 0.1;
/// The spread is only a guess, so the loss must also be over this share of the variance.
const HOPELESS_LOSS: f64 = 1e-2;
/// A loss of this many squared spreads, for so many windows, is past saving.
const RUNAWAY: (f64, usize) = (1e6, 3);
/// The share of `until` that an estimate must be under, since the next one may differ.
const AIM: f64 = 0.6;

/// A run in progress. It works on the current rayon pool, and is fastest when called from within it.
pub struct Trainer {
    /// The problem as given. The recipe's copy has no `exact`, so training cannot read it.
    pub(crate) problem: Problem,
    /// The settings that the user fixed.
    pub(crate) given: Options,
    pub(crate) reasons: Vec<String>,
    pub(super) slab: Slab,
    pub(super) memory: Memory,
    pub(crate) watcher: Watcher,
    pub(super) pace: Pace,
    /// Why it cannot go on, once it cannot.
    pub(super) failure: Option<String>,
}

/// Where training stands after a step.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Progress {
    /// The slab that the step trained, from 0.
    pub slab: usize,
    /// The number of slabs.
    pub slabs: usize,
    /// The steps so far, in all slabs.
    pub step: usize,
    /// The steps that the whole run takes if it settles as soon as it can.
    pub total_steps: usize,
    /// The round of its slab that the step was in, from 0.
    pub round: usize,
    /// The most rounds that a slab may take.
    pub rounds: usize,
    /// The share of the work that is done, if every round that may follow is needed.
    pub done: f64,
    /// The mean square of `u − R` on the step's points.
    pub loss: f64,
    /// If training diverged and went back to its last good state, a sentence that says so.
    pub setback: Option<String>,
}

impl Trainer {
    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.slab.recipe.settings
    }

    /// Where it trains.
    pub fn device(&self) -> &hj_ad::Device {
        &self.slab.device
    }

    /// A few lines on what was found and chosen, and why.
    pub fn reasons(&self) -> &[String] {
        &self.reasons
    }

    /// Whether every slab is trained.
    pub fn is_done(&self) -> bool {
        self.memory.finished.len() == self.slabs()
    }

    /// Takes one step. If training diverges, it goes back to its last good state at half the rate.
    ///
    /// # Errors
    /// If it cannot be set right, naming the likely cause, after which [`salvage`](Self::salvage)
    /// gives its best state; if the device fails; if it is done or cancelled.
    pub fn step(&mut self) -> Result<Progress, Error> {
        if self.is_done() {
            refuse!("training is already done");
        } else if let Some(failure) = &self.failure {
            return Err(Error::Diverged(failure.clone()));
        }
        let progress = self.advance().inspect_err(|error| {
            self.failure = matches!(error, Error::Diverged(_)).then(|| error.to_string());
        })?;
        self.watcher.report(progress.done).map(|()| progress)
    }

    fn advance(&mut self) -> Result<Progress, Error> {
        let (round, slab) = (Round::at(self.settings(), self.slab.steps()), self.slab.index);
        let (loss, mut setback) =
            (self.pace.step(|| self.slab.step(self.memory.log.retries))? * self.unit(), None);
        if loss.is_finite() {
            self.memory.log.log_sum += loss.max(f64::MIN_POSITIVE).ln();
        }
        let review_due = self.slab.steps().is_multiple_of(WINDOW) || self.slab.steps() == round.end;
        if !loss.is_finite() || (review_due && !self.review()?) {
            setback = Some(self.fall_back()?);
        }
        if review_due && self.has_run_away()? {
            let cause = self.slab.diagnose(self.memory.log.retries, 0)?;
            return Err(Error::Diverged(format!("the targets have run away: {cause}")));
        }
        let step = self.memory.log.steps_before + self.slab.steps();
        if self.slab.steps() == round.end {
            setback = self.end_round(round)?;
        }
        let each = Round::at(self.settings(), self.slab.steps()).expected_end(self.settings());
        let (slabs, Memory { log, finished, .. }) = (self.slabs(), &self.memory);
        let total_steps = log.steps_before + each * (slabs - finished.len());
        let rounds = Round::all(self.settings()).count();
        let round = round.index() - self.settings().head_start;
        Ok(Progress {
            slab,
            slabs,
            step,
            total_steps,
            round,
            rounds,
            done: self.done(),
            loss,
            setback,
        })
    }

    fn done(&self) -> f64 {
        if self.is_done() {
            return 1.0;
        }
        let (finished, work) =
            (self.memory.finished.len(), |steps| Round::work(self.settings(), steps));
        let before = finished as f64 * work(self.memory.log.steps_before / finished.max(1));
        let ahead = (self.slabs() - finished) as f64 * work(self.settings().steps);
        (before + work(self.slab.steps())) / (before + ahead)
    }

    /// Trains to the end, calling `on_step` after each step.
    ///
    /// # Errors
    /// As for [`step`](Self::step).
    pub fn run(mut self, mut on_step: impl FnMut(&Progress) + Send) -> Result<Solution, Error> {
        // Inside the pool, a step need not hand its work over and sleep.
        rayon::scope(|_| -> Result<(), Error> {
            while !self.is_done() {
                on_step(&self.step()?);
            }
            Ok(())
        })?;
        self.finish()
    }

    /// For benchmarks: follows the rollouts of the next step, and returns their paths and their hops in all.
    #[doc(hidden)]
    pub fn roll_out(&mut self) -> Result<(usize, usize), Error> {
        self.slab.roll_out(self.slab.steps() as u64)
    }

    /// The whole state, for [`resume`](crate::TrainerBuilder::resume).
    ///
    /// # Errors
    /// If the device fails.
    pub fn checkpoint(&self) -> Result<Vec<u8>, Error> {
        // What is replayed is too large to be in every snapshot, and is as good after going back.
        let mut now = self.slab.snapshot()?;
        now.matrices.extend(self.slab.replay.as_ref().map(|replay| replay.kept.clone()));
        Ok(checkpoint::write(self.settings(), &now, &self.memory))
    }

    /// The trained solution.
    ///
    /// # Errors
    /// If training is not done.
    pub fn finish(self) -> Result<Solution, Error> {
        if !self.is_done() {
            refuse!("training is not done yet");
        }
        self.solution_of(&self.problem, self.memory.finished.clone())
    }

    /// The best state of a run that has [diverged](Error::Diverged), marked with its
    /// [`failure`](Solution::failure). Slabs that it never reached repeat the last. `None` if it
    /// has not diverged, or did so before it had any sound state.
    pub fn salvage(&self) -> Option<Solution> {
        let Memory { finished, last_good, last_round, .. } = &self.memory;
        let best = [last_round, last_good].into_iter().find(|state| state.steps > 0);
        let (best, mut slabs) = (best.map(|state| self.weights_in(state)), finished.clone());
        slabs.resize(self.slabs(), best.or_else(|| finished.last().cloned())?);
        self.solution_of(&self.problem, slabs).ok().filter(|_| self.failure.is_some())
    }

    fn solution_of(&self, problem: &Problem, slabs: Vec<Weights>) -> Result<Solution, Error> {
        let (equation, history) = (&self.slab.recipe.equation, self.memory.log.history[..].into());
        let frame = (equation.scaling.clone(), equation.bounds);
        let fitted = Fitted::new(problem, self.settings(), frame, slabs)?.into();
        Ok(Solution {
            history,
            failure: self.failure.clone(),
            ..Solution::new(Field::Network(fitted))
        })
    }

    fn weights_in(&self, state: &Snapshot) -> Weights {
        state.matrices[..self.slab.network.shapes().len()].to_vec()
    }

    fn landmarks(&self, state: &Snapshot) -> Result<Array1<f64>, Error> {
        landmarks(&self.slab.network, self.slab.index, &state.matrices)
    }

    fn slabs(&self) -> usize {
        self.slab.network.horizon.slabs
    }

    /// The factor from a scaled loss to one in the units of `u²`.
    fn unit(&self) -> f64 {
        self.slab.recipe.equation.scaling.spread.powi(2)
    }

    /// If the steps since the last good state were sound, makes this the last good state.
    fn review(&mut self) -> Result<bool, Error> {
        let (now, slab, recipe) = (self.slab.snapshot()?, self.slab.index, &self.slab.recipe);
        let Memory { log, last_good, .. } = &mut self.memory;
        let loss = (log.log_sum / (now.steps - last_good.steps) as f64).exp();
        let in_slab = log.history.iter().rev().take_while(|record| record.slab == slab);
        let worst = in_slab.map(|record| record.loss).reduce(f64::max).unwrap_or(f64::INFINITY);
        let worst = worst.max(recipe.scales.spread.powi(2));
        // While the network learns to steer an unstable system, a few paths cost any amount, and do no harm.
        let blew_up = !recipe.has_pool() && loss > BLOW_UP * worst;
        let mut state = now.matrices[..now.matrices.len() - 1].iter();
        if blew_up || !state.all(|matrix| matrix.fold(true, |all, value| all & value.is_finite())) {
            return Ok(false);
        }
        log.history.push(LossRecord { slab, step: log.steps_before + now.steps, loss });
        (log.log_sum, *last_good) = (0.0, now);
        Ok(true)
    }

    fn fall_back(&mut self) -> Result<String, Error> {
        let Memory { log, last_good, last_round, .. } = &mut self.memory;
        let (failed, slab, retries) = (self.slab.steps(), self.slab.index, log.retries);
        self.slab.restore(last_good)?;
        let cause = self.slab.diagnose(retries, failed)?;
        let what = format!("training diverged at step {failed} of slab {}", slab + 1);
        if retries == MAX_RETRIES {
            let failure = format!("{what}, and going back {retries} times did not help: {cause}");
            return Err(Error::Diverged(failure));
        } else if retries > 0 {
            // The last good state may already have been on its way out.
            *last_good = last_round.clone();
            let kept = log.steps_before + last_good.steps;
            log.history.retain(|record| record.slab < slab || record.step <= kept);
        }
        self.slab.restore(last_good)?;
        (log.log_sum, log.retries) = (0.0, retries + 1);
        Ok(format!("{what}; going back to step {} at half the learning rate", last_good.steps))
    }

    /// Keeps or undoes the round that just ended, and moves on if it was the slab's last. Says so if
    /// it was undone.
    fn end_round(&mut self, round: Round) -> Result<Option<String>, Error> {
        let (Memory { log, last_good, last_round, .. }, end) = (&self.memory, round.end);
        let loss = log.history.last().map_or(0.0, |record| record.loss);
        let best = log.best_loss.map_or(loss, |best| best.min(loss));
        let undone = loss > WORSENING * best.max(ROUNDING_LOSS * self.unit());
        let mut is_last = end >= self.settings().steps;
        let has_stalled = is_last || log.best_loss.is_some_and(|best| loss > 0.5 * best);
        if has_stalled && round.is_late(end) && self.is_hopeless(loss)? {
            let cause = self.slab.diagnose(log.retries, 0)?;
            let what = format!("after {end} steps the network is still far from its targets");
            return Err(Error::Diverged(format!("{what}: {cause}")));
        } else if undone {
            self.memory.last_round.steps = end;
            self.memory.last_good = self.memory.last_round.clone();
            self.slab.restore(&self.memory.last_good)?;
        } else {
            is_last = is_last
                || match self.has_reached_its_aim()? {
                    Some(has_reached) => has_reached,
                    None => round.has_converged(
                        self.settings(),
                        self.landmarks(last_round)?,
                        self.landmarks(last_good)?,
                    ),
                };
            (self.memory.last_round, self.memory.log.best_loss) = (last_good.clone(), Some(best));
        }
        if is_last {
            self.next_slab()?;
        }
        Ok(undone.then(|| format!("the round up to step {end} raised the loss, and was undone")))
    }

    /// Whether a check finds the error under `until`, if that is set and there is any evidence. Like the
    /// rest of training, it does not see `exact`.
    fn has_reached_its_aim(&self) -> Result<Option<bool>, Error> {
        if self.settings().until == 0.0 {
            return Ok(None);
        }
        let solution = self.solution_of(
            &self.problem.without_exact(),
            vec![self.weights_in(&self.memory.last_good)],
        )?;
        // A cancelled check ends no round, and the step then reports that it was cancelled.
        let (watcher, done) = (self.watcher.clone(), self.done());
        let checker =
            solution.checker().watcher(Watcher::new(move |_| watcher.report(done).is_ok()));
        match checker.tolerance(AIM * self.settings().until).run() {
            Err(Error::Cancelled) => Ok(Some(false)),
            check => check.map(|check| check.mse.map(|_| check.verdict == Verdict::Ok)),
        }
    }

    /// Whether the loss has been vast for several windows on end, and not for a few rows' sake.
    fn has_run_away(&self) -> Result<bool, Error> {
        let (factor, windows) = RUNAWAY;
        let bar = factor * self.slab.recipe.scales.spread.powi(2);
        let vast = self.memory.log.history.iter().rev().take_while(|record| record.loss > bar);
        Ok(vast.take(windows).count() == windows
            && self.slab.usual_residual()?.is_some_and(|usual| usual >= HOPELESS_RESIDUAL))
    }

    /// Whether many residuals are large, and `loss` is large too beside the variance of the network's own values.
    fn is_hopeless(&self, loss: f64) -> Result<bool, Error> {
        // Noisy targets keep their residuals however right the network is.
        Ok(self.problem.noise().is_none()
            && self.slab.usual_residual()?.is_some_and(|usual| usual >= HOPELESS_RESIDUAL)
            && loss
                > HOPELESS_LOSS * self.landmarks(&self.memory.last_good)?.var(0.0) * self.unit())
    }

    fn next_slab(&mut self) -> Result<(), Error> {
        self.memory.finished.push(self.weights_in(&self.memory.last_good));
        let (is_done, memory) = (self.is_done(), &mut self.memory);
        memory.log.steps_before += self.slab.steps();
        memory.log.best_loss = None;
        if !is_done {
            let Slab { recipe, extra_losses, device, .. } = &self.slab;
            self.slab =
                Slab::new(recipe.clone(), extra_losses.clone(), device.clone(), &memory.finished)?;
            (memory.last_good, memory.log.retries) = (self.slab.snapshot()?, 0);
            memory.last_round = memory.last_good.clone();
        }
        Ok(())
    }
}

impl fmt::Debug for Trainer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trainer(slab {}, step {})", self.slab.index, self.slab.steps())
    }
}

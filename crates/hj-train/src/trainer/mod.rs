//! Marches through the slabs, one step at a time.

mod builder;

pub use builder::TrainerBuilder;

use crate::checkpoint::Checkpoint;
use crate::loss::Recipe;
use crate::rounds::{Round, landmarks};
use crate::slab::{Slab, Snapshot};
use crate::{Error, Options, Settings, Solution};
use hj_ad::Device;
use hj_problems::Problem;
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use std::fmt;

/// The steps between two looks at whether training is still sound.
const WINDOW: usize = 100;
/// How often a slab may fall back to its last good state.
const MAX_SETBACKS: u32 = 4;
/// A round that ends with this many times the loss of an earlier one is undone.
const WORSENING: f64 = 4.0;
/// Sound runs end their first round with a usual residual ten times below this, in spreads of `u`.
const HOPELESS_RESIDUAL: f64 = 0.15;
/// The spread is only a guess, so the loss must also be over this share of the variance.
const HOPELESS_LOSS: f64 = 1e-2;

/// Trains with `options`, and wherever they are silent, the problem's `[train]` section and the rules.
///
/// # Errors
/// As for [`TrainerBuilder::build`] and [`Trainer::step`].
pub fn solve(problem: &Problem, options: Options) -> Result<Solution, Error> {
    Trainer::builder(problem).options(options).build()?.run(|_| {})
}

/// A run in progress. It works on the current rayon pool, and is fastest when called from within it.
pub struct Trainer {
    /// The problem as given. The recipe's copy has no `exact`, so training cannot read it.
    problem: Problem,
    recipe: Recipe,
    reasons: Vec<String>,
    device: Device,
    slab: Slab,
    finished: Vec<Vec<Array2<f32>>>,
    last_good: Snapshot,
    /// The state after the last round that was kept.
    last_round: Snapshot,
    ledger: Ledger,
    /// The format version in which the run was started.
    version: u32,
    /// Why it cannot go on, once it cannot.
    failure: Option<String>,
}

/// What a trainer remembers besides matrices.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Ledger {
    history: Vec<LossRecord>,
    /// The sum of the logarithms of the losses since the last good state.
    log_sum: f64,
    setbacks: u32,
    /// The steps of the finished slabs.
    steps_before: usize,
    /// The least loss that a round of this slab has ended with.
    best_loss: Option<f64>,
}

/// The loss at one point of training. It is the mean square of `u − R`, and is not the error.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LossRecord {
    /// The slab, from 0.
    pub slab: usize,
    /// The steps so far, in all slabs.
    pub step: usize,
    /// The geometric mean of the loss since the record before.
    pub loss: f64,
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
    /// The steps that the whole run is now expected to take.
    pub total_steps: usize,
    /// The mean square of `u − R` on the step's points.
    pub loss: f64,
    /// If training diverged and went back to its last good state, a sentence that says so.
    pub setback: Option<String>,
}

impl Trainer {
    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.recipe.settings
    }

    /// A few lines on what was found and chosen, and why.
    pub fn reasons(&self) -> &[String] {
        &self.reasons
    }

    /// Whether every slab is trained.
    pub fn is_done(&self) -> bool {
        self.finished.len() == self.slabs()
    }

    /// Takes one step. If training diverges, it goes back to its last good state at half the rate.
    ///
    /// # Errors
    /// If it cannot be set right, naming the likely cause, after which [`salvage`](Self::salvage)
    /// gives its best state; if the device fails; if it is done.
    pub fn step(&mut self) -> Result<Progress, Error> {
        if self.is_done() {
            return Err(Error::Input("training is already done".into()));
        } else if let Some(failure) = &self.failure {
            return Err(Error::Diverged(failure.clone()));
        }
        let progress = self.advance();
        if let Err(Error::Diverged(failure)) = &progress {
            self.failure = Some(failure.clone());
        }
        progress
    }

    fn advance(&mut self) -> Result<Progress, Error> {
        let (round, slab) = (Round::at(self.settings(), self.slab.steps()), self.slab.index);
        let scaled_loss = self.slab.step(&self.recipe, self.ledger.setbacks)?;
        let loss = scaled_loss * self.recipe.equation.scaling.spread.powi(2);
        let mut setback = None;
        if loss.is_finite() {
            self.ledger.log_sum += loss.max(1e-300).ln();
        }
        let review_due = self.slab.steps().is_multiple_of(WINDOW) || self.slab.steps() == round.end;
        if !loss.is_finite() || (review_due && !self.review()?) {
            setback = Some(self.fall_back()?);
        }
        let step = self.ledger.steps_before + self.slab.steps();
        if self.slab.steps() == round.end {
            setback = self.end_round(round)?;
        }
        let each = Round::at(self.settings(), self.slab.steps()).expected_end(self.settings());
        let total_steps = self.ledger.steps_before + each * (self.slabs() - self.finished.len());
        Ok(Progress { slab, slabs: self.slabs(), step, total_steps, loss, setback })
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

    /// The whole state, for [`TrainerBuilder::resume`].
    ///
    /// # Errors
    /// If the device fails.
    pub fn checkpoint(&self) -> Result<Vec<u8>, Error> {
        let checkpoint = Checkpoint {
            version: self.version,
            has_pools: true,
            settings: self.settings().clone(),
            ledger: self.ledger.clone(),
            finished: self.finished.clone(),
            now: self.slab.snapshot()?,
            last_good: self.last_good.clone(),
            last_round: self.last_round.clone(),
        };
        Ok(checkpoint.into_bytes())
    }

    /// The trained solution.
    ///
    /// # Errors
    /// If training is not done.
    pub fn finish(self) -> Result<Solution, Error> {
        if !self.is_done() {
            return Err(Error::Input("training is not done yet".into()));
        }
        self.solution_of(self.finished.clone())
    }

    /// The best state of a run that has [diverged](Error::Diverged), marked with its
    /// [`failure`](Solution::failure). Slabs that it never reached repeat the last. `None` if it
    /// has not diverged, or did so before it had any sound state.
    pub fn salvage(&self) -> Option<Solution> {
        let best = [&self.last_round, &self.last_good].into_iter().find(|state| state.steps > 0);
        let layers = self.recipe.network.shapes().len();
        let best = best.map(|state| state.matrices[..layers].to_vec());
        let mut slabs = self.finished.clone();
        slabs.resize(self.slabs(), best.or_else(|| self.finished.last().cloned())?);
        Some(self.solution_of(slabs).ok()?.failed(Some(self.failure.clone()?)))
    }

    fn solution_of(&self, slabs: Vec<Vec<Array2<f32>>>) -> Result<Solution, Error> {
        let Recipe { equation, settings, .. } = &self.recipe;
        let (scaling, history) = (equation.scaling.clone(), self.ledger.history.clone());
        Solution::from_parts(
            &self.problem,
            settings.clone(),
            scaling,
            equation.known,
            slabs,
            history,
        )
    }

    fn slabs(&self) -> usize {
        self.settings().slabs(self.problem.t_end())
    }

    /// If the steps since the last good state were sound, makes this the last good state.
    fn review(&mut self) -> Result<bool, Error> {
        let (now, slab) = (self.slab.snapshot()?, self.slab.index);
        let loss = (self.ledger.log_sum / (now.steps - self.last_good.steps) as f64).exp();
        let in_slab = self.ledger.history.iter().rev().take_while(|record| record.slab == slab);
        let worst_so_far =
            in_slab.map(|record| record.loss).reduce(f64::max).unwrap_or(f64::INFINITY);
        // While the network learns to steer an unstable system, a few paths cost any amount, and do no harm.
        let blew_up = !self.recipe.reads_itself()
            && loss > 100.0 * worst_so_far.max(self.recipe.probe.equation.scaling.spread.powi(2));
        let state = &now.matrices[..now.matrices.len() - 1];
        if blew_up
            || !state.iter().all(|matrix| matrix.fold(true, |all, value| all & value.is_finite()))
        {
            return Ok(false);
        }
        self.ledger.history.push(LossRecord {
            slab,
            step: self.ledger.steps_before + now.steps,
            loss,
        });
        (self.ledger.log_sum, self.last_good) = (0.0, now);
        Ok(true)
    }

    fn fall_back(&mut self) -> Result<String, Error> {
        let (failed, setbacks) = (self.slab.steps(), self.ledger.setbacks);
        self.slab.restore(&self.last_good)?;
        let cause = self.slab.diagnose(&self.recipe, setbacks, failed)?;
        let what = format!("training diverged at step {failed} of slab {}", self.slab.index + 1);
        if setbacks == MAX_SETBACKS {
            return Err(Error::Diverged(format!(
                "{what}, and going back {setbacks} times did not help: {cause}"
            )));
        } else if setbacks > 0 {
            // The last good state may already have been on its way out.
            self.last_good = self.last_round.clone();
            let (kept, slab) = (self.ledger.steps_before + self.last_good.steps, self.slab.index);
            self.ledger.history.retain(|record| record.slab < slab || record.step <= kept);
        }
        self.slab.restore(&self.last_good)?;
        (self.ledger.log_sum, self.ledger.setbacks) = (0.0, setbacks + 1);
        Ok(format!("{what}; going back to step {} at half the learning rate", self.last_good.steps))
    }

    /// Keeps or undoes the round that just ended, and moves on if it was the slab's last. Says so if
    /// it was undone.
    fn end_round(&mut self, round: Round) -> Result<Option<String>, Error> {
        let loss = self.ledger.history.last().map_or(0.0, |record| record.loss);
        let best = self.ledger.best_loss.map_or(loss, |best| best.min(loss));
        // Losses at the level of rounding go up and down for no reason.
        let undone =
            loss > WORSENING * best.max(1e-10 * self.recipe.equation.scaling.spread.powi(2));
        let mut is_last = round.end >= self.settings().steps;
        let has_stalled = is_last || self.ledger.best_loss.is_some_and(|best| loss > 0.5 * best);
        if has_stalled && round.is_late(round.end) && self.is_hopeless(loss)? {
            let cause = self.slab.diagnose(&self.recipe, self.ledger.setbacks, 0)?;
            return Err(Error::Diverged(format!(
                "after {} steps the network is still far from its targets: {cause}",
                round.end
            )));
        }
        if undone {
            self.last_round.steps = round.end;
            self.last_good = self.last_round.clone();
            self.slab.restore(&self.last_good)?;
        } else {
            let states = [&self.last_round, &self.last_good];
            is_last = is_last || round.has_settled(&self.recipe, self.slab.index, states)?;
            (self.last_round, self.ledger.best_loss) = (self.last_good.clone(), Some(best));
        }
        if is_last {
            self.next_slab()?;
        }
        Ok(undone
            .then(|| format!("the round up to step {} raised the loss, and was undone", round.end)))
    }

    /// Whether most residuals are large, and `loss` is large too beside the variance of the network's own values.
    fn is_hopeless(&self, loss: f64) -> Result<bool, Error> {
        if self.slab.usual_residual(&self.recipe)?.is_none_or(|usual| usual < HOPELESS_RESIDUAL) {
            return Ok(false);
        }
        let variance = landmarks(&self.recipe, self.slab.index, &self.last_good.matrices)?.var(0.0);
        Ok(loss > HOPELESS_LOSS * variance * self.recipe.equation.scaling.spread.powi(2))
    }

    fn next_slab(&mut self) -> Result<(), Error> {
        self.ledger.steps_before += self.slab.steps();
        self.ledger.best_loss = None;
        self.finished.push(self.slab.weights()?);
        if !self.is_done() {
            self.slab =
                Slab::new(&self.recipe, &self.device, self.finished.len(), self.finished.last())?;
            (self.last_good, self.ledger.setbacks) = (self.slab.snapshot()?, 0);
            self.last_round = self.last_good.clone();
        }
        Ok(())
    }
}

impl fmt::Debug for Trainer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trainer(slab {}, step {})", self.slab.index, self.slab.steps())
    }
}

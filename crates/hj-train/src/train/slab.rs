//! The compiled training step of one slab.

use super::checkpoint::Snapshot;
use super::diagnosis;
use super::loss::{ExtraLoss, Loss};
use super::rounds::Round;
use super::sampler::Sampler;
use super::targets::{Replay, Rollouts};
use crate::error::refuse;
use crate::network::{Network, Weights};
use crate::path::Living;
use crate::plan::Recipe;
use crate::tables::set_all;
use crate::{Error, OptimizerKind, Preset};
use hj_ad::{Device, Eager, ProgramBuilder, Tape, Var, VarId, grads};
use hj_nn::{Adam, Fit, Schedule, Soap};
use ndarray::{Array2, aview2, s};

/// The paper's points inside for each on the boundary, and the fewest that we use there.
const FACE_POINTS: (usize, usize) = (25, 64);
/// The paper's factor on the learning rate, and the steps between two uses of it.
const PAPERS_DECAY: (f64, usize) = (0.99, 2000);
/// The usual residual of an untrained network, in spreads of `u`.
const FIRST_RESIDUAL: f32 = 0.1;
/// SOAP's bases are refreshed half as often as by default, which costs no accuracy here.
const REFRESH_STEPS: usize = 40;
/// Its decays where targets move with the network, which suits less momentum. Optimised paths do not.
const BETAS: (f64, f64) = (0.9, 0.99);

/// The samples that one batch of rollouts supplies, and the most steps that it serves. More would be
/// stale, and fewer leave the last hops too few paths to fill a tile.
const POOL_ROWS: usize = 1024;
const POOL_STEPS: usize = 8;
/// Late in a round, the share of the paths that may have no finite target, and the number that always may.
const MOST_LOST: (f64, f64) = (0.03, 2.5);

pub(super) struct Slab {
    pub recipe: Recipe,
    pub network: Network,
    pub extra_losses: Vec<ExtraLoss>,
    pub device: Device,
    pub index: usize,
    /// The weights of the slab before; none for the first.
    previous: Weights,
    fit: Fit,
    /// All the inputs of the loss, and those that are used by name.
    inputs: Vec<VarId>,
    points: VarId,
    face_points: Option<VarId>,
    annealing: VarId,
    averages: Vec<VarId>,
    residual: VarId,
    sampler: Sampler,
    living: Option<Living>,
    rollouts: Option<Rollouts>,
    /// The rollouts' samples for the next few steps.
    pool: Array2<f32>,
    pub replay: Option<Replay>,
}

impl Slab {
    /// The slab after the `finished` ones.
    pub fn new(
        recipe: Recipe,
        extra_losses: Vec<ExtraLoss>,
        device: Device,
        finished: &[Weights],
    ) -> Result<Self, Error> {
        let (tape, index, previous) =
            (Tape::new(), finished.len(), finished.last().cloned().unwrap_or_default());
        let loss = Loss::record(&tape, &recipe, &extra_losses, index);
        let (network, weights) = (loss.formula.network.clone(), &loss.formula.weights);
        let program = ProgramBuilder::new().device(&device).outputs(&[loss.residual]);
        let program =
            loss.averages.iter().fold(program, |program, &(now, next)| program.update(now, next));
        let soap = Soap::new().refresh_every(REFRESH_STEPS);
        let soap = if recipe.settings.paths > 0 { soap } else { soap.betas(BETAS.0, BETAS.1) };
        let mut fit = match recipe.settings.optimizer {
            OptimizerKind::Adam => Fit::new(program, loss.objective, weights, Adam::new())?,
            OptimizerKind::Soap => Fit::new(program, loss.objective, weights, soap)?,
        };
        let start = if index == 0 {
            network.initial_weights()
        } else {
            network.carried_over(previous.clone())
        };
        set_all(fit.program_mut(), &loss.formula.previous, &previous)?;
        let pooled =
            recipe.settings.batch * (POOL_ROWS / recipe.settings.batch).clamp(1, POOL_STEPS);
        let rollouts =
            recipe.has_rollouts().then(|| Rollouts::new(&recipe, &device, index, &previous));
        let mut slab = Self {
            averages: loss.averages.iter().map(|pair| pair.0.id()).collect(),
            inputs: loss.inputs().into_iter().map(Var::id).collect(),
            points: loss.points.id(),
            face_points: loss.face_points.map(Var::id),
            annealing: loss.formula.annealing.id(),
            residual: loss.residual.id(),
            sampler: Sampler::new(&recipe, index),
            living: Living::new(&recipe.equation, network.horizon.end)?,
            pool: Array2::zeros((
                if rollouts.is_some() { pooled } else { 1 },
                loss.points.shape().cols(),
            )),
            rollouts: rollouts.transpose()?,
            replay: (recipe.settings.paths > 0).then(|| Replay::new(&network)).transpose()?,
            recipe,
            network,
            extra_losses,
            device,
            index,
            previous,
            fit,
        };
        slab.start_from(&start).map(|()| slab)
    }

    /// Sets the weights and the target network, and starts the optimiser afresh.
    pub fn start_from(&mut self, weights: &Weights) -> Result<(), Error> {
        self.fit.start_from(weights)?;
        let target_network = weights.iter().filter(|_| self.recipe.has_rollouts());
        Ok(set_all(
            self.fit.program_mut(),
            &self.averages,
            target_network.chain([&ndarray::array![[FIRST_RESIDUAL]]]),
        )?)
    }

    pub fn steps(&self) -> usize {
        self.fit.steps()
    }

    /// Takes a step, and returns the mean square of `U − R` before it: NaN if the objective is not
    /// finite. Each retry so far halves the rate and changes the points.
    pub fn step(&mut self, retries: u32) -> Result<f64, Error> {
        let rate = self.prepare(retries)?;
        let objective = self.fit.step(rate)?;
        let residual = self.fit.program().output(self.residual)[[0, 0]];
        Ok(if objective.is_finite() { residual.into() } else { f64::NAN })
    }

    /// Sets the inputs of the next step, and returns its learning rate.
    fn prepare(&mut self, retries: u32) -> Result<f64, Error> {
        let (settings, step) = (self.recipe.settings.clone(), self.fit.steps());
        let draw = step as u64 | u64::from(retries) << 48;
        let round = Round::at(&settings, step);
        let first = step * settings.batch % self.pool.nrows();
        if first == 0 || self.pool[[0, 0]].is_nan() {
            self.refill(round, draw)?;
        }
        if let Some(replay) = self.replay.as_mut().filter(|_| Replay::is_due(step)) {
            let opened = round.opened(&settings, step);
            replay.refill(step, (&self.sampler, draw), opened, &self.fit.weights()?)?;
        }
        let program = self.fit.program_mut();
        let mut points = program.batch_mut(self.points, settings.batch);
        match (&self.rollouts, &self.replay) {
            (Some(_), _) => points.assign(&self.pool.slice(s![first..first + settings.batch, ..])),
            (_, Some(replay)) => replay.deal(step, points, &mut self.sampler.stream(!draw)),
            _ => self.sampler.points(draw, 1.0, points),
        }
        if let Some(face_points) = self.face_points {
            let rows = (settings.batch / FACE_POINTS.0).max(FACE_POINTS.1);
            self.sampler.faces(draw, program.batch_mut(face_points, rows));
        }
        program.set(self.annealing, &aview2(&[[round.annealing(step) as f32]]))?;
        let rate = settings.rate / f64::from(1 << retries);
        let papers = Schedule::staircase(rate, PAPERS_DECAY.0, PAPERS_DECAY.1);
        Ok(match settings.preset {
            Preset::Paper => papers.rate(self.index * settings.steps + step),
            _ => rate * round.rate(step),
        })
    }

    /// Follows fresh rollouts, if there are any, and returns their paths and their hops in all.
    pub fn roll_out(&mut self, draw: u64) -> Result<(usize, usize), Error> {
        if self.rollouts.is_none() {
            return Ok((0, 0));
        }
        let (settings, step) = (&self.recipe.settings, self.fit.steps());
        let round = Round::at(settings, step);
        let (hops, nodes) = (round.hops(settings), settings.nodes * self.pool.nrows() as f64);
        let paths = (nodes / Rollouts::mean_nodes(hops, settings)).ceil() as usize;
        let heads = self.heads(draw, paths, round.opened(settings, step))?;
        let means = self.averages.iter().take(self.network.shapes().len());
        let weights = means.map(|&mean| self.fit.program().get(mean)).collect::<Result<_, _>>()?;
        let (rollouts, mut rng) =
            (self.rollouts.as_mut().expect("seen above"), self.sampler.stream(!draw));
        rollouts.run(
            heads.view(),
            hops,
            &weights,
            round.rollout_annealing(step) as f32,
            &mut rng,
        )?;
        Ok((paths, rollouts.node_count()))
    }

    /// So many points from which a path goes on, in the first part `opened` of the time.
    fn heads(&mut self, draw: u64, count: usize, opened: f64) -> Result<Array2<f32>, Error> {
        let drawn = count * if self.living.is_some() { Living::CANDIDATES } else { 1 };
        let mut heads = Array2::zeros((drawn, self.recipe.equation.layout().width()));
        self.sampler.points(draw, opened as f32, heads.view_mut());
        match &mut self.living {
            Some(living) => living.pick(heads.view(), count),
            None => Ok(heads),
        }
    }

    /// Rows `[z, s, value target, gradient target]` at fresh heads. With no rollouts there are none.
    pub fn targets_at_heads(&mut self) -> Result<Option<Array2<f32>>, Error> {
        let (heads, weights) = (self.heads(u64::MAX, POOL_ROWS / 2, 1.0)?, self.fit.weights()?);
        let Some(rollouts) = &mut self.rollouts else { return Ok(None) };
        let (round, mut rng) = (Round::at(&self.recipe.settings, 0), self.sampler.stream(0));
        let annealing = round.rollout_annealing(round.end) as f32;
        rollouts.run(
            heads.view(),
            round.hops(&self.recipe.settings),
            &weights,
            annealing,
            &mut rng,
        )?;
        let mut samples = Array2::from_elem((heads.nrows(), self.pool.ncols()), f32::NAN);
        rollouts.deal(samples.view_mut(), 0.0, &mut rng);
        Ok(Some(samples))
    }

    /// Fills the pool from fresh rollouts, if there are any. If all are lost it holds NaN.
    fn refill(&mut self, round: Round, draw: u64) -> Result<(), Error> {
        let paths = self.roll_out(draw)?.0 as f64;
        let (recipe, Some(rollouts)) = (&self.recipe, &self.rollouts) else { return Ok(()) };
        let (settings, step) = (&recipe.settings, self.fit.steps());
        let lost = rollouts.lost_share();
        if lost > MOST_LOST.0 && round.is_late(step) && lost * paths > MOST_LOST.1 {
            let first = rollouts.first_lost(recipe, &self.previous);
            return Err(Error::Diverged(diagnosis::lost_paths(recipe, lost, first)));
        }
        self.pool.fill(f32::NAN);
        rollouts.deal(self.pool.view_mut(), settings.follow, &mut self.sampler.stream(draw));
        Ok(())
    }

    /// The running mean of the size of the residuals, in spreads of `u`, if there is one.
    pub fn usual_residual(&self) -> Result<Option<f64>, Error> {
        let usual = self.averages.last().filter(|_| self.recipe.settings.robustness > 0.0);
        let size = usual.map(|&usual| self.fit.program().get(usual)).transpose()?;
        Ok(size.map(|size| size[[0, 0]].into()))
    }

    /// Brings a snapshot of format version 1 up to date. It ended with feet, where the pool now is.
    pub fn migrate(&self, snapshot: &mut Snapshot) {
        snapshot.matrices.pop();
        snapshot.matrices.push(Array2::from_elem(self.pool.dim(), f32::NAN));
    }

    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let mut matrices = self.fit.snapshot()?;
        for &average in &self.averages {
            matrices.push(self.fit.program().get(average)?);
        }
        matrices.push(self.pool.clone());
        Ok(Snapshot { steps: self.steps(), matrices })
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let Snapshot { steps, matrices } = snapshot;
        if !matrices.iter().map(Array2::dim).eq(self.snapshot()?.matrices.iter().map(Array2::dim)) {
            refuse!("the checkpoint's matrices do not fit its settings");
        }
        let (fit, own) = matrices.split_at(matrices.len() - self.averages.len() - 1);
        self.fit.restore(fit, *steps)?;
        set_all(self.fit.program_mut(), &self.averages, own)?;
        self.pool.assign(&own[own.len() - 1]);
        Ok(())
    }

    /// Steps on, as far as step `limit` or until the loss or its gradient is not finite, and says what
    /// is likely to be wrong.
    pub fn diagnose(&mut self, retries: u32, limit: usize) -> Result<String, Error> {
        let (tape, recipe) = (Tape::new(), &self.recipe.clone());
        let loss = Loss::record(&tape, recipe, &self.extra_losses, self.index);
        let (eager, points) = loop {
            self.prepare(retries)?;
            let mut eager = Eager::new();
            for (input, &id) in loss.inputs().into_iter().zip(&self.inputs) {
                eager = eager.with(input, &self.fit.program().get(id)?);
            }
            let (points, residual) = (self.fit.program().get(self.points)?, self.step(retries)?);
            let is_sound = self.fit.weights()?.iter().flatten().all(|weight| weight.is_finite());
            if !(is_sound && residual.is_finite() && self.steps() < limit) {
                break (eager, points);
            }
        };
        if let Some(rollouts) = self.rollouts.as_ref().filter(|_| self.pool[[0, 0]].is_nan()) {
            return Ok(diagnosis::lost_paths(
                recipe,
                1.0,
                rollouts.first_lost(recipe, &self.previous),
            ));
        }
        for suspect in [vec![loss.objective], grads(loss.objective, &loss.formula.weights)].concat()
        {
            if let Some(cause) = eager.first_non_finite(suspect)? {
                let point = points.row(cause.row().min(points.nrows() - 1));
                return Ok(diagnosis::not_finite(recipe, point, &cause));
            }
        }
        Ok(diagnosis::growth(recipe, points.view(), eager.eval(loss.target)?.view()))
    }
}

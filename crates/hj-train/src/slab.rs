//! The compiled training step of one slab.

use crate::loss::{Loss, Recipe};
use crate::rollout::Rollouts;
use crate::rounds::Round;
use crate::sampler::Sampler;
use crate::{Error, OptimizerKind, Preset, diagnosis};
use hj_ad::{Device, Eager, ProgramBuilder, Tape, Var, VarId, grads};
use hj_nn::{Adam, Fit, Schedule, Soap};
use ndarray::{Array2, aview2, s};

/// The paper's number of boundary points for each 5,000 inside, and the least that we use.
const FACE_POINTS: (usize, usize) = (200, 64);
/// SOAP's bases are refreshed half as often as by default, which costs no accuracy here.
const REFRESH_STEPS: usize = 40;

/// The samples that one batch of rollouts supplies, and the most steps that it serves. More would be
/// stale, and fewer leave the last hops too few paths to fill a tile.
const POOL_ROWS: usize = 1024;
const POOL_STEPS: usize = 8;
/// The nodes that are followed for each sample. In many dimensions fresh points are worth more.
const NODES_A_SAMPLE: [f64; 2] = [1.5, 2.5];
const FEW_DIMENSIONS: usize = 4;
/// Late in a round, the most paths that may have no finite target.
const MOST_LOST: f64 = 0.03;

pub(crate) struct Slab {
    pub index: usize,
    fit: Fit,
    loss: Loss<VarId>,
    sampler: Sampler,
    rollouts: Option<Rollouts>,
    /// The rollouts' samples for the next few steps.
    pool: Array2<f32>,
}

/// The state of a slab between two steps.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub steps: usize,
    /// The weights, the optimiser's state, the loss's running means, and the pool.
    pub matrices: Vec<Array2<f32>>,
}

impl Slab {
    /// `previous` holds the weights of the slab before, if there is one.
    pub fn new(
        recipe: &Recipe,
        device: &Device,
        index: usize,
        previous: Option<&Vec<Array2<f32>>>,
    ) -> Result<Self, Error> {
        let tape = Tape::new();
        let loss = recipe.record(&tape, index);
        let program = ProgramBuilder::new().device(device).outputs(&[loss.residual]);
        let program =
            loss.averages.iter().fold(program, |program, &(now, next)| program.update(now, next));
        let mut fit = match recipe.settings.optimizer {
            OptimizerKind::Adam => Fit::new(program, loss.objective, &loss.weights, Adam::new()),
            OptimizerKind::Soap => Fit::new(
                program,
                loss.objective,
                &loss.weights,
                Soap::new().refresh_every(REFRESH_STEPS),
            ),
        }?;
        let network = &recipe.network;
        let weights = previous
            .map_or_else(|| network.initial_weights(), |done| network.carried_over(done.clone()));
        fit.start_from(&weights)?;
        for (&input, values) in loss.previous.iter().zip(previous.into_iter().flatten()) {
            fit.program_mut().set(input, values)?;
        }
        let settled = weights.into_iter().filter(|_| recipe.reads_itself());
        let starts = settled.chain(std::iter::repeat(ndarray::array![[0.1]]));
        for (&(average, _), values) in loss.averages.iter().zip(starts) {
            fit.program_mut().set(average, &values)?;
        }
        let batch = recipe.settings.batch;
        let rows = if recipe.reads_itself() {
            batch * (POOL_ROWS / batch).clamp(1, POOL_STEPS)
        } else {
            1
        };
        let rollouts =
            recipe.reads_itself().then(|| Rollouts::new(recipe, device, index, previous));
        Ok(Self {
            index,
            fit,
            sampler: Sampler::new(recipe, index),
            rollouts: rollouts.transpose()?,
            pool: Array2::zeros((rows, loss.points.shape().cols())),
            loss: loss.map(Var::id),
        })
    }

    pub fn steps(&self) -> usize {
        self.fit.steps()
    }

    pub fn weights(&self) -> Result<Vec<Array2<f32>>, Error> {
        Ok(self.fit.weights()?)
    }

    /// Takes a step, and returns the mean square of `U − R` before it: NaN if the objective is not
    /// finite. Each setback so far halves the rate and changes the points.
    pub fn step(&mut self, recipe: &Recipe, setbacks: u32) -> Result<f64, Error> {
        let rate = self.prepare(recipe, setbacks)?;
        let objective = self.fit.step(rate)?;
        let residual = self.fit.program().output(self.loss.residual)[[0, 0]];
        Ok(if objective.is_finite() { residual.into() } else { f64::NAN })
    }

    /// Sets the inputs of the next step, and returns its learning rate.
    fn prepare(&mut self, recipe: &Recipe, setbacks: u32) -> Result<f64, Error> {
        let (settings, step) = (&recipe.settings, self.fit.steps());
        let draw = step as u64 | u64::from(setbacks) << 48;
        let round = Round::at(settings, step);
        let first = step * settings.batch % self.pool.nrows();
        if first == 0 || self.pool[[0, 0]].is_nan() {
            self.refill(recipe, round, draw)?;
        }
        let program = self.fit.program_mut();
        let mut points = program.batch_mut(self.loss.points, settings.batch);
        match self.rollouts {
            Some(_) => points.assign(&self.pool.slice(s![first..first + settings.batch, ..])),
            None => self.sampler.points(draw, 1.0, points),
        }
        if let Some(face_points) = self.loss.face_points {
            let rows = (settings.batch * FACE_POINTS.0 / 5000).max(FACE_POINTS.1);
            self.sampler.faces(draw, program.batch_mut(face_points, rows));
        }
        program.set(self.loss.fineness, &aview2(&[[round.fineness(step) as f32]]))?;
        let rate = settings.rate / f64::from(1 << setbacks);
        Ok(match settings.preset {
            Preset::Paper => {
                Schedule::staircase(rate, 0.99, 2000).rate(self.index * settings.steps + step)
            }
            _ => rate * round.rate(step),
        })
    }

    /// Fills the pool from fresh rollouts, if there are any. If all are lost it holds NaN.
    fn refill(&mut self, recipe: &Recipe, round: Round, draw: u64) -> Result<(), Error> {
        let Some(rollouts) = &mut self.rollouts else { return Ok(()) };
        let (settings, dim, step) = (&recipe.settings, recipe.equation.dim(), self.fit.steps());
        let hops = round.hops(settings, recipe.probe.switches());
        let nodes = NODES_A_SAMPLE[usize::from(dim > FEW_DIMENSIONS)] * self.pool.nrows() as f64;
        let mut heads =
            Array2::zeros(((nodes / Rollouts::mean_nodes(hops)).ceil() as usize, dim + 1));
        self.sampler.points(draw, round.opened(step) as f32, heads.view_mut());
        let averages = self.loss.averages[..self.loss.weights.len()].iter();
        let weights: Result<Vec<_>, _> =
            averages.map(|pair| self.fit.program().get(pair.0)).collect();
        rollouts.run(heads.view(), hops, &weights?, round.rollout_fineness(step) as f32)?;

        let lost = rollouts.lost_share();
        if lost > MOST_LOST && round.is_late(step) && lost * heads.nrows() as f64 > 2.5 {
            let cause = diagnosis::lost_paths(recipe, lost, rollouts.first_loss(recipe)?);
            return Err(Error::Diverged(cause));
        }
        self.pool.fill(f32::NAN);
        rollouts.deal(self.pool.view_mut(), settings.follow, &mut self.sampler.stream(draw));
        Ok(())
    }

    /// The running mean of the size of the residuals, in spreads of `u`, if there is one.
    pub fn usual_residual(&self, recipe: &Recipe) -> Result<Option<f64>, Error> {
        let usual = self.loss.averages.last().filter(|_| recipe.settings.robustness > 0.0);
        Ok(usual
            .map(|pair| self.fit.program().get(pair.0))
            .transpose()?
            .map(|size| size[[0, 0]].into()))
    }

    /// Brings a snapshot of format version 1 up to date. It ended with feet, where the pool now is.
    pub fn migrate(&self, snapshot: &mut Snapshot) {
        if let Some(feet) = snapshot.matrices.last_mut() {
            *feet = Array2::from_elem(self.pool.dim(), f32::NAN);
        }
    }

    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let mut matrices = self.fit.snapshot()?;
        for &(average, _) in &self.loss.averages {
            matrices.push(self.fit.program().get(average)?);
        }
        matrices.push(self.pool.clone());
        Ok(Snapshot { steps: self.steps(), matrices })
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let shapes =
            |snapshot: &Snapshot| snapshot.matrices.iter().map(Array2::dim).collect::<Vec<_>>();
        if shapes(snapshot) != shapes(&self.snapshot()?) {
            return Err(Error::Input("the checkpoint's matrices do not fit its settings".into()));
        }
        let (fit, own) =
            snapshot.matrices.split_at(snapshot.matrices.len() - self.loss.averages.len() - 1);
        self.fit.restore(fit, snapshot.steps)?;
        for (&(average, _), values) in self.loss.averages.iter().zip(own) {
            self.fit.program_mut().set(average, values)?;
        }
        self.pool.assign(&own[own.len() - 1]);
        Ok(())
    }

    /// Steps on, as far as step `limit` or until the loss or its gradient is not finite, and says what
    /// is likely to be wrong.
    pub fn diagnose(
        &mut self,
        recipe: &Recipe,
        setbacks: u32,
        limit: usize,
    ) -> Result<String, Error> {
        let tape = Tape::new();
        let loss = recipe.record(&tape, self.index);
        loop {
            self.prepare(recipe, setbacks)?;
            let mut eager = Eager::new();
            for (input, id) in loss.inputs().into_iter().zip(self.loss.inputs()) {
                eager = eager.with(input, &self.fit.program().get(id)?);
            }
            let points = self.fit.program().get(self.loss.points)?;
            let is_sound = self.step(recipe, setbacks)?.is_finite()
                && self.weights()?.iter().flatten().all(|w| w.is_finite());
            if is_sound && self.steps() < limit {
                continue;
            }
            if let Some(rollouts) = self.rollouts.as_ref().filter(|_| self.pool[[0, 0]].is_nan()) {
                return Ok(diagnosis::lost_paths(recipe, 1.0, rollouts.first_loss(recipe)?));
            }
            for suspect in [vec![loss.objective], grads(loss.objective, &loss.weights)].concat() {
                if let Some(cause) = eager.first_non_finite(suspect)? {
                    let point = points.row(cause.row().min(points.nrows() - 1));
                    return Ok(diagnosis::not_finite(recipe, point, &cause));
                }
            }
            return Ok(diagnosis::growth(recipe, points.view(), eager.eval(loss.target)?.view()));
        }
    }
}

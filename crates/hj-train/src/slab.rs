//! The compiled training step of one slab.

use crate::loss::{Loss, Recipe};
use crate::rounds::Round;
use crate::sampler::Sampler;
use crate::{Error, OptimizerKind, Preset};
use hj_ad::{Device, Eager, ProgramBuilder, Tape, Var, VarId, grads};
use hj_nn::{Adam, Fit, Schedule, Soap};
use ndarray::{Array2, aview2};

/// The paper's number of boundary points for each 5,000 inside, and the least that we use.
const FACE_POINTS: (usize, usize) = (200, 64);
/// SOAP's bases are refreshed half as often as by default, which costs no accuracy here.
const REFRESH_STEPS: usize = 40;

pub(crate) struct Slab {
    pub index: usize,
    fit: Fit,
    loss: Loss<VarId>,
    sampler: Sampler,
    feet: Array2<f32>,
}

/// The state of a slab between two steps.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub steps: usize,
    /// The weights, the optimiser's state, the loss's running means, and the feet.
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
        let mut program = ProgramBuilder::new().device(device).outputs(&[loss.residual]);
        if recipe.reads_itself() {
            program = program.outputs(&[loss.feet]);
        }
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
        let rows = if recipe.reads_itself() { recipe.settings.batch } else { 1 };
        let feet = Array2::zeros((rows, recipe.equation.dim() + 1));
        Ok(Self { index, fit, loss: loss.map(Var::id), sampler: Sampler::new(recipe, index), feet })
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
        if recipe.reads_itself() {
            self.feet.assign(&self.fit.program().output(self.loss.feet));
        }
        let residual = self.fit.program().output(self.loss.residual)[[0, 0]];
        Ok(if objective.is_finite() { residual.into() } else { f64::NAN })
    }

    /// Sets the inputs of the next step, and returns its learning rate.
    fn prepare(&mut self, recipe: &Recipe, setbacks: u32) -> Result<f64, Error> {
        let (settings, step) = (&recipe.settings, self.fit.steps());
        let draw = step as u64 | u64::from(setbacks) << 48;
        let round = Round::at(settings, step);
        let opened = if recipe.reads_itself() { round.opened(step) } else { 1.0 };
        let program = self.fit.program_mut();
        self.sampler.points(
            draw,
            opened as f32,
            self.feet.view(),
            program.batch_mut(self.loss.points, settings.batch),
        );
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

    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let mut matrices = self.fit.snapshot()?;
        for &(average, _) in &self.loss.averages {
            matrices.push(self.fit.program().get(average)?);
        }
        matrices.push(self.feet.clone());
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
        self.feet.assign(&own[own.len() - 1]);
        Ok(())
    }

    /// Steps on, as far as step `limit`, until the loss or its gradient is not finite, and says which
    /// operation was the cause.
    pub fn find_non_finite(
        &mut self,
        recipe: &Recipe,
        setbacks: u32,
        limit: usize,
    ) -> Result<Option<String>, Error> {
        let tape = Tape::new();
        let loss = recipe.record(&tape, self.index);
        while self.steps() <= limit {
            self.prepare(recipe, setbacks)?;
            let mut eager = Eager::new();
            for (input, id) in loss.inputs().into_iter().zip(self.loss.inputs()) {
                eager = eager.with(input, &self.fit.program().get(id)?);
            }
            let points = self.fit.program().get(self.loss.points)?;
            if self.step(recipe, setbacks)?.is_finite()
                && self.weights()?.iter().flatten().all(|w| w.is_finite())
            {
                continue;
            }
            for suspect in [vec![loss.objective], grads(loss.objective, &loss.weights)].concat() {
                let Some(cause) = eager.first_non_finite(suspect)? else { continue };
                let (scaling, dim) = (&recipe.equation.scaling, recipe.equation.dim());
                let point = points.row(cause.row().min(points.nrows() - 1));
                let x: Vec<String> = (0..dim)
                    .map(|i| format!("{:.4}", scaling.position(i, point[i].into())))
                    .collect();
                let t = f64::from(point[dim]) * scaling.duration;
                return Ok(Some(format!(
                    "{cause}, on the characteristic through x = ({}), t = {t:.4}",
                    x.join(", ")
                )));
            }
            break;
        }
        Ok(None)
    }
}

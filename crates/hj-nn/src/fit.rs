//! A loss, its gradient and an optimiser as one compiled step.

use crate::Optimizer;
use hj_ad::{Error, Program, ProgramBuilder, Var, VarId, grads};
use ndarray::{Array2, aview2};
use rayon::prelude::*;
use std::fmt;

/// Minimises a loss over weights, one [`step`](Self::step) at a time, in `f32`.
///
/// A step allocates nothing, except when the optimiser [refreshes](Optimizer::refresh).
pub struct Fit {
    program: Program<f32>,
    optimizer: Box<dyn Optimizer>,
    weights: Vec<VarId>,
    /// The optimiser's matrices for each weight matrix.
    states: Vec<Vec<VarId>>,
    loss: VarId,
    rate: VarId,
    count: VarId,
    steps: usize,
}

impl Fit {
    /// Adds the step to `program`, which brings the device and any other outputs and updates.
    /// The weights are zeros until [`start_from`](Self::start_from).
    ///
    /// # Errors
    /// If the device fails.
    ///
    /// # Panics
    /// Unless `loss` is a scalar and `weights` are fixed-size inputs of its tape.
    #[track_caller]
    pub fn new<'t>(
        program: ProgramBuilder<'t>,
        loss: Var<'t>,
        weights: &[Var<'t>],
        optimizer: impl Optimizer,
    ) -> Result<Self, Error> {
        let (tape, shape) = (loss.tape(), loss.shape());
        assert!((shape.rows(), shape.cols()) == (Some(1), 1), "the loss is {shape}, not a scalar");
        let (rate, count) = (tape.input(1, 1), tape.input(1, 1));
        let (mut program, mut states) = (program.outputs(&[loss]), Vec::new());
        for (&weight, gradient) in weights.iter().zip(grads(loss, weights)) {
            let initial =
                optimizer.initial_state(weight.shape().rows().unwrap_or(1), weight.shape().cols());
            let state: Vec<Var> =
                initial.iter().map(|m| tape.input(m.nrows(), m.ncols())).collect();
            let mut next = state.clone();
            let direction = optimizer.direction(gradient, &mut next, count);
            program = program.update(weight, direction * -rate + weight);
            for (&now, next) in state.iter().zip(next).filter(|(now, next)| now.id() != next.id()) {
                program = program.update(now, next);
            }
            states.push(state.into_iter().map(Var::id).collect());
        }
        let mut fit = Self {
            program: program.build()?,
            optimizer: Box::new(optimizer),
            weights: weights.iter().map(|weight| weight.id()).collect(),
            states,
            loss: loss.id(),
            rate: rate.id(),
            count: count.id(),
            steps: 0,
        };
        fit.start_from(&fit.weights()?)?;
        Ok(fit)
    }

    /// Sets the weights, and starts the optimiser afresh.
    ///
    /// # Errors
    /// If the weights have the wrong number or shapes, or the device fails.
    pub fn start_from(&mut self, weights: &[Array2<f32>]) -> Result<(), Error> {
        let states =
            weights.iter().flat_map(|w| self.optimizer.initial_state(w.nrows(), w.ncols()));
        self.restore(&weights.iter().cloned().chain(states).collect::<Vec<_>>(), 0)
    }

    /// The program, to read its other outputs.
    pub fn program(&self) -> &Program<f32> {
        &self.program
    }

    /// The program, to set its other inputs.
    pub fn program_mut(&mut self) -> &mut Program<f32> {
        &mut self.program
    }

    /// Takes one step at the learning rate `rate`, and returns the loss before it.
    ///
    /// # Errors
    /// As for [`Program::run`].
    pub fn step(&mut self, rate: f64) -> Result<f32, Error> {
        self.program.set(self.rate, &aview2(&[[rate as f32]]))?;
        self.program.set(self.count, &aview2(&[[(self.steps + 1) as f32]]))?;
        self.program.run()?;
        self.steps += 1;
        if self.optimizer.needs_refresh(self.steps) {
            let mut states =
                self.states.iter().map(|ids| self.read(ids)).collect::<Result<Vec<_>, _>>()?;
            states.par_iter_mut().with_max_len(1).for_each(|state| self.optimizer.refresh(state));
            for (&id, values) in self.states.iter().flatten().zip(states.iter().flatten()) {
                self.program.set(id, values)?;
            }
        }
        Ok(self.program.output(self.loss)[[0, 0]])
    }

    /// The number of steps since the start.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The present weights.
    ///
    /// # Errors
    /// If the device fails.
    pub fn weights(&self) -> Result<Vec<Array2<f32>>, Error> {
        self.read(&self.weights)
    }

    /// The weights and then the optimiser's state: with [`steps`](Self::steps), all that
    /// [`restore`](Self::restore) needs to go on with the same bits.
    ///
    /// # Errors
    /// If the device fails.
    pub fn snapshot(&self) -> Result<Vec<Array2<f32>>, Error> {
        self.read(&self.everything())
    }

    /// Goes back to a [`snapshot`](Self::snapshot) that was taken after `steps` steps.
    ///
    /// # Errors
    /// If the matrices have the wrong number or shapes, or the device fails.
    pub fn restore(&mut self, snapshot: &[Array2<f32>], steps: usize) -> Result<(), Error> {
        let ids = self.everything();
        if ids.len() != snapshot.len() {
            let (needed, given) = (ids.len(), snapshot.len());
            return Err(Error::Input(format!(
                "weights and optimiser are {needed} matrices, not {given}"
            )));
        }
        self.steps = steps;
        ids.into_iter().zip(snapshot).try_for_each(|(id, values)| self.program.set(id, values))
    }

    fn everything(&self) -> Vec<VarId> {
        self.weights.iter().chain(self.states.iter().flatten()).copied().collect()
    }

    fn read(&self, ids: &[VarId]) -> Result<Vec<Array2<f32>>, Error> {
        ids.iter().map(|&id| self.program.get(id)).collect()
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Fit({} weight matrices, {} steps)", self.weights.len(), self.steps)
    }
}

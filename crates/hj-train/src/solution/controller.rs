//! The feedback that a solution of a control problem gives.

use super::recast::Timed;
use super::{Evaluator, Solution};
use crate::Error;
use crate::error::refuse;
use crate::path::{Equation, Layout, Scaling};
use hj_ad::{Program, Tape, VarId};
use hj_problems::control::System;
use ndarray::{Array2, ArrayView2, Axis, aview1, s};

/// The optimal controls, and then the worst disturbances, as a function of the state and the time to
/// go. They are in the problem's order and units, and never outside their sets.
#[derive(Debug)]
pub struct Controller {
    evaluator: Evaluator<'static>,
    program: Program<f64>,
    /// The points, the gradients there, and the inputs.
    ports: [VarId; 3],
    layout: Layout,
    timed: Timed,
    inputs: usize,
}

impl Solution {
    /// Compiles the controller.
    ///
    /// # Errors
    /// Unless its problem is a control problem.
    pub fn controller(&self) -> Result<Controller, Error> {
        let (system, tape, dim) = (self.system()?, Tape::new(), self.problem().dim());
        let layout = Layout { dim };
        let (points, slopes) = (layout.declare(&tape), tape.batch_input(dim));
        let (x, t) = layout.split(points);
        let x = Equation::new(self.problem(), Scaling::identity(dim)).position(x);
        let best = self.curved_inputs(x, t)?;
        let best = best.unwrap_or_else(|| system.best_inputs(x, self.shy(x, slopes, t), t));
        let (program, ports) = (Program::new(&[best])?, [points, slopes, best].map(Into::into));
        Ok(Controller {
            evaluator: self.compile(true)?,
            program,
            ports,
            layout,
            timed: Timed::default(),
            inputs: system.input_names().len(),
        })
    }

    pub(crate) fn system(&self) -> Result<&System, Error> {
        let Some(system) = self.problem().system() else {
            refuse!(
                "this problem has a `hamiltonian` and no [dynamics], so it has no controls to give"
            );
        };
        Ok(system)
    }
}

impl Controller {
    /// The inputs at rows `x1, …, xd, t`, with a column for each of [`System::input_names`].
    ///
    /// # Errors
    /// Unless `points` has `d + 1` columns of finite numbers, at which the inputs are finite.
    pub fn inputs(&mut self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let costates = self.costates(points)?;
        self.inputs_for(points, &costates)
    }

    /// The gradients that it steers by.
    pub(super) fn costates(&mut self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        self.evaluator.slopes(points)
    }

    /// The inputs if the gradients were `costates`.
    pub(super) fn inputs_for(
        &mut self,
        points: ArrayView2<f64>,
        costates: &Array2<f64>,
    ) -> Result<Array2<f64>, Error> {
        self.program.set(self.ports[1], costates)?;
        Ok(self.choose(points)?.to_owned())
    }

    /// Returns `u` at one point and writes the inputs there to `inputs`. After the first call it
    /// allocates nothing and wakes no thread, so it suits a control loop.
    ///
    /// # Errors
    /// As for [`inputs`](Self::inputs), and if `inputs` has the wrong length.
    pub fn at(&mut self, point: &[f64], inputs: &mut [f64]) -> Result<f64, Error> {
        if inputs.len() != self.inputs {
            refuse!(
                "the controls and disturbances have {} entries, not {}",
                self.inputs,
                inputs.len()
            );
        }
        let slopes =
            self.program.batch_mut(self.ports[1], 1).into_slice().expect("inputs are dense");
        let u = self.evaluator.at(point, slopes)?;
        let chosen = self.choose(aview1(point).insert_axis(Axis(0)))?;
        inputs.iter_mut().zip(chosen).for_each(|(input, chosen)| *input = *chosen);
        Ok(u)
    }

    /// The inputs at `points`, whose gradients are set.
    fn choose(&mut self, points: ArrayView2<f64>) -> Result<ArrayView2<'_, f64>, Error> {
        let points = self.timed.of(self.evaluator.solution.problem(), points.view());
        self.program.set(self.ports[0], &points)?;
        self.program.run()?;
        let chosen = self.program.output(self.ports[2]).slice_move(s![.., ..self.inputs]);
        if let Some(at) = chosen.iter().position(|input| !input.is_finite()) {
            let point = points.row(at / self.inputs);
            refuse!(
                "the controls are not finite at x = {}, t = {}",
                point.slice(s![..-1]),
                point[self.layout.time_column()]
            );
        }
        Ok(chosen)
    }
}

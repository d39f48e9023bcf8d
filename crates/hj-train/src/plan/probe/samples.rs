//! `H` and `g` at random points, and the scales that they show.

use crate::Error;
use crate::path::{Equation, Rounding};
use crate::tables::{fields, finite_mean, rms};
use hj_ad::{Program, Tape, Var, VarId, grad};
use ndarray::{Array2, ArrayRef2};
use ndarray_rand::RandomExt;
use ndarray_rand::rand::rngs::StdRng;
use ndarray_rand::rand_distr::StandardNormal;

pub(super) const SAMPLES: usize = 1024;
/// Transport only moves the values of `g` about, so it widens their spread by at most this factor.
const MOST_TRANSPORT: f64 = 3.0;
/// What differs by less than this share differs by rounding alone.
pub(super) const ROUNDING: f64 = 1e-12;

/// Positions, costates and times, with a row for each sample.
pub(super) type Samples<'a> = [&'a ArrayRef2<f64>; 3];

fields! {
    /// `H` and its slopes.
    struct Slopes {
        hamiltonian,
        velocity,
        force,
    }
}

pub(super) struct FlowProgram {
    program: Program<f64>,
    inputs: [VarId; 3],
    outputs: Slopes<VarId>,
}

impl FlowProgram {
    pub fn new(equation: &Equation) -> Result<Self, Error> {
        let tape = Tape::new();
        let inputs = [equation.dim(), equation.dim(), 1].map(|cols| tape.batch_input(cols));
        let flow = equation.flow(inputs[0], inputs[1], inputs[2], Rounding::Sharp);
        let (hamiltonian, velocity, force) = (flow.hamiltonian, flow.velocity, flow.force);
        let outputs = Slopes { hamiltonian, velocity, force }.map(Var::id);
        let program = Program::new(&[hamiltonian, velocity, force])?;
        Ok(Self { program, inputs: inputs.map(Var::id), outputs })
    }

    pub fn at(&mut self, samples: Samples) -> Result<Slopes<Array2<f64>>, Error> {
        self.inputs.iter().zip(samples).try_for_each(|(&id, rows)| self.program.set(id, rows))?;
        self.program.run()?;
        Ok(self.outputs.map(|id| self.program.output(id).to_owned()))
    }
}

/// `g`, its gradient, and any Dirichlet data on the faces nearest to `z`.
pub(super) fn data(equation: &Equation, [z, _, s]: Samples) -> Result<[Array2<f64>; 3], Error> {
    let tape = Tape::new();
    let (position, time) = (tape.batch_input(equation.dim()), tape.batch_input(1));
    let value = equation.initial(position);
    let on_a_face = equation.payoff().exit(position / position.abs().row_max(), time);
    let outputs = [value, grad(value, position), on_a_face.unwrap_or(value)];
    let program = Program::once(&outputs, &[(position, z), (time, s)])?;
    Ok(outputs.map(|output| program.output(output).to_owned()))
}

/// The mean of `g`, and a guess at the spread of `u` about it.
pub(super) fn value_scale(equation: &Equation, [z, _, s]: Samples) -> Result<(f64, f64), Error> {
    let ([value, slope, boundary], mut flow) =
        (data(equation, [z, z, s])?, FlowProgram::new(equation)?);
    let source = flow.at([z, &Array2::zeros(z.dim()), s])?.hamiltonian * s;
    let transport = flow.at([z, &slope, s])?.hamiltonian * s - &source;
    // A discount brings `u` towards 0, and caps what a source can add.
    let discount = equation.discount();
    let source = (source + value.clone() * s * discount) / (1.0 + discount);
    let mean = finite_mean(value.iter().copied());
    let data = rms(&(&value - mean)).max(rms(&(&boundary - mean)));
    let spread = data.hypot(rms(&source)).hypot(rms(&transport).min(MOST_TRANSPORT * data));
    Ok((mean, if spread > ROUNDING * mean.abs() { spread } else { 1.0 }))
}

pub(super) fn noise(rng: &mut StdRng, dim: usize) -> Array2<f64> {
    Array2::random_using((SAMPLES, dim), StandardNormal, rng)
}

//! `H` and `g`, compiled with the derivatives that the sweeps need.

use super::lanes::{Lanes, Matrix};
use hj_ad::{Error, Program, Tape, Var, VarId, concat, grad, jacobian};
use ndarray::{ArrayView2, ArrayViewMut2};

/// A function from the rows of one table to those of another.
pub(super) struct Compiled {
    program: Program<f64>,
    input: VarId,
    output: VarId,
}

impl Compiled {
    fn new(input: Var, parts: &[Var]) -> Result<Self, Error> {
        let whole = |part: &Var<'_>| input.shape().with_cols(part.shape().cols());
        let output = concat(&Vec::from_iter(parts.iter().map(|part| part.broadcast(whole(part)))));
        Ok(Self { program: Program::new(&[output])?, input: input.id(), output: output.id() })
    }

    /// The rows that it will be run on. They keep their values while their number is the same.
    pub fn input(&mut self, rows: usize) -> ArrayViewMut2<'_, f64> {
        self.program.batch_mut(self.input, rows)
    }

    pub fn run(&mut self) -> Result<ArrayView2<'_, f64>, Error> {
        self.program.run()?;
        Ok(self.program.output(self.output))
    }
}

pub(super) struct Functions {
    /// From `[x, p, t]` to `[H_p, H]`.
    pub flow: Compiled,
    /// From the same to `[H_x, H_p]`, the rows of `[H_px, H_pp]` and the rows of `H_xx`.
    pub bends: Compiled,
    /// From `x` to `g`, and to the rows of its Hessian and then its gradient.
    pub end: Compiled,
    pub end_model: Compiled,
}

impl Functions {
    pub fn new(
        dim: usize,
        hamiltonian: impl for<'t> Fn(Var<'t>, Var<'t>, Var<'t>) -> Var<'t>,
        initial: impl for<'t> Fn(Var<'t>) -> Var<'t>,
    ) -> Result<Self, Error> {
        let tape = Tape::new();
        let row = tape.batch_input(2 * dim + 1);
        let (x, p) = (row.cols(0..dim), row.cols(dim..2 * dim));
        let value = hamiltonian(x, p, row.col(2 * dim));
        let [force, velocity] = [x, p].map(|of| grad(value, of).broadcast(x.shape()));
        let mut bends = vec![force, velocity];
        bends.extend((0..dim).flat_map(|axis| hj_ad::grads(velocity.col(axis), &[x, p])));
        bends.extend(jacobian(force, x));

        let feet = Tape::new();
        let foot = feet.batch_input(dim);
        let end = initial(foot);
        let slope = grad(end, foot).broadcast(foot.shape());
        Ok(Self {
            flow: Compiled::new(row, &[velocity, value])?,
            bends: Compiled::new(row, &bends)?,
            end: Compiled::new(foot, &[end])?,
            end_model: Compiled::new(foot, &[jacobian(slope, foot), vec![slope]].concat())?,
        })
    }
}

/// The matrix of that `shape` whose entry in each lane is at `place` of that lane's row.
pub(super) fn gather<const N: usize>(
    rows: &[&[f64]; N],
    [height, width]: [usize; 2],
    place: impl Fn(usize, usize) -> usize,
) -> Matrix {
    Matrix::new(height, width, |row, col| {
        let at = place(row, col);
        Lanes::each(|lane| rows[lane][at])
    })
}

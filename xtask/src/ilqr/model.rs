//! A control problem in discrete time: the controls are held over each of some equal pieces.

use crate::Result;
use hj_ad::{Program, Tape, Var, VarId, concat, grad, hvp, vjp};
use hj_problems::{Problem, control::System};
use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, s};

/// A compiled function of one batch of rows.
struct Function {
    program: Program<f64>,
    input: VarId,
    output: VarId,
}

impl Function {
    fn new(cols: usize, record: impl for<'t> FnOnce(Var<'t>) -> Var<'t>) -> Result<Self> {
        let tape = Tape::new();
        let input = tape.batch_input(cols);
        // The sum has a row for each input even where the function is constant.
        let output = record(input) + 0.0 * input.col(0);
        Ok(Self { program: Program::new(&[output])?, input: input.id(), output: output.id() })
    }

    fn at(&mut self, rows: ArrayView2<f64>) -> Result<ArrayView2<'_, f64>> {
        self.program.set(self.input, &rows)?;
        self.program.run()?;
        Ok(self.program.output(self.output))
    }

    /// For each of `rows`, a matrix: the outputs when each unit vector of `count` follows the row.
    fn along_axes(&mut self, rows: ArrayView2<f64>, count: usize) -> Result<Array3<f64>> {
        let (length, cols) = rows.dim();
        let input = self.program.batch_mut(self.input, length * count);
        let mut input = input.into_shape_with_order((length, count, cols + count))?;
        input.slice_mut(s![.., .., ..cols]).assign(&rows.insert_axis(Axis(1)));
        input.slice_mut(s![.., .., cols..]).assign(&Array2::eye(count));
        self.program.run()?;
        let output = self.program.output(self.output);
        Ok(output.into_shape_with_order((length, count, output.ncols()))?.to_owned())
    }
}

/// The derivatives of a path's pieces and of its end. `z` is the state and then the controls.
pub struct Expansion {
    /// For each piece, the gradients in `z` of each next state, and then of the piece's cost.
    pub slopes: Array3<f64>,
    /// For each piece, its length times the Hessian in `z` of the running cost at its start.
    pub curvatures: Array3<f64>,
    pub final_slope: Array1<f64>,
    pub final_curvature: Array2<f64>,
}

pub struct Model {
    /// With fewer than it was made for, paths end early and pay the final cost there.
    pub pieces: usize,
    substeps: usize,
    dim: usize,
    t_end: f64,
    /// The time that one piece takes.
    length: f64,
    step: Function,
    final_cost: Function,
    slopes: Function,
    curvatures: Function,
    final_derivatives: Function,
}

/// The state after `count` RK4 steps of length `h` from `z` at the time to go `t`, and then their cost.
fn integrate<'t>(system: &System, z: Var<'t>, t: Var<'t>, h: Var<'t>, count: usize) -> Var<'t> {
    let dim = system.state_names().len();
    let controls = z.cols(dim..z.shape().cols());
    let mut x = z.cols(0..dim);
    let mut cost = z.tape().scalar(0.0);
    for step in 0..count {
        let mut stage = x;
        let mut change = z.tape().scalar(0.0);
        for (weight, now, next) in [(1., 0., 0.5), (2., 0.5, 0.5), (2., 0.5, 1.), (1., 1., 0.)] {
            let t = t - h * (step as f64 + now);
            let rates = system.rates(stage, controls, t);
            cost += h * (weight / 6.0) * system.running_cost(stage, controls, t);
            change += h * (weight / 6.0) * rates;
            stage = x + h * next * rates;
        }
        x += change;
    }
    concat(&[x, cost])
}

impl Model {
    /// With at least `steps` RK4 steps over the horizon.
    pub fn new(problem: &Problem, pieces: usize, steps: usize) -> Result<Self> {
        let system = problem.system().ok_or("paths need dynamics")?;
        let dim = problem.dim();
        let width = dim + system.controls();
        let substeps = steps.div_ceil(pieces).max(1);
        let length = problem.t_end() / pieces as f64;
        let step = Function::new(width + 2, |row| {
            integrate(system, row.cols(0..width), row.col(width), row.col(width + 1), 1)
        })?;
        let slopes = Function::new(width + dim + 2, |row| {
            let z = row.cols(0..width);
            let h = row.tape().scalar(length / substeps as f64);
            let next = integrate(system, z, row.col(width), h, substeps);
            vjp(next, z, row.cols(width + 1..width + dim + 2))
        })?;
        let curvatures = Function::new(2 * width + 1, |row| {
            let z = row.cols(0..width);
            let cost = system.running_cost(z.cols(0..dim), z.cols(dim..width), row.col(width));
            hvp(length * cost, z, row.cols(width + 1..2 * width + 1))
        })?;
        let final_derivatives = Function::new(2 * dim, |row| {
            let x = row.cols(0..dim);
            let cost = problem.initial(x);
            concat(&[grad(cost, x), hvp(cost, x, row.cols(dim..2 * dim))])
        })?;
        Ok(Self {
            pieces,
            substeps,
            dim,
            t_end: problem.t_end(),
            length,
            step,
            final_cost: Function::new(dim, |x| problem.initial(x))?,
            slopes,
            curvatures,
            final_derivatives,
        })
    }

    /// Moves each of `states` over one piece, in steps `finer` times as short as usual, and adds to its cost.
    pub fn advance(
        &mut self,
        piece: usize,
        finer: usize,
        controls: ArrayView2<f64>,
        states: &mut Array2<f64>,
        costs: &mut Array1<f64>,
    ) -> Result {
        let count = finer * self.substeps;
        let h = self.length / count as f64;
        let width = self.dim + controls.ncols();
        let mut rows = Array2::from_elem((states.nrows(), width + 2), h);
        rows.slice_mut(s![.., self.dim..width]).assign(&controls);
        for step in piece * count..(piece + 1) * count {
            rows.slice_mut(s![.., ..self.dim]).assign(states);
            rows.column_mut(width).fill(self.t_end - h * step as f64);
            let next = self.step.at(rows.view())?;
            states.assign(&next.slice(s![.., ..self.dim]));
            *costs += &next.column(self.dim);
        }
        Ok(())
    }

    pub fn final_costs(&mut self, states: ArrayView2<f64>) -> Result<ArrayView1<'_, f64>> {
        Ok(self.final_cost.at(states)?.index_axis_move(Axis(1), 0))
    }

    /// `states` has a row more than `controls`, for the end.
    pub fn expand(&mut self, states: &Array2<f64>, controls: &Array2<f64>) -> Result<Expansion> {
        let times = Array2::from_shape_fn((self.pieces, 1), |(piece, _)| {
            self.t_end - self.length * piece as f64
        });
        let rows = ndarray::concatenate![Axis(1), states.slice(s![..-1, ..]), *controls, times];
        let end = self.final_derivatives.along_axes(states.slice(s![-1.., ..]), self.dim)?;
        Ok(Expansion {
            slopes: self.slopes.along_axes(rows.view(), self.dim + 1)?,
            curvatures: self.curvatures.along_axes(rows.view(), rows.ncols() - 1)?,
            final_slope: end.slice(s![0, 0, ..self.dim]).to_owned(),
            final_curvature: end.slice(s![0, .., self.dim..]).to_owned(),
        })
    }
}

//! Compiled programs: their inputs, outputs and state.

use crate::backend::{Device, Executor};
use crate::op::Op;
use crate::simplify::simplify;
use crate::{Error, Real, Shape, Var, VarId};
use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2};
use std::fmt;

/// A tape compiled for a [`Device`]: set the inputs, [`run`](Self::run), read the outputs.
///
/// Inputs keep their values between runs, and those of fixed size start as zeros. Once the batches
/// stop growing, nothing but [`get`](Self::get) allocates. The results do not depend on the number
/// of threads. `Display` lists the instructions.
pub struct Program<T> {
    executor: Box<dyn Executor<T>>,
    inputs: Ports<T>,
    outputs: Ports<T>,
    /// Which batch inputs the outputs and updates need.
    needed: Vec<bool>,
    /// The number of rows last given to each batch.
    rows: Vec<usize>,
    staging: Vec<T>,
}

/// Inputs or outputs, with their data on the host.
struct Ports<T> {
    ids: Vec<VarId>,
    shapes: Vec<Shape>,
    data: Vec<Vec<T>>,
}

impl<T> Ports<T> {
    fn new(vars: &[Var<'_>]) -> Self {
        Self {
            ids: vars.iter().map(|var| var.id()).collect(),
            shapes: vars.iter().map(|var| var.shape()).collect(),
            data: vars.iter().map(|_| Vec::new()).collect(),
        }
    }

    #[track_caller]
    fn find(&self, id: VarId, role: &str) -> usize {
        match self.ids.iter().position(|&own| own == id) {
            Some(index) => index,
            None => panic!("%{} is not an {role} of this program, or is of another tape", id.index),
        }
    }
}

/// Chooses what a [`Program`] computes, and where.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct ProgramBuilder<'t> {
    outputs: Vec<Var<'t>>,
    updates: Vec<(Var<'t>, Var<'t>)>,
    device: Device,
}

impl<'t> ProgramBuilder<'t> {
    /// A program for the CPU that computes nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds values that [`Program::output`] can read.
    pub fn outputs(mut self, outputs: &[Var<'t>]) -> Self {
        self.outputs.extend(outputs);
        self
    }

    /// Makes `input` take the value `next` when a run ends, without leaving the device. Outputs and
    /// other updates see the old value.
    ///
    /// # Panics
    /// Unless `input` is an input of fixed size with the shape of `next` and no other update.
    #[track_caller]
    pub fn update(mut self, input: Var<'t>, next: Var<'t>) -> Self {
        let is_input = matches!(input.tape.nodes()[input.index].op, Op::Input(..));
        assert!(
            is_input && input.shape().batch().is_none(),
            "update: {input:?} is not an input of fixed size"
        );
        assert!(input.shape() == next.shape(), "update: {input:?} cannot take {next:?}");
        let repeated = self.updates.iter().any(|(other, _)| other.id() == input.id());
        assert!(!repeated, "update: {input:?} already has one");
        self.updates.push((input, next));
        self
    }

    /// Chooses the device.
    pub fn device(mut self, device: &Device) -> Self {
        self.device = device.clone();
        self
    }

    /// Compiles the program.
    ///
    /// # Errors
    /// If there is nothing to compute, or the device fails.
    #[track_caller]
    pub fn build<T: Real>(self) -> Result<Program<T>, Error> {
        let pairs = self.updates.iter().flat_map(|&(input, next)| [input, next]);
        let all: Vec<Var> = self.outputs.iter().copied().chain(pairs).collect();
        let Some(tape) = all.first().map(|var| var.tape) else {
            return Err(Error::Input("a program needs an output or an update".into()));
        };
        for &var in &all {
            tape.expect_own(var, &"program");
        }
        let outputs: Vec<usize> = self.outputs.iter().map(|var| var.index).collect();
        let updates: Vec<_> = self.updates.iter().map(|(a, b)| (a.index, b.index)).collect();
        let (graph, inputs) = simplify(&tape.nodes(), &outputs, &updates);
        let live = crate::graph::ancestors(&graph.nodes, graph.roots());
        let inputs: Vec<Var> = inputs.into_iter().map(|index| tape.var(index)).collect();
        Ok(Program {
            executor: T::executor(&graph, &self.device)?,
            needed: graph.inputs.iter().map(|&node| live[node]).collect(),
            inputs: Ports::new(&inputs),
            outputs: Ports::new(&self.outputs),
            rows: vec![0; tape.batch_count()],
            staging: Vec::new(),
        })
    }
}

impl<T: Real> Program<T> {
    /// Compiles `outputs` for the CPU. [`ProgramBuilder`] has the other choices.
    ///
    /// # Errors
    /// If `outputs` is empty.
    #[track_caller]
    pub fn new(outputs: &[Var<'_>]) -> Result<Self, Error> {
        ProgramBuilder::new().outputs(outputs).build()
    }

    /// Compiles `outputs` for the CPU and runs them once on `inputs`, ready to be [read](Self::output).
    ///
    /// # Errors
    /// As for [`new`](Self::new), [`set`](Self::set) and [`run`](Self::run).
    #[track_caller]
    pub fn once(outputs: &[Var<'_>], inputs: &[(Var<'_>, &ArrayRef2<T>)]) -> Result<Self, Error> {
        let mut program = Self::new(outputs)?;
        inputs.iter().try_for_each(|&(input, values)| program.set(input, values))?;
        program.run().map(|()| program)
    }

    /// Copies `values` into `input`. The last input set in a batch gives that batch its size.
    ///
    /// # Errors
    /// If the shape is wrong, or the device fails.
    ///
    /// # Panics
    /// If `input` is not an input of the program's tape.
    #[track_caller]
    pub fn set(&mut self, input: impl Into<VarId>, values: &ArrayRef2<T>) -> Result<(), Error> {
        let id = input.into();
        let index = self.inputs.find(id, "input");
        let shape = self.inputs.shapes[index];
        if values.dim() != (shape.rows().unwrap_or(values.nrows()), shape.cols) {
            let (name, (rows, cols)) = (id.index, values.dim());
            return Err(Error::Input(format!("input %{name} is {shape}, not [{rows}, {cols}]")));
        }
        if shape.batch().is_some() {
            self.batch_mut(id, values.nrows()).assign(values);
            return Ok(());
        }
        self.staging.clear();
        self.staging.extend(values.iter());
        self.executor.write(index, &self.staging)
    }

    /// The row-major buffer of a batch input, resized to `rows`, to be filled in place.
    ///
    /// # Panics
    /// If `input` is not a batch input of the program's tape.
    #[track_caller]
    pub fn batch_mut(&mut self, input: impl Into<VarId>, rows: usize) -> ArrayViewMut2<'_, T> {
        let index = self.inputs.find(input.into(), "input");
        let shape = self.inputs.shapes[index];
        let Some(batch) = shape.batch() else { panic!("batch_mut: {shape} is not a batch") };
        self.rows[batch.0] = rows;
        let data = &mut self.inputs.data[index];
        data.resize(rows * shape.cols, T::zero());
        ArrayViewMut2::from_shape((rows, shape.cols), data).expect("just resized")
    }

    /// A copy of the present value of `input`, updates included.
    ///
    /// # Errors
    /// If the device fails.
    ///
    /// # Panics
    /// If `input` is not an input of the program's tape.
    #[track_caller]
    pub fn get(&self, input: impl Into<VarId>) -> Result<Array2<T>, Error> {
        let index = self.inputs.find(input.into(), "input");
        let shape = self.inputs.shapes[index];
        let Some(rows) = shape.rows() else {
            return Ok(view(&self.inputs.data[index], shape).to_owned());
        };
        let mut values = Array2::zeros((rows, shape.cols));
        self.executor.read(index, values.as_slice_mut().expect("a new array is dense"))?;
        Ok(values)
    }

    /// Computes the outputs and applies the updates.
    ///
    /// # Errors
    /// If inputs of one batch differ in their number of rows, or the device fails.
    pub fn run(&mut self) -> Result<(), Error> {
        for (index, shape) in self.inputs.shapes.iter().enumerate() {
            let (rows, given) = (shape.resolve(&self.rows).0, self.inputs.data[index].len());
            if self.needed[index] && shape.batch().is_some() && given != rows * shape.cols {
                let (name, given) = (self.inputs.ids[index].index, given / shape.cols);
                let message = format!("input %{name} has {given} rows, but its batch has {rows}");
                return Err(Error::Input(message));
            }
        }
        for (data, shape) in self.outputs.data.iter_mut().zip(&self.outputs.shapes) {
            data.resize(shape.resolve(&self.rows).0 * shape.cols, T::zero());
        }
        self.executor.run(&self.rows, &self.inputs.data, &mut self.outputs.data)
    }

    /// The value of `output` in the last run. It has no rows before the first.
    ///
    /// # Panics
    /// If `output` is not an output of the program.
    #[track_caller]
    pub fn output(&self, output: impl Into<VarId>) -> ArrayView2<'_, T> {
        let index = self.outputs.find(output.into(), "output");
        view(&self.outputs.data[index], self.outputs.shapes[index])
    }
}

fn view<T>(data: &[T], shape: Shape) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((data.len() / shape.cols, shape.cols), data).expect("whole rows")
}

impl<T> fmt::Display for Program<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.executor.fmt(f)
    }
}

impl<T> fmt::Debug for Program<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Program({} inputs, {} outputs)", self.inputs.ids.len(), self.outputs.ids.len())
    }
}

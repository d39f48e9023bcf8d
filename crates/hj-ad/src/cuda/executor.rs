//! Replays a plan with everything resident on the device.

#![allow(unsafe_code)]

use super::binding::{Buffer, Gpu, Matrix, Module, Queue, Replay, entries};
use super::plan::{Plan, Step};
use super::source;
use crate::backend::Executor;
use crate::graph::Graph;
use crate::shape::Rows;
use crate::{Error, Real};
use std::fmt;
use std::sync::Arc;

/// The runs in a row with the same batch sizes after which a run is worth capturing.
const STEADY_RUNS: usize = 8;

pub(crate) struct Cuda<T> {
    /// A run as one CUDA graph, for each of `tables`. They come first, to be dropped before what they use.
    replays: [Option<Replay>; 2],
    /// The batch sizes of the last run, and how many runs in a row have had them.
    steady: (Vec<usize>, usize),
    gpu: Arc<Gpu>,
    plan: Plan,
    module: Module,
    /// Those of a batch are allocated by the first run, and again when it grows.
    buffers: Vec<Option<Buffer<T>>>,
    /// The addresses of `plan.table`, as the buffers stand and with the updates swapped. Swapping
    /// applies all updates without a copy, and a run that fails applies none.
    tables: [Buffer<u64>; 2],
    tables_are_stale: bool,
    /// What the buffers of `plan.lengths` hold.
    lengths: Vec<usize>,
}

impl<T: Real> Cuda<T> {
    pub fn new(graph: &Graph, gpu: &Arc<Gpu>) -> Result<Self, Error> {
        let plan = Plan::new(graph)?;
        gpu.enter()?;
        let real = if size_of::<T>() == size_of::<f32>() { "float" } else { "double" };
        let names = (0..plan.kernels.len()).map(source::kernel_name);
        let module = Module::compile(gpu, &source::module(real, &plan.kernels), names)?;
        let fixed = plan.buffers.iter().map(|shape| {
            shape.rows().map(|rows| Buffer::zeros(gpu, entries(rows, shape.cols)?)).transpose()
        });
        let cuda = Self {
            replays: [None, None],
            steady: (Vec::new(), 0),
            gpu: Arc::clone(gpu),
            module,
            buffers: fixed.collect::<Result<_, _>>()?,
            tables: [Buffer::zeros(gpu, plan.table.len())?, Buffer::zeros(gpu, plan.table.len())?],
            tables_are_stale: true,
            lengths: vec![0; plan.lengths.len()],
            plan,
        };
        for (buffer, values) in &cuda.plan.constants {
            let values: Vec<T> = values.iter().map(|&value| T::from_f64(value)).collect();
            cuda.buffer(*buffer).upload(&values)?;
        }
        Ok(cuda)
    }

    fn buffer(&self, index: usize) -> &Buffer<T> {
        self.buffers[index].as_ref().expect("allocated before use")
    }

    fn fixed_input(&self, input: usize) -> &Buffer<T> {
        self.buffer(self.plan.inputs[input].expect("of fixed size"))
    }

    fn swap_updates(&mut self) {
        self.plan.updates.iter().for_each(|&(input, next)| self.buffers.swap(input, next));
        self.tables.swap(0, 1);
        self.replays.swap(0, 1);
    }

    /// Makes the device ready for batches of these sizes. It does nothing if they are the last run's.
    fn fit(&mut self, rows: &[usize]) -> Result<(), Error> {
        if self.steady.0 != rows {
            (self.replays, self.steady.1) = ([None, None], 0);
            rows.clone_into(&mut self.steady.0);
        }
        for (buffer, shape) in self.buffers.iter_mut().zip(&self.plan.buffers) {
            let len = entries(shape.resolve(rows).0, shape.cols)?;
            if buffer.as_ref().is_none_or(|buffer| buffer.len() < len) {
                self.tables_are_stale = true;
                // Free first: both may not fit.
                *buffer = None;
                *buffer = Some(Buffer::zeros(&self.gpu, len)?);
            }
        }
        if self.tables_are_stale {
            let addresses = [(); 2].map(|()| {
                let table = self.plan.table.iter().map(|&index| self.buffer(index).address());
                let table: Vec<u64> = table.collect();
                self.swap_updates();
                table
            });
            self.tables.iter().zip(&addresses).try_for_each(|(table, own)| table.upload(own))?;
            self.tables_are_stale = false;
        }
        for (index, &(buffer, batch)) in self.plan.lengths.iter().enumerate() {
            if self.lengths[index] != rows[batch.0] {
                self.buffer(buffer).upload(&[T::from_f64(rows[batch.0] as f64)])?;
                self.lengths[index] = rows[batch.0];
            }
        }
        Ok(())
    }

    /// Launches every step, as one graph once the batch sizes are steady.
    fn launch(&mut self, rows: &[usize]) -> Result<(), Error> {
        let enqueue_all = |queue: &Queue| {
            self.plan.steps.iter().try_for_each(|step| self.enqueue(queue, step, rows))
        };
        if self.steady.1 < STEADY_RUNS {
            enqueue_all(&self.gpu.queue()?)?;
            self.steady.1 += 1;
            return Ok(());
        } else if self.replays[0].is_none() {
            self.replays[0] = Some(Replay::capture(&self.gpu, enqueue_all)?);
        }
        // SAFETY: the graphs are dropped whenever a buffer is.
        self.replays[0].iter().try_for_each(|replay| unsafe { replay.launch() })
    }

    fn enqueue(&self, queue: &Queue, step: &Step, batch_rows: &[usize]) -> Result<(), Error> {
        let count = |rows| match rows {
            Rows::Fixed(rows) => rows,
            Rows::Batch(batch) => batch_rows[batch.0],
        };
        match *step {
            Step::Kernel { kernel, grid, ref table, .. } => {
                let sizes = [count(grid.rows), grid.summed.map_or(0, count)];
                let threads = entries(sizes[0], grid.cols.unwrap_or(1))?;
                let table =
                    self.tables[0].address() + entries(table.start, size_of::<u64>())? as u64;
                // SAFETY: the kernel was generated for this part of the table, and stays within the
                // shapes of its buffers. `fit` has made them large enough and the table current.
                unsafe { self.module.launch(queue, kernel, threads, table, sizes) }
            }
            Step::Product { out, args, transposed } => {
                let [left, right] = [0, 1].map(|side| {
                    let (rows, cols) = self.plan.buffers[args[side]].resolve(batch_rows);
                    let (buffer, transposed) = (self.buffer(args[side]), transposed[side]);
                    Matrix { buffer, rows, cols, transposed }
                });
                queue.multiply(&left, &right, self.buffer(out))
            }
        }
    }
}

impl<T: Real> Executor<T> for Cuda<T> {
    fn write(&mut self, input: usize, values: &[T]) -> Result<(), Error> {
        self.gpu.enter()?;
        self.fixed_input(input).upload(values)
    }

    fn read(&self, input: usize, values: &mut [T]) -> Result<(), Error> {
        self.gpu.enter()?;
        self.fixed_input(input).download(values)
    }

    fn run(
        &mut self,
        rows: &[usize],
        inputs: &[Vec<T>],
        outputs: &mut [Vec<T>],
    ) -> Result<(), Error> {
        self.gpu.enter()?;
        if let Err(error) = self.fit(rows) {
            self.replays = [None, None];
            // Hand back the batches' memory, or a smaller batch might not fit either.
            for (buffer, shape) in self.buffers.iter_mut().zip(&self.plan.buffers) {
                buffer.take_if(|_| shape.batch().is_some());
            }
            return Err(error);
        }
        for (buffer, values) in self.plan.inputs.iter().zip(inputs) {
            buffer.map_or(Ok(()), |buffer| self.buffer(buffer).upload(values))?;
        }
        self.launch(rows)?;
        self.gpu.wait()?;
        for (&buffer, values) in self.plan.outputs.iter().zip(outputs) {
            self.buffer(buffer).download(values)?;
        }
        self.swap_updates();
        Ok(())
    }
}

impl<T> fmt::Display for Cuda<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.plan.fmt(f)
    }
}

//! Owns a plan's memory, and runs it.

use super::interpret::{Address, Memory, Partials, Tile};
use super::math::Element;
use super::native::Native;
use super::{Kernels, Simd};
use crate::backend::Executor;
use crate::cpu::chain::Assembler;
use crate::cpu::crew::Crew;
use crate::cpu::plan::{BLOCK, Matrix, Plan, row_stride};
use crate::{Error, graph::Graph};
use std::fmt;
use std::ops::Range;

pub(crate) struct Cpu<T> {
    plan: Plan,
    kernels: Kernels<T>,
    native: Option<Native<T>>,
    shared: Aligned<T>,
    scratch: Vec<Aligned<T>>,
    partial_sums: Vec<Aligned<T>>,
    // Kept only so that a run need not allocate them.
    partials: Vec<Partials<T>>,
    outputs: Vec<Address<T>>,
    crew: Crew<Phase>,
}

#[derive(Clone, Copy)]
enum Phase {
    /// The tasks of a stage: one job each if it is parallel, else one job for all.
    Tasks(usize),
    /// A pass, with one job for each chunk.
    Pass(usize),
}

impl<T: Element> Cpu<T> {
    pub fn new(graph: &Graph, simd: Simd) -> Self {
        let kernels = Kernels::new(simd);
        let (plan, native) = compile(graph, simd, kernels.panel);
        let mut shared = Aligned::new(plan.shared_len);
        for (matrix, values) in &plan.constants {
            for (line, row) in rows(*matrix).zip(values.rows()) {
                shared.values_mut()[line]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(to, &v)| *to = T::from_f64(v));
            }
        }
        Self {
            kernels,
            native,
            shared,
            scratch: Vec::new(),
            partial_sums: plan.passes.iter().map(|_| Aligned::new(0)).collect(),
            partials: Vec::new(),
            outputs: Vec::new(),
            crew: Crew::new(),
            plan,
        }
    }

    fn copy_out(&self, matrix: Matrix, values: &mut [T]) {
        for (line, row) in rows(matrix).zip(values.chunks_exact_mut(matrix.cols)) {
            row.copy_from_slice(&self.shared.values()[line]);
        }
    }

    fn fixed_input(&self, input: usize) -> Matrix {
        self.plan.inputs[input].expect("the program holds batch inputs itself")
    }
}

impl<T: Element> Executor<T> for Cpu<T> {
    fn write(&mut self, input: usize, values: &[T]) -> Result<(), Error> {
        let matrix = self.fixed_input(input);
        for (line, row) in rows(matrix).zip(values.chunks_exact(matrix.cols)) {
            self.shared.values_mut()[line].copy_from_slice(row);
        }
        Ok(())
    }

    fn read(&self, input: usize, values: &mut [T]) -> Result<(), Error> {
        self.copy_out(self.fixed_input(input), values);
        Ok(())
    }

    fn run(
        &mut self,
        rows: &[usize],
        inputs: &[Vec<T>],
        outputs: &mut [Vec<T>],
    ) -> Result<(), Error> {
        let plan = &self.plan;
        self.partials.clear();
        for (pass, sums) in plan.passes.iter().zip(&mut self.partial_sums) {
            let chunks = rows[pass.batch].div_ceil(pass.chunk_rows(rows[pass.batch]));
            if sums.values().len() < chunks * pass.partial_len {
                *sums = Aligned::new(chunks * pass.partial_len);
            }
            self.partials.push(Partials {
                address: sums.address(),
                chunks,
                stride: pass.partial_len,
            });
        }
        self.crew.clear();
        for (index, stage) in plan.stages.iter().enumerate() {
            let jobs = if stage.parallel { stage.tasks.len() } else { stage.tasks.len().min(1) };
            self.crew.push(Phase::Tasks(index), jobs);
            for pass in stage.passes.clone() {
                self.crew.push(Phase::Pass(pass), self.partials[pass].chunks);
            }
        }
        let workers = self.crew.workers();
        while self.scratch.len() < workers {
            self.scratch.push(Aligned::new(plan.scratch_len));
        }
        self.outputs.clear();
        self.outputs.extend(outputs.iter_mut().map(|output| Address(output.as_mut_ptr())));
        let memory = Memory {
            kernels: &self.kernels,
            native: self.native.as_ref(),
            shared: self.shared.address(),
            partials: &self.partials,
            batch_rows: rows,
            inputs,
            outputs: &self.outputs,
        };

        self.crew.run(&mut self.scratch[..workers], |scratch, phase, job| match phase {
            Phase::Tasks(index) => {
                let (stage, scratch) = (&plan.stages[index], scratch.address().0);
                for task in if stage.parallel { &stage.tasks[job..=job] } else { &stage.tasks } {
                    // SAFETY: the memory was sized for this plan, whose tasks are independent.
                    unsafe { memory.run(task, scratch, std::ptr::null_mut(), Tile::default()) }
                }
            }
            Phase::Pass(index) => {
                let (pass, partials) = (&plan.passes[index], &memory.partials[index]);
                let sums = partials.address.0.wrapping_add(job * partials.stride);
                let chunk_rows = pass.chunk_rows(rows[pass.batch]);
                let (start, end) = (job * chunk_rows, rows[pass.batch].min((job + 1) * chunk_rows));
                for first_row in (start..end).step_by(pass.tile) {
                    let rows = pass.tile.min(end - first_row);
                    let tile = Tile { first_row, rows, starts_chunk: first_row == start };
                    // SAFETY: a chunk has its own rows and sums, and a worker its own scratch.
                    // `Program::run` checked the inputs' rows and sized the outputs.
                    unsafe { memory.run(&pass.code, scratch.address().0, sums, tile) }
                }
            }
        });
        for (matrix, values) in plan.outputs.iter().zip(outputs) {
            matrix.inspect(|&matrix| self.copy_out(matrix, values));
        }
        Ok(())
    }
}

impl<T> fmt::Display for Cpu<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.plan.fmt(f)
    }
}

/// The plan, and the code of its chains. Where no code may be made, the kernels do all the work.
fn compile<T: Element>(graph: &Graph, simd: Simd, panel: usize) -> (Plan, Option<Native<T>>) {
    let bytes = size_of::<T>();
    if let Some(vector_bytes) = simd.chain_vector_bytes() {
        let mut assembler = Assembler::new(vector_bytes, bytes);
        let mut plan = crate::cpu::compile(graph, bytes, panel, Some(&mut assembler));
        let (assembly, spills) = (assembler.done, plan.scratch_len);
        if assembly.code.is_empty() {
            return (plan, None);
        }
        plan.scratch_len += assembly.spills * assembly.lanes;
        if let Some(native) = assembly.is_whole.then(|| Native::new(&assembly, spills)).flatten() {
            return (plan, Some(native));
        }
    }
    (crate::cpu::compile(graph, bytes, panel, None), None)
}

/// Where each row of `matrix` lies in the shared region.
fn rows(matrix: Matrix) -> impl Iterator<Item = Range<usize>> {
    let starts = (matrix.offset..).step_by(row_stride(matrix.cols));
    starts.take(matrix.rows).map(move |start| start..start + matrix.cols)
}

/// Zeroed values that begin on a cache line.
pub(super) struct Aligned<T> {
    storage: Vec<T>,
    range: Range<usize>,
}

impl<T: Element> Aligned<T> {
    pub fn new(len: usize) -> Self {
        let storage = vec![T::zero(); len + BLOCK];
        let start = storage.as_ptr().align_offset(64).min(BLOCK);
        Self { storage, range: start..start + len }
    }

    pub fn values(&self) -> &[T] {
        &self.storage[self.range.clone()]
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.range.clone()]
    }

    fn address(&mut self) -> Address<T> {
        Address(self.values_mut().as_mut_ptr())
    }
}

//! Owns a plan's memory and shares its work among threads.

use super::interpret::{Address, Memory, Partials, Tile};
use super::math::Element;
use super::{Kernels, Simd};
use crate::backend::Executor;
use crate::cpu::plan::{BLOCK, Matrix, Plan, row_stride};
use crate::{Error, graph::Graph};
use rayon::prelude::*;
use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) struct Cpu<T> {
    plan: Plan,
    kernels: Kernels<T>,
    shared: Aligned<T>,
    scratch: Vec<Aligned<T>>,
    partial_sums: Vec<Aligned<T>>,
    // Kept only so that a run need not allocate them.
    partials: Vec<Partials<T>>,
    outputs: Vec<Address<T>>,
}

impl<T: Element> Cpu<T> {
    pub fn new(graph: &Graph, simd: Simd) -> Self {
        let plan = crate::cpu::compile(graph, size_of::<T>());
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
            kernels: Kernels::new(simd),
            shared,
            scratch: Vec::new(),
            partial_sums: plan.passes.iter().map(|_| Aligned::new(0)).collect(),
            partials: Vec::new(),
            outputs: Vec::new(),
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
        let mut jobs =
            plan.stages.iter().filter(|s| s.parallel).fold(1, |n, s| s.tasks.len().max(n));
        for (pass, sums) in plan.passes.iter().zip(&mut self.partial_sums) {
            let chunks = rows[pass.batch].div_ceil(chunk_rows(rows[pass.batch], pass.tile));
            if sums.values().len() < chunks * pass.partial_len {
                *sums = Aligned::new(chunks * pass.partial_len);
            }
            self.partials.push(Partials {
                address: sums.address(),
                chunks,
                stride: pass.partial_len,
            });
            jobs = jobs.max(chunks);
        }
        let workers = if jobs == 1 { 1 } else { jobs.min(rayon::current_num_threads()) };
        while self.scratch.len() < workers {
            self.scratch.push(Aligned::new(plan.scratch_len));
        }
        self.outputs.clear();
        self.outputs.extend(outputs.iter_mut().map(|output| Address(output.as_mut_ptr())));
        let memory = Memory {
            kernels: &self.kernels,
            shared: self.shared.address(),
            partials: &self.partials,
            batch_rows: rows,
            inputs,
            outputs: &self.outputs,
        };

        for stage in &plan.stages {
            let scratch = &mut self.scratch[..if stage.parallel { workers } else { 1 }];
            share_out(scratch, stage.tasks.len(), |scratch, task| {
                // SAFETY: the memory was sized for this plan, whose tasks are independent.
                unsafe {
                    memory.run(&stage.tasks[task], scratch, std::ptr::null_mut(), Tile::default())
                }
            });
            for index in stage.passes.clone() {
                let (pass, partials) = (&plan.passes[index], &memory.partials[index]);
                let (rows, chunk_rows) =
                    (rows[pass.batch], chunk_rows(rows[pass.batch], pass.tile));
                share_out(&mut self.scratch[..workers], partials.chunks, |scratch, chunk| {
                    let sums = partials.address.0.wrapping_add(chunk * partials.stride);
                    let (start, end) = (chunk * chunk_rows, rows.min((chunk + 1) * chunk_rows));
                    for first_row in (start..end).step_by(pass.tile) {
                        let rows = pass.tile.min(end - first_row);
                        let tile = Tile { first_row, rows, starts_chunk: first_row == start };
                        // SAFETY: a chunk has its own rows and sums, and a worker its own scratch.
                        // `Program::run` checked the inputs' rows and sized the outputs.
                        unsafe { memory.run(&pass.code, scratch, sums, tile) }
                    }
                });
            }
        }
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

/// The rows that are summed together before their sum joins the others'. It depends on the batch
/// alone, so the result is the same on any number of threads, and there are at most 64 chunks.
fn chunk_rows(rows: usize, tile: usize) -> usize {
    let tiles = rows.div_ceil(tile);
    tile * tiles.div_ceil(32).clamp(2, 8).max(tiles.div_ceil(64))
}

/// Runs `job` for each number below `jobs`, on as many threads as there are scratch buffers.
fn share_out<T: Element>(
    scratch: &mut [Aligned<T>],
    jobs: usize,
    job: impl Fn(*mut T, usize) + Sync,
) {
    let next = AtomicUsize::new(0);
    let work = |scratch: &mut Aligned<T>| {
        let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        claims.take_while(|&index| index < jobs).for_each(|index| job(scratch.address().0, index));
    };
    match jobs.min(scratch.len()) {
        0 | 1 => work(&mut scratch[0]),
        workers => scratch[..workers].par_iter_mut().with_max_len(1).for_each(work),
    }
}

/// Where each row of `matrix` lies in the shared region.
fn rows(matrix: Matrix) -> impl Iterator<Item = Range<usize>> {
    let starts = (matrix.offset..).step_by(row_stride(matrix.cols));
    starts.take(matrix.rows).map(move |start| start..start + matrix.cols)
}

/// Zeroed values that begin on a cache line.
struct Aligned<T> {
    storage: Vec<T>,
    range: Range<usize>,
}

impl<T: Element> Aligned<T> {
    fn new(len: usize) -> Self {
        let storage = vec![T::zero(); len + BLOCK];
        let start = storage.as_ptr().align_offset(64).min(BLOCK);
        Self { storage, range: start..start + len }
    }

    fn values(&self) -> &[T] {
        &self.storage[self.range.clone()]
    }

    fn values_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.range.clone()]
    }

    fn address(&mut self) -> Address<T> {
        Address(self.values_mut().as_mut_ptr())
    }
}

//! Runs a list of instructions on one tile, or on fixed-size values.

use super::elementwise::one_by_one;
use super::math::Element;
use super::native::Native;
use super::product::Operands;
use super::{Kernels, Raw};
use crate::cpu::plan::{BLOCK, Instruction, Len, Lines, Product, Start};
use crate::op::custom::MAX_ARGUMENTS;

/// An address that threads share under the module's contract.
#[derive(Clone, Copy)]
pub(super) struct Address<T>(pub *mut T);

// SAFETY: an address does nothing by itself, and the contract keeps its users apart.
unsafe impl<T> Send for Address<T> {}
// SAFETY: as for `Send`.
unsafe impl<T> Sync for Address<T> {}

/// Where the chunks of a pass leave their sums.
#[derive(Clone, Copy)]
pub(super) struct Partials<T> {
    pub address: Address<T>,
    pub chunks: usize,
    pub stride: usize,
}

/// What all threads see during a run.
pub(super) struct Memory<'a, T> {
    pub kernels: &'a Kernels<T>,
    pub native: Option<&'a Native<T>>,
    pub shared: Address<T>,
    pub partials: &'a [Partials<T>],
    pub batch_rows: &'a [usize],
    pub inputs: &'a [Vec<T>],
    pub outputs: &'a [Address<T>],
}

/// The rows being worked on. A task on fixed-size values has none.
#[derive(Clone, Copy, Default)]
pub(super) struct Tile {
    pub first_row: usize,
    pub rows: usize,
    pub starts_chunk: bool,
}

impl<T: Element> Memory<'_, T> {
    /// Runs `code`, which must come from the plan that this memory, `scratch` and `partial` were
    /// sized for.
    pub unsafe fn run(&self, code: &[Instruction], scratch: *mut T, partial: *mut T, tile: Tile) {
        let bases = [self.shared.0, scratch, partial];
        let raw = |lines: Lines| Raw {
            at: bases[lines.region as usize].wrapping_add(lines.offset),
            stride: lines.stride,
            step: lines.step,
        };
        let length = |len: Len| match len {
            Len::Fixed(len) => len,
            Len::Tile => tile.rows,
        };
        let addend = |start: Start, out: Lines| match start {
            Start::Zero => None,
            Start::From(lines) => Some(raw(lines)),
            Start::RunningSum => (!tile.starts_chunk).then(|| raw(out)),
        };
        let rows_at = |base: *mut T, cols: usize| Raw {
            at: base.wrapping_add(tile.first_row * cols),
            stride: cols,
            step: 1,
        };
        let kernels = self.kernels;
        for instruction in code {
            // SAFETY: the plan's lines lie within the regions, and the tile's rows within the
            // batch's inputs and outputs. Inputs are only read.
            unsafe {
                match *instruction {
                    Instruction::Elementwise { ref formula, out, args: [a, b, c], lines, len } => {
                        let args = [raw(a), raw(b), raw(c)];
                        (kernels.elementwise)(formula, raw(out), &args, (lines, length(len)));
                    }
                    Instruction::Custom { ref operation, out, ref args, lines, len } => {
                        let mut resolved = [raw(out); MAX_ARGUMENTS];
                        resolved.iter_mut().zip(args).for_each(|(slot, &arg)| *slot = raw(arg));
                        let (args, size) = (&resolved[..args.len()], (lines, length(len)));
                        one_by_one(raw(out), args, size, &|values| operation.value(values));
                    }
                    Instruction::Chain { entry, .. } => {
                        let native = self.native.expect("a plan with chains has their code");
                        native.call(entry, self.shared.0, scratch, tile.rows);
                    }
                    Instruction::Product(Product {
                        out,
                        left,
                        transposed,
                        right,
                        start,
                        lines,
                        len,
                        depth,
                    }) => {
                        let (line_step, depth_step) =
                            if transposed { (1, left.stride) } else { (left.stride, 1) };
                        (kernels.product)(&Operands {
                            out: raw(out),
                            start: addend(start, out),
                            left: raw(left).at,
                            line_step,
                            depth_step,
                            right: raw(right),
                            lines,
                            len: length(len),
                            depth: length(depth),
                        });
                    }
                    Instruction::SumLines { out, from, lines, len } => {
                        (kernels.sum_lines)(raw(out).at, raw(from), (lines, length(len)));
                    }
                    Instruction::SumEachLine { out, from, start, lines, len } => {
                        let accumulate = addend(start, out).is_some();
                        (kernels.sum_each_line)(
                            raw(out),
                            raw(from),
                            accumulate,
                            (lines, length(len)),
                        );
                    }
                    Instruction::Total { out, pass, offset, len } => {
                        let Partials { address, chunks, stride } = self.partials[pass];
                        let from = Raw { at: address.0.wrapping_add(offset), stride, step: 1 };
                        (kernels.sum_lines)(raw(out).at, from, (chunks, len));
                    }
                    Instruction::Transpose { out, from, lines, len } => {
                        (kernels.transpose)(raw(out), raw(from), (lines, length(len)));
                    }
                    Instruction::Copy { out, from, lines, len } => {
                        let dense = len == out.stride && len == from.stride;
                        let (lines, len) = if dense { (1, lines * len) } else { (lines, len) };
                        for line in 0..lines {
                            raw(out.skip(line, 0)).at.copy_from(raw(from.skip(line, 0)).at, len);
                        }
                    }
                    Instruction::Splat { out, from, lines } => {
                        for line in 0..lines {
                            let block = [raw(from.skip(line, 0)).at.read(); BLOCK];
                            raw(out.skip(line, 0)).at.cast::<[T; BLOCK]>().write(block);
                        }
                    }
                    Instruction::BatchLen { out, batch } => {
                        raw(out).at.write(T::from_f64(self.batch_rows[batch] as f64));
                    }
                    Instruction::Load { out, input, cols } => {
                        let from = rows_at(self.inputs[input].as_ptr().cast_mut(), cols);
                        (kernels.transpose)(raw(out), from, (tile.rows, cols));
                    }
                    Instruction::Store { output, from, cols } => {
                        let out = rows_at(self.outputs[output].0, cols);
                        (kernels.transpose)(out, raw(from), (cols, tile.rows));
                    }
                }
            }
        }
    }
}

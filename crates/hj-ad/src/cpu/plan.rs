//! The instructions that the kernels run, and the layout of their memory.

use super::chain::Chain;
use crate::Operation;
use crate::op::Map;
use ndarray::Array2;
use std::fmt;
use std::sync::Arc;

/// Kernels work on whole blocks of this many values. Lanes past the end of a line hold junk that no
/// result reads.
pub(super) const BLOCK: usize = 16;

/// The distance between the rows of a fixed-size matrix.
pub(super) fn row_stride(cols: usize) -> usize {
    let padded = cols.next_multiple_of(BLOCK);
    // Large powers of two would put a whole column into a few cache sets.
    if padded.is_multiple_of(128) { padded + BLOCK } else { padded }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Region {
    /// Inputs, constants, and values that outlive the task that writes them.
    Shared,
    /// One worker's temporaries.
    Scratch,
    /// One chunk's sums over its rows.
    Partial,
}

/// Lines in memory. A `stride` of 0 repeats one line; a `step` of 0 repeats one block along a line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lines {
    pub region: Region,
    pub offset: usize,
    pub stride: usize,
    pub step: usize,
}

impl Lines {
    pub fn new(region: Region, offset: usize, stride: usize) -> Self {
        Self { region, offset, stride, step: 1 }
    }

    pub fn skip(self, lines: usize, values: usize) -> Self {
        Self { offset: self.offset + lines * self.stride + values, ..self }
    }
}

/// A length: a number, or however many rows the current tile has.
#[derive(Debug, Clone, Copy)]
pub(super) enum Len {
    Fixed(usize),
    Tile,
}

/// What an elementwise instruction computes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Formula {
    Map(Map),
    Copy,
    MulAdd,
    MulOrZeroAdd,
    /// `a · b · (c₀ + c₁c + c₂c²)`, and 0 if a factor is: the chain rule through a second derivative
    /// of softplus or tanh.
    MulByQuadratic([f64; 3]),
    /// Softplus of the first argument; its slope, which shares the exponential, is *written* to the
    /// second.
    SoftplusAndSigmoid(f64),
}

/// `out[i][j] = start[i][j] + Σ left[i][l] · right[l][j]`, where `left` may be transposed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Product {
    pub out: Lines,
    pub left: Lines,
    pub transposed: bool,
    pub right: Lines,
    pub start: Start,
    pub lines: usize,
    pub len: Len,
    pub depth: Len,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Start {
    Zero,
    From(Lines),
    /// What `out` holds, but zero on the first tile of a chunk.
    RunningSum,
}

pub(super) enum Instruction {
    Elementwise {
        formula: Formula,
        out: Lines,
        args: [Lines; 3],
        lines: usize,
        len: Len,
    },
    Custom {
        operation: Arc<dyn Operation>,
        out: Lines,
        args: Vec<Lines>,
        lines: usize,
        len: Len,
    },
    /// Calls the code at `entry`, which was assembled from the chain and its operands.
    Chain {
        chain: Arc<Chain>,
        operands: Vec<Lines>,
        entry: usize,
    },
    Product(Product),
    /// Adds lines into one.
    SumLines {
        out: Lines,
        from: Lines,
        lines: usize,
        len: Len,
    },
    /// Adds up each line, to one value in each line of `out`.
    SumEachLine {
        out: Lines,
        from: Lines,
        start: Start,
        lines: usize,
        len: Len,
    },
    /// Adds the chunks' partial sums of a pass, in order.
    Total {
        out: Lines,
        pass: usize,
        offset: usize,
        len: usize,
    },
    Transpose {
        out: Lines,
        from: Lines,
        lines: usize,
        len: Len,
    },
    /// Copies exactly `len` values of each line, from and to any alignment.
    Copy {
        out: Lines,
        from: Lines,
        lines: usize,
        len: usize,
    },
    /// Fills a block from the first value of each line.
    Splat {
        out: Lines,
        from: Lines,
        lines: usize,
    },
    BatchLen {
        out: Lines,
        batch: usize,
    },
    Load {
        out: Lines,
        input: usize,
        cols: usize,
    },
    Store {
        output: usize,
        from: Lines,
        cols: usize,
    },
}

/// The work that is done on each tile of one batch.
pub(super) struct Pass {
    pub batch: usize,
    pub tile: usize,
    /// The fewest tiles that repay a chunk's own sums and thread.
    pub least_tiles: usize,
    pub partial_len: usize,
    pub code: Vec<Instruction>,
}

impl Pass {
    /// The rows that are summed together before their sum joins the others'. It depends on the batch
    /// alone, so the result is the same on any number of threads, and there are at most 64 chunks.
    pub fn chunk_rows(&self, rows: usize) -> usize {
        let tiles = rows.div_ceil(self.tile);
        self.tile * tiles.div_ceil(32).clamp(self.least_tiles, 8).max(tiles.div_ceil(64))
    }
}

/// Independent tasks on fixed-size values, and then passes over batches.
pub(super) struct Stage {
    /// The costliest first.
    pub tasks: Vec<Vec<Instruction>>,
    /// Whether the tasks repay waking other threads.
    pub parallel: bool,
    pub passes: std::ops::Range<usize>,
}

/// A fixed-size matrix in the shared region.
#[derive(Debug, Clone, Copy)]
pub(super) struct Matrix {
    pub offset: usize,
    pub rows: usize,
    pub cols: usize,
}

#[derive(Default)]
pub(super) struct Plan {
    pub stages: Vec<Stage>,
    pub passes: Vec<Pass>,
    pub shared_len: usize,
    pub scratch_len: usize,
    pub constants: Vec<(Matrix, Array2<f64>)>,
    /// `None` for batch inputs and outputs.
    pub inputs: Vec<Option<Matrix>>,
    pub outputs: Vec<Option<Matrix>>,
}

impl fmt::Display for Lines {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}[{}]", self.region, self.offset)
    }
}

impl fmt::Display for Len {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(len) => len.fmt(f),
            Self::Tile => f.write_str("tile"),
        }
    }
}

impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Elementwise { formula, out, args, lines, len } => {
                let mut args: Vec<String> = args.iter().map(Lines::to_string).collect();
                args.dedup();
                let name: &dyn fmt::Debug =
                    if let Formula::Map(map) = formula { map } else { formula };
                write!(f, "{out} = {name:?} {} ({lines} x {len})", args.join(" "))
            }
            Self::Custom { operation, out, lines, len, .. } => {
                write!(f, "{out} = {} ({lines} x {len})", operation.name())
            }
            Self::Chain { chain, .. } => write!(f, "Chain ({} columns x tile)", chain.len()),
            Self::Product(Product { out, left, right, start, lines, len, depth, .. }) => {
                match start {
                    Start::Zero => write!(f, "{out} =")?,
                    Start::From(start) => write!(f, "{out} = {start} +")?,
                    Start::RunningSum => write!(f, "{out} +=")?,
                }
                write!(f, " Product {left} {right} ({lines} x {depth} x {len})")
            }
            Self::SumLines { out, from, .. } => write!(f, "{out} = SumLines {from}"),
            Self::SumEachLine { out, from, .. } => write!(f, "{out} = SumEachLine {from}"),
            Self::Total { out, pass, offset, .. } => {
                write!(f, "{out} = Total Partial[{offset}] of pass {pass}")
            }
            Self::Transpose { out, from, .. } => write!(f, "{out} = Transpose {from}"),
            Self::Copy { out, from, .. } => write!(f, "{out} = Copy {from}"),
            Self::Splat { out, from, .. } => write!(f, "{out} = Splat {from}"),
            Self::BatchLen { out, batch } => write!(f, "{out} = BatchLen {batch}"),
            Self::Load { out, input, .. } => write!(f, "{out} = input {input}"),
            Self::Store { output, from, .. } => write!(f, "output {output} = {from}"),
        }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, stage) in self.stages.iter().enumerate() {
            writeln!(f, "stage {index}")?;
            let tasks = stage.tasks.iter().map(|code| ("task".to_owned(), code));
            let passes = stage.passes.clone().map(|index| {
                let Pass { batch, tile, code, .. } = &self.passes[index];
                (format!("pass {index} over batch {batch}, in tiles of {tile} rows"), code)
            });
            for (title, code) in tasks.chain(passes) {
                writeln!(f, "  {title}")?;
                code.iter().try_for_each(|instruction| writeln!(f, "    {instruction}"))?;
            }
        }
        Ok(())
    }
}

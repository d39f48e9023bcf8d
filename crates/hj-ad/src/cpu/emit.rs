//! Gives each scheduled value its place in memory and its instructions.

use super::fuse::{Fused, Kind, Value};
use super::plan::{Formula, Instruction, Len, Lines, Matrix, Pass, Plan, Product};
use super::plan::{Region, Stage, Start, row_stride};
use super::schedule::{PassValues, StageValues};
use crate::op::Map;
use crate::shape::{Axis, Shape};
use std::collections::HashMap;

const TILE_ROWS: std::ops::RangeInclusive<usize> = 32..=256;
/// Tiles grow while their temporaries fit in this much cache.
const TILE_BYTES: usize = 96 * 1024;
/// The multiply-adds that repay waking a thread.
const PARALLEL_WORK: usize = 400_000;

/// No tile has fewer rows than `panel`, since registers matter more than the cache.
pub(super) fn emit(
    fused: &Fused,
    stages: &[StageValues],
    element_bytes: usize,
    panel: usize,
) -> Plan {
    let mut emitter = Emitter::new(fused, stages);
    for stage in stages {
        let mut tasks: Vec<&Vec<usize>> = stage.tasks.iter().collect();
        let work = |task: &&Vec<usize>| task.iter().map(|&v| cost(&fused.values, v)).sum::<usize>();
        tasks.sort_by_cached_key(|task| std::cmp::Reverse(work(task)));
        let parallel = tasks.iter().skip(1).map(work).sum::<usize>() > PARALLEL_WORK;
        let tasks = tasks.into_iter().map(|task| emitter.task(task)).collect();
        let first = emitter.plan.passes.len();
        for values in &stage.passes {
            let (_, lines) = emitter.pass(values, 1);
            let fitting = TILE_BYTES / (lines.max(1) * element_bytes);
            let cached = 1 << fitting.clamp(*TILE_ROWS.start(), *TILE_ROWS.end()).ilog2();
            let (mut pass, scratch_len) = emitter.pass(values, panel.max(cached));
            pass.least_tiles = (2 * cached).div_ceil(pass.tile);
            emitter.plan.scratch_len = emitter.plan.scratch_len.max(scratch_len);
            emitter.plan.passes.push(pass);
        }
        emitter.plan.stages.push(Stage {
            tasks,
            parallel,
            passes: first..emitter.plan.passes.len(),
        });
    }
    emitter.plan.inputs = fused.inputs.iter().map(|&value| emitter.matrix(value)).collect();
    emitter.plan.outputs = fused.outputs.iter().map(|&value| emitter.matrix(value)).collect();
    emitter.plan
}

/// Roughly the time of a fixed-size value, in multiply-adds.
fn cost(values: &[Value], index: usize) -> usize {
    let value = &values[index];
    let (rows, cols) = value.shape.resolve(&[]);
    let per_entry = match value.kind {
        Kind::Product(_) => values[value.args[1]].shape.resolve(&[]).0,
        Kind::Total => 32,
        _ => 4,
    };
    rows * row_stride(cols) * per_entry
}

/// Hands out scratch memory, the most recently freed first, since that is still in cache.
#[derive(Default)]
struct Scratch {
    len: usize,
    free: HashMap<usize, Vec<usize>>,
}

impl Scratch {
    fn take(&mut self, size: usize) -> usize {
        self.free.get_mut(&size).and_then(Vec::pop).unwrap_or_else(|| {
            self.len += size;
            self.len - size
        })
    }

    fn give_back(&mut self, offset: usize, size: usize) {
        self.free.entry(size).or_default().push(offset);
    }
}

struct Emitter<'f> {
    fused: &'f Fused,
    plan: Plan,
    places: Vec<Lines>,
    /// Each term's total.
    total_of: HashMap<usize, usize>,
    /// Each total's pass, and its offset in that pass's partial sums.
    partials: HashMap<usize, (usize, usize)>,
    // The task or pass being emitted.
    code: Vec<Instruction>,
    scratch: Scratch,
    tile: usize,
    partial_len: usize,
}

impl<'f> Emitter<'f> {
    /// Places everything that outlives its task in the shared region.
    fn new(fused: &'f Fused, stages: &[StageValues]) -> Self {
        let values = &fused.values;
        let mut task_of = vec![None; values.len()];
        for (task, members) in stages.iter().flat_map(|stage| &stage.tasks).enumerate() {
            members.iter().for_each(|&member| task_of[member] = Some(task));
        }
        let mut shared: Vec<bool> = task_of.iter().map(Option::is_none).collect();
        fused.outputs.iter().for_each(|&output| shared[output] = true);
        let mut total_of = HashMap::new();
        for (index, value) in values.iter().enumerate() {
            value.args.iter().for_each(|&arg| shared[arg] |= task_of[arg] != task_of[index]);
            if let Kind::Total = value.kind {
                total_of.extend(value.args.iter().map(|&term| (term, index)));
            }
        }

        let mut plan = Plan::default();
        let mut places = vec![Lines::new(Region::Scratch, 0, 0); values.len()];
        for (index, value) in values.iter().enumerate() {
            let in_memory = shared[index] && !matches!(value.kind, Kind::Term);
            let Some(rows) = value.shape.rows().filter(|_| in_memory) else { continue };
            let (offset, cols) = (plan.shared_len, value.shape.cols);
            places[index] = Lines::new(Region::Shared, offset, row_stride(cols));
            plan.shared_len += rows * row_stride(cols);
            if let Kind::Constant(entries) = &value.kind {
                plan.constants.push((Matrix { offset, rows, cols }, entries.clone()));
            }
        }
        let (partials, code, scratch) = Default::default();
        Self { fused, plan, places, total_of, partials, code, scratch, tile: 0, partial_len: 0 }
    }

    fn matrix(&self, value: usize) -> Option<Matrix> {
        let shape = self.fused.values[value].shape;
        Some(Matrix { offset: self.places[value].offset, rows: shape.rows()?, cols: shape.cols })
    }

    fn task(&mut self, values: &[usize]) -> Vec<Instruction> {
        let code = self.sequence(values, &[]);
        self.plan.scratch_len = self.plan.scratch_len.max(self.scratch.len);
        code
    }

    /// The pass, and the scratch memory that it needs.
    fn pass(&mut self, values: &PassValues, tile: usize) -> (Pass, usize) {
        (self.tile, self.partial_len) = (tile, 0);
        let this_pass = self.plan.passes.len();
        self.partials.retain(|_, (pass, _)| *pass != this_pass);
        let code = self.sequence(&values.values, &values.outputs);
        let (batch, partial_len) = (values.batch, self.partial_len);
        (Pass { batch, tile, least_tiles: 1, partial_len, code }, self.scratch.len)
    }

    /// Emits `order`, reusing each temporary's memory after its last use.
    fn sequence(&mut self, order: &[usize], outputs: &[usize]) -> Vec<Instruction> {
        let values = &self.fused.values;
        self.scratch = Scratch::default();
        let (mut last_use, mut made_by) = (HashMap::new(), HashMap::new());
        for &index in order {
            for &used in values[index].args.iter().chain([&index]) {
                last_use.insert(self.owner(used), index);
                if used != index && matches!(values[used].kind, Kind::Filled) {
                    made_by.entry(used).or_insert(index);
                }
            }
        }
        let mut held: HashMap<usize, (usize, usize)> = HashMap::new();
        for &index in order {
            let value = &values[index];
            let mut release = |this: &mut Self, used: usize| {
                let owner = this.owner(used);
                if let Some((offset, size)) =
                    (last_use[&owner] == index).then(|| held.remove(&owner)).flatten()
                {
                    this.scratch.give_back(offset, size);
                }
            };
            // A result may overwrite an argument that it reads at the very same positions.
            let same_positions = match value.kind {
                Kind::Elementwise(_) => &value.args[..],
                Kind::Product(_) => &value.args[2..],
                _ => &[],
            };
            for &arg in same_positions.iter().filter(|&&arg| values[arg].shape == value.shape) {
                let readers = value.args.iter().filter(|&&other| self.owner(other) == arg).count();
                if readers == 1 && self.owner(arg) == arg && !values[arg].splat {
                    release(self, arg);
                }
            }
            let temporary = self.place(index);
            self.instructions(index);
            for &output in outputs {
                let own = self.fused.outputs[output];
                if made_by.get(&own).unwrap_or(&own) == &index {
                    let (from, cols) = (self.places[own], values[own].shape.cols);
                    self.code.push(Instruction::Store { output, from, cols });
                }
            }
            value.args.iter().for_each(|&arg| release(self, arg));
            if let Some(block) = temporary {
                match last_use[&index] == index {
                    true => self.scratch.give_back(block.0, block.1),
                    false => drop(held.insert(index, block)),
                }
            }
        }
        std::mem::take(&mut self.code)
    }

    /// The value whose memory holds `index`: columns of a batch are a view, not a copy.
    fn owner(&self, index: usize) -> usize {
        match &self.fused.values[index] {
            Value { kind: Kind::Slice(..), args, shape, .. } if shape.batch().is_some() => {
                self.owner(args[0])
            }
            _ => index,
        }
    }

    /// Sets the value's place, and returns the offset and size of any scratch memory that it took.
    fn place(&mut self, index: usize) -> Option<(usize, usize)> {
        let value = &self.fused.values[index];
        let (lines, stride) = match (&value.kind, value.shape.rows()) {
            (Kind::Term | Kind::Assign | Kind::Chain(_), _) => return None,
            _ if self.places[index].region == Region::Shared => return None,
            (&Kind::Slice(_, start), None) => {
                self.places[index] = self.places[value.args[0]].skip(start, 0);
                return None;
            }
            (_, None) => (value.shape.cols, self.tile),
            (_, Some(rows)) => (rows, row_stride(value.shape.cols)),
        };
        let offset = self.scratch.take(lines * stride);
        self.places[index] = Lines::new(Region::Scratch, offset, stride);
        Some((offset, lines * stride))
    }

    /// The place of `index` as a broadcast argument.
    fn operand(&self, index: usize) -> Lines {
        let (value, place) = (&self.fused.values[index], self.places[index]);
        let stride = if extent(value.shape).0 == 1 { 0 } else { place.stride };
        Lines { stride, step: usize::from(!value.splat), ..place }
    }

    fn instructions(&mut self, index: usize) {
        let values = &self.fused.values;
        let Value { kind, args, shape, .. } = &values[index];
        let (out, cols, (lines, len)) = (self.places[index], shape.cols, extent(*shape));
        let (from, source) =
            args.first().map_or((out, *shape), |&a| (self.places[a], values[a].shape));
        let (source_lines, source_len) = extent(source);
        let instruction = match *kind {
            Kind::Constant(_) | Kind::Filled => return,
            Kind::Chain(ref chain) => {
                let operands = args.iter().map(|&arg| self.places[arg]).collect();
                Instruction::Chain { chain: chain.clone(), operands, entry: 0 }
            }
            Kind::Input(input) => Instruction::Load { out, input, cols },
            Kind::BatchLen(batch) => Instruction::BatchLen { out, batch },
            Kind::Elementwise(formula @ Formula::SoftplusAndSigmoid(_)) => {
                let (args, lines) = ([from, out.skip(source_lines, 0), from], source_lines);
                Instruction::Elementwise { formula, out, args, lines, len }
            }
            Kind::Elementwise(formula) => {
                let args = [0, 1, 2].map(|i| self.operand(args[i.min(args.len() - 1)]));
                Instruction::Elementwise { formula, out, args, lines, len }
            }
            Kind::Custom(ref operation) => {
                let args = args.iter().map(|&arg| self.operand(arg)).collect();
                Instruction::Custom { operation: operation.clone(), out, args, lines, len }
            }
            Kind::Splat if source.cols == 1 => Instruction::Splat { out, from, lines },
            Kind::Splat => Instruction::Splat { out, from: Lines { stride: 1, ..from }, lines },
            Kind::Slice(..) if shape.batch().is_some() => return,
            Kind::Slice(axis, start) => copy(out, skip(from, axis, start), *shape),
            Kind::Concat(axis) => {
                let along = if shape.batch().is_some() { Axis::Rows } else { axis };
                let mut start = 0;
                for &arg in args {
                    let part = values[arg].shape;
                    self.code.push(copy(skip(out, along, start), self.places[arg], part));
                    start += part.len(axis).unwrap_or(0);
                }
                return;
            }
            Kind::Assign => copy(self.places[args[1]], from, *shape),
            Kind::Transpose => {
                Instruction::Transpose { out, from, lines: source_lines, len: source_len }
            }
            Kind::Sum(Axis::Cols) if shape.batch().is_none() => {
                Instruction::SumEachLine { out, from, start: Start::Zero, lines, len: source_len }
            }
            Kind::Sum(_) => Instruction::SumLines { out, from, lines: source_lines, len },
            Kind::Product(transposed) => {
                let [left, right] =
                    if shape.batch().is_some() { [1, 0] } else { [0, 1] }.map(|i| args[i]);
                let depth = Len::Fixed(extent(values[right].shape).0);
                let start = args.get(2).map_or(Start::Zero, |&arg| Start::From(self.operand(arg)));
                let (left, right) = (self.places[left], self.places[right]);
                Instruction::Product(Product {
                    out,
                    left,
                    transposed,
                    right,
                    start,
                    lines,
                    len,
                    depth,
                })
            }
            Kind::Term => return self.term(index),
            Kind::Total => {
                let (pass, offset) = self.partials[&index];
                Instruction::Total { out, pass, offset, len: lines * out.stride }
            }
        };
        self.code.push(instruction);
    }

    fn term(&mut self, index: usize) {
        let Value { args, shape, .. } = &self.fused.values[index];
        let ((rows, cols), total) = (shape.resolve(&[]), self.total_of[&index]);
        let (stride, is_first) = (row_stride(cols), !self.partials.contains_key(&total));
        if is_first {
            self.partials.insert(total, (self.plan.passes.len(), self.partial_len));
            self.partial_len += rows * stride;
        }
        let out = Lines::new(Region::Partial, self.partials[&total].1, stride);
        let start = if is_first { Start::RunningSum } else { Start::From(out) };
        let left = self.places[args[0]];
        let sum =
            |out, from, lines| Instruction::SumEachLine { out, from, start, lines, len: Len::Tile };
        let Some(&right) = args.get(1) else {
            return self.code.push(sum(Lines { stride: 1, ..out }, left, cols));
        };
        if cols == 1 {
            // As a product, one column would use one lane of each vector.
            let size = rows * self.tile;
            let terms = Lines::new(Region::Scratch, self.scratch.take(size), self.tile);
            let (formula, args) = (Formula::Map(Map::Mul), [left, self.operand(right), left]);
            self.code.push(Instruction::Elementwise {
                formula,
                out: terms,
                args,
                lines: rows,
                len: Len::Tile,
            });
            self.code.push(sum(out, terms, rows));
            return self.scratch.give_back(terms.offset, size);
        }
        // Summing over a tile's rows needs one factor with those rows as its lines.
        let (from, size) = (self.places[right], self.tile * stride);
        let right = Lines::new(Region::Scratch, self.scratch.take(size), stride);
        self.code.push(Instruction::Transpose { out: right, from, lines: cols, len: Len::Tile });
        let (lines, len, depth, transposed) = (rows, Len::Fixed(cols), Len::Tile, false);
        self.code.push(Instruction::Product(Product {
            out,
            left,
            transposed,
            right,
            start,
            lines,
            len,
            depth,
        }));
        self.scratch.give_back(right.offset, size);
    }
}

/// How many lines a value has, and how long they are.
fn extent(shape: Shape) -> (usize, Len) {
    shape.rows().map_or((shape.cols, Len::Tile), |rows| (rows, Len::Fixed(shape.cols)))
}

fn skip(lines: Lines, axis: Axis, count: usize) -> Lines {
    match axis {
        Axis::Rows => lines.skip(count, 0),
        Axis::Cols => lines.skip(0, count),
    }
}

fn copy(out: Lines, from: Lines, shape: Shape) -> Instruction {
    match extent(shape) {
        (lines, Len::Fixed(len)) => Instruction::Copy { out, from, lines, len },
        (lines, len) => {
            Instruction::Elementwise { formula: Formula::Copy, out, args: [from; 3], lines, len }
        }
    }
}

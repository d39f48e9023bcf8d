//! What a run does: steps over numbered buffers, which are reused once their value is dead.

use super::fuse::{Fused, Grid, Group, Kind};
use super::source;
use crate::graph::Graph;
use crate::op::Op;
use crate::{Batch, Error, Shape};
use std::collections::HashMap;
use std::fmt;
use std::ops::Range;

pub(super) enum Step {
    /// Launches `Plan::kernels[kernel]` on the buffers `Plan::table[table]`.
    Kernel {
        kernel: usize,
        grid: Grid,
        table: Range<usize>,
        operations: usize,
    },
    Product {
        out: usize,
        args: [usize; 2],
        transposed: [bool; 2],
    },
}

#[derive(Default)]
pub(super) struct Plan {
    pub buffers: Vec<Shape>,
    pub steps: Vec<Step>,
    /// The distinct kernel bodies.
    pub kernels: Vec<String>,
    pub table: Vec<usize>,
    /// The buffer of each input, unless it is a batch that nothing reads.
    pub inputs: Vec<Option<usize>>,
    pub outputs: Vec<usize>,
    /// The buffers of an input and of its next value, which trade places when a run ends.
    pub updates: Vec<(usize, usize)>,
    pub constants: Vec<(usize, Vec<f64>)>,
    /// Buffers that hold the number of rows in a batch.
    pub lengths: Vec<(usize, Batch)>,
}

impl Plan {
    pub fn new(graph: &Graph) -> Result<Self, Error> {
        let fused = Fused::new(graph);
        let mut plan = Self::default();
        let mut buffer_of = plan.reserve(&fused);
        let reserved = plan.buffers.len();
        let last_read = last_reads(&fused);
        let mut free: HashMap<Shape, Vec<usize>> = HashMap::new();

        for (position, group) in fused.groups.iter().enumerate() {
            for &member in group.members() {
                if buffer_of[member].is_none() && last_read[member] > position {
                    let shape = fused.values[member].shape;
                    let reused = free.get_mut(&shape).and_then(Vec::pop);
                    buffer_of[member] = Some(reused.unwrap_or_else(|| plan.add_buffer(shape)));
                }
            }
            let touched = plan.add_step(&fused, group, &buffer_of)?;
            // Only now, so that no step reads and writes one buffer.
            for value in touched.into_iter().filter(|&value| last_read[value] == position) {
                if let Some(buffer) = buffer_of[value].take_if(|buffer| *buffer >= reserved) {
                    free.entry(plan.buffers[buffer]).or_default().push(buffer);
                }
            }
        }
        Ok(plan)
    }

    fn add_buffer(&mut self, shape: Shape) -> usize {
        self.buffers.push(shape);
        self.buffers.len() - 1
    }

    /// Gives buffers of their own to the values that outlive a run's steps.
    fn reserve(&mut self, fused: &Fused) -> Vec<Option<usize>> {
        let mut buffer_of = vec![None; fused.values.len()];
        let mut own = |plan: &mut Self, value: usize| {
            *buffer_of[value].get_or_insert_with(|| plan.add_buffer(fused.values[value].shape))
        };
        self.inputs = fused.inputs.iter().map(|input| input.map(|v| own(self, v))).collect();
        self.outputs = fused.outputs.iter().map(|&value| own(self, value)).collect();
        for &(input, next) in &fused.updates {
            let pair = (self.inputs[input].expect("of fixed size"), own(self, next));
            self.updates.push(pair);
        }
        for (index, value) in fused.values.iter().enumerate() {
            match &value.kind {
                Kind::Op(Op::Constant(values)) => {
                    let constant = (own(self, index), values.iter().map(|v| v.0).collect());
                    self.constants.push(constant);
                }
                Kind::Op(Op::BatchLen(batch)) => {
                    let length = (own(self, index), *batch);
                    self.lengths.push(length);
                }
                _ => {}
            }
        }
        buffer_of
    }

    /// Returns the values whose buffers the step touches.
    fn add_step(
        &mut self,
        fused: &Fused,
        group: &Group,
        buffer_of: &[Option<usize>],
    ) -> Result<Vec<usize>, Error> {
        let buffer = |value: usize| buffer_of[value].expect("a live value has a buffer");
        match *group {
            Group::Product(value, transposed) => {
                let operands = &fused.values[value].args;
                let args = [buffer(operands[0]), buffer(operands[1])];
                self.steps.push(Step::Product { out: buffer(value), args, transposed });
                Ok(operands.clone())
            }
            Group::Kernel(grid, ref members) => {
                let stored = |value: usize| buffer_of[value].is_some();
                let (body, values) = source::kernel(fused, grid, members, stored)?;
                let kernel =
                    self.kernels.iter().position(|own| *own == body).unwrap_or_else(|| {
                        self.kernels.push(body);
                        self.kernels.len() - 1
                    });
                let table = self.table.len()..self.table.len() + values.len();
                self.table.extend(values.iter().map(|&value| buffer(value)));
                self.steps.push(Step::Kernel { kernel, grid, table, operations: members.len() });
                Ok(values)
            }
        }
    }
}

/// The position of the last group that reads each value.
fn last_reads(fused: &Fused) -> Vec<usize> {
    let mut last_read = vec![0; fused.values.len()];
    for (position, group) in fused.groups.iter().enumerate() {
        let args = group.members().iter().flat_map(|&member| &fused.values[member].args);
        for (source, _) in args.filter_map(|&arg| fused.behind_views(arg)) {
            last_read[source] = position;
        }
    }
    last_read
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (steps, buffers) = (self.steps.len(), self.buffers.len());
        writeln!(f, "{steps} steps on {buffers} buffers")?;
        for step in &self.steps {
            match step {
                Step::Kernel { kernel, table, operations, .. } => {
                    write!(f, "{} ({operations} operations)", source::kernel_name(*kernel))?;
                    self.table[table.clone()].iter().try_for_each(|b| write!(f, " b{b}"))?;
                    writeln!(f)?;
                }
                Step::Product { out, args: [a, b], transposed } => {
                    writeln!(f, "b{out} = {} b{a} b{b}", Op::MatMul(*transposed))?;
                }
            }
        }
        for (index, body) in self.kernels.iter().enumerate() {
            write!(f, "{}:\n{body}", source::kernel_name(index))?;
        }
        Ok(())
    }
}

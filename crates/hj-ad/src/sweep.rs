//! The reverse sweep, which every derivative is built from.

use crate::Var;
use crate::op::Op;
use crate::shape::{Axis, Shape};
use crate::tape::Origin;

/// Carries `seed`, the cotangent of `output`, back to each of `inputs`.
#[track_caller]
pub(crate) fn pull_back<'t>(output: Var<'t>, seed: Var<'t>, inputs: &[Var<'t>]) -> Vec<Var<'t>> {
    let tape = output.tape;
    for &var in inputs.iter().chain([&seed]) {
        tape.expect_own(var, &"grad");
    }
    let first = inputs.iter().map(|input| input.index).fold(output.index, usize::min);
    let active = descendants(inputs, first, output);
    let is_active = |index: usize| index >= first && active[index - first];

    let mut pending: Vec<Cotangent> = active.iter().map(|_| Cotangent::default()).collect();
    let mut totals = vec![None; active.len()];
    pending[output.index - first].whole = Some(seed.broadcast(output.shape()));
    for index in (first..=output.index).rev().filter(|&index| is_active(index)) {
        tape.on_behalf_of(Origin { derivative: true, ..tape.origin(index) }, || {
            let result = tape.var(index);
            let Some(cotangent) = std::mem::take(&mut pending[index - first]).total(result) else {
                return;
            };
            totals[index - first] = Some(cotangent);
            let node = tape.nodes()[index].clone();
            let args: Vec<Var> = node.args.iter().map(|&arg| tape.var(arg)).collect();
            let wanted: Vec<bool> = node.args.iter().map(|&arg| is_active(arg)).collect();
            for (arg, part) in args.iter().zip(node.op.pull_back(&args, result, cotangent, &wanted))
            {
                let Some(part) = part else { continue };
                let sum = &mut pending[arg.index - first];
                match node.op {
                    Op::Slice { axis, start, .. } => sum.windows.push((axis, start, part)),
                    _ => accumulate(&mut sum.whole, fit(part, arg.shape())),
                }
            }
        });
    }
    let total = |input: &Var<'t>| totals.get(input.index - first).copied().flatten();
    inputs
        .iter()
        .map(|input| total(input).unwrap_or_else(|| zeros(output, input.shape())))
        .collect()
}

/// For each node from `first` to `last`, whether it is one of `inputs` or is computed from one.
pub(crate) fn descendants(inputs: &[Var], first: usize, last: Var) -> Vec<bool> {
    let mut marked = vec![false; last.index + 1 - first];
    for input in inputs.iter().filter(|input| input.index <= last.index) {
        marked[input.index - first] = true;
    }
    for (offset, node) in last.tape.nodes()[first..=last.index].iter().enumerate() {
        marked[offset] |= node.args.iter().any(|&arg| arg >= first && marked[arg - first]);
    }
    marked
}

/// The contributions that a node has received so far.
#[derive(Default)]
struct Cotangent<'t> {
    whole: Option<Var<'t>>,
    /// Contributions to slices. Joining them once is linear in their number; padding each is not.
    windows: Vec<(Axis, usize, Var<'t>)>,
}

impl<'t> Cotangent<'t> {
    fn total(mut self, of: Var<'t>) -> Option<Var<'t>> {
        for axis in [Axis::Rows, Axis::Cols] {
            let len = |var: Var| var.shape().len(axis).unwrap_or(0);
            let windows: Vec<_> = self.windows.iter().filter(|window| window.0 == axis).collect();
            if windows.is_empty() {
                continue;
            }
            let mut cuts = vec![0, len(of)];
            cuts.extend(windows.iter().flat_map(|&&(_, start, part)| [start, start + len(part)]));
            cuts.sort_unstable();
            cuts.dedup();
            let piece = |cut: &[usize]| {
                let mut sum = None;
                for &&(_, start, part) in &windows {
                    if start <= cut[0] && cut[1] <= start + len(part) {
                        accumulate(&mut sum, part.slice(axis, cut[0] - start..cut[1] - start));
                    }
                }
                sum.unwrap_or_else(|| zeros(of, of.shape().with_len(axis, cut[1] - cut[0])))
            };
            let pieces: Vec<Var> = cuts.windows(2).map(piece).collect();
            accumulate(&mut self.whole, of.tape.record(Op::Concat(axis), &pieces));
        }
        self.whole
    }
}

fn accumulate<'t>(sum: &mut Option<Var<'t>>, part: Var<'t>) {
    *sum = Some(sum.map_or(part, |sum| sum + part));
}

fn zeros(beside: Var<'_>, shape: Shape) -> Var<'_> {
    beside.tape.scalar(0.0).broadcast(shape)
}

/// Sums away the axes along which a value of `shape` was broadcast.
fn fit(mut part: Var<'_>, shape: Shape) -> Var<'_> {
    for axis in [Axis::Cols, Axis::Rows] {
        if shape.len(axis) == Some(1) && part.shape().len(axis) != Some(1) {
            part = part.sum_over(axis);
        }
    }
    part.broadcast(shape)
}

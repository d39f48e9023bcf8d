//! The CPU back end.
//!
//! Rows of a batch are independent until they are summed, so a whole pass runs on one *tile* of
//! rows at a time, with its intermediates in cache. In a tile each column is a *line* of adjacent
//! values, so vector lanes run across rows and even one column fills them.
//!
//! A graph is [fused](fuse), [scheduled](schedule) in stages, and [emitted](emit) as a
//! [plan](plan), which the [kernels] run on a [crew] of threads. On x86-64, most elementwise work
//! becomes [chains](chain) of machine code instead.

mod chain;
mod crew;
mod emit;
mod fuse;
mod kernels;
mod plan;
mod schedule;

pub use crew::single_threaded;
pub use kernels::Simd;
pub(crate) use kernels::{Cpu, Element};

/// With an `assembler`, the plan has chains, whose code is left in it.
fn compile(
    graph: &crate::graph::Graph,
    element_bytes: usize,
    panel: usize,
    assembler: Option<&mut chain::Assembler>,
) -> plan::Plan {
    let mut fused = fuse::fuse(graph);
    let mut stages = schedule::schedule(&fused);
    for pass in stages.iter_mut().flat_map(|stage| &mut stage.passes) {
        if assembler.is_some() {
            chain::gather(&mut fused, pass);
        }
    }
    let mut plan = emit::emit(&fused, &stages, element_bytes, panel);
    let Some(assembler) = assembler else { return plan };
    for instruction in plan.passes.iter_mut().flat_map(|pass| &mut pass.code) {
        if let plan::Instruction::Chain { chain, operands, entry } = instruction {
            *entry = assembler.function(chain, std::mem::take(operands));
        }
    }
    plan
}

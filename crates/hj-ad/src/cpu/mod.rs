//! The CPU back end.
//!
//! Rows of a batch are independent until they are summed, so a whole pass runs on one *tile* of
//! rows at a time, with its intermediates in cache. In a tile each column is a *line* of adjacent
//! values, so vector lanes run across rows and even one column fills them.
//!
//! A graph is [fused](fuse), [scheduled](schedule) in stages, and [emitted](emit) as a
//! [plan](plan), which the [kernels] run on a [crew] of threads.

mod crew;
mod emit;
mod fuse;
mod kernels;
mod plan;
mod schedule;

pub use crew::single_threaded;
pub use kernels::Simd;
pub(crate) use kernels::{Cpu, Element};

fn compile(graph: &crate::graph::Graph, element_bytes: usize, panel: usize) -> plan::Plan {
    let fused = fuse::fuse(graph);
    emit::emit(&fused, &schedule::schedule(&fused), element_bytes, panel)
}

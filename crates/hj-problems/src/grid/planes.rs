//! Passes over a field that touch its nodes alone, and refill its ghosts while those are in cache.

use super::mesh::{Ends, GHOSTS, Mesh};
use rayon::prelude::*;
use std::ops::Range;

/// The entries of a field that are worth a thread.
const CHUNK: usize = 1 << 15;

/// A field, cut across its last axis. In one dimension it is one plane.
pub struct Planes {
    size: usize,
    /// The planes that hold nodes.
    inner: Range<usize>,
    /// The nodes of a line, and where each line starts in a plane.
    len: usize,
    lines: Vec<usize>,
    /// The ends of the axes within a plane, and of the one across them.
    within: Vec<Edges>,
    across: Option<Edges>,
}

/// Both ends of one axis.
struct Edges {
    ends: Ends,
    stride: usize,
    nodes: usize,
    /// The runs of first nodes, and their length.
    firsts: Vec<usize>,
    run: usize,
}

impl Planes {
    pub fn new(mesh: &Mesh) -> Self {
        let plane = Mesh { axes: mesh.axes[..(mesh.dim() - 1).max(1)].to_vec() };
        let edges = |mesh: &Mesh, k: usize| Edges {
            ends: mesh.axes[k].ends,
            stride: mesh.stride(k),
            nodes: mesh.axes[k].nodes,
            firsts: mesh.face(0).filter(|line| line[k] == 0).map(|line| mesh.index(line)).collect(),
            run: if k == 0 { 1 } else { mesh.axes[0].nodes },
        };
        let across = (mesh.dim() > 1).then(|| edges(mesh, mesh.dim() - 1));
        Self {
            size: plane.stride(plane.dim()),
            inner: across.as_ref().map_or(0..1, |axis| GHOSTS..GHOSTS + axis.nodes),
            len: mesh.axes[0].nodes,
            lines: plane.face(0).map(|line| plane.index(line)).collect(),
            within: (0..plane.dim()).map(|k| edges(&plane, k)).collect(),
            across,
        }
    }

    /// Lets `change` rewrite each line of `u`, given its entries' indices, and fills the ghosts. Returns
    /// the largest magnitude at a node to six digits, which is not finite if any node is not.
    pub fn update(&self, u: &mut [f64], change: impl Fn(Range<usize>, &mut [f64]) + Sync) -> f64 {
        let planes = u[self.inner.start * self.size..].par_chunks_mut(self.size);
        let planes = planes.zip(self.inner.clone()).with_min_len(CHUNK.div_ceil(self.size));
        let sizes = planes.map(|(plane, number)| {
            let mut size = 0;
            for &start in &self.lines {
                let (line, first) = (&mut plane[start..][..self.len], number * self.size + start);
                change(first..first + self.len, line);
                // Comparing the leading bits as integers vectorises, and puts NaN on top.
                let leading = line.iter().map(|value| (value.abs().to_bits() >> 32) as i32);
                size = leading.fold(size, i32::max);
            }
            self.within.iter().for_each(|edges| edges.fill(plane));
            size
        });
        let size = sizes.max().unwrap_or(0);
        self.across.iter().for_each(|edges| edges.fill(u));
        f64::from_bits((size as u64) << 32)
    }

    /// Writes `value` of each node's index to `nodes`, which has no room for ghosts.
    pub fn read(&self, nodes: &mut [f32], value: impl Fn(usize) -> f32 + Sync) {
        let planes = nodes.par_chunks_mut(self.len * self.lines.len()).zip(self.inner.clone());
        planes.with_min_len(CHUNK.div_ceil(self.size)).for_each(|(plane, number)| {
            for (line, start) in plane.chunks_mut(self.len).zip(&self.lines) {
                let indices = number * self.size + start..;
                line.iter_mut().zip(indices).for_each(|(node, index)| *node = value(index));
            }
        });
    }
}

impl Edges {
    fn fill(&self, u: &mut [f64]) {
        let Self { ends, stride, nodes, run, .. } = *self;
        for &first in &self.firsts {
            let last = first + (nodes - 1) * stride;
            if ends == Ends::Periodic {
                for layer in 0..GHOSTS {
                    let (below, above) = (last - layer * stride, first + layer * stride);
                    u.copy_within(below..below + run, first - (layer + 1) * stride);
                    u.copy_within(above..above + run, last + (layer + 1) * stride);
                }
                continue;
            }
            for (first, last) in (first..first + run).zip(last..) {
                let below = extrapolate(ends, |inward| u[first + inward * stride]);
                let above = extrapolate(ends, |inward| u[last - inward * stride]);
                for layer in 0..GHOSTS {
                    u[first - (layer + 1) * stride] = below[layer];
                    u[last + (layer + 1) * stride] = above[layer];
                }
            }
        }
    }
}

/// The ghosts beyond `inside(0)`. A Dirichlet face lies in the domain, so it keeps the curvature
/// unless a kink is near. An open end has no data to hold a curved inflow steady.
#[inline(always)]
fn extrapolate(ends: Ends, inside: impl Fn(usize) -> f64) -> [f64; GHOSTS] {
    let (a, b) = (inside(0), inside(1));
    let mut ghosts = [a + (a - b), a + 2.0 * (a - b), a + 3.0 * (a - b)];
    if ends == Ends::Dirichlet {
        let (near, far) = (a - 2.0 * b + inside(2), b - 2.0 * inside(2) + inside(3));
        let curvature =
            if near * far > 0.0 { near.abs().min(2.0 * far.abs()).copysign(near) } else { 0.0 };
        ghosts.iter_mut().zip([1.0, 3.0, 6.0]).for_each(|(ghost, k)| *ghost += k * curvature);
    }
    ghosts
}

//! Where the nodes are, how a field is stored, and its values between and beyond the nodes.

use super::MAX_AXES;
use crate::Problem;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The layers beyond each end of an axis that the WENO stencil reads.
pub const GHOSTS: usize = 3;
/// The nodes along each axis that interpolation reads.
const STENCIL: usize = 6;

/// Entries past the problem's dimension are zero.
pub type Point = [f64; MAX_AXES];
/// A node's number along each axis.
pub type Node = [usize; MAX_AXES];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ends {
    Periodic,
    Dirichlet,
    Open,
}

impl Ends {
    pub fn of(problem: &Problem, axis: usize) -> Self {
        match (problem.periodic()[axis], problem.has_dirichlet()) {
            (true, _) => Self::Periodic,
            (false, true) => Self::Dirichlet,
            (false, false) => Self::Open,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    pub ends: Ends,
    pub first: f64,
    pub spacing: f64,
    pub nodes: usize,
    /// The nodes that lie in the problem's domain and not in the padding.
    pub window: Range<usize>,
}

impl Axis {
    /// `cells` across `bounds`, and `padding` more below and above.
    pub fn new(ends: Ends, (low, high): (f64, f64), cells: usize, padding: [usize; 2]) -> Self {
        let spacing = (high - low) / cells as f64;
        let inside = cells.saturating_add(usize::from(ends != Ends::Periodic));
        let window = padding[0]..padding[0].saturating_add(inside);
        let first = low - padding[0] as f64 * spacing;
        Self { ends, first, spacing, nodes: window.end.saturating_add(padding[1]), window }
    }

    /// The cells across the problem's domain.
    pub fn cells(&self) -> usize {
        self.window.len() - usize::from(self.ends != Ends::Periodic)
    }

    pub fn at(&self, node: usize) -> f64 {
        self.first + node as f64 * self.spacing
    }

    /// The `N` nodes nearest to `x`, with their Lagrange weights. Beyond an end, the end's value.
    pub fn weights<const N: usize>(&self, x: f64) -> [(usize, f64); N] {
        let (place, nodes) = ((x - self.first) / self.spacing, self.nodes as f64);
        let centred = |place: f64| place.floor() - (N / 2 - 1) as f64;
        let (place, start) = if self.ends == Ends::Periodic {
            let place = place.rem_euclid(nodes) + nodes;
            (place, centred(place))
        } else {
            let place = place.clamp(0.0, nodes - 1.0);
            (place, centred(place).clamp(0.0, nodes - N as f64))
        };
        std::array::from_fn(|k| {
            let others = (0..N).filter(|&j| j != k).map(|j| j as f64);
            let weight = others.map(|j| (place - start - j) / (k as f64 - j)).product();
            ((start as usize + k) % self.nodes, weight)
        })
    }
}

/// A field holds a value for each node and ghost. Axis 0 is contiguous: a run along it is a *line*.
#[derive(Debug, Clone)]
pub struct Mesh {
    pub axes: Vec<Axis>,
}

impl Mesh {
    pub fn dim(&self) -> usize {
        self.axes.len()
    }

    /// A float, since the meshes that are only costed may be vast.
    pub fn nodes(&self) -> f64 {
        self.axes.iter().map(|axis| axis.nodes as f64).product()
    }

    /// The entries of a field, ghosts included.
    pub fn entries(&self) -> f64 {
        self.axes.iter().map(|axis| axis.nodes as f64 + 2.0 * GHOSTS as f64).product()
    }

    /// The nodes in the domain along the axis that has most.
    pub fn finest(&self) -> usize {
        self.axes.iter().map(|axis| axis.window.len()).max().unwrap_or(0)
    }

    /// The distance in a field between neighbours along `axis`.
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[..axis].iter().map(|axis| axis.nodes + 2 * GHOSTS).product()
    }

    pub fn field(&self) -> Vec<f64> {
        vec![0.0; self.stride(self.dim())]
    }

    /// The place of `node` in a field.
    pub fn index(&self, node: Node) -> usize {
        let axes = self.axes.iter().zip(node).rev();
        axes.fold(0, |index, (axis, k)| index * (axis.nodes + 2 * GHOSTS) + k + GHOSTS)
    }

    pub fn point(&self, node: Node) -> Point {
        std::array::from_fn(|k| self.axes.get(k).map_or(0.0, |axis| axis.at(node[k])))
    }

    /// Every node, in the order of storage.
    pub fn all(&self) -> impl Iterator<Item = Node> + use<> {
        lattice(self.extent())
    }

    /// The index of every node in the problem's domain.
    pub fn window(&self) -> impl Iterator<Item = usize> {
        let window = |k: usize| self.axes.get(k).map_or(0..1, |axis| axis.window.clone());
        let nodes = lattice(std::array::from_fn(|k| window(k).len()));
        nodes.map(move |node| self.index(std::array::from_fn(|k| window(k).start + node[k])))
    }

    /// Fills `column` with the coordinate along `axis` of each node of the `lines` that start there.
    pub fn coordinates(&self, axis: usize, lines: &[Node], column: &mut [f64]) {
        let (len, own) = (self.axes[0].nodes, &self.axes[axis]);
        if axis == 0 {
            column[..len].iter_mut().enumerate().for_each(|(node, x)| *x = own.at(node));
            (1..lines.len()).for_each(|line| column.copy_within(..len, line * len));
        } else {
            column.chunks_mut(len).zip(lines).for_each(|(x, line)| x.fill(own.at(line[axis])));
        }
    }

    /// The nodes that are first along `axis`.
    pub fn face(&self, axis: usize) -> impl Iterator<Item = Node> + use<> {
        let mut extent = self.extent();
        extent[axis] = 1;
        lattice(extent)
    }

    fn extent(&self) -> Node {
        std::array::from_fn(|k| self.axes.get(k).map_or(1, |axis| axis.nodes))
    }

    /// Calls `visit` with the index and weight of each of the `N`^d nodes around `x`.
    pub fn around<const N: usize>(&self, x: Point, mut visit: impl FnMut(usize, f64)) {
        let weights: [[(usize, f64); N]; MAX_AXES] = std::array::from_fn(|k| {
            self.axes.get(k).map_or([(0, 1.0); N], |axis| axis.weights(x[k]))
        });
        let extent = std::array::from_fn(|k| if (1..self.dim()).contains(&k) { N } else { 1 });
        for choice in lattice(extent) {
            let line = self
                .index(std::array::from_fn(|k| if k == 0 { 0 } else { weights[k][choice[k]].0 }));
            let outer: f64 = (1..self.dim()).map(|k| weights[k][choice[k]].1).product();
            weights[0].iter().for_each(|&(node, inner)| visit(line + node, outer * inner));
        }
    }

    /// Sixth-order interpolation of the values that `field` gives for indices.
    pub fn interpolate(&self, x: Point, field: impl Fn(usize) -> f64) -> f64 {
        let mut sum = 0.0;
        self.around::<STENCIL>(x, |index, weight| sum += weight * field(index));
        sum
    }

    /// The mean size of the change in `u` across a cell, from a sample of the window.
    pub fn typical_change(&self, u: &[f64]) -> f64 {
        const SAMPLES: [usize; MAX_AXES] = [127, 19, 7, 4, 3];
        let samples = SAMPLES[self.dim() - 1];
        let extent = std::array::from_fn(|k| if k < self.dim() { samples } else { 1 });
        let (mut sum, mut count) = (0.0, 0.0);
        for mut node in lattice(extent) {
            for (k, axis) in node.iter_mut().zip(&self.axes) {
                *k = axis.window.start + (2 * *k + 1) * (axis.window.len() - 1) / (2 * samples);
            }
            let index = self.index(node);
            for axis in 0..self.dim() {
                sum += (u[index + self.stride(axis)] - u[index]).abs();
                count += 1.0;
            }
        }
        sum / count
    }

    /// The mean size of the second differences of `u` inside the window.
    pub fn typical_bend(&self, u: &[f64]) -> f64 {
        let inner = |k: usize| self.axes.get(k).map_or(1, |axis| axis.window.len() - 2);
        let (mut sum, mut count) = (0.0, 0.0);
        for mut node in lattice(std::array::from_fn(inner)) {
            node.iter_mut().zip(&self.axes).for_each(|(k, axis)| *k += axis.window.start + 1);
            let index = self.index(node);
            for stride in (0..self.dim()).map(|axis| self.stride(axis)) {
                sum += (u[index + stride] - 2.0 * u[index] + u[index - stride]).abs();
                count += 1.0;
            }
        }
        sum / count
    }
}

/// Every node of a box of the given size, axis 0 fastest.
pub fn lattice(extent: Node) -> impl Iterator<Item = Node> {
    std::iter::successors(Some([0; MAX_AXES]), move |&(mut node): &Node| {
        let carried = (0..MAX_AXES).find(|&k| node[k] + 1 < extent[k])?;
        node[..carried].fill(0);
        node[carried] += 1;
        Some(node)
    })
}

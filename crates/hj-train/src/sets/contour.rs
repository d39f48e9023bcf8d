//! The edge of a set, as segments or triangles.

use super::simplices::{Crossing, march};
use super::{LevelSet, section::Section, unravel};
use crate::error::refuse;
use crate::{Error, Solution, Watcher};
use ndarray::{Array2, Axis};

const MAX_NODES: usize = 1 << 26;
/// The nodes along each of two and of three axes: of a slice, and of a shadow.
const NODES: [[usize; 2]; 2] = [[401, 81], [121, 41]];
const BLOCK_ROWS: usize = 1 << 14;
/// The trials along each crossed edge. All but the last two halve it, which a jump or a plateau needs.
const TRIALS: usize = 6;
/// A vertex keeps this share of its edge from the nodes, so that a reader never merges two.
const CLEARANCE: f64 = 2e-3;
/// The cells of the first lattice that the second has round what was found.
const MARGIN: f64 = 2.0;

/// Where `u` is at a level: a curve over two axes, or a surface over three. It is closed, but where
/// it meets the edge of the domain.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Contour {
    /// The axes that vary, from 0.
    pub axes: Vec<usize>,
    /// A row for each vertex, with a column for each of those axes.
    pub vertices: Array2<f64>,
    /// The vertices of each segment or triangle. `u` is greater to the right of a segment, and on the
    /// side from which a triangle runs anticlockwise.
    pub faces: Array2<usize>,
}

impl Solution {
    /// The edge of `set`, which is empty if no node of the lattice lies on one side of it.
    ///
    /// # Errors
    /// Unless two or three axes vary, and the others and the time are where the solution was trained.
    pub fn contour(&self, set: &LevelSet) -> Result<Contour, Error> {
        let mut section = Section::new(self, set, 3)?;
        let dim = section.axes.len();
        let shape = match set.resolution[..] {
            _ if !(2..=3).contains(&dim) => {
                refuse!("a contour needs two or three axes that vary, not {dim}")
            }
            [] => vec![NODES[usize::from(section.is_shadow())][dim - 2]; dim],
            [count] => vec![count; dim],
            ref counts if counts.len() == dim => counts.to_vec(),
            ref counts => {
                refuse!("the resolution has {} counts, but {dim} axes vary", counts.len())
            }
        };
        let nodes = shape.iter().fold(1_usize, |all, &count| all.saturating_mul(count));
        if nodes > MAX_NODES || shape.iter().any(|&count| count < 2) {
            refuse!(
                "the resolution {shape:?} must have at least 2 nodes along each axis, and at most {MAX_NODES} in all"
            );
        }
        let mut lattice = Lattice { bounds: section.bounds.clone(), shape };
        let mut heights = lattice.heights(&mut section, set.level, &set.watcher.part(0.0, 0.45))?;
        let (mut crossings, mut faces) = march(&lattice.shape, |node| heights[node] <= 0.0);
        if let Some(closer) = lattice.round(&crossings).filter(|_| set.resolution.is_empty()) {
            lattice = closer;
            heights = lattice.heights(&mut section, set.level, &set.watcher.part(0.45, 0.45))?;
            (crossings, faces) = march(&lattice.shape, |node| heights[node] <= 0.0);
        }
        let mut vertices = Array2::zeros((crossings.len(), dim));
        let blocks = vertices.axis_chunks_iter_mut(Axis(0), BLOCK_ROWS);
        for (mut block, crossings) in blocks.zip(crossings.chunks(BLOCK_ROWS)) {
            set.watcher.report(0.9)?;
            block.assign(&lattice.vertices(&mut section, set.level, &heights, crossings)?);
        }
        let faces = Array2::from_shape_vec((faces.len() / dim, dim), faces).expect("whole faces");
        Ok(Contour { axes: section.axes, vertices, faces })
    }
}

struct Lattice {
    bounds: Vec<(f64, f64)>,
    shape: Vec<usize>,
}

impl Lattice {
    fn spacing(&self, axis: usize) -> f64 {
        (self.bounds[axis].1 - self.bounds[axis].0) / (self.shape[axis] - 1) as f64
    }

    fn places(&self, nodes: impl ExactSizeIterator<Item = usize>) -> Array2<f64> {
        let mut places = Array2::zeros((nodes.len(), self.shape.len()));
        for (mut place, node) in places.outer_iter_mut().zip(nodes) {
            unravel(node, &self.shape, |axis, number| {
                let (low, high) = self.bounds[axis];
                place[axis] = (low + number as f64 * self.spacing(axis)).min(high);
            });
        }
        places
    }

    /// `u` less the level, at each node.
    fn heights(
        &self,
        section: &mut Section,
        level: f64,
        watcher: &Watcher,
    ) -> Result<Vec<f64>, Error> {
        let (count, mut heights) = (self.shape.iter().product::<usize>(), Vec::new());
        for first in (0..count).step_by(BLOCK_ROWS) {
            watcher.report(first as f64 / count as f64)?;
            let places = self.places(first..count.min(first + BLOCK_ROWS));
            heights.extend(section.values(&places)? - level);
        }
        Ok(heights)
    }

    /// As many nodes, just round `crossings`, if that is much smaller.
    fn round(&self, crossings: &[Crossing]) -> Option<Self> {
        let places = self.places(crossings.as_flattened().iter().copied());
        let ends = |(axis, &(low, high)): (usize, &(f64, f64))| {
            let (column, margin) = (places.column(axis), MARGIN * self.spacing(axis));
            let least = column.iter().copied().reduce(f64::min)? - margin;
            let most = column.iter().copied().reduce(f64::max)? + margin;
            Some((least.max(low), most.min(high)))
        };
        let bounds = self.bounds.iter().enumerate().map(ends).collect::<Option<_>>()?;
        let closer = Self { bounds, shape: self.shape.clone() };
        (0..self.shape.len())
            .any(|axis| closer.spacing(axis) < 0.7 * self.spacing(axis))
            .then_some(closer)
    }

    /// Where `u` itself, and not a line between the nodes, is at the level along each of `crossings`.
    fn vertices(
        &self,
        section: &mut Section,
        level: f64,
        heights: &[f64],
        crossings: &[Crossing],
    ) -> Result<Array2<f64>, Error> {
        let [from, to] = [0, 1].map(|side| self.places(crossings.iter().map(|ends| ends[side])));
        let along = |shares: &[f64]| {
            Array2::from_shape_fn(from.dim(), |at| from[at] + shares[at.0] * (to[at] - from[at]))
        };
        let bracket = |&[a, b]: &Crossing| Bracket([(0.0, heights[a]), (1.0, heights[b])]);
        let mut brackets = Vec::from_iter(crossings.iter().map(bracket));
        for trial in 0..TRIALS {
            let next = if trial + 2 < TRIALS { Bracket::middle } else { Bracket::secant };
            let shares = Vec::from_iter(brackets.iter().map(next));
            let found = section.values(&along(&shares))? - level;
            for ((bracket, share), height) in brackets.iter_mut().zip(shares).zip(found) {
                bracket.0[usize::from(height > 0.0)] = (share, height);
            }
        }
        let last = |bracket: &Bracket| bracket.secant().clamp(CLEARANCE, 1.0 - CLEARANCE);
        Ok(along(&Vec::from_iter(brackets.iter().map(last))))
    }
}

/// A share of an edge and the height there: inside the set, and outside.
struct Bracket([(f64, f64); 2]);

impl Bracket {
    fn middle(&self) -> f64 {
        0.5 * (self.0[0].0 + self.0[1].0)
    }

    fn secant(&self) -> f64 {
        let [(a, below), (b, above)] = self.0;
        if (above - below).is_finite() {
            a - (b - a) * below / (above - below)
        } else {
            self.middle()
        }
    }
}

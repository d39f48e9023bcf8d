//! The rate `u_t` at every node, by the local Lax-Friedrichs Hamiltonian.
//!
//! The dissipation along an axis is the largest speed over the box of gradients between the two
//! one-sided differences. Where `u` is smooth that box is a point, so only kinks need samples.

use super::functions::Hamiltonian;
use super::mesh::{Mesh, Node, Point};
use super::weno::Differences;
use super::{Error, MAX_AXES};
use crate::Problem;
use rayon::prelude::*;

/// About how many nodes go through all the passes together, so that they stay in cache.
const BLOCK: usize = 1024;

/// Corners of the box of gradients. The first [`GROUP`] give each pair among three axes all four
/// signs, and all of them each pair among five.
static CORNERS: [Point; 8] = [
    [1.0, 1.0, 1.0, 1.0, 1.0],
    [-1.0, -1.0, 1.0, 1.0, -1.0],
    [1.0, -1.0, -1.0, 1.0, 1.0],
    [-1.0, 1.0, -1.0, 1.0, -1.0],
    [1.0, 1.0, 1.0, -1.0, -1.0],
    [-1.0, -1.0, 1.0, -1.0, 1.0],
    [1.0, -1.0, -1.0, -1.0, -1.0],
    [-1.0, 1.0, -1.0, -1.0, 1.0],
];
/// Places inside it.
static INNER: [Point; 8] = [
    [0.83, 0.31, -0.62, 0.23, -0.47],
    [-0.83, -0.31, -0.47, 0.62, 0.23],
    [0.62, -0.83, 0.31, -0.47, 0.83],
    [-0.62, 0.83, 0.47, -0.23, -0.83],
    [0.47, 0.62, 0.83, -0.83, 0.31],
    [-0.47, -0.62, -0.83, -0.62, -0.31],
    [0.23, -0.47, 0.62, 0.83, -0.62],
    [-0.23, 0.47, -0.31, 0.47, 0.62],
];
const GROUP: usize = 4;
/// A box wider than this, in typical slopes, may hide an inflection of `H` and gets every sample.
const WIDE: f64 = 0.6;

/// What one evaluation of the rates reads.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub mesh: &'a Mesh,
    /// With its ghosts filled.
    pub u: &'a [f64],
    pub t: f64,
    /// The typical change of `u` across a cell.
    pub change: f64,
}

pub struct Sweep {
    /// The first node of each line.
    lines: Vec<Node>,
    workers: Vec<Worker>,
}

impl Sweep {
    pub fn new(problem: &Problem, mesh: &Mesh) -> Result<Self, Error> {
        let lines: Vec<Node> = mesh.face(0).collect();
        let worthwhile = (mesh.nodes() as usize / (4 * BLOCK)).clamp(1, lines.len());
        let workers = (0..rayon::current_num_threads().min(worthwhile))
            .map(|_| Worker::new(problem))
            .collect::<Result<_, _>>()?;
        Ok(Self { lines, workers })
    }

    pub fn reads_t(&self) -> bool {
        self.workers[0].hamiltonian.reads_t
    }

    /// Fills `rates`, and returns the most cells that a characteristic crosses in unit time.
    pub fn rates(&mut self, state: State, rates: &mut [f64]) -> Result<f64, Error> {
        let mut shares = Vec::with_capacity(self.workers.len());
        let mut rest = rates;
        for lines in self.lines.chunks(self.lines.len().div_ceil(self.workers.len())).rev() {
            let (before, share) = rest.split_at_mut(state.mesh.index(lines[0]));
            shares.push((lines, share));
            rest = before;
        }
        let per_block = (BLOCK / state.mesh.axes[0].nodes).max(1);
        let work = |(worker, (lines, share)): (&mut Worker, (&[Node], &mut [f64]))| {
            let offset = state.mesh.index(lines[0]);
            lines.chunks(per_block).try_fold(0.0, |fastest: f64, block| {
                let rates = &mut share[state.mesh.index(block[0]) - offset..];
                Ok(fastest.max(worker.block(state, block, rates)?))
            })
        };
        self.workers.par_iter_mut().zip(shares).map(work).try_reduce(|| 0.0, |a, b| Ok(a.max(b)))
    }

    /// The velocity of the characteristics at each node, as a field.
    pub fn velocities(&mut self, state: State) -> Result<Vec<Point>, Error> {
        let (worker, mesh) = (&mut self.workers[0], state.mesh);
        worker.evaluate(state, &self.lines)?;
        let mut field = vec![Point::default(); state.u.len()];
        let columns: Vec<_> = (0..mesh.dim()).map(|k| worker.hamiltonian.velocity(k)).collect();
        for (row, node) in mesh.all().enumerate() {
            for (velocity, column) in field[mesh.index(node)].iter_mut().zip(&columns) {
                *velocity = if column[row].is_finite() { column[row] } else { 0.0 };
            }
        }
        Ok(field)
    }
}

/// A [`GROUP`] of places in the box of gradients of one node.
struct Samples {
    /// The node's entry in its block, and its line there.
    row: usize,
    line: usize,
    places: &'static [Point; GROUP],
}

/// One thread's program and scratch, with an entry for each node of a block.
struct Worker {
    hamiltonian: Hamiltonian,
    mean: [Vec<f64>; MAX_AXES],
    spread: [Vec<f64>; MAX_AXES],
    speed: [Vec<f64>; MAX_AXES],
    rate: Vec<f64>,
    /// The widest side of the box of gradients, and later the cells crossed in unit time.
    measure: Vec<f64>,
    samples: Vec<Samples>,
    has_obstacles: bool,
    simd: pulp::Arch,
}

impl Worker {
    fn new(problem: &Problem) -> Result<Self, Error> {
        Ok(Self {
            hamiltonian: Hamiltonian::new(problem)?,
            mean: Default::default(),
            spread: Default::default(),
            speed: Default::default(),
            rate: Vec::new(),
            measure: Vec::new(),
            samples: Vec::new(),
            has_obstacles: problem.has_obstacles(),
            simd: pulp::Arch::new(),
        })
    }

    /// `rates` starts at the first node of `lines`.
    fn block(&mut self, state: State, lines: &[Node], rates: &mut [f64]) -> Result<f64, Error> {
        let mesh = state.mesh;
        self.evaluate(state, lines)?;
        self.rate.clear();
        self.rate.extend(self.hamiltonian.value().iter().map(|value| -value));
        for (axis, speed) in self.speed[..mesh.dim()].iter_mut().enumerate() {
            speed.clear();
            speed.extend(self.hamiltonian.velocity(axis).iter().map(|v| larger(0.0, v.abs())));
        }
        self.sample_kinks(state, lines)?;

        self.measure.fill(0.0);
        for (k, axis) in mesh.axes.iter().enumerate() {
            let per_cell = 1.0 / axis.spacing;
            let outputs = self.rate.iter_mut().zip(&mut self.measure);
            let inputs = self.speed[k].iter().zip(&self.spread[k]);
            for ((rate, crossings), (speed, spread)) in outputs.zip(inputs) {
                *rate += speed * spread;
                *crossings += speed * per_cell;
            }
        }
        let (len, offset) = (mesh.axes[0].nodes, mesh.index(lines[0]));
        for (&line, rate) in lines.iter().zip(self.rate.chunks(len)) {
            rates[mesh.index(line) - offset..][..len].copy_from_slice(rate);
        }
        Ok(largest(&self.measure))
    }

    /// Takes the differences, and runs the Hamiltonian on their mean.
    fn evaluate(&mut self, state: State, lines: &[Node]) -> Result<(), Error> {
        let State { mesh, u, t, change } = state;
        let len = mesh.axes[0].nodes;
        let rows = len * lines.len();
        for (k, axis) in mesh.axes.iter().enumerate() {
            let (stride, spacing) = (mesh.stride(k), axis.spacing);
            self.mean[k].resize(rows, 0.0);
            self.spread[k].resize(rows, 0.0);
            let outputs = self.mean[k].chunks_mut(len).zip(self.spread[k].chunks_mut(len));
            for (&line, (mean, spread)) in lines.iter().zip(outputs) {
                let start = mesh.index(line);
                self.simd.dispatch(Differences {
                    u,
                    start,
                    stride,
                    spacing,
                    change,
                    is_limited: self.has_obstacles,
                    mean,
                    spread,
                });
            }
            self.hamiltonian.p_mut(k, rows).copy_from_slice(&self.mean[k]);
            if self.hamiltonian.reads_x {
                let x = self.hamiltonian.x_mut(k, rows);
                if k == 0 {
                    x[..len].iter_mut().enumerate().for_each(|(node, x)| *x = axis.at(node));
                    (1..lines.len()).for_each(|line| x.copy_within(..len, line * len));
                } else {
                    x.chunks_mut(len).zip(lines).for_each(|(x, line)| x.fill(axis.at(line[k])));
                }
            }
        }
        self.hamiltonian.run(t)
    }

    /// Raises the speeds at kinks to the largest over their boxes of gradients.
    fn sample_kinks(&mut self, state: State, lines: &[Node]) -> Result<(), Error> {
        let mesh = state.mesh;
        self.measure.clear();
        self.measure.resize(self.rate.len(), 0.0);
        for (axis, spread) in mesh.axes.iter().zip(&self.spread) {
            let scale = axis.spacing / state.change;
            for (width, spread) in self.measure.iter_mut().zip(spread) {
                *width = larger(*width, spread.abs() * scale);
            }
        }
        // It shrinks with the cells, so that no kink of a fixed size escapes in the limit.
        let narrow = 4.0 / mesh.finest() as f64;
        let (len, dim) = (mesh.axes[0].nodes, mesh.dim());
        let corners = if dim > 3 { &CORNERS[..] } else { &CORNERS[..GROUP] };
        self.samples.clear();
        for (line, widths) in self.measure.chunks(len).enumerate() {
            for (row, &width) in (line * len..).zip(widths).filter(|(_, width)| **width > narrow) {
                for places in [corners, if width > WIDE { &INNER[..] } else { &[] }] {
                    let groups = places.as_chunks().0.iter();
                    self.samples.extend(groups.map(|places| Samples { row, line, places }));
                }
            }
        }
        if self.samples.is_empty() {
            return Ok(());
        }
        let rows = GROUP * self.samples.len();
        for (k, axis) in mesh.axes.iter().enumerate() {
            let (mean, spread) = (&self.mean[k], &self.spread[k]);
            let (groups, _) = self.hamiltonian.p_mut(k, rows).as_chunks_mut();
            for (p, &Samples { row, places, .. }) in groups.iter_mut().zip(&self.samples) {
                *p = places.each_ref().map(|place| mean[row] + place[k] * spread[row]);
            }
            if self.hamiltonian.reads_x {
                let (groups, _) = self.hamiltonian.x_mut(k, rows).as_chunks_mut();
                for (x, &Samples { row, line, .. }) in groups.iter_mut().zip(&self.samples) {
                    *x = [axis.at(if k == 0 { row - line * len } else { lines[line][k] }); GROUP];
                }
            }
        }
        self.hamiltonian.run(state.t)?;
        for (axis, speed) in self.speed[..dim].iter_mut().enumerate() {
            let (groups, _) = self.hamiltonian.velocity(axis).as_chunks::<GROUP>();
            for (&Samples { row, .. }, group) in self.samples.iter().zip(groups) {
                speed[row] = group.iter().fold(speed[row], |most, v| larger(most, v.abs()));
            }
        }
        Ok(())
    }
}

/// Ignores a NaN in `other`, as at the tip of a cone. Unlike `f64::max` it is one instruction.
#[inline(always)]
fn larger(value: f64, other: f64) -> f64 {
    if other > value { other } else { value }
}

/// In independent lanes, so that it vectorises.
fn largest(values: &[f64]) -> f64 {
    let (groups, rest) = values.as_chunks::<8>();
    let lanes = groups
        .iter()
        .fold([0.0; 8], |lanes, group| std::array::from_fn(|k| larger(lanes[k], group[k])));
    lanes.iter().chain(rest).copied().fold(0.0, larger)
}

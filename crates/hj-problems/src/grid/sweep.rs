//! The rate `u_t` at every node, by the local Lax-Friedrichs Hamiltonian.

use super::Error;
use super::diffusion::{Cuts, Diffusion};
use super::dissipation::{CORNERS, Columns, Dissipation, INNER, larger};
use super::functions::Hamiltonian;
use super::mesh::{Mesh, Node, Point};
use super::weno::Differences;
use crate::Problem;
use rayon::prelude::*;

/// About how many nodes go through all the passes together, so that they stay in cache.
const BLOCK: usize = 1024;
/// A box of gradients that is wider than this, in typical slopes, may hide an inflection of `H`, so
/// it is sampled inside too.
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
    cuts: Option<Cuts>,
}

impl Sweep {
    pub fn new(problem: &Problem, mesh: &Mesh) -> Result<Self, Error> {
        let lines: Vec<Node> = mesh.face(0).collect();
        let worthwhile = (mesh.nodes() as usize / (4 * BLOCK)).clamp(1, lines.len());
        let workers = (0..rayon::current_num_threads().min(worthwhile))
            .into_par_iter()
            .map(|_| Worker::new(problem, mesh))
            .collect::<Result<_, _>>()?;
        Ok(Self { lines, workers, cuts: Cuts::new(problem, mesh)? })
    }

    pub fn reads_t(&self) -> bool {
        let Worker { hamiltonian, diffusion, .. } = &self.workers[0];
        hamiltonian.reads_t || diffusion.iter().any(|diffusion| diffusion.reads_t)
    }

    /// The most that noise has added to the cells crossed in unit time, since this was last asked.
    pub fn take_stiffness(&mut self) -> f64 {
        let all = self.workers.iter_mut().filter_map(|worker| worker.diffusion.as_mut());
        all.map(|diffusion| std::mem::take(&mut diffusion.stiffness)).fold(0.0, f64::max)
    }

    /// Fills `rates`, and returns the most cells that a characteristic crosses in unit time.
    pub fn rates(&mut self, state: State, rates: &mut [f64]) -> Result<f64, Error> {
        let per_block = (BLOCK / state.mesh.axes[0].nodes).max(1);
        let cuts = self.cuts.as_mut().map(|cuts| cuts.at(state.mesh, state.t)).transpose()?;
        let (mut blocks, mut rest) = (Vec::new(), rates);
        for lines in self.lines.chunks(per_block).rev() {
            let (before, own) = rest.split_at_mut(state.mesh.index(lines[0]));
            blocks.push((lines, own));
            rest = before;
        }
        // Kinks gather in places, so equal shares would not take equal times.
        let blocks = std::sync::Mutex::new(blocks);
        let work = |worker: &mut Worker| {
            let mut mine = std::iter::from_fn(|| blocks.lock().ok()?.pop());
            mine.try_fold(0.0, |fastest: f64, (lines, rates)| {
                Ok(fastest.max(hj_ad::single_threaded(|| worker.block(state, cuts, lines, rates))?))
            })
        };
        self.workers.par_iter_mut().map(work).try_reduce(|| 0.0, |a, b| Ok(a.max(b)))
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

/// One thread's programs and scratch, with an entry for each node of a block.
struct Worker {
    hamiltonian: Hamiltonian,
    dissipation: Option<Dissipation>,
    diffusion: Option<Diffusion>,
    starts: Vec<usize>,
    x: Columns,
    mean: Columns,
    spread: Columns,
    speed: Columns,
    rate: Vec<f64>,
    /// The widest side of the box of gradients, and later the cells crossed in unit time.
    measure: Vec<f64>,
    kinks: Vec<usize>,
    has_obstacles: bool,
    discount: f64,
    simd: pulp::Arch,
}

impl Worker {
    fn new(problem: &Problem, mesh: &Mesh) -> Result<Self, Error> {
        Ok(Self {
            hamiltonian: Hamiltonian::new(problem)?,
            dissipation: Dissipation::new(problem)?,
            diffusion: problem
                .noise()
                .map(|noise| Diffusion::new(problem, noise, mesh))
                .transpose()?,
            starts: Vec::new(),
            x: Default::default(),
            mean: Default::default(),
            spread: Default::default(),
            speed: Default::default(),
            rate: Vec::new(),
            measure: Vec::new(),
            kinks: Vec::new(),
            has_obstacles: problem.has_obstacles(),
            discount: problem.discount(),
            simd: pulp::Arch::new(),
        })
    }

    /// `rates` starts at the first node of `lines`.
    fn block(
        &mut self,
        state: State,
        cuts: Option<&[Vec<f64>; 2]>,
        lines: &[Node],
        rates: &mut [f64],
    ) -> Result<f64, Error> {
        self.evaluate(state, lines)?;
        let crossings = self.simd.dispatch(Finish { worker: self, state, rates })?;
        let Some(diffusion) = &mut self.diffusion else { return Ok(crossings) };
        Ok(crossings + diffusion.add((state, cuts), lines, &self.mean, rates)?)
    }

    /// Takes the differences, and runs the Hamiltonian on their mean.
    fn evaluate(&mut self, state: State, lines: &[Node]) -> Result<(), Error> {
        let State { mesh, u, t, change } = state;
        let rows = mesh.axes[0].nodes * lines.len();
        self.starts.clear();
        self.starts.extend(lines.iter().map(|&line| mesh.index(line)));
        for (k, axis) in mesh.axes.iter().enumerate() {
            let [x, mean, spread] = [&mut self.x, &mut self.mean, &mut self.spread].map(|all| {
                all[k].resize(rows, 0.0);
                &mut all[k][..]
            });
            self.simd.dispatch(Differences {
                u,
                starts: &self.starts,
                stride: mesh.stride(k),
                spacing: axis.spacing,
                change,
                is_limited: self.has_obstacles,
                mean,
                spread,
            });
            self.hamiltonian.p_mut(k, rows).copy_from_slice(mean);
            if self.hamiltonian.reads_x {
                mesh.coordinates(k, lines, x);
                self.hamiltonian.x_mut(k, rows).copy_from_slice(x);
            }
        }
        self.hamiltonian.run(t)
    }

    /// Raises the speeds at kinks to the largest over their boxes of gradients.
    #[inline(always)]
    fn sample_kinks(&mut self, State { mesh, t, change, .. }: State) -> Result<(), Error> {
        let Some(dissipation) = &mut self.dissipation else { return Ok(()) };
        self.measure.fill(0.0);
        for axis in dissipation.axes() {
            let scale = mesh.axes[axis].spacing / change;
            for (width, spread) in self.measure.iter_mut().zip(&self.spread[axis]) {
                *width = larger(*width, spread.abs() * scale);
            }
        }
        // It shrinks with the cells, so that no kink of a fixed size escapes in the limit.
        let narrow = 4.0 / mesh.finest() as f64;
        let corners = &CORNERS[..if dissipation.axes().len() > 3 { 2 } else { 1 }];
        self.kinks.resize(self.measure.len(), 0);
        for (least, groups) in [(narrow, corners), (WIDE.max(narrow), &INNER)] {
            let mut count = 0;
            for (row, &width) in self.measure.iter().enumerate() {
                self.kinks[count] = row;
                count += usize::from(width > least);
            }
            let boxes = ([&self.x, &self.mean, &self.spread], t);
            dissipation.raise(&mut self.speed, &self.kinks[..count], boxes, groups)?;
        }
        Ok(())
    }
}

/// From the Hamiltonian of a block to its rates, compiled for each instruction set.
struct Finish<'a> {
    worker: &'a mut Worker,
    state: State<'a>,
    rates: &'a mut [f64],
}

impl pulp::WithSimd for Finish<'_> {
    type Output = Result<f64, Error>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        let Self { worker, state: state @ State { mesh, .. }, rates } = self;
        let rows = worker.mean[0].len();
        worker.measure.resize(rows, 0.0);
        for (axis, speeds) in worker.speed[..mesh.dim()].iter_mut().enumerate() {
            speeds.resize(rows, 0.0);
            for (speed, velocity) in speeds.iter_mut().zip(worker.hamiltonian.velocity(axis)) {
                *speed = larger(0.0, velocity.abs());
            }
        }
        worker.sample_kinks(state)?;

        worker.measure.fill(0.0);
        worker.rate.clear();
        worker.rate.extend_from_slice(worker.hamiltonian.value());
        for (k, axis) in mesh.axes.iter().enumerate() {
            let per_cell = 1.0 / axis.spacing;
            let outputs = worker.rate.iter_mut().zip(&mut worker.measure);
            let inputs = worker.speed[k].iter().zip(&worker.spread[k]);
            for ((fall, crossings), (speed, spread)) in outputs.zip(inputs) {
                *fall -= speed * spread;
                *crossings += speed * per_cell;
            }
        }
        let (len, discount) = (mesh.axes[0].nodes, worker.discount);
        for (&start, falls) in worker.starts.iter().zip(worker.rate.chunks(len)) {
            let line = rates[start - worker.starts[0]..].iter_mut().zip(&state.u[start..]);
            line.zip(falls).for_each(|((rate, u), fall)| *rate = -fall - discount * u);
        }
        Ok(largest(&worker.measure))
    }
}

/// In independent lanes, so that it vectorises.
#[inline(always)]
fn largest(values: &[f64]) -> f64 {
    let (groups, rest) = values.as_chunks::<8>();
    let lanes = groups
        .iter()
        .fold([0.0; 8], |lanes, group| std::array::from_fn(|k| larger(lanes[k], group[k])));
    lanes.iter().chain(rest).copied().fold(0.0, larger)
}

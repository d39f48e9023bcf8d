//! Sethian's fast marching with second-order differences, for `Σ (aₖ ∂ₖw)² = 1`.
//!
//! Around a point source, the differences are taken of `w` less the source's cone, whose own slopes are
//! known. The error would otherwise be of first order everywhere.

use super::queue::{Entry, Queue};
use super::terrain::{self, Kind, Lattice, Terrain};
use super::{GoOn, Solved};
use crate::Problem;
use crate::grid::functions::Data;
use crate::grid::mesh::{Mesh, Point};
use crate::grid::{Error, MAX_AXES};
use hj_ad::Var;
use std::hint::select_unpredictable;

/// A direction with no symmetry, in which `H` must be what the speeds along the axes say.
const SKEW: Point = [0.61, -0.83, 0.37, -0.53, 0.71];
/// The share by which it may be off.
const MISFIT: f64 = 1e-6;
/// The share of an axis over which one source's cone is taken out, and the fewest cells.
const FACTORED: (f64, usize) = (0.1, 3);
/// The queue's buckets in the time that a typical cell takes to cross.
const BUCKETS_A_STEP: f64 = 24.0;
/// The share of that time by which an accepted node may be left too high.
const NEGLIGIBLE: f64 = 1e-6;
/// The nodes between two reports.
const REPORT: usize = 1 << 16;

/// The cells that a front crosses along each axis for a unit of `w`, at each entry of a field.
pub struct Speeds {
    dim: usize,
    cells: Vec<f32>,
}

impl Speeds {
    /// `None` unless the gradients that solve the equation form such an ellipse at every node.
    pub fn of(problem: &Problem, sign: f64, mesh: &Mesh) -> Result<Option<Self>, Error> {
        let dim = mesh.dim();
        let mut data = Data::of(dim, |x, t| {
            let at = |p: Point| {
                problem.hamiltonian(x, x.tape().row(&p[..dim]).broadcast(x.shape()), t) * sign
            };
            let step = |axis: usize| sign / mesh.axes.get(axis).map_or(1.0, |axis| axis.spacing);
            let cost = -at(Point::default());
            let gain = |p: Point| at(p) / cost + 1.0;
            let along =
                Vec::from_iter((0..dim).map(|axis| {
                    gain(std::array::from_fn(|k| if k == axis { step(k) } else { 0.0 }))
                }));
            // `H` may hold the norm or its square.
            let skew = gain(std::array::from_fn(|k| -SKEW[k] * step(k)));
            let sum = |power: i32| {
                let terms =
                    along.iter().zip(SKEW).map(|(gain, share)| gain.powi(power) * (share * share));
                terms.reduce(|sum, term| sum + term).expect("an axis")
            };
            let (is_norm, is_square) =
                (fits(skew * skew, sum(2)) * skew.ge(-1e-12), fits(skew, sum(1)));
            let is_open = cost.lt(1e30) * skew.abs().lt(1e300);
            let speeds =
                along.iter().map(|&gain| is_open.select(is_norm.select(gain, gain.sqrt()), 0.0));
            let is_sound = is_open
                .select(is_norm.max(is_square) * cost.gt(0.0), cost.le(0.0).select(0.0, 1.0));
            [is_sound].into_iter().chain(speeds).collect()
        })?;
        let (mut cells, mut is_sound) = (vec![0.0; mesh.stride(dim) * dim], true);
        data.each_line(mesh, 0.0, |first, columns| {
            is_sound &= columns[0].iter().all(|&sound| sound > 0.0);
            for (axis, column) in columns[1..].iter().enumerate() {
                let own = cells[first * dim + axis..].iter_mut().step_by(dim);
                own.zip(*column).for_each(|(own, &speed)| *own = speed as f32);
            }
        })?;
        Ok(is_sound.then_some(Self { dim, cells }))
    }

    /// The typical change of `w` across a cell along each axis.
    pub fn typical_steps(&self) -> impl Iterator<Item = f64> {
        let nodes = self.cells.len() / self.dim;
        (0..self.dim).map(move |axis| {
            let sample = self.cells[axis..].iter().step_by(self.dim * (nodes / 2000 * 2 + 1));
            let logs = Vec::from_iter(sample.filter(|&&speed| speed > 0.0).map(|speed| speed.ln()));
            f64::from(-logs.iter().sum::<f32>() / logs.len() as f32).exp()
        })
    }
}

fn fits<'t>(found: Var<'t>, wanted: Var<'t>) -> Var<'t> {
    (found - wanted).abs().le(found.abs() * MISFIT + 1e-12)
}

/// A point source: its place, and the change of `w` across a cell there along each axis.
struct Cone {
    source: Point,
    steps: Point,
}

impl Cone {
    /// Its height, that many cells from the source.
    fn height(&self, cells: &[f64]) -> f64 {
        cells.iter().zip(self.steps).map(|(cells, step)| (cells * step).powi(2)).sum::<f64>().sqrt()
    }
}

struct March<'a> {
    mesh: &'a Mesh,
    lattice: Lattice,
    speeds: &'a [f32],
    /// Infinite until a node is accepted.
    w: Vec<f64>,
    cones: Vec<Cone>,
    /// For each entry, one more than the number of the cone that is taken out there, or 0.
    cone_at: Vec<u16>,
    negligible: f64,
}

pub fn solve(
    problem: &Problem,
    sign: f64,
    mesh: &Mesh,
    speeds: &Speeds,
    go_on: GoOn,
) -> Result<Solved, Error> {
    let Terrain { kinds, fixed, capped } = Terrain::new(problem, sign, mesh, Some(0.0))?;
    let step = speeds.typical_steps().filter(|step| step.is_normal()).fold(f64::MAX, f64::min);
    let mut queue = Queue::new(step / BUCKETS_A_STEP);
    let (lattice, w, cone_at) =
        (Lattice::new(mesh), vec![f64::INFINITY; kinds.len()], vec![0; kinds.len()]);
    let mut march = March {
        mesh,
        lattice,
        speeds: &speeds.cells,
        w,
        cones: Vec::new(),
        cone_at,
        negligible: NEGLIGIBLE * step,
    };
    let sources = terrain::sources(problem, sign)?;
    for &(source, value) in &sources {
        march.add_source(source, sources.len(), |index, rise| queue.push(value + rise, index));
    }
    fixed.iter().chain(&capped).for_each(|&(index, value)| queue.push(value, index));
    match mesh.dim() {
        1 => march.run::<1>(queue, &kinds, go_on),
        2 => march.run::<2>(queue, &kinds, go_on),
        3 => march.run::<3>(queue, &kinds, go_on),
        4 => march.run::<4>(queue, &kinds, go_on),
        _ => march.run::<MAX_AXES>(queue, &kinds, go_on),
    }?;
    Ok(Solved { w: march.w, started: fixed.len() + (sources.len() << mesh.dim()), duration: None })
}

impl March<'_> {
    /// Lays the cone of one of `count` sources, and tells `seed` of the corners of its cell.
    fn add_source(&mut self, source: Point, count: usize, mut seed: impl FnMut(usize, f64)) {
        let (mesh, dim) = (self.mesh, self.mesh.dim());
        let mut speeds = Point::default();
        mesh.around::<2>(source, |index, weight| {
            (0..dim).for_each(|k| speeds[k] += weight * f64::from(self.speeds[index * dim + k]));
        });
        if !speeds[..dim].iter().all(|&speed| speed > 0.0) {
            return;
        }
        let cone = Cone {
            source,
            steps: speeds.map(|speed| if speed > 0.0 { speed.recip() } else { 0.0 }),
        };
        let in_cells = |offset: Point| -> Point {
            std::array::from_fn(|k| offset[k] / mesh.axes.get(k).map_or(1.0, |a| a.spacing))
        };
        terrain::near(mesh, &source, 1, |index, offset| {
            let there = std::array::from_fn(|k| {
                if k < dim { f64::from(self.speeds[index * dim + k]).recip() } else { 0.0 }
            });
            let rise = cone
                .height(&in_cells(offset))
                .midpoint(Cone { source, steps: there }.height(&in_cells(offset)));
            if rise.is_finite() {
                seed(index, rise);
            }
        });
        let cells: f64 = mesh.axes.iter().map(|axis| axis.cells() as f64).product();
        let share = FACTORED.0 * (cells / count as f64).powf((dim as f64).recip());
        terrain::near(mesh, &source, (share as usize).max(FACTORED.1), |index, offset| {
            let other = self.cones.get(usize::from(self.cone_at[index]).wrapping_sub(1));
            let height = |other: &Cone| other.height(&self.cells_from(other, index));
            if other.is_none_or(|other| cone.height(&in_cells(offset)) < height(other)) {
                self.cone_at[index] = self.cones.len() as u16 + 1;
            }
        });
        self.cones.push(cone);
    }

    fn cells_from(&self, cone: &Cone, index: usize) -> Point {
        let mesh = self.mesh;
        let mut cells =
            terrain::offset(mesh, &cone.source, mesh.point(terrain::node_at(mesh, index)));
        cells.iter_mut().zip(&mesh.axes).for_each(|(cells, axis)| *cells /= axis.spacing);
        cells
    }

    /// Nodes are accepted a bucket at a time, so that the processor can work on many at once. One that
    /// was accepted too early is lowered when its earlier neighbour comes.
    fn run<const D: usize>(
        &mut self,
        mut queue: Queue,
        kinds: &[Kind],
        go_on: GoOn,
    ) -> Result<(), Error> {
        let (mut batch, mut waiting, mut equations) = (Vec::new(), Vec::new(), Vec::new());
        let (mut accepted, mut reported) = (0, 0);
        while queue.take(&mut batch) {
            let live = self.accept(&mut batch, kinds);
            waiting.resize(waiting.len().max(2 * D * live), (0.0, 0));
            let count = self.neighbours::<D>(&batch[..live], kinds, &mut waiting);
            equations.resize(equations.len().max(count), Equation::<D>::NONE);
            for (equation, &(_, next)) in equations.iter_mut().zip(&waiting[..count]) {
                self.state(next as usize, equation);
            }
            for equation in &mut equations[..count] {
                equation.solve();
            }
            for (&(cause, next), equation) in waiting[..count].iter().zip(&equations) {
                let (value, before) = (equation.result, self.w[next as usize]);
                if before == f64::INFINITY {
                    if value < f64::INFINITY {
                        queue.push(value, next as usize);
                    }
                } else if value < before - self.negligible && cause < before - self.negligible {
                    // Two nodes could otherwise lower each other without end.
                    queue.push(value.max(cause), next as usize);
                }
            }
            accepted += live;
            if accepted >= reported + REPORT {
                reported = accepted;
                if !go_on((accepted as f64 / self.mesh.nodes()).min(1.0)) {
                    return Err(Error::Cancelled);
                }
            }
        }
        Ok(())
    }

    /// Takes the entries that lower their nodes, moves them to the front, and counts them. Here and below a
    /// list is written whether or not it grows, since a branch would be mispredicted half of the time.
    fn accept(&mut self, batch: &mut [Entry], kinds: &[Kind]) -> usize {
        let (w, mut live) = (&mut self.w[..], 0);
        for at in 0..batch.len() {
            let (value, index) = (batch[at].0, batch[at].1 as usize);
            let is_live = (value < w[index]) & (kinds[index] != Kind::Wall);
            let bits = select_unpredictable(is_live, value.to_bits(), w[index].to_bits());
            w[index] = f64::from_bits(bits);
            batch[live] = (value, index as u32);
            live += usize::from(is_live);
        }
        live
    }

    /// Lists the nodes that the `accepted` may lower, each with the value of the one beside it, and counts them.
    fn neighbours<const D: usize>(
        &self,
        accepted: &[Entry],
        kinds: &[Kind],
        list: &mut [Entry],
    ) -> usize {
        let (w, mut count) = (&self.w[..kinds.len()], 0);
        for &(value, index) in accepted {
            for axis in 0..D {
                let [below, above] = self.lattice.around(index as usize, axis);
                let mut note = |next: usize| {
                    list[count] = (value, next as u32);
                    count += usize::from((kinds[next] == Kind::Free) & (w[next] > value));
                };
                note(below);
                note(above);
            }
        }
        count
    }

    /// Writes the equation that its accepted neighbours give the node at `index`.
    #[inline(always)]
    fn state<const D: usize>(&self, index: usize, equation: &mut Equation<D>) {
        for axis in 0..D {
            let Upwind { near, rise, order, .. } = self.upwind(index, axis);
            let speed = f64::from(self.speeds[index * D + axis]);
            equation.bases[axis] = if speed > 0.0 { near + rise } else { f64::INFINITY };
            equation.gains[axis] = order * speed;
        }
        equation.result = 1.0;
        if self.cone_at[index] > 0 {
            self.take_cone_out(index, equation);
        }
    }

    #[inline(never)]
    fn take_cone_out<const D: usize>(&self, index: usize, equation: &mut Equation<D>) {
        let cone = &self.cones[usize::from(self.cone_at[index]) - 1];
        let cells = self.cells_from(cone, index);
        let height = cone.height(&cells[..D]);
        for axis in 0..D {
            let Upwind { near, order, towards, .. } = self.upwind(index, axis);
            let slope = cells[axis] * cone.steps[axis].powi(2) / height.max(f64::MIN_POSITIVE);
            if near < f64::INFINITY {
                let beside = |steps: f64| {
                    let mut cells = cells;
                    cells[axis] += steps * towards;
                    cone.height(&cells[..D])
                };
                let near = beside(1.0);
                let base = if order > 1.0 { near + (near - beside(2.0)) / 3.0 } else { near };
                equation.bases[axis] += height - base + towards * slope / order;
            } else if cells[axis].abs() < 1.0 {
                let speed = f64::from(self.speeds[index * D + axis]);
                equation.result -= (speed * slope).powi(2).min(1.0 / (2 * D) as f64);
            }
        }
    }

    #[inline(always)]
    fn upwind(&self, index: usize, axis: usize) -> Upwind {
        let [below, above] = self.lattice.around(index, axis);
        let is_above = self.w[above] < self.w[below];
        let nearer = select_unpredictable(is_above, above, below);
        let [lower, higher] = self.lattice.around(nearer, axis);
        let near = self.w[nearer];
        // It is NaN if neither has been accepted.
        let rise = (near - self.w[select_unpredictable(is_above, higher, lower)]) * (1.0 / 3.0);
        Upwind {
            near,
            rise: positive(rise),
            order: if rise >= 0.0 { 1.5 } else { 1.0 },
            towards: if is_above { 1.0 } else { -1.0 },
        }
    }
}

/// The one-sided difference along an axis, which is `order · (w − near − rise)`.
struct Upwind {
    near: f64,
    rise: f64,
    /// 1 for a difference of first order, and 1.5 for one of second.
    order: f64,
    /// −1 if the near node is below, and 1 if it is above.
    towards: f64,
}

/// The squares of `gain · (w − base)`, over the axes whose base is under `w`, add up to `result`.
#[derive(Clone, Copy)]
struct Equation<const D: usize> {
    bases: [f64; D],
    gains: [f64; D],
    /// Once it is solved this is `w`, or NaN if no base is finite.
    result: f64,
}

impl<const D: usize> Equation<D> {
    const NONE: Self = Self { bases: [0.0; D], gains: [0.0; D], result: 0.0 };

    #[inline(always)]
    fn solve(&mut self) {
        let Self { bases, gains, result } = *self;
        let origin =
            bases.iter().fold(bases[0], |least, &own| if own < least { own } else { least });
        let (mut a, mut b, mut c) = (0.0, 0.0, -result);
        for axis in 0..D {
            // An axis counts if those under it have not used up the sum by the time it starts.
            let mut used = 0.0;
            for step in 1..D {
                let other = (axis + step) % D;
                used += positive(gains[other] * (bases[axis] - bases[other])).powi(2);
            }
            let counts = used < result;
            let base = if counts { bases[axis] - origin } else { 0.0 };
            let weight = if counts { gains[axis] * gains[axis] } else { 0.0 };
            (a, b, c) = (a + weight, b + weight * base, c + weight * base * base);
        }
        self.result = origin + (b + positive(b * b - a * c).sqrt()) / a;
    }
}

/// 0 for a NaN too, in one instruction.
#[inline(always)]
fn positive(value: f64) -> f64 {
    if value > 0.0 { value } else { 0.0 }
}

//! Sethian's fast marching with second-order differences, for `Σ (aₖ ∂ₖw)² = 1`.
//!
//! Around a point source, the differences are taken of `w` less the source's cone, whose own slopes are
//! known. The error would otherwise be of first order everywhere.

use super::queue::Queue;
use super::terrain::{self, Kind, Lattice, Terrain};
use super::{GoOn, Solved};
use crate::Problem;
use crate::grid::functions::Data;
use crate::grid::mesh::{Mesh, Point};
use crate::grid::{Error, MAX_AXES};
use hj_ad::Var;

/// A direction with no symmetry, in which `H` must be what the speeds along the axes say.
const SKEW: Point = [0.61, -0.83, 0.37, -0.53, 0.71];
/// The share by which it may be off.
const MISFIT: f64 = 1e-6;
/// The share of an axis over which one source's cone is taken out, and the fewest cells.
const FACTORED: (f64, usize) = (0.1, 3);
/// The queue's buckets in the time that a typical cell takes to cross, for each root of the nodes.
const BUCKETS_A_STEP: f64 = 24.0;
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
    fn height(&self, cells: &Point) -> f64 {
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
}

pub fn solve(
    problem: &Problem,
    sign: f64,
    mesh: &Mesh,
    speeds: &Speeds,
    go_on: GoOn,
) -> Result<Solved, Error> {
    let Terrain { mut kinds, fixed, capped } = Terrain::new(problem, sign, mesh, Some(0.0))?;
    let step = speeds.typical_steps().filter(|step| step.is_normal()).fold(f64::MAX, f64::min);
    let mut queue = Queue::new(step / BUCKETS_A_STEP);
    let (lattice, w, cone_at) =
        (Lattice::new(mesh), vec![f64::INFINITY; kinds.len()], vec![0; kinds.len()]);
    let mut march = March { mesh, lattice, speeds: &speeds.cells, w, cones: Vec::new(), cone_at };
    let sources = terrain::sources(problem, sign)?;
    for &(source, value) in &sources {
        march.add_source(source, sources.len(), |index, rise| queue.push(value + rise, index));
    }
    fixed.iter().chain(&capped).for_each(|&(index, value)| queue.push(value, index));
    match mesh.dim() {
        1 => march.run::<1>(queue, &mut kinds, go_on),
        2 => march.run::<2>(queue, &mut kinds, go_on),
        3 => march.run::<3>(queue, &mut kinds, go_on),
        4 => march.run::<4>(queue, &mut kinds, go_on),
        _ => march.run::<MAX_AXES>(queue, &mut kinds, go_on),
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
        let in_cells = |offset: Point| {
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

    /// Accepted nodes become ghosts in `kinds`.
    fn run<const D: usize>(
        &mut self,
        mut queue: Queue,
        kinds: &mut [Kind],
        go_on: GoOn,
    ) -> Result<(), Error> {
        let mut accepted = 0;
        while let Some((value, index)) = queue.pop(|index| kinds[index] == Kind::Ghost) {
            if matches!(kinds[index], Kind::Ghost | Kind::Wall) {
                continue;
            }
            (self.w[index], kinds[index], accepted) = (value, Kind::Ghost, accepted + 1);
            if accepted % REPORT == 0 && !go_on(accepted as f64 / self.mesh.nodes()) {
                return Err(Error::Cancelled);
            }
            for axis in 0..D {
                for next in self.lattice.around(index, axis) {
                    if kinds[next] == Kind::Free {
                        let value = self.arrival::<D>(next);
                        if value < f64::INFINITY {
                            queue.push(value, next);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// The value at `index` that its accepted neighbours give.
    #[inline(always)]
    fn arrival<const D: usize>(&self, index: usize) -> f64 {
        let cone = self.cones.get(usize::from(self.cone_at[index]).wrapping_sub(1));
        let cone = cone.map(|cone| (cone, self.cells_from(cone, index)));
        // Along each axis the slope is `gain · (w − base)`, and their squares add up to what is `left`.
        let (mut terms, mut left) = ([(f64::INFINITY, 0.0); D], 1.0);
        for (axis, term) in terms.iter_mut().enumerate() {
            let (speed, both) =
                (f64::from(self.speeds[index * D + axis]), self.lattice.around(index, axis));
            let side = usize::from(self.w[both[1]] < self.w[both[0]]);
            let (near, far) =
                (self.w[both[side]], self.w[self.lattice.around(both[side], axis)[side]]);
            let is_second = far <= near && near < f64::INFINITY;
            let base = |near: f64, far: f64| {
                if is_second { near + (near - far) * (1.0 / 3.0) } else { near }
            };
            let gain = if is_second { 1.5 } else { 1.0 };
            *term = (if speed > 0.0 { base(near, far) } else { f64::INFINITY }, gain * speed);
            let Some((cone, cells)) = cone else { continue };
            let (height, towards) = (cone.height(&cells), 2.0 * side as f64 - 1.0);
            let slope = cells[axis] * cone.steps[axis].powi(2) / height.max(f64::MIN_POSITIVE);
            if near < f64::INFINITY {
                let [near, far] = [1.0, 2.0].map(|steps| {
                    let mut cells = cells;
                    cells[axis] += steps * towards;
                    cone.height(&cells)
                });
                term.0 += height - base(near, far) + towards * slope / gain;
            } else if cells[axis].abs() < 1.0 {
                left -= (speed * slope).powi(2).min(1.0 / (2 * D) as f64);
            }
        }
        for sorted in 1..D {
            for at in (1..=sorted).rev() {
                let pair = [terms[at - 1], terms[at]];
                let first = usize::from(pair[1].0 < pair[0].0);
                (terms[at - 1], terms[at]) = (pair[first], pair[1 - first]);
            }
        }
        let (origin, [mut a, mut b, mut c], mut rise) =
            (terms[0].0, [0.0, 0.0, -left], f64::INFINITY);
        for (base, gain) in terms {
            let (base, weight) = (base - origin, gain * gain);
            if base < rise {
                (a, b, c) = (a + weight, b + weight * base, c + weight * base * base);
                rise = (b + (b * b - a * c).max(0.0).sqrt()) / a;
            }
        }
        origin + rise
    }
}

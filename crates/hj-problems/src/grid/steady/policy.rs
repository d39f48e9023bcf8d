//! Howard's policy iteration on upwind differences, from coarse grids to fine ones.
//!
//! Any gradient names a control, with a velocity and a cost. Each node keeps the best of those that its
//! differences name, and Gauss-Seidel sweeps in alternating orders then carry the costs along the paths. The
//! second-order part of a difference is limited, and lags behind as a change of the cost, so every sweep is monotone.

use super::sharpening::sharpen;
use super::terrain::{self, Kind, Lattice, Terrain};
use super::{GoOn, Solved};
use crate::Problem;
use crate::grid::functions::{Data, Hamiltonian};
use crate::grid::mesh::{Axis, Mesh, Point};
use crate::grid::{Error, MAX_AXES};
use crate::recast::Recast;

/// A grid with more cells than this along an axis starts from one with half of them.
const COARSEST: usize = 24;
/// To give up costs this many typical values of `u`. Beside walls it costs this many times the largest
/// value, since a node that may slip into one is dearer by that chance.
const GIVING_UP: (f64, f64) = (1e3, 8.0);
/// The most improvements on the coarsest grid and on the others, unless the finite region still grows.
const IMPROVEMENTS: [usize; 2] = [600, 120];
/// It has settled when an improvement changes `w` by this share of its spread, over the square of the cells.
const SETTLED: f64 = 0.1;
/// The share of the way to `w` that the field behind the second-order parts moves at each improvement.
const CATCHING_UP: f64 = 0.7;
/// Those parts leave at least this share of what a cost is over the least, so that no loop gains by them.
const LEAST_COST: f64 = 0.25;
/// The cells round a point source that get the cost of a straight way to it, and the directions that measure that.
const SOURCE: (usize, [usize; MAX_AXES]) = (6, [2, 360, 4000, 8000, 8000]);
/// The sizes, in typical gradients, of those that test whether a path can rest for free.
const RESTING: [f64; 3] = [0.01, 0.1, 1.0];
/// A path that comes to rest takes about this many times its cost over its running cost.
const SETTLING: f64 = 8.0;
const BLOCK: usize = 2048;

/// A control: the cells that it crosses in unit time, towards lower nodes where positive; and its cost.
#[derive(Clone, Copy, Default)]
struct Policy {
    rates: [f32; MAX_AXES],
    cost: f32,
    /// The cost, with the second-order parts.
    source: f32,
}

struct Iteration<'a> {
    mesh: &'a Mesh,
    lattice: Lattice,
    hamiltonian: Hamiltonian,
    sign: f64,
    discount: f64,
    /// With a discount, the least cost of any node; else 0.
    least_cost: f64,
    cap: f64,
    kinds: Vec<Kind>,
    /// The floor and the ceiling of each entry.
    limits: Vec<[f64; 2]>,
    w: Vec<f64>,
    lagging: Vec<f64>,
    policies: Vec<Policy>,
}

pub fn solve(recast: &Recast, sign: f64, mesh: &Mesh, go_on: GoOn) -> Result<Solved, Error> {
    let halved = |mesh: &Mesh| {
        let coarser = |axis: &Axis| {
            let (cells, first) = (axis.cells(), axis.at(axis.window.start));
            let fewer = if cells > COARSEST { cells / 2 } else { cells };
            let padding = [axis.window.start, axis.nodes - axis.window.end];
            let bounds = (first, first + cells as f64 * axis.spacing);
            Axis::new(
                axis.ends,
                bounds,
                fewer,
                padding.map(|nodes| (nodes * fewer).div_ceil(cells)),
            )
        };
        let is_fine = mesh.axes.iter().any(|axis| axis.cells() > COARSEST);
        is_fine.then(|| Mesh { axes: mesh.axes.iter().map(coarser).collect() })
    };
    let meshes = Vec::from_iter(std::iter::successors(Some(mesh.clone()), halved));
    let (problem, coarsest) = (recast.problem(), &meshes[meshes.len() - 1]);
    let mut cap = GIVING_UP.0 * recast.scale();
    let mut first = |cap: f64, walls: Option<f64>| {
        let mut iteration = Iteration::new(recast, sign, coarsest, (cap, walls))?;
        iteration.settle(IMPROVEMENTS[0], &mut |_| go_on(0.0)).map(|()| iteration)
    };
    // Thickened walls keep the values above the true ones, from where they fall much sooner than they would rise.
    let clearance = |level: usize| Some(if level == 0 { 0.0 } else { 0.5 });
    let mut now = first(cap, None)?;
    if problem.has_wall() {
        let most = cap;
        cap = (GIVING_UP.1 * now.high().max(recast.scale())).min(most);
        now = first(cap, clearance(meshes.len() - 1))?;
        while cap < most && 4.0 * now.high() > cap {
            cap *= 4.0;
            now = first(cap, clearance(meshes.len() - 1))?;
        }
    }
    for (level, mesh) in meshes.iter().enumerate().rev().skip(1) {
        let mut finer = Iteration::new(recast, sign, mesh, (cap, clearance(level)))?;
        for node in mesh.all().filter(|&node| finer.kinds[mesh.index(node)] == Kind::Free) {
            let (index, mut value) = (mesh.index(node), 0.0);
            now.mesh.around::<2>(mesh.point(node), |at, weight| value += weight * now.w[at]);
            finer.w[index] = value.min(finer.limits[index][1]).max(finer.limits[index][0]);
        }
        let share = mesh.nodes() / meshes[0].nodes();
        finer.settle(IMPROVEMENTS[1], &mut |done| go_on(share * (0.25 + 0.75 * done)))?;
        now = finer;
    }
    if now.w.iter().any(|&value| value <= -0.5 * cap) {
        return Err(Error::Input(
            "u is unbounded: some path gains for ever. Give a `discount`, or a finite t_end".into(),
        ));
    }
    let duration = now.duration(problem);
    let started = now.kinds.iter().filter(|&&kind| kind == Kind::Fixed).count();
    let own = |(&value, &kind)| {
        if kind == Kind::Ghost || value > 0.5 * cap { f64::INFINITY } else { value }
    };
    let mut w = Vec::from_iter(now.w.iter().zip(&now.kinds).map(own));
    if meshes.len() > 2 && !problem.has_obstacles() {
        sharpen(problem, sign, mesh, &now.kinds, &mut w)?;
    }
    Ok(Solved { w, started, duration })
}

impl<'a> Iteration<'a> {
    fn new(
        recast: &Recast,
        sign: f64,
        mesh: &'a Mesh,
        (cap, walls): (f64, Option<f64>),
    ) -> Result<Self, Error> {
        let problem = recast.problem();
        let Terrain { mut kinds, mut fixed, mut capped } =
            Terrain::new(problem, sign, mesh, walls)?;
        let mut limits = vec![[-cap, cap]; kinds.len()];
        for (obstacle, side) in
            [(Problem::at_least as crate::problem::Optional, -1.0), (Problem::at_most, 1.0)]
        {
            let Some(mut data) = Data::optional(problem, obstacle)? else { continue };
            data.each_node(mesh, |index, [value]| {
                limits[index][usize::from(side * sign > 0.0)] = (sign * value).max(-cap).min(cap);
            })?;
        }
        capped.extend(round_sources(problem, sign, mesh)?);
        capped.iter().for_each(|&(index, value)| limits[index][1] = limits[index][1].min(value));
        let can_end = problem.has_target() || !capped.is_empty() || problem.has_obstacles();
        if problem.discount() == 0.0 && !can_end {
            fixed.extend(resting_nodes(recast, sign, mesh)?.into_iter().map(|index| (index, 0.0)));
            if fixed.is_empty() {
                return Err(Error::Input(
                    "the cost never ends: there is no `discount`, no `reach`, and no state at which the system \
                     can rest for free. Give one of those, or a finite t_end"
                        .into(),
                ));
            }
        }
        let resting = if problem.discount() > 0.0 { recast.scale() } else { cap };
        let start = |(&kind, limits): (&Kind, &[f64; 2])| match kind {
            Kind::Free => resting.min(limits[1]).max(limits[0]),
            _ => cap,
        };
        let mut w = Vec::from_iter(kinds.iter().zip(&limits).map(start));
        fixed.retain(|&(index, _)| kinds[index] != Kind::Wall);
        fixed
            .into_iter()
            .for_each(|(index, value)| (kinds[index], w[index]) = (Kind::Fixed, value));
        let idle = Policy { cost: f32::INFINITY, source: f32::INFINITY, ..Policy::default() };
        Ok(Self {
            mesh,
            lattice: Lattice::new(mesh),
            hamiltonian: Hamiltonian::new(problem)?,
            sign,
            discount: problem.discount(),
            least_cost: 0.0,
            cap,
            policies: vec![idle; kinds.len()],
            kinds,
            limits,
            lagging: Vec::new(),
            w,
        })
    }

    /// The values in the window that have not given up.
    fn finite(&self) -> Vec<f64> {
        self.mesh
            .window()
            .map(|index| self.w[index])
            .filter(|&value| value < 0.5 * self.cap)
            .collect()
    }

    /// The size that nine in ten of those stay within.
    fn high(&self) -> f64 {
        quantile(self.finite().into_iter().map(f64::abs).collect(), 0.9)
    }

    /// The time within which paths end or settle.
    fn duration(&self, problem: &Problem) -> Option<f64> {
        if self.discount > 0.0 {
            return Some(SETTLING / self.discount);
        }
        let least = self.finite().into_iter().fold(f64::INFINITY, f64::min);
        let time = |index: usize| (self.w[index] - least) / f64::from(self.policies[index].cost);
        let times = self.mesh.window().filter(|&index| self.w[index] < 0.5 * self.cap).map(time);
        let time = quantile(times.filter(|time| time.is_normal()).collect(), 0.9);
        Some(time * if problem.has_target() { 2.0 } else { SETTLING })
    }

    fn settle(&mut self, improvements: usize, go_on: GoOn) -> Result<(), Error> {
        let free = self.mesh.all().map(|node| (self.mesh.index(node), node));
        let free = free.filter(|&(index, _)| self.kinds[index] == Kind::Free);
        let (free, points): (Vec<usize>, Vec<Point>) =
            free.map(|(index, node)| (index, self.mesh.point(node))).unzip();
        let (window, cells) = (Vec::from_iter(self.mesh.window()), self.mesh.finest());
        let mut reached = 0;
        self.lagging = self.w.clone();
        for count in 0..improvements + 8 * cells {
            go_on((count as f64 / improvements as f64).min(0.99))
                .then_some(())
                .ok_or(Error::Cancelled)?;
            let before = Vec::from_iter(window.iter().map(|&index| self.w[index]));
            let costs = free.iter().map(|&index| f64::from(self.policies[index].cost));
            let least = costs.filter(|_| self.discount > 0.0).fold(f64::INFINITY, f64::min);
            self.least_cost = if least.is_finite() { least } else { 0.0 };
            for (nodes, points) in free.chunks(BLOCK).zip(points.chunks(BLOCK)) {
                self.improve(nodes, points)?;
            }
            let orders = 1 << self.mesh.dim();
            (0..orders.min(8)).for_each(|order| self.sweep((8 * count + order) % orders));
            self.lagging
                .iter_mut()
                .zip(&self.w)
                .for_each(|(old, new)| *old += CATCHING_UP * (new - *old));

            let now = || window.iter().map(|&index| self.w[index]);
            let change =
                now().zip(&before).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / window.len() as f64;
            let finite = ndarray::Array1::from_iter(now().filter(|&value| value < 0.5 * self.cap));
            let bar = SETTLED * if finite.len() > 1 { finite.std(0.0) } else { 0.0 }
                / (cells * cells) as f64;
            let is_growing = finite.len() > reached;
            reached = reached.max(finite.len());
            if (count > 2 && change.sqrt() <= bar) || (count >= improvements && !is_growing) {
                break;
            }
        }
        Ok(())
    }

    /// What the second order adds to the change of `w` from the node below `index`, and from the one above.
    fn corrections(&self, index: usize, axis: usize) -> [f64; 2] {
        let (both, w) = (self.lattice.around(index, axis), &self.lagging);
        let centred = w[both[0]] - 2.0 * w[index] + w[both[1]];
        [0, 1].map(|side| {
            let far = w[self.lattice.around(both[side], axis)[side]];
            let upwind = w[index] - 2.0 * w[both[side]] + far;
            let is_sound =
                far.max(w[both[0]]).max(w[both[1]]) < 0.5 * self.cap && upwind * centred > 0.0;
            if is_sound { upwind * centred / (upwind + centred) } else { 0.0 }
        })
    }

    fn improve(&mut self, nodes: &[usize], points: &[Point]) -> Result<(), Error> {
        let dim = self.mesh.dim();
        // For each node and axis: the neighbours' values, whether they are ghosts, and the corrections.
        let mut sides = Vec::with_capacity(nodes.len() * dim);
        for (&index, axis) in nodes.iter().flat_map(|index| (0..dim).map(move |axis| (index, axis)))
        {
            let both = self.lattice.around(index, axis);
            let is_ghost = both.map(|at| self.kinds[at] == Kind::Ghost);
            sides.push((both.map(|at| self.w[at]), is_ghost, self.corrections(index, axis)));
        }
        let (discount, least) = (self.discount, self.least_cost);
        // To leave the grid is allowed only if every control does, and that part of the motion is dropped.
        let rank = |policy: &mut Policy, sides: &[([f64; 2], [bool; 2], [f64; 2])]| {
            let cost = f64::from(policy.cost);
            let [mut source, mut sum, mut total, mut leaves] = [cost, 0.0, discount, 0.0];
            for (&rate, (values, is_ghost, corrections)) in policy.rates.iter().zip(sides) {
                let (side, rate) = (usize::from(rate < 0.0), f64::from(rate.abs()));
                if is_ghost[side] {
                    leaves += rate;
                } else {
                    (source, sum, total) = (
                        source - rate * corrections[side],
                        sum + rate * values[side],
                        total + rate,
                    );
                }
            }
            policy.source = source.max(cost.min(least + LEAST_COST * (cost - least))) as f32;
            (leaves as f32, (f64::from(policy.source) + sum) / total)
        };
        let own = nodes.iter().zip(sides.chunks(dim));
        let mut best =
            Vec::from_iter(own.map(
                |(&index, sides)| match self.policies[index].cost.is_finite() {
                    true => rank(&mut self.policies[index], sides),
                    false => (f32::INFINITY, f64::INFINITY),
                },
            ));
        let upwind = Vec::from_iter(
            nodes.iter().map(|&index| self.policies[index].rates.map(|rate| rate < 0.0)),
        );
        for axis in 0..if self.hamiltonian.reads_x { dim } else { 0 } {
            let column = self.hamiltonian.x_mut(axis, nodes.len());
            column.iter_mut().zip(points).for_each(|(x, point)| *x = point[axis]);
        }
        let mut costates = vec![Point::default(); nodes.len()];
        // The sides that are upwind now with each axis turned, with none and with all; the mean; and the downhill sides.
        for candidate in 0..dim + 4 {
            for axis in 0..dim {
                let (per_length, column) = (
                    self.mesh.axes[axis].spacing.recip(),
                    self.hamiltonian.p_mut(axis, nodes.len()),
                );
                for (row, &index) in nodes.iter().enumerate() {
                    let (values, _, corrections) = sides[row * dim + axis];
                    let [left, right] =
                        [0, 1].map(|side| self.w[index] - values[side] + corrections[side]);
                    let change = match candidate.checked_sub(dim) {
                        Some(2) => 0.5 * (left - right),
                        Some(3) => {
                            if left > right {
                                left.max(0.0)
                            } else {
                                -right.max(0.0)
                            }
                        }
                        turn if upwind[row][axis] != (candidate == axis || turn == Some(1)) => {
                            -right
                        }
                        _ => left,
                    };
                    costates[row][axis] = change * per_length;
                    column[row] = self.sign * change * per_length;
                }
            }
            self.hamiltonian.run(0.0)?;
            let velocities = Vec::from_iter((0..dim).map(|axis| self.hamiltonian.velocity(axis)));
            for (row, (&index, &value)) in nodes.iter().zip(self.hamiltonian.value()).enumerate() {
                let (mut policy, mut cost) = (Policy::default(), -self.sign * value);
                for (axis, velocity) in velocities.iter().enumerate() {
                    policy.rates[axis] = (velocity[row] / self.mesh.axes[axis].spacing) as f32;
                    cost += costates[row][axis] * velocity[row];
                }
                policy.cost = cost as f32;
                let found = rank(&mut policy, &sides[row * dim..][..dim]);
                if policy.cost.is_finite() && found.1.is_finite() && found < best[row] {
                    (best[row], self.policies[index]) = (found, policy);
                }
            }
        }
        Ok(())
    }

    /// Each bit of `order` turns the sweep round along one axis.
    fn sweep(&mut self, order: usize) {
        let (mesh, len) = (self.mesh, self.mesh.axes[0].nodes);
        let turned = |k: usize, node: usize| {
            if order >> k & 1 == 1 { mesh.axes[k].nodes - 1 - node } else { node }
        };
        for mut line in mesh.face(0) {
            (1..mesh.dim()).for_each(|k| line[k] = turned(k, line[k]));
            let first = mesh.index(line);
            for index in (0..len).map(|node| first + turned(0, node)) {
                if self.kinds[index] != Kind::Free {
                    continue;
                }
                let (policy, [floor, ceiling]) = (&self.policies[index], self.limits[index]);
                let (mut sum, mut total) = (f64::from(policy.source), self.discount);
                for (axis, &rate) in policy.rates[..mesh.dim()].iter().enumerate().rev() {
                    let next = self.lattice.around(index, axis)[usize::from(rate < 0.0)];
                    let rate =
                        if self.kinds[next] == Kind::Ghost { 0.0 } else { f64::from(rate.abs()) };
                    (sum, total) = (sum + rate * self.w[next], total + rate);
                }
                self.w[index] = (sum * total.recip()).min(ceiling).max(floor);
            }
        }
    }
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied().unwrap_or(0.0)
}

/// The nodes round each point source, with the cost of the straight way to it.
fn round_sources(problem: &Problem, sign: f64, mesh: &Mesh) -> Result<Vec<(usize, f64)>, Error> {
    use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
    let (dim, mut rng, mut found) = (mesh.dim(), StdRng::seed_from_u64(0), Vec::new());
    let directions = Vec::from_iter((0..SOURCE.1[dim - 1]).map(|count| {
        let (sine, cosine) =
            (std::f64::consts::TAU * count as f64 / SOURCE.1[dim - 1] as f64).sin_cos();
        let mut entry = |k: usize| match dim {
            ..=2 => [cosine, sine][k],
            _ => rng.sample(ndarray_rand::rand_distr::StandardNormal),
        };
        std::array::from_fn(|k| mesh.axes.get(k).map_or(0.0, |axis| entry(k) / axis.spacing))
    }));
    for (source, value) in terrain::sources(problem, sign)? {
        let at =
            Vec::from_iter(directions.iter().map(|&direction: &Point| (source, direction, value)));
        let slopes = terrain::slopes_along(problem, sign, &at)?;
        terrain::near(
            mesh,
            &source,
            (SOURCE.0 * 2 / dim.max(2)).min(mesh.finest() / 16 + 1),
            |index, offset| {
                let rise = |(direction, slope): (&Point, &f64)| {
                    slope * direction.iter().zip(offset).map(|(a, b)| a * b).sum::<f64>()
                };
                found.push((
                    index,
                    value + directions.iter().zip(&slopes).map(rise).fold(0.0, f64::max),
                ));
            },
        );
    }
    Ok(found)
}

/// The nodes within half a cell of which a path can stay for free, so that `H` is at least 0 for every gradient.
fn resting_nodes(recast: &Recast, sign: f64, mesh: &Mesh) -> Result<Vec<usize>, Error> {
    let (problem, dim) = (recast.problem(), mesh.dim());
    let mut points = Vec::from_iter(mesh.all().map(|node| mesh.point(node)));
    let mut indices = Vec::from_iter(mesh.all().map(|node| mesh.index(node)));
    let mut hamiltonian = Hamiltonian::new(problem)?;
    let sizes = RESTING.into_iter().flat_map(|size| [size, -size]);
    let costates = sizes.flat_map(|size| (0..dim).map(move |axis| (axis, size)));
    for (axis, size) in [(0, 0.0)].into_iter().chain(costates) {
        let (low, high) = problem.bounds()[axis];
        let p =
            std::array::from_fn(
                |k| if k == axis { size * recast.scale() / (high - low) } else { 0.0 },
            );
        let mut at = |k: usize, cells: f64| {
            let moved = |&(mut x): &Point| {
                x[k] += cells * mesh.axes[k].spacing;
                (x, p)
            };
            hamiltonian.run_at(&Vec::from_iter(points.iter().map(moved)), 0.0)?;
            Ok::<_, Error>(ndarray::aview1(hamiltonian.value()).mapv(|value| sign * value))
        };
        let (centre, mut slack) = (at(0, 0.0)?, 0.0);
        let mut most = centre.clone();
        for k in 0..dim {
            let changes = ((at(k, -0.55)? - &centre).abs(), (at(k, 0.55)? - &centre).abs());
            ndarray::Zip::from(&mut most)
                .and(&changes.0)
                .and(&changes.1)
                .for_each(|most, a, b| *most += a.max(*b));
            slack += f64::EPSILON * recast.rate();
        }
        let mut keeps = [most.iter(), most.iter()].map(|all| all.map(|&most| most + slack >= 0.0));
        points.retain(|_| keeps[0].next() == Some(true));
        indices.retain(|_| keeps[1].next() == Some(true));
        if points.is_empty() {
            break;
        }
    }
    Ok(indices)
}

//! What both schemes start from: which nodes are walls, and the values on and beside the target.

use crate::Problem;
use crate::grid::functions::{Data, Hamiltonian};
use crate::grid::mesh::{Ends, GHOSTS, Mesh, Node, Point};
use crate::grid::{Error, MAX_AXES};
use hj_ad::grad;

/// Nodes within this many cells of the target's edge get their values from the distance to it.
const BESIDE: f64 = 1.5;
/// The powers of ten between which a slope is sought, and the halvings of that range.
const SLOPES: (f64, usize) = (30.0, 48);

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Beyond the grid.
    Ghost,
    Free,
    Wall,
    /// Its value is given.
    Fixed,
}

/// The neighbours of a field's entries.
#[derive(Clone, Copy)]
pub struct Lattice {
    pub dim: usize,
    pub strides: [usize; MAX_AXES],
    /// The nodes along each periodic axis, and 0 for the others.
    periods: [usize; MAX_AXES],
}

impl Lattice {
    pub fn new(mesh: &Mesh) -> Self {
        let wraps = |k: usize| mesh.axes.get(k).filter(|axis| axis.ends == Ends::Periodic);
        Self {
            dim: mesh.dim(),
            strides: std::array::from_fn(|k| mesh.stride(k.min(mesh.dim()))),
            periods: std::array::from_fn(|k| wraps(k).map_or(0, |axis| axis.nodes)),
        }
    }

    /// The entries below and above `index` along `axis`. Past an end that does not wrap they are ghosts.
    #[inline(always)]
    pub fn around(&self, index: usize, axis: usize) -> [usize; 2] {
        let (stride, period) = (self.strides[axis], self.periods[axis]);
        if period == 0 {
            return [index - stride, index + stride];
        }
        let (node, across) =
            (index / stride % (period + 2 * GHOSTS) - GHOSTS, (period - 1) * stride);
        [
            if node == 0 { index + across } else { index - stride },
            if node + 1 == period { index - across } else { index + stride },
        ]
    }

    /// Gives the nodes of the `rim` their values, and those next to it others that go on rising, since
    /// the gradient at the rim reads them.
    pub fn extend(&self, w: &mut [f64], rim: &[(usize, f64)]) {
        rim.iter().for_each(|&(index, value)| w[index] = value);
        let mut further = Vec::new();
        for (&(index, value), axis) in rim.iter().flat_map(|at| (0..self.dim).map(move |k| (at, k)))
        {
            let both = self.around(index, axis);
            for side in (0..2).filter(|&side| !w[both[side]].is_finite()) {
                let rise = value - w[both[1 - side]];
                further.push((both[side], value + rise.max(0.0)));
            }
        }
        further.into_iter().for_each(|(index, value)| w[index] = value);
    }

    /// A value for a node where `w` is infinite: a step above its highest finite neighbour, so that
    /// gradients lead away from it. Infinite if it has none.
    pub fn beside_finite(&self, w: &[f64], index: usize) -> f64 {
        let neighbours = |at: usize| (0..self.dim).flat_map(move |axis| self.around(at, axis));
        let highest = |nodes: &mut dyn Iterator<Item = usize>| {
            nodes.filter(|&at| w[at].is_finite()).max_by(|&a, &b| w[a].total_cmp(&w[b]))
        };
        // A corner of a cell may touch the finite nodes only diagonally.
        let mut diagonal = (1..self.dim).flat_map(|axis| {
            self.around(index, axis)
                .into_iter()
                .flat_map(move |at| (0..axis).flat_map(move |k| self.around(at, k)))
        });
        let Some(top) = highest(&mut neighbours(index)).or_else(|| highest(&mut diagonal)) else {
            return f64::INFINITY;
        };
        let steps =
            neighbours(top).map(|at| (w[at] - w[top]).abs()).filter(|step| step.is_finite());
        w[top] + steps.fold(0.0, f64::max)
    }
}

/// The node at `index` of a field.
pub fn node_at(mesh: &Mesh, mut index: usize) -> Node {
    let mut node = Node::default();
    for (own, axis) in node.iter_mut().zip(&mesh.axes) {
        let entries = axis.nodes + 2 * GHOSTS;
        (*own, index) = (index % entries - GHOSTS, index / entries);
    }
    node
}

/// From `source` to `x`, the short way round a periodic axis.
pub fn offset(mesh: &Mesh, source: &Point, x: Point) -> Point {
    std::array::from_fn(|k| match mesh.axes.get(k).filter(|axis| axis.ends == Ends::Periodic) {
        Some(axis) => {
            let period = axis.spacing * axis.nodes as f64;
            (x[k] - source[k] + 0.5 * period).rem_euclid(period) - 0.5 * period
        }
        None => x[k] - source[k],
    })
}

/// Calls `visit` with the index and the offset of each node within `cells` of `source` along every axis.
pub fn near(mesh: &Mesh, source: &Point, cells: usize, mut visit: impl FnMut(usize, Point)) {
    let extent = std::array::from_fn(|k| if k < mesh.dim() { 2 * cells } else { 1 });
    for mut node in crate::grid::mesh::lattice(extent) {
        let mut is_inside = true;
        for ((own, axis), x) in node.iter_mut().zip(&mesh.axes).zip(source) {
            let at =
                ((x - axis.first) / axis.spacing).floor() as i64 + 1 + *own as i64 - cells as i64;
            *own = at.rem_euclid(axis.nodes as i64) as usize;
            is_inside &= *own as i64 == at || axis.ends == Ends::Periodic;
        }
        if is_inside {
            visit(mesh.index(node), offset(mesh, source, mesh.point(node)));
        }
    }
}

/// Each point source, with `w` there.
pub fn sources(problem: &Problem, sign: f64) -> Result<Vec<(Point, f64)>, Error> {
    let point =
        |row: ndarray::ArrayView1<f64>| std::array::from_fn(|k| row.get(k).copied().unwrap_or(0.0));
    let points = Vec::from_iter(problem.sources().outer_iter().map(point));
    if points.is_empty() {
        return Ok(Vec::new());
    }
    let values = Data::initial(problem)?.at(&points, 0.0)?.to_vec();
    Ok(points.into_iter().zip(values).map(|(point, value)| (point, sign * value)).collect())
}

/// For each place, direction and value of `w`, the multiple of that direction which is a gradient that
/// solves the equation there. It is infinite if no path can move against that direction.
pub fn slopes_along(
    problem: &Problem,
    sign: f64,
    at: &[(Point, Point, f64)],
) -> Result<Vec<f64>, Error> {
    let (mut hamiltonian, mut powers) = (Hamiltonian::new(problem)?, vec![-SLOPES.0; at.len()]);
    for halving in (0..SLOPES.1).filter(|_| !at.is_empty()) {
        let step = SLOPES.0 / f64::from(halving as u32).exp2();
        let trial = |(&(x, direction, _), power): (&(Point, Point, f64), &f64)| {
            let size = sign * 10_f64.powf(power + step);
            (x, direction.map(|entry| entry * size))
        };
        hamiltonian.run_at(&Vec::from_iter(at.iter().zip(&powers).map(trial)), 0.0)?;
        for ((power, value), (.., w)) in powers.iter_mut().zip(hamiltonian.value()).zip(at) {
            *power += if sign * value + problem.discount() * w > 0.0 { 0.0 } else { step };
        }
    }
    let slope =
        |power: f64| if power > SLOPES.0 - 1.0 { f64::INFINITY } else { 10_f64.powf(power) };
    Ok(powers.into_iter().map(slope).collect())
}

pub struct Terrain {
    pub kinds: Vec<Kind>,
    /// The fixed nodes with their values, and free ones with the most that theirs can be.
    pub fixed: Vec<(usize, f64)>,
    pub capped: Vec<(usize, f64)>,
}

impl Terrain {
    /// Walls reach `clearance` cells further than they do. With none, there are no walls.
    pub fn new(
        problem: &Problem,
        sign: f64,
        mesh: &Mesh,
        clearance: Option<f64>,
    ) -> Result<Self, Error> {
        let (len, dim) = (mesh.axes[0].nodes, mesh.dim());
        let (mut kinds, mut fixed) = (vec![Kind::Ghost; mesh.stride(dim)], Vec::new());
        mesh.face(0).for_each(|line| kinds[mesh.index(line)..][..len].fill(Kind::Free));
        let cell = Vec::from_iter(mesh.axes.iter().map(|axis| axis.spacing));
        if let Some(clearance) = clearance.filter(|_| problem.has_wall()) {
            let mut walls = Data::of(dim, |x, t| {
                let wall = problem.wall(x, t).expect("it has one");
                let slack = || (grad(wall, x) * x.tape().row(&cell)).norm() * clearance;
                vec![if clearance > 0.0 { wall - slack() } else { wall }]
            })?;
            walls.each_node(mesh, |index, [wall]| {
                kinds[index] = if wall < 0.0 { Kind::Wall } else { Kind::Free };
            })?;
        }
        let mut beside = Vec::new();
        if problem.has_target() {
            let mut targets = Data::of(dim, |x, t| {
                let target = problem.target(x, t).expect("it has one");
                vec![
                    target,
                    (grad(target, x) * x.tape().row(&cell)).norm(),
                    problem.initial(x) * sign,
                ]
            })?;
            targets.each_node(mesh, |index, [target, step, paid]| match kinds[index] {
                Kind::Free if target.abs() < BESIDE * step => beside.push((index, target, paid)),
                Kind::Free if target <= 0.0 => fixed.push((index, paid)),
                _ => {}
            })?;
            let points =
                Vec::from_iter(beside.iter().map(|near| mesh.point(node_at(mesh, near.0))));
            let mut normals = Data::of(dim, |x, t| {
                let slopes =
                    grad(problem.target(x, t).expect("it has one"), x).broadcast(x.shape());
                (0..dim).map(|k| slopes.col(k)).collect()
            })?;
            let normals = normals.vectors_at(&points)?;
            let at =
                points.into_iter().zip(normals).zip(&beside).map(|((x, n), near)| (x, n, near.2));
            let slopes = slopes_along(problem, sign, &Vec::from_iter(at))?;
            // Inside, the values go on falling, so that differences across the edge see no kink.
            for ((index, target, paid), slope) in beside.into_iter().zip(slopes) {
                let value = Some(paid + slope * target).filter(|value| value.is_finite());
                fixed.extend(value.or((target <= 0.0).then_some(paid)).map(|value| (index, value)));
            }
        }
        fixed.retain(|(_, value)| value.is_finite());
        fixed.iter().for_each(|&(index, _)| kinds[index] = Kind::Fixed);
        let mut capped = Vec::new();
        if let Some(mut data) = Data::optional(problem, Problem::dirichlet)? {
            for axis in (0..dim).filter(|&axis| mesh.axes[axis].ends == Ends::Dirichlet) {
                let ends = |node: Node| {
                    [0, mesh.axes[axis].nodes - 1]
                        .map(|end| std::array::from_fn(|k| if k == axis { end } else { node[k] }))
                };
                let nodes: Vec<Node> = mesh.face(axis).flat_map(ends).collect();
                let values =
                    data.at(&Vec::from_iter(nodes.iter().map(|&node| mesh.point(node))), 0.0)?;
                capped.extend(
                    nodes.into_iter().zip(values).map(|(node, g)| (mesh.index(node), sign * g)),
                );
            }
        }
        Ok(Self { kinds, fixed, capped })
    }
}

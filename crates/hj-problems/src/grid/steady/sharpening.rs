//! Upwind differences smear a cliff of `w` over several cells, and the more the further paths run along it.
//! A real path does not. So each node on a cliff gets the cost of the path that `w` steers from it, up to
//! where `w` is smooth again.

use super::terrain::{Kind, Lattice, node_at};
use crate::Problem;
use crate::grid::Error;
use crate::grid::functions::Hamiltonian;
use crate::grid::mesh::{Mesh, Point};

/// A node is on a cliff if a second difference, or a first, is this many times the typical change across a cell.
const STEEP: [f64; 2] = [0.3, 4.0];
/// The most steps of a path for each node along an axis, and the largest share of the nodes that is worth it.
const MOST_STEPS: usize = 3;
const MOST_NODES: f64 = 0.15;

struct Path {
    head: usize,
    x: Point,
    cost: f64,
    weight: f64,
}

/// `w` is infinite at ghosts and walls.
pub fn sharpen(
    problem: &Problem,
    sign: f64,
    mesh: &Mesh,
    kinds: &[Kind],
    w: &mut [f64],
) -> Result<(), Error> {
    let (lattice, dim, smeared) = (Lattice::new(mesh), mesh.dim(), w.to_vec());
    let stencil = |index: usize, axis: usize| {
        lattice.around(index, axis).map(|at| smeared[at] - smeared[index])
    };
    let changes =
        mesh.window().flat_map(|index| (0..dim).map(move |axis| stencil(index, axis)[1].abs()));
    let (sum, count) = changes
        .filter(|change| change.is_finite())
        .fold((0.0, 0.0), |(sum, n), change| (sum + change, n + 1.0));
    let is_steep = |index: usize| {
        kinds[index] == Kind::Free
            && (0..dim).any(|axis| {
                let [below, above] = stencil(index, axis);
                let sizes = [below + above, 0.5 * (above - below)];
                sizes
                    .into_iter()
                    .zip(STEEP)
                    .any(|(size, bar)| size.is_finite() && size.abs() * count > bar * sum)
            })
    };
    let steep = Vec::from_iter((0..w.len()).map(is_steep));
    let start =
        |head: usize| Path { head, x: mesh.point(node_at(mesh, head)), cost: 0.0, weight: 1.0 };
    let mut paths = Vec::from_iter(mesh.window().filter(|&index| steep[index]).map(start));
    if paths.len() as f64 > MOST_NODES * mesh.nodes() {
        return Ok(());
    }
    let mut hamiltonian = Hamiltonian::new(problem)?;
    // The motion of each path and its running cost, for the time that it takes to cross a cell.
    let mut moves = |places: &[Point]| {
        let costate = |&x: &Point| {
            let mut p = Point::default();
            mesh.around::<2>(x, |index, weight| {
                for (k, axis) in mesh.axes.iter().enumerate() {
                    let change = match stencil(index, k) {
                        [below, above] if (below + above).is_finite() => 0.5 * (above - below),
                        [below, above] => {
                            if above.is_finite() {
                                above
                            } else {
                                -below
                            }
                        }
                    };
                    p[k] += sign * weight * change / axis.spacing;
                }
            });
            (x, p)
        };
        let states = Vec::from_iter(places.iter().map(costate));
        hamiltonian.run_at(&states, 0.0)?;
        let velocities = Vec::from_iter((0..dim).map(|k| hamiltonian.velocity(k)));
        let each =
            states.iter().zip(hamiltonian.value()).enumerate().map(|(row, ((_, p), value))| {
                let velocity: Point =
                    std::array::from_fn(|k| velocities.get(k).map_or(0.0, |all| all[row]));
                let cells = mesh
                    .axes
                    .iter()
                    .zip(velocity)
                    .map(|(axis, v)| (v / axis.spacing).powi(2))
                    .sum::<f64>();
                let (time, gain) =
                    (cells.sqrt().recip(), p.iter().zip(velocity).map(|(p, v)| p * v).sum::<f64>());
                (velocity.map(|v| -v * time), sign * (gain - value) * time, time)
            });
        Ok::<_, Error>(Vec::from_iter(each))
    };
    let moved = |x: Point, way: Point, share: f64| std::array::from_fn(|k| x[k] + share * way[k]);
    for _ in 0..MOST_STEPS * mesh.finest() {
        if paths.is_empty() {
            break;
        }
        let first = moves(&Vec::from_iter(paths.iter().map(|path| path.x)))?;
        let midway = paths.iter().zip(first).map(|(path, (way, ..))| moved(path.x, way, 0.5));
        let mut steps = moves(&Vec::from_iter(midway))?.into_iter();
        paths.retain_mut(|path| {
            let (way, cost, time) = steps.next().expect("one for each path");
            let decay = (-0.5 * problem.discount() * time).exp();
            (path.x, path.cost) = (moved(path.x, way, 1.0), path.cost + path.weight * decay * cost);
            path.weight *= decay * decay;
            let (mut rest, mut is_steep) = (0.0, false);
            mesh.around::<2>(path.x, |index, weight| {
                (rest, is_steep) = (rest + weight * smeared[index], is_steep | steep[index])
            });
            let value = path.cost + path.weight * rest;
            if value.is_finite() && !is_steep {
                w[path.head] = value;
            }
            value.is_finite() && is_steep
        });
    }
    Ok(())
}

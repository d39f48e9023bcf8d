//! Dirichlet data in the viscosity sense.
//!
//! A node on a face moves towards its data, but no faster than Godunov's Hamiltonian allows for an
//! arbitrarily steep slope outside. At an inflow that is no limit; at an outflow it allows nothing.
//! Where noise crosses a face, its data always hold.

use super::Error;
use super::diffusion::deviations;
use super::functions::{Data, Hamiltonian};
use super::mesh::{Ends, Mesh, Point};
use super::sweep::State;
use crate::Problem;

/// How much steeper the slopes tried are, in units of the slope at hand.
const STEEPER: [f64; 10] = [0.0, 0.06, 0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 32.0, 1e4];

pub struct Faces {
    data: Data,
    hamiltonian: Hamiltonian,
    /// A node on an edge appears once for each of its faces.
    nodes: Vec<FaceNode>,
    points: Vec<Point>,
    targets: Vec<f64>,
    samples: Vec<(Point, Point)>,
}

struct FaceNode {
    index: usize,
    axis: usize,
    /// The sign of the inward normal.
    inward: f64,
    is_shaken: bool,
}

impl Faces {
    pub fn new(problem: &Problem, mesh: &Mesh) -> Result<Option<Self>, Error> {
        let (mut nodes, mut points) = (Vec::new(), Vec::new());
        for axis in (0..mesh.dim()).filter(|&axis| mesh.axes[axis].ends == Ends::Dirichlet) {
            for (end, inward) in [(0, 1.0), (mesh.axes[axis].nodes - 1, -1.0)] {
                for mut node in mesh.face(axis) {
                    node[axis] = end;
                    nodes.push(FaceNode {
                        index: mesh.index(node),
                        axis,
                        inward,
                        is_shaken: false,
                    });
                    points.push(mesh.point(node));
                }
            }
        }
        let Some(data) = Data::optional(problem, Problem::dirichlet)?.filter(|_| !nodes.is_empty())
        else {
            return Ok(None);
        };
        if let Some(mut deviations) = deviations(problem)? {
            for (node, own) in nodes.iter_mut().zip(deviations.vectors_at(&points)?) {
                node.is_shaken = own[node.axis] > 0.0;
            }
        }
        let hamiltonian = Hamiltonian::new(problem)?;
        Ok(Some(Self { data, hamiltonian, nodes, points, targets: vec![], samples: vec![] }))
    }

    /// Corrects `rates` on the faces. `rate_to(index, value)` is the rate that would bring a node
    /// to `value` at the time `arrival`.
    pub fn impose(
        &mut self,
        state: State,
        arrival: f64,
        rate_to: impl Fn(usize, f64) -> f64,
        rates: &mut [f64],
    ) -> Result<(), Error> {
        let State { mesh, u, t, change } = state;
        let data = self.data.at(&self.points, arrival)?;
        self.targets.clear();
        self.samples.clear();
        for ((node, &x), &value) in self.nodes.iter().zip(&self.points).zip(data) {
            if !value.is_finite() {
                let x = x[..mesh.dim()].to_vec();
                return Err(Error::NotFinite { what: "the Dirichlet value", x, t: arrival });
            }
            let mut p = Point::default();
            for (k, axis) in mesh.axes.iter().enumerate() {
                let stride = mesh.stride(k);
                p[k] = (u[node.index + stride] - u[node.index - stride]) / (2.0 * axis.spacing);
            }
            let target = rate_to(node.index, value);
            let gap = change.max((value - u[node.index]).abs()) / mesh.axes[node.axis].spacing;
            // With the slope itself as the unit, one sample is flat: the usual sonic point.
            let unit = if p[node.axis].abs() > 0.01 * gap { p[node.axis].abs() } else { gap };
            let towards = node.inward * (rates[node.index] - target).signum();
            self.targets.push(target);
            self.samples.extend(STEEPER.map(|steeper| {
                let mut p = p;
                p[node.axis] += towards * steeper * unit;
                (x, p)
            }));
        }
        self.hamiltonian.run_at(&self.samples, t)?;
        let sampled = self.hamiltonian.value().chunks(STEEPER.len());
        for ((node, &target), values) in self.nodes.iter().zip(&self.targets).zip(sampled) {
            let free = rates[node.index];
            let possible = values.iter().map(|value| free + values[0] - value);
            let (low, high) = possible.fold((free, free), |(a, b), r| (a.min(r), b.max(r)));
            rates[node.index] = if node.is_shaken { target } else { target.max(low).min(high) };
        }
        Ok(())
    }
}

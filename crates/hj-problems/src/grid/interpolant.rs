//! What [`Frames::at`] computes, recorded on a tape.

use super::frames::Layout;
use super::mesh::{Axis, Ends};
use super::{Error, Frames};
use hj_ad::{Table, Var, grad};
use ndarray::Array2;

/// A grid's solution as lookups in one table, whose arguments are the numbers of a frame and of a node.
#[derive(Debug, Clone)]
pub struct Interpolant {
    pub(super) layout: Layout,
    table: Table,
}

/// The corners of each point's cell, a column for each.
struct Corners<'t> {
    /// The node's number along each axis, and among all nodes.
    along: Vec<Var<'t>>,
    nodes: Var<'t>,
    weights: Var<'t>,
}

impl Frames {
    /// The same function in a form that can be recorded. It copies the values, into `f64`.
    ///
    /// # Errors
    /// If some value is not finite.
    pub fn interpolant(&self) -> Result<Interpolant, Error> {
        let (times, nodes) = (self.layout.times, self.layout.nodes());
        let value = |(frame, node)| f64::from(self.values[frame * nodes + node]);
        let domain = [times, nodes].map(|count| (0.0, (count - 1) as f64));
        let table = Table::new(Array2::from_shape_fn((times, nodes), value).into_dyn(), &domain)?;
        Ok(Interpolant { layout: self.layout.clone(), table })
    }
}

impl Interpolant {
    /// Records `u`.
    pub fn value<'t>(&self, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        self.in_frame(x, self.frame(t))
    }

    /// Records `u_t`.
    pub fn rate<'t>(&self, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        let frame = self.frame(t);
        grad(self.in_frame(x, frame), frame) / self.period()
    }

    /// Records `∇u`, interpolated from central differences.
    pub fn gradient<'t>(&self, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        let (Corners { along, nodes, weights }, frame) = (self.corners(x), self.frame(t));
        let earlier = frame.floor().min((self.layout.times - 2) as f64);
        let late = frame - earlier;
        let slope = |((axis, stride), own): ((&Axis, f64), Var<'t>)| {
            let [below, above] = [own - 1.0, own + 1.0].map(|node| on_axis(axis, node));
            // The stored values are subtracted before they are mixed, which loses nothing in `f32`.
            let [before, after] = [earlier, earlier + 1.0].map(|frame| {
                let at = |node: Var<'t>| self.table.at(&[frame, nodes + (node - own) * stride]);
                at(above) - at(below)
            });
            let cells = match axis.ends {
                Ends::Periodic => x.tape().scalar(2.0),
                _ => above - below,
            };
            weights.dot((before * (1.0 - late) + after * late) / (cells * axis.spacing))
        };
        hj_ad::concat(&Vec::from_iter(self.strided_axes().zip(along).map(slope)))
    }

    fn in_frame<'t>(&self, x: Var<'t>, frame: Var<'t>) -> Var<'t> {
        let Corners { nodes, weights, .. } = self.corners(x);
        weights.dot(self.table.at(&[frame, nodes])) + self.layout.offset
    }

    /// The time from one frame to the next.
    fn period(&self) -> f64 {
        self.layout.t_end / (self.layout.times - 1) as f64
    }

    /// The number of the frame at time `t`, with its fraction.
    fn frame<'t>(&self, t: Var<'t>) -> Var<'t> {
        (t / self.period()).clamp(0.0, (self.layout.times - 1) as f64)
    }

    fn strided_axes(&self) -> impl Iterator<Item = (&Axis, f64)> {
        self.layout.axes.iter().scan(1.0, |stride, axis| {
            Some((axis, std::mem::replace(stride, *stride * axis.nodes as f64)))
        })
    }

    fn corners<'t>(&self, x: Var<'t>) -> Corners<'t> {
        let (tape, count) = (x.tape(), 1_u32 << self.layout.axes.len());
        let mut all =
            Corners { along: Vec::new(), nodes: tape.scalar(0.0), weights: tape.scalar(1.0) };
        for (k, (axis, stride)) in self.strided_axes().enumerate() {
            let mut place = (x.col(k) - axis.first) / axis.spacing;
            let mut lower = place.floor();
            if axis.ends != Ends::Periodic {
                place = on_axis(axis, place);
                lower = lower.clamp(0.0, (axis.nodes - 2) as f64);
            }
            let is_upper = Vec::from_iter((0..count).map(|corner| f64::from(corner >> k & 1)));
            let (is_upper, share) = (tape.row(&is_upper), place - lower);
            let node = on_axis(axis, lower + is_upper);
            all.along.push(node);
            all.nodes += node * stride;
            all.weights = all.weights * is_upper.select(share, 1.0 - share);
        }
        all
    }
}

/// The number of a node, wrapped round a periodic axis or held between the ends of another.
fn on_axis<'t>(axis: &Axis, node: Var<'t>) -> Var<'t> {
    let nodes = axis.nodes as f64;
    match axis.ends {
        // The half keeps rounding away from the step.
        Ends::Periodic => node - ((node + 0.5) / nodes).floor() * nodes,
        _ => node.clamp(0.0, nodes - 1.0),
    }
}

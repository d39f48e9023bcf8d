//! A path in pieces, and what it says of the value.

use ndarray::{Array2, Array3, ArrayView1, ArrayView2, s};

/// At each end, this share of the pieces grow from the shortest to the longest.
const GRADED_SHARE: f64 = 0.22;
/// The longest piece over the shortest. Fast modes settle at the head, and a steep final cost is felt at the foot.
const GRADING: f64 = 64.0;

/// A path from a point back to time 0.
#[derive(Debug, Clone)]
pub struct Path {
    /// The times to go at its nodes, down to 0.
    pub(super) times: Vec<f64>,
    pub(super) states: Array2<f64>,
    /// The costate that steers each piece.
    pub(super) costates: Array2<f64>,
    /// The cost from each node on. It is infinite until the path meets its equations.
    pub(super) costs: Vec<f64>,
    /// For each node, the rows of the value's Hessian and then its gradient; none before a sweep.
    pub(super) models: Array3<f64>,
    pub(super) is_settled: bool,
}

/// The value near one node of a settled path, to second order.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Model<'a> {
    /// The cost from the node on.
    pub value: f64,
    /// Its gradient.
    pub gradient: ArrayView1<'a, f64>,
    /// Its Hessian, the Riccati matrix.
    pub hessian: ArrayView2<'a, f64>,
}

impl Path {
    /// A path that has only its head so far.
    pub(super) fn at(head: ArrayView1<f64>, time: f64, pieces: usize) -> Self {
        let from_an_end = |piece: usize| piece.min(pieces - 1 - piece) as f64 / pieces as f64;
        let length = |piece| GRADING.powf((from_an_end(piece) / GRADED_SHARE).min(1.0));
        let mut times = vec![0.0; pieces + 1];
        for piece in (0..pieces).rev() {
            times[piece] = times[piece + 1] + length(piece);
        }
        let whole = times[0];
        times.iter_mut().for_each(|node| *node = time * (*node / whole));
        Self::along(times, head)
    }

    pub(super) fn along(times: Vec<f64>, head: ArrayView1<f64>) -> Self {
        let (nodes, dim) = (times.len(), head.len());
        let mut states = Array2::zeros((nodes, dim));
        states.row_mut(0).assign(&head);
        Self {
            times,
            states,
            costates: Array2::zeros((nodes - 1, dim)),
            costs: vec![f64::INFINITY; nodes],
            models: Array3::zeros((0, dim + 1, dim)),
            is_settled: false,
        }
    }

    /// Its cost, which is infinite if no way to the foot has been found.
    pub fn cost(&self) -> f64 {
        self.costs[0]
    }

    /// The cost from each node on.
    pub fn costs(&self) -> &[f64] {
        &self.costs
    }

    /// The costate that steers each piece.
    pub fn costates(&self) -> ArrayView2<'_, f64> {
        self.costates.view()
    }

    /// The time to go at each node, from the head's down to 0.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at each node.
    pub fn states(&self) -> ArrayView2<'_, f64> {
        self.states.view()
    }

    /// What it says of the value at `node`, once no Newton step can improve it.
    pub fn model(&self, node: usize) -> Option<Model<'_>> {
        (self.is_settled && node < self.times.len()).then(|| Model {
            value: self.costs[node],
            gradient: self.models.slice(s![node, -1, ..]),
            hessian: self.models.slice(s![node, ..-1, ..]),
        })
    }

    /// A guess at the same path in twice as many pieces, for [`improve`](super::Optimiser::improve).
    #[must_use]
    pub fn halved(&self) -> Self {
        let between = |node: usize| [node / 2, node.div_ceil(2)];
        let nodes = 0..2 * self.pieces() + 1;
        let times = nodes.map(|node| between(node).map(|end| 0.5 * self.times[end]).iter().sum());
        let mut finer = Self::along(times.collect(), self.states.row(0));
        for ((node, axis), state) in finer.states.indexed_iter_mut() {
            *state = between(node).map(|end| 0.5 * self.states[[end, axis]]).iter().sum();
        }
        for ((piece, axis), costate) in finer.costates.indexed_iter_mut() {
            *costate = self.costates[[piece / 2, axis]];
        }
        finer
    }

    pub(super) fn pieces(&self) -> usize {
        self.times.len() - 1
    }

    pub(super) fn length(&self, piece: usize) -> f64 {
        self.times[piece] - self.times[piece + 1]
    }

    /// The time from the start of `piece` to its inner point.
    pub(super) fn to_inner(&self, piece: usize) -> f64 {
        implicit(piece) * self.length(piece)
    }

    /// Writes the inner point of `piece`, its costate and its time.
    pub(super) fn write_inner(&self, piece: usize, row: &mut [f64]) {
        let (dim, share) = (self.states.ncols(), implicit(piece));
        for axis in 0..dim {
            let [start, end] = [piece, piece + 1].map(|node| self.states[[node, axis]]);
            row[axis] = start + share * (end - start);
            row[dim + axis] = self.costates[[piece, axis]];
        }
        row[2 * dim] = self.times[piece] - self.to_inner(piece);
    }
}

/// The share of `piece` at which its inner point lies. The midpoint rule is of second order, and stable
/// however stiff the drift, but damps no mode that is too fast for it. So the first piece is Euler's backward step.
pub(super) fn implicit(piece: usize) -> f64 {
    if piece == 0 { 1.0 } else { 0.5 }
}

/// What a cost after `time` counts for under the `discount`, which is usually none.
#[inline]
pub(super) fn decay(discount: f64, time: f64) -> f64 {
    if discount == 0.0 { 1.0 } else { (-discount * time).exp() }
}

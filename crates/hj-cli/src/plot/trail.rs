//! An optimal path, as a panel shows it.

use crate::slice::Slice;
use hj_problems::Problem;
use ndarray::{ArrayView1, ArrayView2};

/// A path projected on the two axes of a slice.
pub struct Trail {
    /// Time and place, with None where the path is outside the panel.
    stops: Vec<(f64, Option<[f64; 2]>)>,
    /// The panel's size, in the problem's units.
    extent: [f64; 2],
}

impl Trail {
    /// `positions` has a row for each of `times`.
    pub fn new(
        problem: &Problem,
        slice: &Slice,
        times: ArrayView1<f64>,
        positions: ArrayView2<f64>,
    ) -> Self {
        let coordinate = |row: ArrayView1<f64>, k: usize| {
            let (axis, (low, high)) = (slice.axes[k], slice.range(k));
            let wraps = problem.periodic()[axis] && !(low..=high).contains(&row[axis]);
            let x = if wraps { low + (row[axis] - low).rem_euclid(high - low) } else { row[axis] };
            (low..=high).contains(&x).then_some(x)
        };
        let places = positions
            .rows()
            .into_iter()
            .map(|row| Some([coordinate(row, 0)?, coordinate(row, 1)?]));
        let extent = [0, 1].map(|k| slice.range(k).1 - slice.range(k).0);
        Self { stops: times.iter().copied().zip(places).collect(), extent }
    }

    /// Its stretches inside the panel, broken where it wraps round.
    pub fn lines(&self) -> Vec<Vec<[f64; 2]>> {
        let stretches = self.stops.chunk_by(|a, b| self.joined(a.1, b.1).is_some());
        stretches.map(|stretch| stretch.iter().filter_map(|stop| stop.1).collect()).collect()
    }

    pub fn position(&self, time: f64) -> Option<[f64; 2]> {
        let around =
            self.stops.windows(2).find(|pair| (pair[0].0 - time) * (pair[1].0 - time) <= 0.0)?;
        let ((start, from), (end, to)) = (around[0], around[1]);
        let Some([from, to]) = self.joined(from, to).filter(|_| start != end) else { return from };
        Some([0, 1].map(|k| from[k] + (to[k] - from[k]) * (time - start) / (end - start)))
    }

    fn joined(&self, from: Option<[f64; 2]>, to: Option<[f64; 2]>) -> Option<[[f64; 2]; 2]> {
        Some([from?, to?])
            .filter(|[from, to]| (0..2).all(|k| (from[k] - to[k]).abs() < self.extent[k] / 2.0))
    }
}

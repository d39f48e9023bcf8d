//! First guesses: the paths along which an approximate value steers.

use super::lanes::{LANES, Lanes, Matrix};
use super::sweep::{dense, member, piece};
use super::{Optimiser, Path, riccati};
use ndarray::{Array2, ArrayView2, s};
use std::array::from_fn;

/// The step of the differences that give the guide's Hessian. It is long, since a guide may be rough.
const DIFFERENCE: f64 = 0.01;
/// A nudge fades away over this share of a path's time.
const NUDGED_SHARE: f64 = 0.35;
/// Under this pivot the guide is too concave to look ahead by, and its gradient steers as it is.
const LEAST_PIVOT: f64 = 0.5;

impl Optimiser {
    /// A path of so many `pieces` from each of `heads`, rows `[x, t]`. `guide` gives the gradient of an
    /// approximate value at such rows, and each path has a row of `nudges`: at first it reads the guide as if it
    /// were off by so much in `x`, and throughout as if it had less time, by the share in the last column.
    /// A piece steers by where it will end, so a steep guide does not make it overshoot.
    ///
    /// # Errors
    /// If `guide` fails.
    ///
    /// # Panics
    /// If `pieces` is 0, or a table has the wrong shape.
    pub fn propose<E: From<hj_ad::Error>>(
        &mut self,
        heads: ArrayView2<f64>,
        nudges: ArrayView2<f64>,
        pieces: usize,
        mut guide: impl FnMut(ArrayView2<f64>) -> Result<Array2<f64>, E>,
    ) -> Result<Vec<Path>, E> {
        let (dim, count) = (self.dim, heads.nrows());
        assert!(pieces > 0 && heads.ncols() == dim + 1 && nudges.dim() == heads.dim());
        let start =
            |head: ndarray::ArrayView1<f64>| Path::at(head.slice(s![..dim]), head[dim], pieces);
        let mut paths = Vec::from_iter(heads.outer_iter().map(start));
        let mut inverses = Array2::zeros((count, dim * dim));
        for index in 0..if count > 0 { pieces } else { 0 } {
            paths.iter_mut().for_each(|path| path.go_straight_on(index));
            let slopes = guide(stencils(&paths, nudges, index + 1).view())?;
            let mut rows = self.functions.bends.input(count);
            for (mut row, path) in rows.outer_iter_mut().zip(&paths) {
                path.write_inner(index, row.as_slice_mut().expect("rows are dense"));
            }
            let (bends, mut rows) = (self.functions.bends.run()?, self.functions.flow.input(count));
            for first in (0..count).step_by(LANES) {
                let members: [_; LANES] = from_fn(|lane| member(first + lane, count));
                let later = model(&slopes, members);
                let (own, bends) =
                    (members.map(|at| &paths[at]), members.map(|at| dense(bends, at)));
                let piece = piece(own, bends, (index, self.discount), Lanes::all(1.0));
                let answer = riccati::answer(&piece, &later);
                for (lane, at) in (first..count).take(LANES).enumerate() {
                    let row = rows.row_mut(at).into_slice().expect("rows are dense");
                    paths[at].write_inner(index, row);
                    for axis in 0..dim {
                        if answer.least_pivot.0[lane] > LEAST_PIVOT {
                            row[axis] += answer.inner[[axis, dim]].0[lane];
                            row[dim + axis] += answer.costate[[axis, dim]].0[lane];
                        } else {
                            row[dim + axis] = later[[axis, dim]].0[lane];
                        }
                    }
                    let inverse = inverses.row_mut(at).into_slice().expect("rows are dense");
                    answer.inverse.write_columns(lane, inverse);
                }
            }
            self.place(&mut paths, (0..count).collect(), index, |at| dense(inverses.view(), at))?;
        }
        self.add_up(&mut paths)?;
        Ok(paths)
    }
}

impl Path {
    /// Guesses that `piece` keeps the velocity and the costate of the one before.
    fn go_straight_on(&mut self, piece: usize) {
        let before = piece.saturating_sub(1);
        let ratio = self.length(piece) / self.length(before).max(f64::MIN_POSITIVE);
        for axis in 0..self.states.ncols() {
            let [earlier, now] = [before, piece].map(|node| self.states[[node, axis]]);
            self.states[[piece + 1, axis]] = now + ratio * (now - earlier);
            self.costates[[piece, axis]] = self.costates[[before, axis]];
        }
    }
}

/// For each path, the points a step along each axis from `node`, and then that node. A lost path stands at its head.
fn stencils(paths: &[Path], nudges: ArrayView2<f64>, node: usize) -> Array2<f64> {
    let dim = nudges.ncols() - 1;
    let mut points = Array2::zeros((paths.len() * (dim + 1), dim + 1));
    for (at, (path, nudge)) in paths.iter().zip(nudges.outer_iter()).enumerate() {
        let gone = 1.0 - path.times[node] / path.times[0].max(f64::MIN_POSITIVE);
        let is_lost = !path.states.row(node).iter().all(|x| x.abs() < f32::MAX.sqrt().into());
        let state = dense(path.states.view(), if is_lost { 0 } else { node });
        let fading = (1.0 - gone / NUDGED_SHARE).max(0.0);
        for point in 0..=dim {
            let row = at * (dim + 1) + point;
            for axis in 0..dim {
                let step = if axis == point { DIFFERENCE } else { 0.0 };
                points[[row, axis]] = state[axis] + nudge[axis] * fading + step;
            }
            points[[row, dim]] = path.times[node] * (1.0 - nudge[dim]);
        }
    }
    points
}

/// The quadratic models of those `members`, from the `slopes` on their stencils.
fn model(slopes: &Array2<f64>, members: [usize; LANES]) -> Matrix {
    let dim = slopes.ncols();
    let at = |point: usize, axis: usize| {
        Lanes::each(|lane| slopes[[members[lane] * (dim + 1) + point, axis]])
    };
    Matrix::new(dim, dim + 1, |row, col| match col < dim {
        true => {
            (at(row, col) - at(dim, col) + at(col, row) - at(dim, row))
                * Lanes::all(0.5 / DIFFERENCE)
        }
        false => at(dim, row),
    })
}

//! The forward pass: real paths, under the feedback of a Newton step.

use super::path::{decay, implicit};
use super::sweep::{Step, dense};
use super::{Optimiser, Path};
use hj_ad::Error;

/// The most corrections of an inner point, and the one that is too small to make.
const CORRECTIONS: usize = 12;
const NEGLIGIBLE: f64 = 1e-6;
/// A piece that is further than this from its equation is no real one.
const UNREAL: f64 = 1e-3;

/// `to += matrix · vector`, where `matrix` is stored column after column.
#[inline(always)]
fn add_product(to: &mut [f64], matrix: &[f64], vector: &[f64]) {
    let rows = to.len();
    for (col, factor) in vector.iter().enumerate() {
        let column = &matrix[col * rows..][..rows];
        to.iter_mut().zip(column).for_each(|(to, entry)| *to += factor * entry);
    }
}

impl Optimiser {
    /// The paths that result from a share of each one's step.
    pub(super) fn forward(&mut self, trials: &[(&Path, &Step, f64)]) -> Result<Vec<Path>, Error> {
        let fresh = |(old, ..): &(&Path, _, _)| Path::along(old.times.clone(), old.states.row(0));
        let (dim, mut paths) = (self.dim, Vec::from_iter(trials.iter().map(fresh)));
        let (mut moved, mut open) = (vec![0.0; dim + 1], Vec::from_iter(0..paths.len()));
        for piece in 0..paths[0].pieces() {
            let mut rows = self.functions.flow.input(paths.len());
            for ((mut row, new), &(old, step, share)) in
                rows.outer_iter_mut().zip(&paths).zip(trials)
            {
                let row = row.as_slice_mut().expect("rows are dense");
                old.write_inner(piece, row);
                let [now, before] = [new, old].map(|path| dense(path.states.view(), piece));
                (0..dim).for_each(|axis| moved[axis] = now[axis] - before[axis]);
                moved[dim] = share;
                let [costate, inner, _] = step.of_piece(piece);
                add_product(&mut row[..dim], inner, &moved);
                add_product(&mut row[dim..2 * dim], costate, &moved);
            }
            // A trial with a piece that is not real is refused, so the rest of it needs no care.
            open.retain(|&at| piece == 0 || paths[at].costs[piece - 1].is_finite());
            self.place(&mut paths, open.clone(), piece, |row| trials[row].1.of_piece(piece)[2])?;
        }
        self.add_up(&mut paths).map(|()| paths)
    }

    /// Solves for the inner point of `piece` on each `open` path, from the guess and the costate that the flow's
    /// input holds, with that path's `inverse` of the Jacobian. Then ends the piece, and notes its own cost.
    pub(super) fn place<'a>(
        &mut self,
        paths: &mut [Path],
        mut open: Vec<usize>,
        piece: usize,
        inverse: impl Fn(usize) -> &'a [f64],
    ) -> Result<(), Error> {
        let (dim, flow) = (self.dim, &mut self.functions.flow);
        let mut correction = vec![0.0; dim];
        let (mut defect, width) = (vec![0.0; dim], 2 * dim + 1);
        let mut rows = flow.input(paths.len()).into_slice().expect("it is dense").to_vec();
        for round in 1..=CORRECTIONS {
            if open.is_empty() {
                break;
            }
            let input = flow.input(open.len()).into_slice().expect("it is dense");
            for (row, &at) in input.chunks_exact_mut(width).zip(&open) {
                row.copy_from_slice(&rows[at * width..][..width]);
            }
            let mut flows = flow.run()?.to_slice().expect("it is dense").chunks_exact(dim + 1);
            open.retain(|&at| {
                let (path, found) = (&mut paths[at], flows.next().expect("each has a row"));
                let (inner, costate) = rows[at * width..][..2 * dim].split_at_mut(dim);
                let (start, to_inner) = (dense(path.states.view(), piece), path.to_inner(piece));
                for axis in 0..dim {
                    defect[axis] = start[axis] - to_inner * found[axis] - inner[axis];
                }
                correction.fill(0.0);
                add_product(&mut correction, inverse(at), &defect);
                // The cost is off by the defect times the costate, which a control on its bound leaves free to grow.
                let length =
                    |all: &[f64]| all.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
                let size = (length(&correction) + f64::EPSILON) * length(costate).max(1.0);
                if size > NEGLIGIBLE && round < CORRECTIONS {
                    inner.iter_mut().zip(&correction).for_each(|(inner, by)| *inner += by);
                    return true;
                }
                let mut cost = -path.length(piece) * found[dim];
                for axis in 0..dim {
                    let moved = (inner[axis] - path.states[[piece, axis]]) / implicit(piece);
                    path.states[[piece + 1, axis]] = path.states[[piece, axis]] + moved;
                    path.costates[[piece, axis]] = costate[axis];
                    cost -= costate[axis] * moved;
                }
                path.costs[piece] = if size < UNREAL { cost } else { f64::INFINITY };
                false
            });
        }
        Ok(())
    }

    /// Turns the costs of the pieces into those from each node on.
    pub(super) fn add_up(&mut self, paths: &mut [Path]) -> Result<(), Error> {
        let mut feet = self.functions.end.input(paths.len());
        for (mut foot, path) in feet.outer_iter_mut().zip(&*paths) {
            foot.assign(&path.states.row(path.pieces()));
        }
        for (path, &end) in paths.iter_mut().zip(self.functions.end.run()?) {
            let (pieces, decay) = (path.pieces(), |time: f64| decay(self.discount, time));
            path.costs[pieces] = end;
            for piece in (0..pieces).rev() {
                let cost = decay(path.to_inner(piece)) * path.costs[piece]
                    + decay(path.length(piece)) * path.costs[piece + 1];
                path.costs[piece] = if cost.is_finite() { cost } else { f64::INFINITY };
            }
        }
        Ok(())
    }
}

//! The backward sweep, which finds a Newton step for each path and the feedback that goes with it.

use super::functions::gather;
use super::lanes::{LANES, Lanes, Matrix};
use super::path::{decay, implicit};
use super::riccati::{self, Answer, Piece};
use super::{Optimiser, Path};
use hj_ad::Error;
use ndarray::Array3;
use std::array::from_fn;

/// The pieces whose derivatives are found at once, which with the lanes fill a tile.
const PIECES_AT_ONCE: usize = 8;
/// A pivot is 1 where nothing bends. Under this the step is too near a conjugate point to be trusted.
const LEAST_PIVOT: f64 = 0.05;

/// A path's Newton step. Each matrix is stored column after column.
#[derive(Default)]
pub(super) struct Step {
    dim: usize,
    /// For each piece, the moves of its costate and of its inner point, and the inverse that places that point.
    matrices: Vec<f64>,
    /// What it is expected to gain; NaN if the problem was not convex enough to have a step.
    pub gain: f64,
}

impl Step {
    fn width(dim: usize) -> usize {
        dim * (3 * dim + 2)
    }

    pub fn of_piece(&self, piece: usize) -> [&[f64]; 3] {
        let (width, affine) = (Self::width(self.dim), self.dim * (self.dim + 1));
        let all = &self.matrices[piece * width..][..width];
        [&all[..affine], &all[affine..2 * affine], &all[2 * affine..]]
    }

    fn keep(&mut self, piece: usize, answer: &Answer, lane: usize) {
        let mut rest = &mut self.matrices[piece * Self::width(self.dim)..];
        for matrix in [&answer.costate, &answer.inner, &answer.inverse] {
            let own = rest.split_off_mut(..matrix.rows * matrix.cols).expect("it has room");
            matrix.write_columns(lane, own);
        }
    }
}

/// The one of `count` members that fills `lane`. The last fills all that are left.
pub(super) fn member(lane: usize, count: usize) -> usize {
    lane.min(count - 1)
}

/// The pieces of `paths` that have these `bends`, as the compiled function gives them.
pub(super) fn piece(
    paths: [&Path; LANES],
    bends: [&[f64]; LANES],
    (index, discount): (usize, f64),
    damping: Lanes,
) -> Piece {
    let (dim, implicit) = (paths[0].states.ncols(), implicit(index));
    let vectors = Matrix::new(dim, 4, |axis, col| {
        Lanes::each(|lane| {
            let Path { states, costates, .. } = paths[lane];
            match col {
                0 => implicit * (states[[index + 1, axis]] - states[[index, axis]]),
                1 => costates[[index, axis]],
                2 => bends[lane][dim + axis],
                _ => bends[lane][axis],
            }
        })
    });
    Piece {
        length: Lanes::each(|lane| paths[lane].length(index)),
        implicit,
        discount,
        damping,
        vectors,
        h_px: gather(&bends, [dim, dim], |row, col| 2 * dim * (1 + row) + col),
        h_pp: gather(&bends, [dim, dim], |row, col| 2 * dim * (1 + row) + dim + col),
        h_xx: gather(&bends, [dim, dim], |row, col| 2 * dim * (1 + dim) + dim * row + col),
    }
}

impl Optimiser {
    /// Gives up to [`LANES`] paths their models, and their steps with that `damping`.
    pub(super) fn sweep(&mut self, group: &mut [(&mut Path, &mut Step, f64)]) -> Result<(), Error> {
        let (dim, count, pieces) = (self.dim, group.len(), group[0].0.pieces());
        let damping = Lanes::each(|lane| group[member(lane, count)].2);
        let mut feet = self.functions.end_model.input(count);
        for (mut foot, (path, step, _)) in feet.outer_iter_mut().zip(group.iter_mut()) {
            foot.assign(&path.states.row(pieces));
            if path.models.is_empty() {
                path.models = Array3::zeros((pieces + 1, dim + 1, dim));
            }
            step.matrices.resize(pieces * Step::width(dim), 0.0);
            (step.dim, step.gain) = (dim, 0.0);
        }
        let ends = self.functions.end_model.run()?;
        let ends: [_; LANES] = from_fn(|lane| dense(ends, member(lane, count)));
        let mut model = gather(&ends, [dim, dim + 1], |row, col| col * dim + row);
        keep_model(group, pieces, &model);
        model = model.convexified(damping);

        for indices in Vec::from_iter((0..pieces).rev()).chunks(PIECES_AT_ONCE) {
            let mut inner = self.functions.bends.input(indices.len() * count);
            for (at, mut row) in inner.outer_iter_mut().enumerate() {
                let row = row.as_slice_mut().expect("rows are dense");
                group[at % count].0.write_inner(indices[at / count], row);
            }
            let bends = self.functions.bends.run()?;
            for (level, &index) in indices.iter().enumerate() {
                let paths = from_fn(|lane| &*group[member(lane, count)].0);
                let bends = from_fn(|lane| dense(bends, level * count + member(lane, count)));
                let answer =
                    riccati::answer(&piece(paths, bends, (index, self.discount), damping), &model);
                for (lane, (path, step, _)) in group.iter_mut().enumerate() {
                    step.keep(index, &answer, lane);
                    let is_sound = answer.least_pivot.0[lane] > LEAST_PIVOT;
                    step.gain *= decay(self.discount, path.length(index));
                    step.gain += if is_sound { answer.gain.0[lane] } else { f64::NAN };
                }
                model = answer.model;
                keep_model(group, index, &model);
            }
            if group.iter().all(|(_, step, _)| step.gain.is_nan()) {
                break;
            }
        }
        Ok(())
    }
}

fn keep_model(group: &mut [(&mut Path, &mut Step, f64)], node: usize, model: &Matrix) {
    for (lane, (path, ..)) in group.iter_mut().enumerate() {
        let all = path.models.as_slice_mut().expect("it is dense");
        model.write_columns(lane, &mut all[node * model.rows * model.cols..]);
    }
}

pub(super) fn dense(table: ndarray::ArrayView2<'_, f64>, row: usize) -> &[f64] {
    &table.to_slice().expect("it is dense")[row * table.ncols()..][..table.ncols()]
}

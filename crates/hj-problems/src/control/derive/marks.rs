//! The places in an input's range where `J` jumps or has a kink, whatever the state is.

use super::play::{Play, scatter};
use super::{Game, samples};
use crate::Error;
use hj_ad::{Program, Tape, concat, grad, jump_arguments};
use ndarray::{Array2, s};

/// The cells in which a change of sign is looked for, and the halvings of one that has it.
const CELLS: usize = 4096;
const HALVINGS: usize = 24;
/// Places nearer than this are one. It is also how far to each side a trial keeps, clear of `f32`'s rounding.
pub(super) const BESIDE: f64 = 1e-5;
/// With more places than this, as in a staircase, even trials serve as well.
const MOST: usize = 6;

/// As shares of the range of `column`, from −1 to 1.
pub(super) fn of(game: Game, column: usize) -> Result<Vec<f64>, Error> {
    let (tape, dim, count) = (Tape::new(), game.draft.bounds.len(), game.draft.input_columns());
    let (at, share) = (tape.batch_input(dim + 1 + count), tape.batch_input(1));
    let play = Play::new(game, [at.cols(0..dim), tape.row(&vec![1.0; dim]), at.col(dim)]);
    let shares = scatter(at.cols(dim + 1..dim + 1 + count), &[column], share);
    let value = play.objective(play.middle() + play.half_width() * shares);
    let mut arguments = jump_arguments(value, share, None);
    arguments.extend(jump_arguments(grad(value, share), share, None));
    if arguments.is_empty() {
        return Ok(Vec::new());
    }
    let all = concat(&arguments);
    let mut program = Program::<f64>::new(&[all])?;
    let mut zeros = [Vec::new(), Vec::new()];
    for (zeros, sample) in zeros.iter_mut().zip(samples::points(game, 2).outer_iter()) {
        let mut signs = |shares: &[f64]| -> Result<Array2<f64>, Error> {
            program.batch_mut(at, shares.len()).assign(&sample.slice(s![..dim + 1 + count]));
            program.batch_mut(share, shares.len()).column_mut(0).assign(&ndarray::aview1(shares));
            program.run()?;
            Ok(program
                .output(all)
                .mapv(|argument| f64::from(argument > 0.0) - f64::from(argument < 0.0)))
        };
        let nodes = Vec::from_iter((0..=CELLS).map(|node| 2.0 * node as f64 / CELLS as f64 - 1.0));
        let found = signs(&nodes)?;
        for cell in (0..CELLS).filter(|&cell| found.row(cell) != found.row(cell + 1)).take(8 * MOST)
        {
            let mut ends = [nodes[cell], nodes[cell + 1]];
            for _ in 0..HALVINGS {
                let middle = 0.5 * (ends[0] + ends[1]);
                ends[usize::from(signs(&[middle])?.row(0) != found.row(cell))] = middle;
            }
            zeros.push(ends[0]);
        }
    }
    let [mut marks, others] = zeros;
    marks.retain(|mark| others.iter().any(|other| (mark - other).abs() < BESIDE));
    marks.dedup_by(|a, b| (*a - *b).abs() < BESIDE);
    Ok(if marks.len() > MOST { Vec::new() } else { marks })
}

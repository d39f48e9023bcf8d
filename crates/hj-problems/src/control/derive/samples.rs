//! What only numbers can tell: whether a set is empty, and which way a cost bends.

use super::Game;
use super::play::{Play, gather, scatter};
use crate::Error;
use crate::control::{Flaw, Limits};
use hj_ad::{Program, Tape, Var, concat, jacobian};
use ndarray::{Array2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

const SAMPLES: usize = 256;
/// What differs by less than this share differs by rounding alone.
const ROUNDING: f64 = 1e-9;

/// `record` at random states and times, with `p = 0` and two random choices of the inputs. The result's
/// columns follow those of the state and the time.
fn sampled(
    game: Game,
    record: impl for<'t> FnOnce(Play<'_, 't>, [Var<'t>; 2]) -> Var<'t>,
) -> Result<Array2<f64>, Error> {
    let (tape, draft, mut rng) = (Tape::new(), game.draft, StdRng::seed_from_u64(0));
    let (dim, inputs) = (draft.bounds.len(), draft.input_columns());
    let ranges =
        [&draft.bounds[..], &[(0.0, draft.t_end)], &vec![(-1.0, 1.0); 2 * inputs]].concat();
    let draw = |(_, col): (usize, usize)| {
        ranges[col].0 + (ranges[col].1 - ranges[col].0) * rng.random::<f64>()
    };
    let (rows, all) =
        (Array2::from_shape_fn((SAMPLES, ranges.len()), draw), tape.batch_input(ranges.len()));
    let play = Play::new(game, [all.cols(0..dim), tape.row(&vec![0.0; dim]), all.col(dim)]);
    let choice = |start: usize| play.middle() + play.half_width() * all.cols(start..start + inputs);
    let result =
        concat(&[all.cols(0..dim + 1), record(play, [dim + 1, dim + 1 + inputs].map(choice))]);
    Ok(Program::once(&[result], &[(all, &rows)])?.output(result).to_owned())
}

pub(super) fn expect_no_empty_set(game: Game) -> Result<(), Flaw> {
    let (dim, inputs) = (game.draft.bounds.len(), &game.draft.inputs);
    for (index, input) in inputs.iter().enumerate() {
        let Limits::Values(values) = &input.limits else { continue };
        if values.is_empty() || !values.iter().flatten().all(|value| value.is_finite()) {
            let message = format!("`{}` needs at least one value, and finite ones", input.name);
            return Err(Flaw::Input(index, Error::new(message)));
        }
    }
    let ends = sampled(game, |play, _| concat(&[play.low, play.high]))?;
    let owners = inputs.iter().enumerate().flat_map(|(index, input)| vec![index; input.size]);
    for (col, (index, name)) in owners.zip(game.draft.input_names()).enumerate() {
        let [lows, highs] =
            [0, game.draft.input_columns()].map(|skip| ends.column(dim + 1 + skip + col));
        let Some(row) =
            (0..SAMPLES).find(|&row| !(0.0..f64::INFINITY).contains(&(highs[row] - lows[row])))
        else {
            continue;
        };
        let (low, high) = (lows[row], highs[row]);
        let mut message = match inputs[index].limits {
            Limits::Ball(_) => {
                format!("the radius of `{}` must be 0 or more, not {high}", inputs[index].name)
            }
            _ if low > high => {
                format!("the range of `{name}` is empty: it runs from {low} to {high}")
            }
            _ => format!("the range of `{name}` is not finite: it runs from {low} to {high}"),
        };
        if lows.iter().zip(highs).any(|ends| ends != (&low, &high)) {
            message += &format!(" at x = {}", crate::sanity::listed(ends.slice(s![row, ..dim])));
        }
        return Err(Flaw::Input(index, Error::new(message)));
    }
    Ok(())
}

/// Whether `sense` times the running cost is concave in those `columns`, and whether strictly so.
pub(super) fn concavity(game: Game, columns: &[usize], sense: f64) -> Result<(bool, bool), Error> {
    let found = sampled(game, |play, [one, other]| {
        let other = scatter(one, columns, gather(other, columns));
        let ([first, second], step) =
            ([one, other].map(|at| play.slope(at, columns)), gather(other - one, columns));
        let rounding = (first.abs() + second.abs()).dot(step.abs()) * ROUNDING;
        concat(&[(second - first).dot(step) * sense, rounding])
    })?;
    let pairs = || found.slice(s![.., -2]).into_iter().zip(found.slice(s![.., -1]));
    Ok((
        pairs().all(|(rise, rounding)| rise <= rounding),
        pairs().all(|(rise, rounding)| *rise < -rounding),
    ))
}

/// `−sense` times the Hessian of the running cost in those `columns`, if it is the same everywhere.
pub(super) fn steady_hessian(
    game: Game,
    columns: &[usize],
    sense: f64,
) -> Result<Option<Array2<f64>>, Error> {
    let found = sampled(game, |play, [one, _]| {
        let rows = jacobian(play.slope(one, columns), one);
        concat(&rows.into_iter().map(|row| gather(row, columns)).collect::<Vec<_>>()) * -sense
    })?;
    let entries = found.slice(s![.., game.draft.bounds.len() + 1..]);
    let is_steady = entries.outer_iter().all(|row| row == entries.row(0));
    Ok(is_steady.then(|| {
        Array2::from_shape_fn([columns.len(); 2], |(i, j)| entries[[0, i * columns.len() + j]])
    }))
}

/// The inverse of a symmetric matrix by Gauss and Jordan's method, if it is positive definite.
pub(super) fn inverse(mut matrix: Array2<f64>) -> Option<Array2<f64>> {
    let (mut inverse, diagonal) = (Array2::eye(matrix.nrows()), matrix.diag().to_owned());
    for pivot in 0..matrix.nrows() {
        let size =
            Some(matrix[[pivot, pivot]]).filter(|&size| size > ROUNDING * diagonal[pivot].abs())?;
        let mut factors = matrix.column(pivot).to_owned();
        factors[pivot] -= 1.0;
        for table in [&mut matrix, &mut inverse] {
            let row = &table.row(pivot) / size;
            table
                .outer_iter_mut()
                .zip(&factors)
                .for_each(|(mut other, factor)| other.scaled_add(-factor, &row));
        }
    }
    Some(inverse)
}

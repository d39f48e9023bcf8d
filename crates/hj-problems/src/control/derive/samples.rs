//! What only numbers can tell: whether a set is empty, and which way a cost bends.

use super::Game;
use super::play::{Play, gather, scatter};
use crate::Error;
use crate::control::{Flaw, Limits};
use crate::problem::sampled_until;
use hj_ad::{Program, Tape, Var, concat, grad};
use ndarray::{Array2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use ndarray_rand::rand_distr::StandardNormal;

const SAMPLES: usize = 256;
/// What differs by less than this share differs by rounding alone.
const ROUNDING: f64 = 1e-9;

/// The powers of ten by which a costate's size, and each of its components, ranges about the typical.
const COSTATE_DECADES: [f64; 2] = [1.5, 0.5];

/// Random rows of the state, the time, and two choices of the inputs as shares of their sets.
pub(super) fn points(Game { draft, .. }: Game, count: usize) -> Array2<f64> {
    let (shares, mut rng) =
        (vec![(-1.0, 1.0); 2 * draft.input_columns()], StdRng::seed_from_u64(0));
    let ranges = [&draft.bounds[..], &[(0.0, sampled_until(draft.t_end))], &shares].concat();
    Array2::from_shape_fn((count, ranges.len()), |(_, col)| {
        ranges[col].0 + (ranges[col].1 - ranges[col].0) * rng.random::<f64>()
    })
}

/// `record` at random states and times, with `p = 0` and two random choices of the inputs. The result's
/// columns follow those of the state and the time.
fn sampled(
    game: Game,
    record: impl for<'t> FnOnce(Play<'_, 't>, [Var<'t>; 2]) -> Var<'t>,
) -> Result<Array2<f64>, Error> {
    let (tape, rows) = (Tape::new(), points(game, SAMPLES));
    let (dim, inputs, all) =
        (game.draft.bounds.len(), game.draft.input_columns(), tape.batch_input(rows.ncols()));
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
    // Products with the Hessian, so that memory grows with its entries and not with the samples times those.
    let (tape, dim, count) = (Tape::new(), game.draft.bounds.len(), game.draft.input_columns());
    let (at, direction) = (tape.batch_input(dim + 1 + count), tape.batch_input(columns.len()));
    let play = Play::new(game, [at.cols(0..dim), tape.row(&vec![0.0; dim]), at.col(dim)]);
    let one = play.middle() + play.half_width() * at.cols(dim + 1..dim + 1 + count);
    let product = gather(grad(play.slope(one, columns).dot(direction), one), columns) * -sense;
    let product = product.broadcast(direction.shape());
    let (mut program, rows) = (Program::<f64>::new(&[product])?, points(game, SAMPLES));
    program.set(at, &rows.slice(s![.., ..dim + 1 + count]))?;
    program
        .batch_mut(direction, SAMPLES)
        .assign(&rows.slice(s![0, dim + 1..dim + 1 + columns.len()]));
    program.run()?;
    if program.output(product).outer_iter().any(|row| row != program.output(product).row(0)) {
        return Ok(None);
    }
    program.batch_mut(at, columns.len()).assign(&rows.slice(s![0, ..dim + 1 + count]));
    program.set(direction, &Array2::eye(columns.len()))?;
    program.run()?;
    Ok(Some(program.output(product).to_owned()))
}

/// The dynamics and then the running cost.
fn effects<'t>(play: Play<'_, 't>, inputs: Var<'t>) -> Var<'t> {
    let at = [play.x, inputs, play.t];
    concat(&[play.game.draft.rates.record(&at), play.game.running_cost.record(&at)])
}

/// Whether what one of two columns of the inputs does depends on the other.
pub(super) fn interact(game: Game, columns: [usize; 2]) -> Result<bool, Error> {
    let found = sampled(game, |play, [one, other]| {
        let moved = |from, column: usize| scatter(from, &[column], other.col(column));
        let (first, second) = (moved(one, columns[0]), moved(one, columns[1]));
        let [a, b, c, d] =
            [one, first, second, moved(first, columns[1])].map(|inputs| effects(play, inputs));
        (a - b - c + d).abs().gt((a.abs() + d.abs()) * ROUNDING).row_max()
    })?;
    Ok(found.slice(s![.., -1]).sum() > 0.0)
}

/// Random rows `[x, p, t]`, with costates about the size at which the dynamics and the cost pull alike.
pub(super) fn costates(game: Game, count: usize) -> Result<Array2<f64>, Error> {
    let (dim, mut rng) = (game.draft.bounds.len(), StdRng::seed_from_u64(1));
    let changes = sampled(game, |play, [one, other]| {
        (effects(play, one) - effects(play, other))
            .abs()
            .broadcast(play.x.shape().with_cols(dim + 1))
    })?;
    let typical = changes.slice(s![.., dim + 1..]).map_axis(Axis(0), |changes| {
        let mut sizes = Vec::from_iter(changes.iter().copied().filter(|size| size.is_normal()));
        sizes.sort_by(f64::total_cmp);
        sizes.get(sizes.len() / 2).copied().unwrap_or(1.0)
    });
    let mut power = |decades: f64| 10_f64.powf(rng.random_range(-decades..decades));
    let sizes = Vec::from_iter((0..count).map(|_| typical[dim] * power(COSTATE_DECADES[0])));
    let mut costates = Array2::from_shape_fn((count, dim), |(row, axis)| {
        sizes[row] / typical[axis] * power(COSTATE_DECADES[1])
    });
    costates.mapv_inplace(|size| size * rng.sample::<f64, _>(StandardNormal));
    let places = points(game, count);
    Ok(ndarray::concatenate![
        Axis(1),
        places.slice(s![.., ..dim]),
        costates,
        places.slice(s![.., dim..=dim])
    ])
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

//! How long the stand-in of a problem with no horizon must run: rough solves over ever longer times,
//! until one has settled.

use crate::Error;
use crate::error::refuse;
use hj_problems::control::Goal;
use hj_problems::recast::Recast;
use hj_problems::{Problem, grid};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

const PLACES: usize = 1024;
/// The times at which a front is looked for.
const TIMES: usize = 32;
/// The first horizon, in crossings of half the domain; and the most that it may grow by.
const FIRST: f64 = 2.0;
const MOST_GROWTH: f64 = 600.0;
/// The horizon is this many times the one that sufficed, which a rough solve may have hurried.
const MARGIN: f64 = 1.5;
/// A rough solve rounds a small target off, so its front is taken at this share of the spread of `g`.
const ROUNDED: f64 = 0.1;
/// The share of the places that a front may leave unreached, or reach late, and still have settled.
const STRAGGLERS: f64 = 0.003;
/// What the later half of the time may change, as a share of the spread: in a solve that has settled,
/// in one whose change has stopped shrinking, and past which the next is four times as long.
const CHANGE: [f64; 3] = [0.04, 0.15, 0.4];
/// The shares of a horizon at which values are compared; the third is a half.
const SHARES: [f64; 5] = [0.25, 0.35, 0.5, 0.7, 1.0];
/// If values change by less than the first after some time, the second times that time is horizon enough.
const DONE: (f64, f64) = (3e-3, 2.0);
/// A network's imperfect play leaks margin for as long as it goes on, and the more, the longer the horizon. So its margin
/// has settled once the later half of the time loses this share of the safe states, and changes the values by no more than this.
const LEAK: (f64, f64) = (0.02, 0.2);
/// After this many times the inverse of a discount, nothing later counts.
const DISCOUNTED: f64 = 14.0;
/// Costs that grow by this share of the growth of the horizon, so many times running, never end.
const ENDLESS: (f64, usize) = (0.9, 4);

/// Gives a rough solution of a stand-in at rows `[x, t]`. It may leave all but the first places NaN.
pub(crate) type Rough<'a> =
    &'a mut dyn FnMut(&Problem, ArrayView2<f64>) -> Result<Array1<f64>, Error>;

/// `solve` at the same places at each of `shares` of the horizon, with a row for each place.
fn table(
    recast: &Recast,
    horizon: f64,
    shares: &[f64],
    solve: Rough,
) -> Result<Array2<f64>, Error> {
    let (bounds, mut rng) = (recast.problem().bounds(), StdRng::seed_from_u64(0));
    let places = Array2::from_shape_fn((PLACES, bounds.len()), |(_, axis)| {
        rng.random_range(bounds[axis].0..bounds[axis].1)
    });
    let points = Array2::from_shape_fn((PLACES * shares.len(), bounds.len() + 1), |(row, axis)| {
        let time = horizon * shares[row % shares.len()];
        places.get([row / shares.len(), axis]).copied().unwrap_or(time)
    });
    let values = solve(&recast.stand_in(horizon)?.problem, points.view())?;
    let values =
        values.into_shape_with_order((PLACES, shares.len())).expect("a row for each place");
    let known = (0..PLACES).filter(|&row| values.row(row).sum().is_finite());
    Ok(values.select(Axis(0), &Vec::from_iter(known)))
}

pub(crate) fn find(recast: &Recast, solve: Rough) -> Result<f64, Error> {
    if recast.is_front() { of_front(recast, solve) } else { of_values(recast, solve) }
}

fn of_front(recast: &Recast, solve: Rough) -> Result<f64, Error> {
    let shares = Vec::from_iter((0..=TIMES).map(|step| step as f64 / TIMES as f64));
    let mut horizon = FIRST * recast.pace();
    while horizon < MOST_GROWTH * recast.pace() {
        let values = table(recast, horizon, &shares, solve)?;
        let level = ROUNDED * values.column(0).std(0.0);
        let arrival = |row: ndarray::ArrayView1<f64>| row.iter().position(|&value| value <= level);
        let arrivals = Vec::from_iter(values.outer_iter().map(arrival));
        let count = |is: &dyn Fn(Option<usize>) -> bool| {
            arrivals.iter().filter(|&&at| is(at)).count() as f64
        };
        let (missed, late) = (count(&|at| at.is_none()), count(&|at| at > Some(TIMES / 2)));
        let waiting = values.outer_iter().zip(&arrivals).filter(|(_, at)| at.is_none());
        let fall = waiting.map(|(row, _)| row[TIMES / 2] - row[TIMES]).sum::<f64>() / missed;
        let few = STRAGGLERS * PLACES as f64;
        if missed == 0.0 || (late <= few && (missed <= few || fall < CHANGE[0] * level / ROUNDED)) {
            let Some(last) = arrivals.iter().flatten().copied().max().filter(|&last| last > 0)
            else {
                refuse!("{}", grid::nothing_arrives(recast.problem().system().is_some()));
            };
            return Ok(MARGIN * horizon * shares[last]);
        }
        horizon *= 2.0;
    }
    refuse!(
        "paths still arrive after a cost of {horizon:.3e}; set `horizon` to the most that matters"
    )
}

fn of_values(recast: &Recast, solve: Rough) -> Result<f64, Error> {
    let problem = recast.problem();
    let is_margin = problem.system().is_some_and(|system| system.goal() == Goal::Avoid);
    let longest = DISCOUNTED / problem.discount();
    let (mut horizon, mut before, mut growing) = (FIRST * recast.pace(), f64::INFINITY, 0);
    while horizon < MOST_GROWTH * recast.pace() {
        if MARGIN * horizon >= longest {
            return Ok(longest);
        }
        let mut values = table(recast, horizon, &SHARES, solve)?;
        if is_margin {
            // How deep a lost state sinks matters to nobody, and may never settle.
            let deepest = -values.fold(0.0, |most: f64, &value| most.max(value));
            values.mapv_inplace(|value| value.max(deepest));
        }
        let [half, whole] = [2, 4].map(|col| values.slice(s![.., col]));
        let size = |values: Array1<f64>| values.pow2().mean().unwrap_or(0.0).sqrt();
        let since =
            |col: usize| size(&whole - &values.column(col)) / whole.std(0.0).max(f64::MIN_POSITIVE);
        let change = since(2);
        let [was_safe, is_safe] =
            [half, whole].map(|all| all.iter().filter(|&&u| u > 0.0).count() as f64);
        let only_leaks = is_margin
            && recast.is_for_paths()
            && change <= LEAK.1
            && is_safe > (1.0 - LEAK.0) * was_safe;
        if only_leaks || change <= CHANGE[0] || (change <= CHANGE[1] && change > 0.7 * before) {
            let done =
                (0..SHARES.len()).find(|&col| since(col) <= DONE.0).map_or(1.0, |col| SHARES[col]);
            return Ok((MARGIN.min(DONE.1 * done) * horizon).min(longest));
        }
        let is_growing = size(whole.to_owned()) > 2.0 * ENDLESS.0 * size(half.to_owned());
        growing = if is_growing && longest.is_infinite() { growing + 1 } else { 0 };
        if growing >= ENDLESS.1 {
            break;
        }
        (horizon, before) = (horizon * if change > CHANGE[2] { 3.0 } else { 2.0 }, change);
    }
    match problem.discount() > 0.0 {
        true => Ok(horizon.min(longest)),
        false if is_margin => refuse!(
            "the margin is still falling after a time of {horizon:.3e}, so no state may be safe for ever; give a finite t_end"
        ),
        false => refuse!(
            "the cost never ends: it is still growing after a time of {horizon:.3e}. Give a `discount` or a finite t_end, \
             or a cost that is 0 where the system can rest"
        ),
    }
}

//! What is trained in place of a problem with no horizon, or with sets beside costs.

use crate::error::refuse;
use crate::{Error, Options, Preset, Trainer, Watcher, horizon};
use hj_problems::Problem;
use hj_problems::recast::Recast;
use ndarray::{Array1, s};

/// The steps of a training that only measures a horizon.
const ROUGH_STEPS: usize = 700;
/// The points of such a one at which paths are optimised, where they can be.
const REFINED_POINTS: usize = 120;
/// The fewest and the most hops towards a target. One that is longer than the target is deep overshoots it.
const HOPS: (f64, f64) = (32.0, 128.0);
/// The hops for which a path's own gradient is kept. Once it has passed the target, that is noise.
const REMEMBERED: f64 = 4.0;
/// The share of a horizon after which its values have settled.
const PLATEAU: f64 = 0.6;

/// The problem to train on, and `options` with what that needs. A resumed run has a `saved` horizon.
pub(super) fn stand_in(
    problem: Problem,
    options: Options,
    saved: Option<f64>,
    watcher: &Watcher,
) -> Result<(Problem, Options), Error> {
    let given = options.horizon.filter(|&horizon| horizon > 0.0);
    if given.is_some() && !problem.is_steady() {
        refuse!("`horizon` is for a problem with t_end = inf");
    } else if !problem.needs_recast() {
        return Ok((problem, options));
    }
    let recast = Recast::new(&problem)?.for_paths();
    if !problem.is_steady() {
        return Ok((
            recast.stand_in(0.0)?.problem,
            options.or(towards_a_target(&recast, problem.t_end())),
        ));
    } else if options.final_time_only == Some(true) || options.preset == Some(Preset::Paper) {
        refuse!("with t_end = inf there is no final time, and the paper has no recipe");
    }
    options.validate().map_err(Error::Input)?;
    let horizon = given.or(saved).map_or_else(|| measured(&recast, watcher), Ok)?;
    if options.dt.is_some_and(|dt| dt < horizon) {
        refuse!("with t_end = inf there are no slabs, so `dt` cannot be set");
    }
    // A front is read at every time, and a settled value at the last alone.
    let ruled = if recast.is_front() {
        Options::new().lateness(0.0)
    } else {
        Options::new().plateau(PLATEAU)
    };
    let ruled = ruled.or(towards_a_target(&recast, horizon));
    Ok((recast.stand_in(horizon)?.problem, options.horizon(horizon).or(ruled)))
}

fn towards_a_target(recast: &Recast, horizon: f64) -> Options {
    // A noisy hop weighs the chance of having touched it.
    recast.crossing_of_target().filter(|_| recast.problem().noise().is_none()).map_or(
        Options::new(),
        |crossing| {
            let hops = (horizon / crossing).clamp(HOPS.0, HOPS.1).round();
            Options::new().lookback(hops.recip()).gradient_memory(REMEMBERED / hops).beta(8.0)
        },
    )
}

fn measured(recast: &Recast, watcher: &Watcher) -> Result<f64, Error> {
    horizon::find(recast, &mut |stand_in, points| {
        let options = Options::new().preset(Preset::Fast).steps(ROUGH_STEPS).lateness(0.0);
        let options = if stand_in.has_exit() {
            options.or(towards_a_target(recast, stand_in.t_end()))
        } else {
            options
        };
        let builder = Trainer::builder(stand_in).options(options).watcher(watcher.part(0.0, 0.0));
        let solution = builder.build()?.run(|_| {})?;
        if solution.settings().paths == 0 {
            return solution.values(points);
        }
        let (mut values, few) = (Array1::from_elem(points.nrows(), f64::NAN), s![..REFINED_POINTS]);
        let (refined, _) =
            solution.refiner()?.optimise(points.slice(s![..REFINED_POINTS, ..]), false)?;
        values.slice_mut(few).assign(&refined);
        Ok(values)
    })
}

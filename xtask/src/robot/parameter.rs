//! One solve of `windy-car` for every strength of its wind.

use super::kept;
use crate::Result;
use crate::job::Score;
use crate::table::{Table, against, marked};
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{GridSolver, Options};
use ndarray::{Array2, Axis, concatenate, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::path::Path;
use std::time::Instant;

pub const NAME: &str = "windy-car";
const STRENGTHS: [f64; 3] = [0.0, 0.2, 0.3];
const CELLS: [usize; 3] = [90, 90, 56];
const POINTS: usize = 20_000;
/// On the error, and on the time over that of a solve for one wind.
const BARS: (f64, f64) = (1e-3, 2.0);

pub fn report(options: Options, out: &Path) -> Result<usize> {
    let plain = catalogue::load(NAME, &Overrides::new())?.to_text();
    let text = plain.replace("radius = 0.2", "radius = 'strength'")
        + "[params]\nstrength = { range = [0, 0.3] }";
    let at = |strength: f64| {
        Problem::parse(&text, NAME, &Overrides::new().set("strength", strength.to_string()))
    };
    let timed = |problem: Problem| -> Result<_> {
        let start = Instant::now();
        Ok((hj_train::solve(&problem, options.clone())?, start.elapsed().as_secs_f64()))
    };
    let (open, seconds) = timed(Problem::parse(&text, NAME, &Overrides::new())?)?;
    let (one, seconds_for_one) = timed(at(STRENGTHS[1])?)?;

    let ranges = [one.problem().bounds(), &[one.times()]].concat();
    let mut rng = StdRng::seed_from_u64(0);
    let points =
        Array2::from_shape_fn((POINTS, 4), |(_, k)| rng.random_range(ranges[k].0..ranges[k].1));
    let mut table =
        Table::new("An open parameter", &["wind", "error", "time over that for one wind"]);
    for strength in STRENGTHS {
        let grid = || Ok(GridSolver::builder(&at(strength)?).cells(&CELLS).build()?.run()?);
        let truth =
            kept(&out.join(format!("robot/{NAME}-{strength}")), grid)?.0.values(points.view())?;
        let wind = Array2::from_elem((POINTS, 1), strength);
        let with_wind =
            concatenate![Axis(1), points.slice(s![.., ..3]), wind, points.slice(s![.., 3..])];
        let (error, ratio) =
            (Score::of(&open.values(with_wind.view())?, &truth).share(), seconds / seconds_for_one);
        table.row([
            strength.to_string(),
            against(error, BARS.0),
            marked(format!("{ratio:.2}"), ratio <= BARS.1),
        ]);
    }
    table.publish(
        "The error is the MSE over the variance of u, against a fine grid for that wind.",
        out,
        "parameter",
        &(),
    )
}

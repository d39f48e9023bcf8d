//! The safety filter in a simulator of its own, and an open parameter against fine grids.

mod parameter;
mod plants;

use crate::reproduce::expect_known;
use crate::runs::Runs;
use crate::table::{Table, marked};
use crate::{Result, quantile, workspace};
use hj_problems::{Overrides, Problem};
use hj_train::{GridSolver, Options, Solution};
use ndarray::{Array2, Axis, concatenate};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use plants::{HALL, Plant, YARD};
use std::path::Path;
use std::time::Instant;

const DURATION: f64 = 30.0;
const HOLD: f64 = 0.01;
/// The holds after which a driver picks another mark.
const PATIENCE: usize = 500;
const PATHS: usize = 5000;
const STATES: usize = 40_000;
/// The grid that stands for the truth, and a horizon by which its safe set has long settled.
const YARD_GRID: ([usize; 4], f64) = ([50, 50, 32, 8], 3.0);
/// The share of the safe states that must be certified, and of the safest in which an idle driver must be left alone.
const BARS: [f64; 2] = [0.9, 0.9];

/// Returns the bars that were missed.
pub fn report(names: &[String], runs: &Runs, out: &Path) -> Result<usize> {
    expect_known(names, &[YARD.name, HALL.name, parameter::NAME].map(str::to_owned))?;
    let is_asked = |name: &str| names.is_empty() || names.iter().any(|asked| asked == name);
    let options = runs.options()?;
    let header = [
        "problem",
        "d",
        "certified from u",
        "kept at u",
        "of the safe states",
        "left alone",
        "crashes",
        "least clearance",
        "solve, certify (s)",
    ];
    let mut table = Table::new("The safety filter", &header);
    for plant in [YARD, HALL].iter().filter(|plant| is_asked(plant.name)) {
        table.row(measure(plant, options.clone(), out)?);
    }
    let mut misses =
        table.publish("Runs that were already there have no time.", out, "robot", &())?;
    if is_asked(parameter::NAME) {
        misses += parameter::report(options, out)?;
    }
    Ok(misses)
}

/// The run in `folder`, or else a new one with the seconds that it took.
fn kept(folder: &Path, solve: impl FnOnce() -> Result<Solution>) -> Result<(Solution, f64)> {
    if let Ok(solution) = Solution::load(folder) {
        return Ok((solution, f64::NAN));
    }
    let start = Instant::now();
    let (solution, seconds) = (solve()?, start.elapsed().as_secs_f64());
    solution.save(folder)?;
    Ok((solution, seconds))
}

fn measure(plant: &Plant, options: Options, out: &Path) -> Result<Vec<String>> {
    let file = workspace(&format!("xtask/robot/{}.toml", plant.name));
    let problem = Problem::from_file(&file, &Overrides::new())?;
    let folder = |part: &str| out.join("robot").join(format!("{}{part}", plant.name));
    let (solution, solving) = kept(&folder(""), || Ok(hj_train::solve(&problem, options)?))?;
    let (solution, certifying) = kept(&folder("-certified"), || {
        let certificate = solution.certifier()?.filtered(Some(DURATION)).run()?;
        Ok(solution.with_certificate(certificate))
    })?;
    let certificate = solution.certificate().ok_or("no certificate")?;
    let level = certificate.level.ok_or(format!("nothing of `{}` is certified", plant.name))?;

    let (bounds, mut rng) = (problem.bounds(), StdRng::seed_from_u64(1));
    let states = Array2::from_shape_fn((STATES, bounds.len()), |(_, axis)| {
        rng.random_range(bounds[axis].0..bounds[axis].1)
    });
    let values = solution.values(states.view())?;
    let from = |level: f64| Vec::from_iter((0..STATES).filter(|&row| values[row] >= level));
    let mut held = String::new();
    if plant.name == YARD.name {
        let (cells, t_end) = YARD_GRID;
        let finite = Problem::from_file(&file, &Overrides::new().set("t_end", t_end.to_string()))?;
        let points = concatenate![Axis(1), states, Array2::from_elem((STATES, 1), t_end)];
        let grid = || Ok(GridSolver::builder(&finite).cells(&cells).build()?.run()?);
        let truth = kept(&folder("-grid"), grid)?.0.values(points.view())?;
        let certified = from(level).into_iter().filter(|&row| truth[row] > 0.0).count();
        held = share(certified, truth.iter().filter(|&&u| u > 0.0).count(), BARS[0]);
    }
    let safest = states.select(Axis(0), &from(quantile(values.iter().copied(), 0.95)));
    let nothing = Array2::zeros((safest.nrows(), problem.system().map_or(0, |own| own.controls())));
    let given = solution.filter()?.controls(safest.view(), nothing.view())?;
    let alone = given.outer_iter().filter(|controls| controls.iter().all(|&c| c == 0.0)).count();

    let starts = Vec::from_iter(from(level).into_iter().take(PATHS));
    let clearances = drive(plant, &solution, states.select(Axis(0), &starts))?;
    let crashes = clearances.iter().filter(|&&least| least <= 0.0).count();
    let is_safe = crashes as f64 <= certificate.risk * starts.len() as f64;
    Ok(vec![
        format!("`{}`", plant.name),
        bounds.len().to_string(),
        format!("{level:.3}"),
        format!("{:.3}", solution.barrier()?.level),
        held,
        share(alone, safest.nrows(), BARS[1]),
        marked(format!("{crashes} of {}", starts.len()), is_safe),
        format!("{:.3}", clearances.into_iter().fold(f64::INFINITY, f64::min)),
        format!("{solving:.0}, {certifying:.0}").replace("NaN", "-"),
    ])
}

fn share(part: usize, whole: usize, bar: f64) -> String {
    let share = part as f64 / whole as f64;
    marked(format!("{:.1}%", 100.0 * share), share >= bar)
}

/// The least clearance of the path from each of `states`, whose driver aims at one mark after another.
fn drive(plant: &Plant, solution: &Solution, mut states: Array2<f64>) -> Result<Vec<f64>> {
    let (mut filter, mut rng) = (solution.filter()?, StdRng::seed_from_u64(2));
    let (mut least, mut marks) = (vec![f64::INFINITY; states.nrows()], vec![0; states.nrows()]);
    for hold in 0..(DURATION / HOLD).round() as usize {
        if hold % PATIENCE == 0 {
            marks.fill_with(|| rng.random_range(0..plant.marks.len()));
        }
        let aims = states.outer_iter().zip(&marks);
        let wanted = Vec::from_iter(
            aims.flat_map(|(state, &mark)| (plant.aim)(&state.to_vec(), plant.marks[mark])),
        );
        let wanted = Array2::from_shape_vec((marks.len(), wanted.len() / marks.len()), wanted)?;
        let controls = filter.controls(states.view(), wanted.view())?;
        for ((mut state, controls), least) in
            states.outer_iter_mut().zip(controls.outer_iter()).zip(&mut least)
        {
            let state = state.as_slice_mut().ok_or("rows are dense")?;
            plant.step(state, &controls.to_vec(), HOLD);
            *least = least.min((plant.clearance)(state));
        }
    }
    Ok(least)
}

//! `hj simulate`

use crate::args::{self, Position};
use crate::console;
use crate::failure::{Result, refuse};
use crate::meter::ShareMeter;
use crate::output::{Kept, RowWriter};
use crate::runs::{self, Coverage};
use hj_problems::control::{Goal, System};
use hj_problems::points::Columns;
use hj_train::{Outcome, Simulation, Simulator, Solution, Wanted};
use ndarray::{Array2, Axis, aview1, concatenate, s};
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  hj simulate run --from -1,0.2,0             the path, and how it went
  hj simulate run --points states.csv         one outcome for each state
  hj simulate run --from -1,0.2,0 --step 0.05 --out path.csv
  hj simulate run --from 0.5 --paths 100000   with noise: one path, and the mean of many
  hj simulate run --from -1,0.2,0 --wanted '[-heading, 1]' --duration 30
                                              your own controller, behind the safety filter";

/// The noisy paths whose mean is given, unless another number is asked for.
const PATHS: usize = 4096;

const UNSURE: &str =
    "may touch the obstacle between two steps, or miss a thin part of the dynamics";

/// Drive the true dynamics with a run's controller, against the worst disturbance
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("start").required(true))]
pub struct SimulateArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// The state to start from
    #[arg(long, group = "start", value_name = "X1,X2,…", allow_hyphen_values = true, value_parser = args::position)]
    from: Option<Position>,
    /// A table or .npy array of states, each perhaps with its time to go t; `-` is standard input
    #[arg(long, group = "start", value_name = "FILE")]
    points: Option<PathBuf>,
    /// The time to go, where the points give none; with no horizon, how long to drive [default: the problem's t_end]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = args::number)]
    time: Option<f64>,
    /// Drive these controls through the safety filter: a formula of the states, the file's names and `clock`
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true, conflicts_with = "refine")]
    wanted: Option<String>,
    /// How long to drive them, which may be far longer than t_end [default: t_end]
    #[arg(long, value_name = "T", allow_hyphen_values = true, conflicts_with = "time", value_parser = args::number)]
    duration: Option<f64>,
    /// How long each control is held [default: t_end / 100; shorter with no horizon, with sets beside costs, or for a quick filter]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = args::number)]
    step: Option<f64>,
    /// Steer along the best path that Newton's method finds from each start (a cost, and controls that do not switch)
    #[arg(long)]
    refine: bool,
    /// With noise and --from, the paths whose mean is given; 1 gives none [default: 4096]
    #[arg(long, value_name = "N", requires = "from", conflicts_with = "points")]
    paths: Option<usize>,
    /// The seed of the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write to a .csv or .npy file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: &SimulateArgs) -> Result {
    let solution = runs::open(&args.run)?;
    let simulator = args.step.into_iter().fold(solution.simulator()?, Simulator::step);
    let simulator = simulator.seed(args.seed);
    let simulator = if args.refine { simulator.refined() } else { simulator };
    let asked = args.time.or(args.duration);
    let simulator = match &args.wanted {
        Some(formula) => simulator.filtered(Wanted::formula(formula), asked)?,
        None if args.duration.is_some() && !solution.problem().is_steady() => {
            refuse!(
                "--duration goes with --wanted; the run's own controller takes --time, the time to go"
            )
        }
        None => simulator,
    };
    let time = asked.unwrap_or(solution.problem().t_end());
    match (&args.from, &args.points) {
        (Some(from), _) => {
            let paths = args.paths.or(solution.problem().noise().map(|_| PATHS));
            let mean = paths.filter(|&paths| paths != 1).map(|paths| {
                let meter = ShareMeter::new("simulating");
                simulator.clone().watcher(meter.watcher()).expectation(&from.0, time, paths)
            });
            let mean = mean.transpose()?;
            one_path(args, &solution, &simulator.path(&from.0, time)?, simulator.counts_up())?;
            let what = if is_chance(&solution) { "chance of success" } else { "mean cost" };
            mean.iter().for_each(|mean| console::result(&format!("{what}: {mean}")));
            Ok(())
        }
        (_, Some(points)) => outcomes(args, &solution, simulator, points, time),
        _ => unreachable!("one of them is required"),
    }
}

fn system(solution: &Solution) -> &System {
    solution.problem().system().expect("it has a simulator")
}

fn is_chance(solution: &Solution) -> bool {
    solution.problem().noise().is_some_and(|noise| noise.is_chance())
}

fn one_path(
    args: &SimulateArgs,
    solution: &Solution,
    path: &Simulation,
    counts_up: bool,
) -> Result {
    let Simulation { t, x, inputs, outcome, corrections, .. } = path;
    let mut names =
        [&[if counts_up { "clock" } else { "t" }.into()], system(solution).state_names()].concat();
    names.extend(runs::input_columns(solution, &names));
    let names = Columns::of(solution.problem()).header(names, 1);
    if !solution.covers(
        concatenate![
            Axis(0),
            x.row(0),
            aview1(&[if counts_up { solution.times().1 } else { t[0] }])
        ]
        .view(),
    ) {
        console::warn(
            "the start is outside the trained domain, where the controller cannot be trusted",
        );
    }
    let kept = Kept::of(&args.run, solution.problem());
    let mut writer = RowWriter::create(args.out.as_deref(), &names, kept)?;
    writer.write(concatenate![Axis(1), t.view().insert_axis(Axis(1)), *x, *inputs].view())?;
    writer.finish()?;
    let after = outcome.decided_at.map(|time| (t[0] - time).abs());
    let words = in_words(system(solution), outcome, after);
    // A path that is judged by its success alone has no cost.
    console::result(words.split("; cost").next().filter(|_| is_chance(solution)).unwrap_or(&words));
    if args.wanted.is_some() {
        console::note(&format!(
            "the filter changed the controls in {corrections} of {} rows",
            t.len()
        ));
    }
    let has_fixed_end =
        !counts_up && !solution.problem().needs_recast() && solution.problem().noise().is_none();
    if let Some(end) = t.last().filter(|&&end| end > 0.0 && has_fixed_end) {
        console::note(&format!(
            "it then leaves where the problem is defined, so its rows stop at t = {end:.4}"
        ));
    }
    if system(solution).is_forward() {
        console::note(
            "the path is followed backwards, so its rows lead forward from the last to the first",
        );
    }
    if outcome.unsure {
        console::warn(&format!("this is not sure: the path {UNSURE}"));
    }
    Ok(())
}

fn in_words(
    system: &System,
    &Outcome { value, success, .. }: &Outcome,
    after: Option<f64>,
) -> String {
    let (is_decided, after) =
        (after.is_some(), after.map_or(String::new(), |time| format!(" after {time:.4}")));
    let target = if system.is_forward() { "the start set" } else { "the target" };
    let what = match (system.goal(), success) {
        (_, None) => return format!("cost: {value:.6}"),
        (Goal::Cost, Some(true)) if is_decided => {
            return format!("success: it reaches {target}{after}; cost: {value:.6}");
        }
        (Goal::Cost, Some(true)) => return format!("success; cost: {value:.6}"),
        (Goal::Cost, _) if is_decided => return format!("failure: it touches the obstacle{after}"),
        (Goal::Cost, _) => return format!("failure: it does not reach {target}"),
        (Goal::Avoid, Some(true)) if !system.is_tube() => "success: it ends clear of the obstacle",
        (Goal::Avoid, _) if !system.is_tube() => "failure: it ends in the obstacle",
        (_, Some(true)) if !system.is_tube() => "success: it ends in the target",
        (Goal::Reach, _) if !system.is_tube() => "failure: it does not end in the target",
        (Goal::ReachAvoid, _) if !system.is_tube() => {
            "failure: it does not end in the target, clear of the obstacle"
        }
        (Goal::Avoid, Some(true)) => "success: it stays clear of the obstacle",
        (Goal::Avoid, _) => "failure: it touches the obstacle",
        (_, Some(true)) => "success: it reaches the target",
        (Goal::Reach, _) => "failure: it does not reach the target",
        _ => "failure: it does not reach the target without touching the obstacle",
    };
    format!("{}{after}; margin {value:.6}", what.replace("the target", target))
}

fn outcomes(
    args: &SimulateArgs,
    solution: &Solution,
    simulator: Simulator,
    path: &Path,
    time: f64,
) -> Result {
    let (problem, meter) = (solution.problem(), ShareMeter::new("simulating"));
    let (simulator, is_cost) =
        (simulator.watcher(meter.watcher()), system(solution).goal() == Goal::Cost);
    meter.clear(); // Reading the points is no part of it.
    let mut reader = runs::points(path, Columns::of(problem).time_optional())?;
    if args.wanted.is_some() && reader.names().len() > problem.dim() {
        console::warn(
            "the points' column t is ignored, since --wanted drives each for one duration",
        );
    } else if args.time.is_some() && reader.names().len() > problem.dim() {
        console::warn("--time is ignored, since the points have a column t");
    }
    let can_fail = !is_cost || problem.has_target() || problem.has_wall();
    let results = [if is_cost { "cost" } else { "margin" }, "success"];
    let first = usize::from(is_chance(solution));
    let (results, has_time) = (&results[first..1 + usize::from(can_fail)], !simulator.counts_up());
    let states = reader.names()[..problem.dim()].iter().cloned();
    let names = Vec::from_iter(
        states.chain(has_time.then(|| "t".into())).chain(results.iter().map(|&name| name.into())),
    );
    let names = Columns::of(problem).header(names, 0);
    let mut writer = RowWriter::create(args.out.as_deref(), &names, Kept::of(&args.run, problem))?;
    let mut coverage = Coverage::default();
    let (mut paths, mut successes, mut unsure, mut total) = (0, 0, 0, 0.0);
    let mut squares = 0.0;
    while let Some(points) = reader.next_block()? {
        let mut starts = runs::timed(&points, problem.dim(), time);
        if args.wanted.is_some() {
            starts.column_mut(problem.dim()).fill(time.min(solution.times().1));
        }
        let found = simulator.outcomes(starts.view()).map_err(|error| coverage.locate(error))?;
        let columns = Array2::from_shape_fn((found.len(), results.len()), |(row, col)| {
            [found[row].value, (found[row].success == Some(true)).into()][first + col]
        });
        paths += found.len();
        unsure += found.iter().filter(|outcome| outcome.unsure).count();
        successes += found.iter().filter(|outcome| outcome.success == Some(true)).count();
        total += columns.column(0).iter().filter(|value| value.is_finite()).sum::<f64>();
        squares += columns.column(0).dot(&columns.column(0));
        meter.clear();
        coverage.count(solution, starts.view());
        let starts = starts.slice(s![.., ..problem.dim() + usize::from(has_time)]);
        writer.write(concatenate![Axis(1), starts, columns].view())?;
    }
    coverage.warn(solution);
    if unsure > 0 {
        console::warn(&format!("{unsure} of the outcomes are not sure: such a path {UNSURE}"));
    }
    writer.finish()?;
    let mean = total / paths.max(1) as f64;
    let error =
        ((squares / paths as f64 - mean * mean).max(0.0) / (paths as f64 - 1.0).max(1.0)).sqrt();
    console::note(&match is_cost {
        true if is_chance(solution) => {
            format!("{successes} of {paths} paths succeed, a share of {mean:.6} ± {error:.6}")
        }
        true if problem.noise().is_some() => {
            format!("{paths} paths, with a mean cost of {mean:.6} ± {error:.6}")
        }
        true if can_fail => format!(
            "{successes} of {paths} paths succeed, with a mean cost of {:.6}",
            total / successes.max(1) as f64
        ),
        true => format!("{paths} paths, with a mean cost of {:.6}", total / paths.max(1) as f64),
        false => format!("{successes} of {paths} paths succeed"),
    });
    Ok(())
}

//! `hj plot`

use crate::args::{self, Position};
use crate::console;
use crate::failure::{Failure, Result, refuse};
use crate::output::{Kept, OutputFile, extension};
use crate::plot::{
    self, Heading, Outline, Scene, Stroke, Trail, Truth, axis_name, render, short_number,
};
use crate::runs;
use crate::slice::{Bounds, Slice, SliceArgs};
use hj_problems::{Problem, control::Goal, grid};
use hj_train::Solution;
use ndarray::{Array1, ArrayD, ArrayView2, Axis, s};
use std::io::Write;
use std::path::PathBuf;

/// The node updates that `--error` gives the grid solver: about 300 cells an axis in 2-D.
const GRID_WORK: f64 = 2e7;

/// The noisy paths that are drawn from each start.
const SAMPLE_PATHS: u64 = 5;

const EXAMPLES: &str = "\
Examples:
  hj plot run --out u.png
  hj plot run --out u.svg --times 0.25,1 --axes x1,x3 --at x2=0.5
  hj plot run --out paths.png --from 0.8,0.5 --from -0.6,0.7
  hj plot run --out shadow.png --axes x,y --project
  hj plot run --out fronts.png --fronts
  hj plot run --out arrival.png --arrival
  hj plot run --out loss.png --loss";

/// Draw a solution: curves along one axis, or filled contours over two
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct PlotArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// A .png or .svg file
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    slice: SliceArgs,
    /// Draw the error even if the problem has no `exact`, against the grid solver (up to 3-D)
    #[arg(long, conflicts_with_all = ["no_error", "project"])]
    error: bool,
    /// Leave out the error against the problem's `exact`
    #[arg(long)]
    no_error: bool,
    /// Draw the path from this point at the latest time shown, simulated if there are dynamics, and a few with noise; may be repeated
    #[arg(long, value_name = "X1,X2,…", allow_hyphen_values = true, value_parser = args::position)]
    from: Vec<Position>,
    /// Draw only the zero level sets, all times in one panel
    #[arg(long)]
    fronts: bool,
    /// Draw the first time at which u is at or under 0
    #[arg(long, conflicts_with_all = ["times", "error", "fronts", "loss", "project"])]
    arrival: bool,
    /// Draw the history of the loss
    #[arg(long, conflicts_with_all = ["axes", "at", "project", "times", "resolution", "error", "from", "fronts"])]
    loss: bool,
    /// The title; "" for none [default: the problem's name and description]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

pub fn run(args: &PlotArgs) -> Result {
    let is_png = extension(&args.out, ["png", "svg"])? == "png";
    let solution = runs::open(&args.run)?;
    let scene = match args.loss {
        true if solution.history().is_empty() => {
            refuse!("--loss: this run was not trained, so it has no loss")
        }
        true => plot::loss(&heading(args, solution.problem(), None), solution.history()),
        false => draw(args, &solution)?,
    };
    let mut file = OutputFile::create(&args.out, Kept::of(&args.run, solution.problem()))?;
    let mut bytes = Vec::new();
    file.write(|out| {
        if is_png { render::png(&scene, &mut bytes) } else { render::svg(&scene, &mut bytes) }?;
        out.write_all(&bytes)
    })?;
    file.finish()?;
    console::note(&format!("wrote {}", args.out.display()));
    Ok(())
}

fn draw(args: &PlotArgs, solution: &Solution) -> Result<Scene> {
    let bounds = Bounds {
        most_axes: 2,
        default_axes: [2, 2],
        most_times: 20,
        default_times: if args.arrival {
            &[1; 2]
        } else if args.fronts {
            &[6; 2]
        } else {
            &[5, 4]
        },
        default_resolution: &[
            601,
            if args.arrival || solution.problem().needs_recast() { 401 } else { 161 },
        ],
        numbers_per_node: 1,
        most_numbers: 4_000_000,
    };
    let (problem, slice) = (solution.problem(), args.slice.resolve(solution, &bounds)?);
    if slice.axes.len() == 1 && (args.fronts || !args.from.is_empty()) {
        refuse!(
            "--fronts and --from need two axes that vary; `hj trace` prints a path in any dimension"
        );
    }
    let (mut evaluator, mut lowered) = (solution.evaluator()?, slice.lowering(solution)?);
    let u = scalar_field(&slice, |points| Ok(evaluator.values(lowered(points)?.view())?))?;
    let latest = slice.times.iter().copied().fold(0.0, f64::max);
    let trail = |(from, seed): (&Position, u64)| {
        let (t, x) = match problem.system() {
            Some(_) => driven(solution, &from.0, latest, seed)?,
            None => solution.trace(&from.0, latest).map(|path| (path.t, path.x))?,
        };
        Ok(Trail::new(problem, &slice, t.view(), x.view()))
    };
    let seeds = 0..if problem.noise().is_some() { SAMPLE_PATHS } else { 1 };
    let starts = args.from.iter().flat_map(|from| seeds.clone().map(move |seed| (from, seed)));
    let trails = starts.map(trail).collect::<Result<Vec<_>>>()?;
    let (heading, outlines) =
        (heading(args, problem, Some(&slice)), outlines(solution, &slice, &u)?);
    if args.arrival {
        let times =
            scalar_field(&slice, |points| Ok(evaluator.arrivals(points.slice(s![.., ..-1]))?))?;
        return Ok(plot::arrival(&heading, &slice, &times, &outlines, &trails));
    }
    let truth = truth(args, problem, &slice)?;
    if !args.fronts {
        let has_front =
            slice.is_timed || problem.system().is_some_and(|own| own.goal() == Goal::Avoid);
        // A probability is 0 on its obstacle, which is no front.
        let has_front = has_front && !problem.noise().is_some_and(|noise| noise.is_chance());
        return Ok(plot::solution(
            &heading,
            &slice,
            (&u, has_front),
            truth.as_ref(),
            &outlines,
            &trails,
        ));
    }
    let no_fronts =
        || Failure::Input("--fronts: u does not change sign on this slice at these times".into());
    plot::fronts(&heading, &slice, &u, truth.as_ref(), &trails).ok_or_else(no_fronts)
}

/// The times and states of a simulated path, as far as its outcome is decided.
fn driven(
    solution: &Solution,
    from: &[f64],
    time: f64,
    seed: u64,
) -> Result<(Array1<f64>, ndarray::Array2<f64>)> {
    let path = solution.simulator()?.seed(seed).path(from, time)?;
    let is_open =
        |&&t: &&f64| path.outcome.decided_at.is_none_or(|end| (t - end) * (path.t[0] - end) >= 0.0);
    let rows = path.t.iter().take_while(is_open).count();
    Ok((path.t.slice_move(s![..rows]), path.x.slice_move(s![..rows, ..])))
}

/// The obstacle, the target and the certified set, where there are any.
fn outlines(solution: &Solution, slice: &Slice, u: &ArrayD<f64>) -> Result<Vec<Outline>> {
    let (problem, mut outlines) = (solution.problem(), Vec::new());
    let goal = problem.system().map_or(Goal::Cost, |system| system.goal());
    if matches!(goal, Goal::Avoid | Goal::ReachAvoid) || problem.has_wall() {
        let depth = depth(problem, slice, Problem::avoid_values)?;
        outlines.extend(depth.map(|depth| Outline {
            stroke: Stroke::OBSTACLE,
            depth,
            is_solid: true,
        }));
    }
    if matches!(goal, Goal::Reach | Goal::ReachAvoid) || problem.has_target() {
        let depth = depth(problem, slice, Problem::reach_values)?;
        let is_start = problem.system().is_some_and(|system| system.is_forward());
        outlines.extend(depth.map(|depth| Outline {
            stroke: if is_start {
                Stroke { name: "start", ..Stroke::TARGET }
            } else {
                Stroke::TARGET
            },
            depth,
            is_solid: false,
        }));
    }
    if let Some((level, above)) =
        solution.certificate().and_then(|own| Some((own.level?, own.above)))
        // The least `u` gives no shadow of a set that lies above a level.
        && (slice.hidden.is_empty() || !above)
    {
        let mut depth = (u - level) * if above { 1.0 } else { -1.0 };
        let earlier = depth
            .outer_iter_mut()
            .zip(&slice.times)
            .filter(|(_, time)| **time < solution.times().1);
        earlier.for_each(|(mut plane, _)| plane.fill(f64::NAN));
        outlines.push(Outline { stroke: Stroke::CERTIFIED, depth, is_solid: false });
    }
    Ok(outlines)
}

/// How deep each node lies in a set. One that changes along the hidden axes has no one outline.
fn depth(
    problem: &Problem,
    slice: &Slice,
    values: fn(&Problem, ArrayView2<f64>) -> Result<Array1<f64>, hj_problems::Error>,
) -> Result<Option<ArrayD<f64>>> {
    let field = |slice: &Slice| scalar_field(slice, |points| Ok(-values(problem, points)?));
    let (own, mut moved) = (field(slice)?, slice.clone());
    for &axis in &slice.hidden {
        moved.anchor[axis] = 0.3 * moved.anchor[axis] + 0.7 * problem.bounds()[axis].1;
    }
    Ok((slice.hidden.is_empty() || field(&moved)? == own).then_some(own))
}

fn scalar_field(
    slice: &Slice,
    mut evaluate: impl FnMut(ArrayView2<f64>) -> Result<Array1<f64>>,
) -> Result<ArrayD<f64>> {
    let table = slice.tabulate(1, |points| Ok(evaluate(points)?.insert_axis(Axis(1))))?;
    Ok(table.remove_axis(Axis(slice.axes.len() + 1)))
}

fn truth(args: &PlotArgs, problem: &Problem, slice: &Slice) -> Result<Option<Truth>> {
    if problem.has_exact() && !args.no_error && slice.hidden.is_empty() {
        let values = scalar_field(slice, |points| Ok(problem.exact_values(points)?))?;
        return Ok(Some(Truth { name: "exact", values }));
    }
    if !args.error {
        return Ok(None);
    } else if problem.needs_recast() && problem.dim() <= grid::MAX_DIM {
        let other = hj_train::GridSolver::builder(problem).build()?.run()?;
        let values = scalar_field(slice, |points| Ok(other.values(points)?))?;
        return Ok(Some(Truth { name: "grid solution", values }));
    } else if problem.dim() > grid::MAX_DIM {
        refuse!(
            "--error: the problem has no `exact`, and the grid solver takes at most {} dimensions",
            grid::MAX_DIM
        );
    }
    let failed = |error| Failure::Other(format!("--error: {error}"));
    let solver = grid::Solver::new(problem).map_err(failed)?;
    let cells = solver.cells_within(GRID_WORK);
    console::note(&format!(
        "solving on a grid of {cells} cells an axis, whose own error is part of the picture"
    ));
    // One call is one solve, so it gets all the points at once.
    let table = slice.tabulate(problem.dim() + 1, |points| Ok(points.to_owned()))?;
    let shape = &table.shape()[..table.ndim() - 1];
    let points =
        table.to_shape((shape.iter().product::<usize>(), problem.dim() + 1)).expect("whole rows");
    let values = solver.values(cells, points.view()).map_err(failed)?;
    Ok(Some(Truth {
        name: "grid solution",
        values: values.into_shape_with_order(shape).expect("one value a point"),
    }))
}

fn heading(args: &PlotArgs, problem: &Problem, slice: Option<&Slice>) -> Heading {
    let held: Vec<(usize, f64)> = slice.into_iter().flat_map(Slice::held).collect();
    let describe = |alike: &[(usize, f64)]| {
        let [first, last] =
            [0, alike.len() - 1].map(|at| axis_name(&problem.axis_name(alike[at].0)));
        let value = short_number(alike[0].1);
        match alike.len() {
            1 => format!("{first} = {value}"),
            2 => format!("{first} = {last} = {value}"),
            _ => format!("{first} = … = {last} = {value}"),
        }
    };
    let held: Vec<String> =
        held.chunk_by(|a, b| a.0 + 1 == b.0 && a.1 == b.1).map(describe).collect();
    let hidden = slice.into_iter().flat_map(|slice| &slice.hidden);
    let hidden = Vec::from_iter(hidden.map(|&axis| axis_name(&problem.axis_name(axis))));
    let subtitle = match &held[..] {
        _ if !hidden.is_empty() => {
            let over = if hidden.len() < 5 { hidden.join(", ") } else { "the other axes".into() };
            [vec![format!("the least u over {over}")], held].concat().join(", ")
        }
        [] => problem.description().filter(|_| args.title.is_none()).unwrap_or_default().to_owned(),
        _ => format!("d = {}, slice at {}", problem.dim(), held.join(", ")),
    };
    Heading {
        title: args.title.as_deref().or(problem.name()).unwrap_or_default().to_owned(),
        subtitle,
    }
}

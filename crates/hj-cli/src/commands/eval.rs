//! `hj eval`

use crate::console;
use crate::failure::{Result, refuse};
use crate::meter::ShareMeter;
use crate::output::{Kept, RowWriter};
use crate::runs::{self, Coverage};
use hj_problems::points::Columns;
use hj_train::Gradients;
use ndarray::{Array2, Axis, concatenate, s};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  hj eval run --points points.csv > values.csv
  hj eval run --points points.npy --grad --out values.npy
  hj eval run --points states.csv --control
  hj eval run --points places.csv --arrival
  echo 0.1,0.2,0.5 | hj eval run --points - --refine";

/// Evaluate a solution at your points
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct EvalArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// A table or .npy array with the columns x1, …, xd (or the states' names) and, if there is a horizon, t; `-` is standard input
    #[arg(long, value_name = "FILE")]
    points: PathBuf,
    /// Add the derivatives p1, …, pd and ut
    #[arg(long)]
    grad: bool,
    /// Add the optimal controls and then the worst disturbances
    #[arg(long)]
    control: bool,
    /// Add the first time at which u is at or under 0. The points then need no t
    #[arg(long)]
    arrival: bool,
    /// Do not estimate the error of the arrival times, which takes as long as `hj check`
    #[arg(long, requires = "arrival")]
    no_check: bool,
    /// Refine each value by optimising its path (convex or concave H only); where H is smooth, its derivatives and controls too
    #[arg(long)]
    refine: bool,
    /// Write to a .csv or .npy file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: &EvalArgs) -> Result {
    let solution = runs::open(&args.run)?;
    let (problem, dim) = (solution.problem(), solution.problem().dim());
    let mut evaluator = solution.evaluator()?;
    let mut controller = args.control.then(|| solution.controller()).transpose()?;
    let (meter, refiner) = (ShareMeter::new("refining"), args.refine.then(|| solution.refiner()));
    meter.clear(); // Reading the points is no part of it.
    let mut refiner = refiner.transpose()?.map(|refiner| refiner.watcher(meter.watcher()));
    refiner.iter().filter_map(|refiner| refiner.caveat()).for_each(console::warn);
    solution.arrival_caveat().filter(|_| args.arrival).into_iter().for_each(console::warn);
    let columns = Columns::of(problem);
    let mut reader =
        runs::points(&args.points, if args.arrival { columns.time_optional() } else { columns })?;
    let (mut names, has_time) = (reader.names().to_vec(), reader.names().len() > dim);
    let has_value = has_time || problem.is_steady();
    if !has_value && (args.grad || args.control || args.refine) {
        refuse!("--grad, --control and --refine need points with a column t");
    }
    names.extend(has_value.then(|| "u".into()));
    if args.grad {
        names.extend((1..=dim).map(|axis| format!("p{axis}")).chain(has_time.then(|| "ut".into())));
    }
    names.extend(args.arrival.then(|| "arrival".into()));
    if args.control {
        names.extend(runs::input_columns(&solution, &names));
    }
    let names = Columns::of(problem).header(names, 0);
    let mut writer = RowWriter::create(args.out.as_deref(), &names, Kept::of(&args.run, problem))?;
    let mut coverage = Coverage::default();
    while let Some(points) = reader.next_block()? {
        let (mut parts, at) = (Vec::new(), points.view());
        let mut evaluate = || {
            let (refined, mut inputs) = match &mut refiner {
                Some(refiner) if args.control => {
                    refiner.inputs(at).map(|(found, inputs)| (Some(found), Some(inputs)))?
                }
                Some(refiner) => (Some(refiner.gradients(at)?), None),
                None => (None, None),
            };
            if let Some(controller) = controller.as_mut().filter(|_| inputs.is_none()) {
                inputs = Some(controller.inputs(at)?);
            }
            match refined {
                Some(found) if args.grad => parts.push(as_columns(&found, has_time)),
                Some(found) => parts.push(found.u.insert_axis(Axis(1))),
                None if args.grad => parts.push(as_columns(&evaluator.gradients(at)?, has_time)),
                None if has_value => parts.push(evaluator.values(at)?.insert_axis(Axis(1))),
                None => {}
            }
            if args.arrival {
                parts.push(evaluator.arrivals(at.slice(s![.., ..dim]))?.insert_axis(Axis(1)));
            }
            parts.extend(inputs);
            Ok(())
        };
        evaluate().map_err(|error| coverage.locate(error))?;
        meter.clear();
        coverage.count(&solution, runs::timed(&points, dim, problem.t_end()).view());
        let parts = Vec::from_iter([&points].into_iter().chain(&parts).map(|part| part.view()));
        writer.write(concatenate(Axis(1), &parts).expect("a row for each point").view())?;
    }
    coverage.warn(&solution);
    writer.finish()?;
    if args.arrival && !args.no_check {
        super::check::state_arrival_error(&solution);
    }
    Ok(())
}

/// The columns `u, p1, …, pd`, and `ut` if it `has_time`.
pub fn as_columns(Gradients { u, p, u_t, .. }: &Gradients, has_time: bool) -> Array2<f64> {
    let rate = u_t.view().insert_axis(Axis(1)).slice_move(s![.., ..usize::from(has_time)]);
    concatenate![Axis(1), u.view().insert_axis(Axis(1)), *p, rate]
}

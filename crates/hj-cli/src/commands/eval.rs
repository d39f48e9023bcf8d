//! `hj eval`

use crate::console::{self, ShareMeter};
use crate::failure::Result;
use crate::output::RowWriter;
use crate::points::{PointReader, column_names};
use crate::runs::{self, Coverage};
use hj_train::Gradients;
use ndarray::{Array2, Axis, concatenate};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  hj eval run --points points.csv > values.csv
  hj eval run --points points.npy --grad --out values.npy
  echo 0.1,0.2,0.5 | hj eval run --points - --refine";

/// Evaluate a solution at your points
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct EvalArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// A table or .npy array with the columns x1, …, xd, t; `-` is standard input
    #[arg(long, value_name = "FILE")]
    points: PathBuf,
    /// Add the derivatives p1, …, pd and ut
    #[arg(long)]
    grad: bool,
    /// Refine each value by optimising its path (convex or concave H only)
    #[arg(long)]
    refine: bool,
    /// Write to a .csv or .npy file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: &EvalArgs) -> Result {
    let solution = runs::open(&args.run)?;
    let dim = solution.problem().dim();
    let mut evaluator = solution.evaluator()?;
    let (meter, refiner) = (ShareMeter::new("refining"), args.refine.then(|| solution.refiner()));
    let mut refiner = refiner.transpose()?.map(|refiner| refiner.watcher(meter.watcher()));
    let mut reader = PointReader::open(&args.points, column_names(dim))?;
    reader.warnings().iter().for_each(|warning| console::warn(warning));
    let mut names = column_names(dim);
    names.push("u".into());
    if args.grad {
        names.extend((1..=dim).map(|axis| format!("p{axis}")).chain(["ut".into()]));
    }
    let (mut writer, mut coverage) =
        (RowWriter::create(args.out.as_deref(), &names)?, Coverage::default());
    while let Some(points) = reader.next_block()? {
        let results = match &mut refiner {
            Some(refiner) => refiner.gradients(points.view()).map(|refined| match args.grad {
                true => as_columns(&refined),
                false => refined.u.insert_axis(Axis(1)),
            }),
            None if args.grad => evaluator.gradients(points.view()).map(|found| as_columns(&found)),
            None => evaluator.values(points.view()).map(|u| u.insert_axis(Axis(1))),
        };
        let results = results.map_err(|error| coverage.locate(error))?;
        meter.clear();
        coverage.count(&solution, points.view());
        writer.write(concatenate![Axis(1), points, results].view())?;
    }
    coverage.warn(&solution);
    writer.finish()
}

/// The columns `u, p1, …, pd, ut`.
pub fn as_columns(Gradients { u, p, u_t, .. }: &Gradients) -> Array2<f64> {
    concatenate![Axis(1), u.view().insert_axis(Axis(1)), *p, u_t.view().insert_axis(Axis(1))]
}

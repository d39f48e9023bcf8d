//! `hj trace`

use crate::args::{self, Position};
use crate::console;
use crate::failure::Result;
use crate::output::{Kept, RowWriter};
use crate::runs;
use hj_problems::points::Columns;
use hj_train::Trace;
use ndarray::{Axis, concatenate, s};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  hj trace run --from 0.8,-0.5 --time 1
  hj trace run --from -1,0,3.14 --out path.csv";

/// Print the optimal path through a point, with its costate and value, back to time 0 or to its source
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct TraceArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// Where the path is at --time
    #[arg(long, value_name = "X1,X2,…", allow_hyphen_values = true, value_parser = args::position)]
    from: Position,
    /// The time to go back from [default: the problem's t_end]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = args::number)]
    time: Option<f64>,
    /// Optimise the path by Newton's method, from several starts (smooth, convex or concave H only)
    #[arg(long)]
    refine: bool,
    /// Write to a .csv or .npy file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: &TraceArgs) -> Result {
    let solution = runs::open(&args.run)?;
    let problem = solution.problem();
    let (from, time) = (&args.from.0, args.time.unwrap_or(problem.t_end()));
    let Trace { t, x, p, u, .. } = if args.refine {
        solution.refiner()?.trace(from, time)
    } else {
        solution.trace(from, time)
    }?;
    let numbered = |letter| (1..=problem.dim()).map(move |axis| format!("{letter}{axis}"));
    let is_timed = !problem.is_steady();
    let names: Vec<String> = (is_timed.then(|| "t".into()).into_iter())
        .chain(numbered('x'))
        .chain(numbered('p'))
        .chain(["u".into()])
        .collect();
    if let Some(&end) = t.last().filter(|&&end| end > 1e-9 * problem.t_end()) {
        let what =
            if problem.has_target() || problem.has_wall() { "a set" } else { "the boundary" };
        console::note(&format!("the path meets {what} at t = {end}, and ends there"));
    }
    let names = Columns::of(problem).header(names, is_timed.into());
    let mut writer = RowWriter::create(args.out.as_deref(), &names, Kept::of(&args.run, problem))?;
    let rows = concatenate![Axis(1), t.insert_axis(Axis(1)), x, p, u.insert_axis(Axis(1))];
    writer.write(rows.slice(s![.., usize::from(!is_timed)..]))?;
    writer.finish()
}

//! `hj export`

mod code;
mod surface;
mod table;

use crate::failure::{Result, refuse};
use crate::output::{Kept, OutputFile, extension};
use crate::slice::SliceArgs;
use crate::{args, runs};
use hj_train::Solution;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  hj export run --out car.c                     car.c and car.h, for a control loop
  hj export run --out car.onnx                  for any ONNX runtime
  hj export run --out set.stl --level 0.1       the surface where u is 0.1
  hj export run --out u.npz                     five times, for NumPy
  hj export run --out u.vti --resolution 129    the final time, for ParaView
  hj export run --out u.npz --axes x1,x3 --at x2=0.5 --times 0.5,1";

/// Write a solution as C or ONNX, a level set as a mesh, or its values on a grid
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ExportArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// A .c or .onnx file for the functions, .ply or .stl for a mesh, .npz or .vti for a table
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    /// Add to a table the first time at which u is at or under 0
    #[arg(long, conflicts_with = "project")]
    arrival: bool,
    /// For a mesh, the value of u on it [default: 0]
    #[arg(long, value_name = "U", allow_hyphen_values = true, value_parser = args::number)]
    level: Option<f64>,
    #[command(flatten)]
    slice: SliceArgs,
}

impl ExportArgs {
    fn create(&self, path: &Path, solution: &Solution) -> Result<OutputFile> {
        OutputFile::create(path, Kept::of(&self.run, solution.problem()))
    }
}

pub fn run(args: &ExportArgs) -> Result {
    let format = extension(&args.out, ["c", "onnx", "ply", "stl", "npz", "vti"])?;
    let is_mesh = matches!(format, "ply" | "stl");
    if matches!(format, "c" | "onnx") && (args.arrival || args.slice.is_given()) {
        refuse!("a .{format} file holds the whole solution, so it takes no flag but --out");
    } else if args.arrival && is_mesh {
        refuse!("--arrival is for a table, in a .npz or .vti file");
    } else if args.level.is_some() && !is_mesh {
        refuse!("--level is for a mesh, in a .ply or .stl file");
    }
    let solution = runs::open(&args.run)?;
    match format {
        "c" => code::write_c(args, &solution),
        "onnx" => code::write_onnx(args, &solution),
        _ if is_mesh => surface::write(args, &solution, format == "ply"),
        _ => table::write(args, &solution, format == "npz"),
    }
}

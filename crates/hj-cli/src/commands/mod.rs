//! The command line, with one module for each command.

mod catalogue;
mod certify;
mod check;
mod eval;
mod export;
mod plot;
mod simulate;
mod solve;
mod trace;
mod volume;

use crate::failure::Result;
use crate::output::print;
use clap::{CommandFactory, Parser, Subcommand, value_parser};

/// The exit status of a run that is inaccurate, or of which nothing can be certified.
const NOT_TRUSTED: u8 = 3;

const EXAMPLES: &str = "\
Examples:
  hj solve burgers --dim 10 --out run      solve a problem of the catalogue
  hj eval run --points points.csv --grad   u and its derivatives at your points
  hj plot run --out u.png                  draw it
  hj simulate run --from -1,0.2,0          drive a control problem
  hj show collision > mine.toml            start a problem of your own

Exit status: 0 done, 2 bad input or usage, 3 `check` found the run inaccurate or `certify` could certify
nothing, 1 any other failure.";

/// Solves Hamilton-Jacobi equations u_t + H(x, ∇u, t) = 0 in 1 to 100 dimensions
#[derive(Parser)]
#[command(name = "hj", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print only results, warnings and errors
    #[arg(short, long, global = true, help_heading = "General")]
    pub quiet: bool,
    /// The number of threads; results do not depend on it [default: one for each core]
    #[arg(long, global = true, value_name = "N", help_heading = "General")]
    #[arg(value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// List the problems of the catalogue
    #[command(after_help = "Example:\n  hj list")]
    List {
        /// Print JSON in place of the table
        #[arg(long)]
        json: bool,
    },
    /// Print a problem as a file to copy and edit, with the equation that is derived from any dynamics
    #[command(after_help = "Examples:\n  hj show collision > mine.toml\n  hj show car.toml")]
    Show {
        /// A name from `hj list`, a problem file, or a run
        name: std::path::PathBuf,
    },
    Solve(solve::SolveArgs),
    Eval(eval::EvalArgs),
    Check(check::CheckArgs),
    Simulate(simulate::SimulateArgs),
    Certify(certify::CertifyArgs),
    Trace(trace::TraceArgs),
    Plot(plot::PlotArgs),
    Export(export::ExportArgs),
    Volume(volume::VolumeArgs),
    /// Print a script that completes `hj` commands in your shell
    #[command(
        after_help = "Example:\n  hj completions bash > ~/.local/share/bash-completion/completions/hj"
    )]
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
    /// Print the licence, and the notice of the font in the pictures
    Licenses,
}

pub fn run(command: Command) -> Result<u8> {
    match command {
        Command::Check(args) => return check::run(&args),
        Command::List { json } => catalogue::list(json)?,
        Command::Show { name } => catalogue::show(&name)?,
        Command::Solve(args) => solve::run(&args)?,
        Command::Eval(args) => eval::run(&args)?,
        Command::Simulate(args) => simulate::run(&args)?,
        Command::Certify(args) => return certify::run(&args),
        Command::Trace(args) => trace::run(&args)?,
        Command::Plot(args) => plot::run(&args)?,
        Command::Export(args) => export::run(&args)?,
        Command::Volume(args) => volume::run(&args)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hj", &mut script);
            print(&String::from_utf8_lossy(&script))?;
        }
        Command::Licenses => print(concat!(
            "hj is licensed under ",
            env!("CARGO_PKG_LICENSE"),
            ".\n\nIts pictures use the font DejaVu Sans, under this notice:\n\n",
            include_str!("../../FONT-LICENSE")
        ))?,
    }
    Ok(0)
}

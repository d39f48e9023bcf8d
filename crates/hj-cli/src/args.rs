//! The command line, and the small forms that several commands share.

use crate::commands::{check::CheckArgs, eval::EvalArgs, export::ExportArgs, plot::PlotArgs};
use crate::commands::{solve::SolveArgs, trace::TraceArgs};
use clap::{Parser, Subcommand, value_parser};

const EXAMPLES: &str = "\
Examples:
  hj solve burgers --dim 10 --out run      solve a problem of the catalogue
  hj eval run --points points.csv --grad   u and its derivatives at your points
  hj plot run --out u.png                  draw it
  hj show collision > mine.toml            start a problem of your own

Exit status: 0 done, 2 bad input or usage, 3 `check` found the run inaccurate, 1 any other failure.";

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
    /// Print a problem of the catalogue as a file to copy and edit
    #[command(after_help = "Example:\n  hj show collision > mine.toml")]
    Show {
        /// A name from `hj list`
        name: String,
    },
    Solve(SolveArgs),
    Eval(EvalArgs),
    Check(CheckArgs),
    Trace(TraceArgs),
    Plot(PlotArgs),
    Export(ExportArgs),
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

/// A finite number.
pub fn number(text: &str) -> Result<f64, String> {
    let parsed = text.trim().replace('−', "-").parse().ok().filter(|value: &f64| value.is_finite());
    parsed.ok_or_else(|| format!("`{text}` is not a finite number"))
}

/// A position `X1,X2,…`.
#[derive(Clone)]
pub struct Position(pub Vec<f64>);

pub fn position(text: &str) -> Result<Position, String> {
    text.trim_matches(['[', ']', '(', ')'])
        .split(',')
        .map(number)
        .collect::<Result<_, _>>()
        .map(Position)
}

/// `x3` or `3`, as an index from 0.
pub fn axis(text: &str) -> Result<usize, String> {
    let index = text.trim().trim_start_matches(['x', 'X']).parse::<usize>().ok();
    index.and_then(|index| index.checked_sub(1)).ok_or_else(|| "axes are x1, x2, …".to_owned())
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

//! One module for each command.

mod catalogue;
pub mod check;
pub mod eval;
pub mod export;
pub mod plot;
pub mod solve;
pub mod trace;

use crate::args::{Cli, Command};
use crate::console;
use crate::failure::Result;
use crate::output::print;
use clap::CommandFactory;
use hj_train::Solution;
use std::path::Path;
use std::process::ExitCode;

/// Loads a run, with a warning if its training did not reach its end.
fn open(run: &Path) -> Result<Solution> {
    let solution = Solution::load(run)?;
    if solution.failure().is_some() {
        console::warn(&format!(
            "the training of {} diverged, and this is its best state",
            run.display()
        ));
    }
    Ok(solution)
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Check(args) => return check::run(&args),
        Command::List { json } => catalogue::list(json)?,
        Command::Show { name } => catalogue::show(&name)?,
        Command::Solve(args) => solve::run(&args)?,
        Command::Eval(args) => eval::run(&args)?,
        Command::Trace(args) => trace::run(&args)?,
        Command::Plot(args) => plot::run(&args)?,
        Command::Export(args) => export::run(&args)?,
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
    Ok(ExitCode::SUCCESS)
}

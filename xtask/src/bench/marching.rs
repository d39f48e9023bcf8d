//! Fast marching: from Python beside scikit-fmm and eikonalfm, and how its cost grows with the nodes.

use super::peers::Peers;
use super::race::{race, repeating};
use crate::table::Table;
use crate::{Result, output_of, peak_memory};
use hj_problems::{Overrides, catalogue};
use hj_train::GridSolver;
use std::path::Path;
use std::process::Command;

const SOLVERS: [&str; 4] = ["hj", "scikit-fmm", "eikonalfm", "eikonalfm, factored"];
/// Problems, each with the cells of a grid and of one with ten times its nodes.
const GROWTH: [(&str, [usize; 2]); 2] = [("point-source", [632, 2000]), ("shell", [118, 255])];

pub(super) fn compare(peers: &Peers, speeds: Option<&Path>, out: &Path) -> Result {
    peers.install_hj()?;
    let file = serde_json::to_string(&speeds)?;
    let started = SOLVERS.iter().map(|name| peers.start("marching_peer.py", name, &file));
    let started = started.collect::<Result<Vec<_>>>()?;
    let times = race(std::array::from_fn::<_, { SOLVERS.len() }, _>(|k| started[k].side(0)))?;
    let mut table = Table::new("Fast marching", &["", "time (ms)", "over hj's", "error"]);
    for ((name, time), peer) in SOLVERS.into_iter().zip(times).zip(&started) {
        let figures = [format!("{:.2}", time / times[0]), format!("{:.1e}", peer.figure)];
        table.row([name.into(), super::ms(time)].into_iter().chain(figures));
    }
    let note = "From Python, on the array's own nodes. Our time includes stating the problem. The error is the MSE over \
                the variance, against eikonalfm's factored scheme on a grid three times finer.";
    table.publish(note, out, "marching", &times)?;
    drop(started);

    let header = ["problem", "cells an axis", "time (s)", "ratio", "memory (MB)", "ratio"];
    let (mut table, mut figures) = (Table::new("Ten times the nodes", &header), Vec::new());
    for (name, cells) in GROWTH {
        let times = race(cells.map(|cells| repeating(move || solve(name, cells))))?;
        let memory = |cells: usize| -> Result<f64> {
            let mut command = Command::new(std::env::current_exe()?);
            Ok(output_of(command.args(["grid-memory", name, &cells.to_string()]))?
                .trim()
                .parse()?)
        };
        let memory = [memory(cells[0])?, memory(cells[1])?];
        let both = |[few, many]: [f64; 2], digits: usize| {
            [format!("{few:.digits$}, {many:.digits$}"), format!("{:.1}", many / few)]
        };
        let names = [format!("`{name}`"), format!("{}, {}", cells[0], cells[1])];
        table.row([names, both(times, 2), both(memory, 0)].concat());
        figures.push((name, times, memory));
    }
    table.publish("Whole solves. Memory is the process's peak.", out, "growth", &figures).map(drop)
}

fn solve(name: &str, cells: usize) -> Result {
    let problem = catalogue::load(name, &Overrides::new())?;
    Ok(GridSolver::builder(&problem).cells(&[cells]).build()?.run().map(drop)?)
}

/// Prints the peak memory of one solve.
pub fn print_memory(name: &str, cells: usize) -> Result {
    solve(name, cells)?;
    println!("{:.0}", peak_memory().unwrap_or(f64::NAN));
    Ok(())
}

//! Error against time, for our network, our grid and hj_reachability.

use super::chart::{Chart, Line};
use super::peers::Peers;
use crate::Result;
use crate::table::{Table, write};
use crate::truth::{Truth, final_points};
use hj_problems::grid::Solver;
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{GridSolver, Options, Solution};
use ndarray::{Array1, ArrayView1};
use serde_json::json;
use std::path::Path;
use std::time::Instant;

const POINTS: usize = 2000;
const STEPS: [usize; 4] = [300, 1000, 3000, 9000];
const METHODS: [&str; 3] = ["hj, network", "hj, grid", "hj_reachability"];
/// The cells of the grid that stands for the truth on `windy-car`.
const TRUE_CELLS: usize = 160;

/// As `Puck` in `peers/grid_peer.py`.
const PUCK: &str = "t_end = 1
reach = 'norm(place) - 0.25'
[states]
place = { range = [-1, 1], size = 2 }
speed = { range = [-1, 1], size = 2 }
[controls]
push = { radius = 1, size = 2 }
[dynamics]
place = 'speed'
speed = 'push'";

/// By the time `s` the puck can be anywhere within `s² / 2` of where it would coast to.
fn puck_value(point: ArrayView1<f64>) -> f64 {
    let gap = |s: f64| (point[0] + s * point[2]).hypot(point[1] + s * point[3]) - 0.5 * s * s;
    (0..=4000).map(|k| gap(f64::from(k) / 4000.0)).fold(f64::MAX, f64::min).max(0.0) - 0.25
}

pub(super) fn compare(peers: &Peers, out: &Path) -> Result {
    let windy = catalogue::load("windy-car", &Overrides::new())?;
    let puck = Problem::parse(PUCK, "puck.toml", &Overrides::new())?;
    let header = ["problem", "method", "steps or cells", "time (s)", "error"];
    let (mut table, mut charts) = (Table::new("Error against time", &header), Vec::new());
    for (name, problem, cells) in
        [("windy-car", &windy, [16, 24, 40, 64]), ("puck", &puck, [10, 14, 20, 28])]
    {
        let points = final_points(problem, POINTS);
        let values = match name {
            "puck" => points.outer_iter().map(puck_value).collect(),
            _ => Solver::new(problem)?.values(TRUE_CELLS, points.view())?,
        };
        let (truth, file) = (Truth { points, values, source: String::new() }, out.join("true.csv"));
        truth.write(&file)?;
        let ours = |solve: &dyn Fn() -> Result<Solution>| -> Result<(f64, f64)> {
            let start = Instant::now();
            let (solution, seconds) = (solve()?, start.elapsed().as_secs_f64());
            Ok((seconds, error(solution.values(truth.points.view())?, &truth)))
        };
        let mut lines = METHODS.map(|name| Line { name, points: Vec::new() });
        for (steps, cells) in STEPS.into_iter().zip(cells) {
            let asked = json!({ "cells": cells, "truth": file });
            let peer = peers.start("grid_peer.py", &format!("scored-{name}"), asked)?;
            let found = [
                ours(&|| Ok(hj_train::solve(problem, Options::new().steps(steps))?))?,
                ours(&|| Ok(GridSolver::builder(problem).cells(&[cells]).build()?.run()?))?,
                (peer.side(0)()?, peer.figure),
            ];
            for ((line, point), size) in lines.iter_mut().zip(found).zip([steps, cells, cells]) {
                let figures = [format!("{:.2}", point.0), format!("{:.1e}", point.1)];
                let names = [format!("`{name}`"), line.name.into(), size.to_string()];
                table.row(names.into_iter().chain(figures));
                line.points.push(point);
            }
        }
        charts.push(Chart { title: format!("{name}, {}-D", problem.dim()), lines: lines.into() });
    }
    let labels = ["seconds", "MSE over the variance of u"];
    write(&out.join("error-against-time.svg"), &super::chart::svg(&charts, labels))?;
    let note = "At t_end. Our times include measuring the problem and compiling; hj_reachability is jitted beforehand, and pads nothing.";
    table.publish(note, out, "accuracy", &charts).map(drop)
}

fn error(found: Array1<f64>, truth: &Truth) -> f64 {
    (found - &truth.values).pow2().sum() / POINTS as f64 / truth.values.var(0.0)
}

//! Our grid solver beside hj_reachability's, on the same nodes, with WENO5 and third-order steps in `f64`.

use super::peers::Peers;
use super::race::{race, repeating};
use crate::Result;
use crate::table::Table;
use hj_problems::grid::Solver;
use hj_problems::{Overrides, Problem, catalogue};
use std::path::Path;

/// As `Car` in `peers/grid_peer.py`.
const CAR: &str = "t_end = 0.25
reach = 'norm([x, y]) - 0.25'
[states]
x = [-1, 1]
y = [-1, 1]
heading = { range = ['-pi', 'pi'], periodic = true }
speed = [0, 1]
[controls]
turn = [-2, 2]
push = [-0.5, 0.5]
[dynamics]
x = 'speed * cos(heading)'
y = 'speed * sin(heading)'
heading = 'turn'
speed = 'push'";

pub(super) fn compare(peers: &Peers, out: &Path) -> Result {
    let air3d = catalogue::load("air3d", &Overrides::new().set("t_end", "0.1"))?;
    let car = Problem::parse(CAR, "car.toml", &Overrides::new())?;
    let header =
        ["problem", "nodes", "hj (s)", "hj_reachability (s)", "ratio", "hj, a node and step (ns)"];
    let (mut table, mut figures) = (Table::new("Grids", &header), Vec::new());
    for (name, problem, cells) in [("air3d", &air3d, 32), ("air3d", &air3d, 56), ("car", &car, 20)]
    {
        let cells = vec![cells; problem.dim()];
        let solver = Solver::new(problem)?.trimmed(&cells, || true)?;
        let solve = || {
            let (mut march, mut steps) = (solver.tabulate(&cells)?, 0);
            while !march.is_done() {
                march.step()?;
                steps += 1;
            }
            Result::Ok((march.axes(), steps))
        };
        let (axes, steps) = solve()?;
        let peer =
            peers.start("grid_peer.py", name, serde_json::to_string(&(&axes, problem.t_end()))?)?;
        let [ours, theirs] = race([repeating(|| solve().map(drop)), peer.side(0)])?;
        let nodes = Vec::from_iter(axes.iter().map(|axis| axis.2));
        let work = (steps * nodes.iter().product::<usize>()) as f64;
        table.row([
            format!("`{name}`"),
            Vec::from_iter(nodes.iter().map(usize::to_string)).join(" × "),
            format!("{ours:.3}"),
            format!("{theirs:.3}"),
            format!("{:.1}", theirs / ours),
            format!("{:.0}", 1e9 * ours / work),
        ]);
        figures.push((name, nodes, ours, theirs));
    }
    let note = "Whole solves. Ours includes compiling H and keeping every time; theirs is jitted beforehand.";
    table.publish(note, out, "grids", &figures).map(drop)
}

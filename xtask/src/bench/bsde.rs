//! The time to a relative error of 1e-3 at one point of a noisy problem, beside Deep BSDE in JAX.

use super::peers::Peers;
use crate::Result;
use crate::noise::{FAMOUS_POINT, file};
use crate::table::{Table, marked};
use crate::truth::Truth;
use hj_problems::{Overrides, Problem};
use hj_train::{Options, solve};
use ndarray::{Array2, s};
use std::path::Path;
use std::time::Instant;

const TOLERANCE: f64 = 1e-3;
/// The steps of our first solve. Each further one has twice as many, up to so many solves.
const STEPS: (usize, u32) = (50, 10);
/// How many times as long the peer should need, and how many it is given.
const LEAD: (f64, f64) = (5.0, 6.0);

pub(super) fn compare(peers: &Peers, out: &Path) -> Result {
    let header = ["problem", "hj (s)", "its steps", "Deep BSDE (s)", "over hj's"];
    let (mut table, mut figures) =
        (Table::new("One point of a noisy problem", &header), Vec::new());
    let origin = Array2::from_shape_fn((1, 101), |(_, col)| f64::from(col == 100));
    let wells = Truth::read(&file("double-well", "csv"), 10)?.select(&[0]);
    for (name, point, truth) in
        [("lqg", origin, FAMOUS_POINT.0), ("double-well", wells.points, wells.values[0])]
    {
        let overrides = Overrides::new().set("t_end", point[[0, point.ncols() - 1]].to_string());
        let problem = Problem::from_file(file(name, "toml"), &overrides)?;
        let (steps, ours) =
            seconds_to_reach(&problem.with_focus(point.slice(s![.., ..-1]))?, &point, truth)?;
        let task = serde_json::to_string(&(point.row(0).to_vec(), truth, LEAD.1 * ours))?;
        let theirs = peers.start("bsde_peer.py", name, task)?.figure;
        table.row([
            format!("`{name}`"),
            format!("{ours:.1}"),
            steps.to_string(),
            if theirs.is_finite() {
                format!("{theirs:.1}")
            } else {
                format!("not within {:.0}", LEAD.1 * ours)
            },
            marked(format!("{:.1}", theirs / ours), theirs >= LEAD.0 * ours),
        ]);
        figures.push((name, ours, theirs));
    }
    let note = "Both times include compiling. Ours is that of the shortest solve that is right, with the next \
                longer one right too; it gives the whole function, and the peer one number.";
    table.publish(note, out, "bsde", &figures).map(drop)
}

/// The steps and the seconds of the first of two solves in a row that are right at `point`.
fn seconds_to_reach(problem: &Problem, point: &Array2<f64>, truth: f64) -> Result<(usize, f64)> {
    let mut before = None;
    for steps in (0..STEPS.1).map(|doublings| STEPS.0 << doublings) {
        let start = Instant::now();
        let error =
            solve(problem, Options::new().steps(steps))?.values(point.view())?[0] / truth - 1.0;
        let seconds = start.elapsed().as_secs_f64();
        eprintln!("{steps} steps: off by {error:.1e} after {seconds:.1} s");
        match (error.abs() < TOLERANCE, before) {
            (true, Some(first)) => return Ok(first),
            (is_right, _) => before = is_right.then_some((steps, seconds)),
        }
    }
    Err("no two solves in a row were right".into())
}

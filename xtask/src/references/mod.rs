//! `cargo xtask references`: computes the files of reference values anew, at their own points.

mod closed;

use crate::ilqr::Search;
use crate::job::{Job, Score};
use crate::runs::expect_no_miss;
use crate::table::{Table, against};
use crate::truth::{Truth, end_file, final_points};
use crate::{Result, reproduce, workspace};
use hj_problems::Problem;
use ndarray::{Array1, ArrayView1, ArrayView2, s};
use std::time::Instant;

/// The points of a file of values at `t_end`.
const END_POINTS: usize = 100;

/// Computes the reference values anew, and compares them with their files
#[derive(clap::Args)]
pub struct Args {
    /// Only these files
    #[arg(value_parser = REFERENCES.map(|reference| reference.name))]
    names: Vec<String>,
    /// Only the first N rows of each
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    rows: Option<u32>,
    /// Write the new values to the files. A best known cost is only ever lowered
    #[arg(long, conflicts_with = "rows")]
    write: bool,
}

#[derive(Clone, Copy)]
enum Generator {
    /// `u` at a state and a time.
    Pointwise(fn(ArrayView1<f64>, f64) -> f64),
    /// The best of several optimised paths.
    Paths(Search),
}

struct Reference {
    name: &'static str,
    generator: Generator,
    /// How far the new values may be from the file's, as an MSE over their variance.
    tolerance: f64,
}

const fn exact(name: &'static str, value: fn(ArrayView1<f64>, f64) -> f64) -> Reference {
    Reference { name, generator: Generator::Pointwise(value), tolerance: 1e-6 }
}

const fn paths(name: &'static str, search: Search, tolerance: f64) -> Reference {
    Reference { name, generator: Generator::Paths(search), tolerance }
}

const SMOOTH: Search = Search { limit: f64::INFINITY, effort: 1.0, steps: 64, starts: 1 };

const REFERENCES: [Reference; 10] = [
    exact("rocket", closed::rocket),
    exact("savings", closed::savings),
    exact("cases/rocket", closed::rocket),
    exact("cases/savings", closed::undiscounted_savings),
    exact("cases/reinitialise", closed::reinitialise),
    paths("satellite", SMOOTH, 1e-5),
    paths("viscous-flow", Search { steps: 2560, ..SMOOTH }, 1e-5),
    paths("cart-pole", Search { limit: 10.0, effort: 10.0, steps: 96, starts: 40 }, 1e-2),
    paths("corridor", Search { effort: 5.0, starts: 12, ..SMOOTH }, 2e-2),
    paths("drone", Search { effort: 10.0, steps: 32, starts: 12, ..SMOOTH }, 5e-2),
];

impl Reference {
    fn job(&self) -> Job {
        match self.name.strip_prefix("cases/") {
            Some(name) => reproduce::case(name),
            None => Job::with_reference(self.name),
        }
    }

    fn values(&self, problem: &Problem, points: ArrayView2<f64>) -> Result<Array1<f64>> {
        let dim = problem.dim();
        match self.generator {
            Generator::Pointwise(value) => {
                Ok(points.outer_iter().map(|row| value(row.slice(s![..dim]), row[dim])).collect())
            }

            Generator::Paths(search) => search.least_costs(problem, points.slice(s![.., ..dim])),
        }
    }

    /// The first `rows` of its file, and their values anew.
    fn recompute(&self, rows: usize) -> Result<(Truth, Array1<f64>)> {
        let job = self.job();
        let problem = job.load()?;
        let saved = Truth::read(&job.values_file(), problem.dim())?;
        let saved = saved.select(&Vec::from_iter(0..rows.min(saved.values.len())));
        let anew = self.values(&problem, saved.points.view())?;
        Ok((saved, anew))
    }

    fn write(&self, mut saved: Truth, anew: &Array1<f64>) -> Result {
        let job = self.job();
        match self.generator {
            Generator::Paths(_) => saved.values.zip_mut_with(anew, |old, new| *old = old.min(*new)),
            _ => saved.values.assign(anew),
        }
        saved.write(&job.values_file())?;
        let file = end_file(&job.values_file());
        if !file.is_file() {
            return Ok(());
        }
        let problem = job.load()?;
        let points = final_points(&problem, END_POINTS).mapv(|entry| (1e4 * entry).round() / 1e4);
        Truth { values: self.values(&problem, points.view())?, points, ..saved }.write(&file)
    }
}

pub fn run(args: &Args) -> Result {
    let header = ["file", "rows", "difference", "tolerance", "over 1% lower, higher", "time (s)"];
    let mut table = Table::new("Reference values, computed anew", &header);
    let mut figures = Vec::new();
    for reference in REFERENCES {
        if !args.names.is_empty() && !args.names.iter().any(|name| name == reference.name) {
            continue;
        }
        let start = Instant::now();
        let (saved, anew) =
            reference.recompute(args.rows.map_or(usize::MAX, |rows| rows as usize))?;
        let difference = Score::of(&anew, &saved.values).share();
        let changes = (&anew - &saved.values) / saved.values.abs();
        let beyond = |sign: f64| changes.iter().filter(|&change| sign * change > 0.01).count();
        table.row([
            format!("`{}`", reference.name),
            anew.len().to_string(),
            against(difference, reference.tolerance),
            format!("{:e}", reference.tolerance),
            match reference.generator {
                Generator::Paths(_) => format!("{}, {}", beyond(-1.0), beyond(1.0)),
                _ => String::new(),
            },
            format!("{:.1}", start.elapsed().as_secs_f64()),
        ]);
        figures.push(serde_json::json!({ "file": reference.name, "saved": saved.values.to_vec(), "anew": anew.to_vec() }));
        if args.write {
            reference.write(saved, &anew)?;
        }
    }
    let note = "The difference is the MSE between the new values and the file's, over the variance of the file's.";
    expect_no_miss(table.publish(note, &workspace("target/references"), "references", &figures)?)
}

//! `cargo xtask stress`: solves seeded random problems, and compares each with its true solution.

mod draft;
mod families;
mod oracles;
mod systems;

use crate::job::{Job, Outcome};
use crate::runs::{Runs, expect_no_miss};
use crate::table::{self, Table};
use crate::{Result, truth, workspace};
use draft::{Answer, Dice, Draft};
use families::FAMILIES;
use hj_problems::{Overrides, Problem};
use ndarray::{Array1, Array2, Axis, aview1, s};
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};
use std::path::{Path, PathBuf};

/// A computed truth has this many times, and this many points at each.
const TIMES: usize = 25;
const POINTS_A_TIME: usize = 160;

/// Random problems of many kinds, against their true solutions
#[derive(clap::Args)]
pub struct Args {
    /// How many problems; the families take turns [default: 200 for --preset fast, else 30]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    count: Option<u32>,
    /// Which set of problems to draw
    #[arg(long, default_value_t = 0)]
    draw: u32,
    /// Only this family
    #[arg(long, value_parser = FAMILIES.map(|family| family.0))]
    family: Option<String>,
    #[command(flatten)]
    runs: Runs,
}

/// What the errors are held to, as shares of the variance of `u`.
struct Bars {
    worst: f64,
    usual: f64,
    /// The share of the problems that must be under `usual`.
    share: f64,
}

pub fn run(args: &Args) -> Result {
    let out = args.runs.out.clone().unwrap_or_else(|| workspace("target/stress"));
    let (count, bars) = match args.runs.preset.as_deref() {
        Some("fast") => (200, Bars { worst: 1e-1, usual: 3e-3, share: 0.9 }),
        _ => (30, Bars { worst: 1e-2, usual: 1e-4, share: 0.8 }),
    };
    let chosen = |family: &&(&str, _)| args.family.as_ref().is_none_or(|name| name == family.0);
    let families: Vec<_> = FAMILIES.iter().filter(chosen).collect();
    let (mut jobs, mut drafts) = (Vec::new(), Vec::new());
    for index in 0..args.count.unwrap_or(count) as usize {
        let (name, draw) = families[index % families.len()];
        let title = format!("{name}-{}-{}", args.draw, index / families.len());
        let file = std::path::absolute(out.join("problems").join(format!("{title}.toml")))?;
        jobs.push(args.runs.apply_to(Job::new(&file.to_string_lossy(), None)));
        drafts.push((file, draw(&mut Dice(StdRng::seed_from_u64(seed_of(&title))))));
    }
    args.runs.complete(&jobs, &out, |index| write_problem(&drafts[index].0, &drafts[index].1))?;
    if args.runs.is_shard() {
        return Ok(());
    }
    let outcomes = jobs.iter().map(|job| job.finished(&out)).collect::<Result<Vec<_>>>()?;
    let names: Vec<&str> = families.iter().map(|family| family.0).collect();
    expect_no_miss(
        args.runs.judge_verdicts(&jobs, &out)? + publish(&names, &outcomes, &bars, &out)?,
    )
}

/// The FNV-1a hash, so that a problem's title alone says which it is.
fn seed_of(title: &str) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    title.bytes().fold(0xcbf2_9ce4_8422_2325, mix)
}

/// Writes the problem file and, unless it has a closed form, its true values beside it.
fn write_problem(file: &Path, draft: &Draft) -> Result {
    let (text, values_file) = (draft.to_toml(), file.with_extension("csv"));
    let is_known = std::fs::read_to_string(file).is_ok_and(|saved| saved == text);
    if !is_known {
        let problem = Problem::parse(&text, &file.to_string_lossy(), &Overrides::new())?;
        if let Some((points, values)) = true_values(&problem, draft)? {
            truth::write_values(&values_file, &points, &values)?;
        }
    }
    table::write(file, &text)
}

fn true_values(problem: &Problem, draft: &Draft) -> Result<Option<(Array2<f64>, Array1<f64>)>> {
    let (dim, units) = (problem.dim(), &draft.units);
    let mut points = truth::fresh_points(problem, TIMES * POINTS_A_TIME);
    let values = match &draft.answer {
        Answer::Formula(_) => return Ok(None),
        Answer::FlowMap => oracles::flow_map(problem, &points)?,
        Answer::Grid => oracles::converged_grid(problem, &points)?,
        Answer::Computed(snapshot) => {
            let mut values = Vec::new();
            for (index, mut block) in
                points.axis_chunks_iter_mut(Axis(0), POINTS_A_TIME).enumerate()
            {
                let time = draft.t_end * (index as f64 + 0.5) / TIMES as f64;
                block.column_mut(dim).fill(units.time * time);
                let y =
                    (&block.slice(s![.., ..dim]) - &aview1(&units.origin)) / aview1(&units.length);
                values.extend(snapshot(&y, time) * units.value + units.base);
            }
            values.into()
        }
    };
    Ok(Some((points, values)))
}

/// Prints each family's figures, copies the problems that missed, and returns the bars missed.
fn publish(families: &[&str], outcomes: &[Outcome], bars: &Bars, out: &Path) -> Result<usize> {
    let under = format!("under {:e}", bars.usual);
    let header = ["family", "problems", "median", "worst", &under, "median time (s)"];
    let mut table = Table::new("Random problems", &header);
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
    };
    let mut row = |name: &str, members: Vec<&Outcome>| {
        let errors: Vec<f64> = members.iter().map(|outcome| outcome.share()).collect();
        let worst = errors.iter().copied().fold(0.0, f64::max);
        let good = errors.iter().filter(|&&error| error < bars.usual).count();
        table.row([
            name.to_owned(),
            members.len().to_string(),
            format!("{:.1e}", median(errors)),
            table::against(worst, bars.worst),
            good.to_string(),
            format!("{:.1}", median(members.iter().map(|outcome| outcome.seconds).collect())),
        ]);
        usize::from(worst > bars.worst)
            + usize::from((good as f64) < bars.share * members.len() as f64)
    };
    for (index, name) in families.iter().enumerate().take(outcomes.len()) {
        row(&format!("`{name}`"), outcomes.iter().skip(index).step_by(families.len()).collect());
    }
    let misses = row("all", outcomes.iter().collect());

    let folder = out.join("missed");
    for outcome in outcomes.iter().filter(|outcome| outcome.share() >= bars.usual) {
        let problem = PathBuf::from(&outcome.job.problem);
        for file in [problem.with_extension("csv"), problem].iter().filter(|file| file.exists()) {
            let copy = folder.join(file.file_name().unwrap_or_default());
            table::write(&copy, &std::fs::read_to_string(file)?)?;
        }
        eprintln!("{:.1e}: {}.toml", outcome.share(), folder.join(outcome.job.title()).display());
    }
    let note = format!(
        "The MSE of the network alone, over the variance of u. None may be over {:e}, and {}% must be {under}.",
        bars.worst,
        100.0 * bars.share
    );
    table.publish(&note, out, "stress", &outcomes)?;
    Ok(misses)
}

/// The closed forms and the classical methods agree with the grid solver, which shares nothing with them.
#[test]
fn every_family_draws_problems_whose_truths_agree_with_a_grid() {
    for (name, draw) in FAMILIES {
        let drafts = (0..).map(|seed| draw(&mut Dice(StdRng::seed_from_u64(seed))));
        for draft in drafts.take(12) {
            Problem::parse(&draft.to_toml(), name, &Overrides::new()).unwrap();
        }
    }
    // In the others a coarse grid is itself too far off, or is the truth.
    for name in [
        "regulator",
        "bang-bang",
        "tube",
        "periodic",
        "shearing",
        "jump-in-speed",
        "reach-avoid",
        "costs",
    ] {
        let draw = FAMILIES.iter().find(|family| family.0 == name).unwrap().1;
        let mut drafts = (0..).map(|seed| draw(&mut Dice(StdRng::seed_from_u64(seed))));
        let draft = drafts.find(|draft| draft.bounds.len() == 2).unwrap();
        let problem = Problem::parse(&draft.to_toml(), name, &Overrides::new()).unwrap();
        let (points, values) = true_values(&problem, &draft).unwrap().unwrap_or_else(|| {
            let points = truth::fresh_points(&problem, 1000);
            (points.clone(), problem.exact_values(points.view()).unwrap())
        });
        let solver = hj_problems::grid::Solver::new(&problem).unwrap();
        let on_grid = solver.values(solver.cells_within(4e6), points.view()).unwrap();
        let error = (on_grid - &values).pow2().mean().unwrap() / values.var(0.0);
        assert!(error < 1e-2, "{name}: {error:e}");
    }
}

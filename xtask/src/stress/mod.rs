//! `cargo xtask stress`: solves seeded random problems, and compares each with its true solution.

mod draft;
mod endless;
mod equations;
mod families;
mod oracles;
mod plants;
mod shaken;
mod systems;
mod textbook;

use crate::job::{Job, Outcome};
use crate::runs::{Runs, expect_no_miss, outcomes};
use crate::truth::end_file;
use crate::{Result, table, workspace};
use draft::{Dice, Family};
use hj_problems::{Overrides, Problem};
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};
use std::path::{Path, PathBuf};

/// Random problems of many kinds, against their true solutions
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    choice: Choice,
    /// Solve nothing, but write each problem's file and true values to this folder
    #[arg(long, value_name = "DIR")]
    write: Option<PathBuf>,
    /// How many paths of each textbook problem are refined
    #[arg(long, value_name = "N", default_value_t = textbook::STATES)]
    refined: usize,
    #[command(flatten)]
    runs: Runs,
}

/// Which problems are drawn.
#[derive(clap::Args, Default)]
struct Choice {
    /// Only this group of families [default: the first two, but no textbook problems for --preset fast]
    #[arg(long, value_enum, conflicts_with = "family")]
    only: Option<Group>,
    /// Only this family
    #[arg(long, value_parser = family_names())]
    family: Option<String>,
    /// How many problems of each group; the families take turns [default: 30, but 200 equations for
    /// --preset fast, and 6 textbook problems beside equations]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    count: Option<u32>,
    /// Which set of problems to draw
    #[arg(long, default_value_t = 0)]
    draw: u32,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Group {
    /// Those with a closed form or a classical solver, judged by their values
    Equations,
    /// Plants with running costs, judged at t_end by their values and their controllers
    Textbook,
    /// Problems with no horizon, or with sets beside costs, by `--method auto`
    Steady,
    /// Problems with noise, with and without a horizon
    Noise,
}

fn family_names() -> Vec<&'static str> {
    let equations = families::FAMILIES.iter().map(|family| family.0);
    let steady = endless::FAMILIES.iter().chain(&shaken::FAMILIES).map(|family| family.0);
    equations.chain(plants::FAMILIES.iter().map(|family| family.0)).chain(steady).collect()
}

impl Choice {
    /// Each problem's family, title and draft. There are none if another group's family was chosen.
    fn turns<T>(&self, families: &[Family<T>], usual: u32) -> Vec<(&'static str, String, T)> {
        let is_chosen =
            |family: &&Family<T>| self.family.as_ref().is_none_or(|name| name == family.0);
        let chosen: Vec<_> = families.iter().filter(is_chosen).collect();
        let turns = chosen.iter().cycle().take(self.count.unwrap_or(usual) as usize).enumerate();
        let drafts = turns.map(|(index, (name, draw))| {
            let title = format!("{name}-{}-{}", self.draw, index / chosen.len());
            let draft = draw(&mut Dice(StdRng::seed_from_u64(seed_of(&title))));
            (*name, title, draft)
        });
        drafts.collect()
    }
}

/// The FNV-1a hash, so that a problem's title alone says which it is.
fn seed_of(title: &str) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    title.bytes().fold(0xcbf2_9ce4_8422_2325, mix)
}

/// A problem that has been drawn, but not yet written.
pub struct Drawn {
    family: &'static str,
    pub title: String,
    text: String,
    /// None if the problem has a closed form.
    write_truth: Option<Box<WriteTruth>>,
}

/// Solves problem files that have closed forms, and returns the bars missed.
type SolveFiles = fn(&[PathBuf], &Runs, &Path) -> Result<usize>;

type WriteTruth = dyn Fn(&Problem, &Path) -> Result;

impl Drawn {
    fn file(&self, folder: &Path) -> Result<PathBuf> {
        Ok(std::path::absolute(folder.join(format!("{}.toml", self.title)))?)
    }

    pub fn job(&self, folder: &Path) -> Result<Job> {
        Ok(Job::new(&self.file(folder)?.to_string_lossy(), None))
    }

    /// Writes the problem file and its true values beside it, unless they are there already.
    pub fn write(&self, folder: &Path) -> Result {
        let file = self.file(folder)?;
        if std::fs::read_to_string(&file).is_ok_and(|saved| saved == self.text) {
            return Ok(());
        }
        let problem = Problem::parse(&self.text, &file.to_string_lossy(), &Overrides::new())?;
        if let Some(write_truth) = &self.write_truth {
            write_truth(&problem, &file.with_extension("csv"))?;
        }
        table::write(&file, &self.text)
    }
}

/// The problems that `stress --draw` solves by default, the equations first.
pub fn usual_problems(draw: u32) -> [Vec<Drawn>; 2] {
    groups(&Choice { draw, ..Choice::default() }, false)
}

fn groups(choice: &Choice, is_fast: bool) -> [Vec<Drawn>; 2] {
    let is_narrowed = choice.only.is_some() || choice.family.is_some();
    let equations = match choice.only {
        Some(Group::Textbook | Group::Steady | Group::Noise) => Vec::new(),
        _ => equations::draw(choice, if is_fast { 200 } else { 30 }),
    };
    let textbook = match choice.only {
        Some(Group::Equations | Group::Steady | Group::Noise) => Vec::new(),
        _ if is_narrowed => textbook::draw(choice, 30),
        _ if is_fast => Vec::new(),
        _ => textbook::draw(choice, plants::FAMILIES.len() as u32),
    };
    [equations, textbook]
}

pub fn run(args: &Args) -> Result {
    let is_fast = args.runs.preset.as_deref() == Some("fast");
    let [equations, textbook] = groups(&args.choice, is_fast);
    let drawn: Vec<&Drawn> = equations.iter().chain(&textbook).collect();
    let out = args.runs.out.clone().unwrap_or_else(|| workspace("target/stress"));
    let as_files: [(Group, &[Family<String>], SolveFiles); 2] = [
        (Group::Steady, &endless::FAMILIES, crate::steady::drawn),
        (Group::Noise, &shaken::FAMILIES, crate::noise::drawn),
    ];
    for (group, families, solve) in as_files {
        let is_asked = args.choice.only == Some(group) || args.choice.family.is_some();
        let texts = args.choice.turns(families, 2 * families.len() as u32);
        if !is_asked || texts.is_empty() {
            continue;
        }
        let folder = args.write.clone().unwrap_or(out.join("problems"));
        let files =
            Vec::from_iter(texts.iter().map(|(_, title, _)| folder.join(format!("{title}.toml"))));
        files.iter().zip(&texts).try_for_each(|(file, (.., text))| table::write(file, text))?;
        if args.write.is_none() {
            return expect_no_miss(solve(&files, &args.runs, &out)?);
        }
        files.iter().for_each(|file| println!("{}", file.display()));
        return Ok(());
    }
    if let Some(folder) = &args.write {
        for drawn in drawn {
            drawn.write(folder)?;
            println!("{}", drawn.file(folder)?.display());
        }
        return Ok(());
    }

    let folder = out.join("problems");
    let jobs = drawn.iter().map(|drawn| Ok(args.runs.apply_to(drawn.job(&folder)?)));
    let jobs = jobs.collect::<Result<Vec<_>>>()?;
    args.runs.complete(&jobs, &out, |index| drawn[index].write(&folder))?;
    if args.runs.is_shard() {
        return Ok(());
    }
    let outcomes = outcomes(&jobs, &out)?;
    let (of_equations, of_textbook) = outcomes.split_at(equations.len());
    let mut misses = args.runs.judge_verdicts(&jobs, &out)?;
    if !equations.is_empty() {
        misses += equations::publish(&equations, of_equations, is_fast, &out)?;
    }
    if !textbook.is_empty() {
        misses += textbook::publish(of_textbook, args.refined, &out)?;
    }
    expect_no_miss(misses)
}

/// Copies a problem that missed, with its true values, to a folder of such.
fn keep_missed(outcome: &Outcome, out: &Path) -> Result {
    let folder = out.join("missed");
    let values = outcome.job.values_file();
    for file in [end_file(&values), values, outcome.job.problem.clone().into()] {
        if file.exists() {
            let copy = folder.join(file.file_name().unwrap_or_default());
            table::write(&copy, &std::fs::read_to_string(file)?)?;
        }
    }
    eprintln!("{:.1e}: {}.toml", outcome.share(), folder.join(outcome.job.title()).display());
    Ok(())
}

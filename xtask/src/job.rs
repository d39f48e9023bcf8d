//! One solve and its measurement, kept on disk so that it is done only once.

use crate::truth::Truth;
use crate::{DeviceChoice, Result, output_of, peak_memory, table, workspace};
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{Options, Solution, Trainer};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// A catalogue name, or a file in the workspace.
    pub problem: String,
    pub dim: Option<usize>,
    #[serde(default)]
    pub params: Vec<(String, String)>,
    /// A file of true values in the workspace, if it is not the one beside the problem's.
    pub values: Option<String>,
    pub settings: BTreeMap<String, String>,
    /// Whether to hide `exact`, and see what `hj check` makes of the solution without it.
    pub blind: bool,
    pub device: DeviceChoice,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    pub job: Job,
    pub dim: usize,
    pub mse: f64,
    pub variance: f64,
    pub mean_square: f64,
    pub measured_against: String,
    pub steps: usize,
    pub seconds: f64,
    pub peak_memory_mb: Option<f64>,
    pub check: Option<BlindCheck>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BlindCheck {
    pub verdict: String,
    pub method: String,
    pub mse: Option<f64>,
    pub seconds: f64,
}

impl Outcome {
    /// The MSE over the variance of `u`.
    pub fn share(&self) -> f64 {
        if self.mse == 0.0 { 0.0 } else { self.mse / self.variance }
    }
}

impl Job {
    pub fn new(problem: &str, dim: Option<usize>) -> Self {
        Self {
            problem: problem.into(),
            dim,
            params: Vec::new(),
            values: None,
            settings: BTreeMap::new(),
            blind: false,
            device: DeviceChoice::Cpu,
        }
    }

    /// Sets a setting, unless the job already has it.
    pub fn with(mut self, key: &str, value: impl ToString) -> Self {
        self.settings.entry(key.into()).or_insert_with(|| value.to_string());
        self
    }

    /// The problem's name, with its dimension if that was chosen.
    pub fn title(&self) -> String {
        let name = Path::new(&self.problem).file_stem().unwrap_or_default().display();
        self.dim.map_or(name.to_string(), |dim| format!("{name}-d{dim}"))
    }

    /// Differs between any two jobs that can differ in their results.
    pub fn id(&self) -> String {
        let settings = self
            .params
            .iter()
            .map(|(key, value)| (key, value))
            .chain(&self.settings)
            .map(|(key, value)| format!("{key}={value}"));
        let device =
            (self.device != DeviceChoice::Cpu).then(|| format!("{:?}", self.device).to_lowercase());
        // A file may have the name of a catalogue problem, or of a file in another folder.
        let name = match Path::new(&self.problem).parent().and_then(Path::file_name) {
            Some(folder) => format!("{}.{}", folder.display(), self.title()),
            None => self.title(),
        };
        [name].into_iter().chain(settings).chain(device).collect::<Vec<_>>().join(",")
    }

    pub fn run_folder(&self, out: &Path) -> PathBuf {
        out.join("runs").join(self.id())
    }

    fn result_file(&self, out: &Path) -> PathBuf {
        out.join("results").join(format!("{}.json", self.id()))
    }

    /// Its outcome, if it is finished.
    pub fn outcome(&self, out: &Path) -> Option<Outcome> {
        serde_json::from_slice(&std::fs::read(self.result_file(out)).ok()?).ok()
    }

    pub fn finished(&self, out: &Path) -> Result<Outcome> {
        self.outcome(out).ok_or_else(|| format!("{} left no result", self.id()).into())
    }

    /// Runs it in a process of its own.
    pub fn spawn(&self, out: &Path) -> Result {
        output_of(
            Command::new(std::env::current_exe()?)
                .arg("job")
                .arg(serde_json::to_string(self)?)
                .arg(out),
        )
        .map(drop)
    }

    pub fn execute(self, out: &Path) -> Result {
        let overrides = self.dim.into_iter().fold(Overrides::new(), Overrides::dim);
        let overrides = self
            .params
            .iter()
            .fold(overrides, |overrides, (name, value)| overrides.set(name, value));
        let problem = match self.problem.ends_with(".toml") {
            true => Problem::from_file(workspace(&self.problem), &overrides)?,
            false => catalogue::load(&self.problem, &overrides)?,
        };
        let options = self
            .settings
            .iter()
            .try_fold(Options::new(), |options, (key, value)| options.set(key, value))?;
        let (given, device) = (
            if self.blind { problem.without_exact() } else { problem.clone() },
            self.device.open()?,
        );

        let start = Instant::now();
        let trained =
            Trainer::builder(&given).options(options).device(&device).build()?.run(|_| {});
        let solution = match trained {
            Err(hj_train::Error::Diverged(cause)) => {
                eprintln!("{}: {cause}", self.id());
                None
            }
            other => Some(other?),
        };
        let (seconds, peak_memory_mb) = (start.elapsed().as_secs_f64(), peak_memory());
        let start = Instant::now();
        let check = solution.as_ref().filter(|_| self.blind).map(Solution::check);
        let check = check.transpose()?.map(|check| BlindCheck {
            verdict: check.verdict.to_string(),
            method: format!("{:?}", check.method).to_lowercase(),
            mse: check.mse,
            seconds: start.elapsed().as_secs_f64(),
        });

        let folder = self.run_folder(out);
        if folder.exists() {
            // It has no result, so it was cut short.
            std::fs::remove_dir_all(&folder)?;
        }
        let truth = Truth::of(
            &problem,
            &workspace(self.values.as_ref().unwrap_or(&self.problem)).with_extension("csv"),
            solution.as_ref(),
        )?;
        let mean_square = |values: ndarray::Array1<f64>| values.dot(&values) / values.len() as f64;
        // A run that diverged is a result too: the worst that JSON can hold.
        let (mut mse, mut steps) = (f64::MAX, 0);
        if let Some(solution) = solution {
            solution.save(&folder)?;
            mse = mean_square(solution.values(truth.points.view())? - &truth.values);
            steps = solution.history().last().map_or(0, |record| record.step);
        }
        let outcome = Outcome {
            dim: problem.dim(),
            mse,
            variance: truth.values.var(0.0),
            mean_square: mean_square(truth.values),
            measured_against: truth.source,
            steps,
            job: self.clone(),
            seconds,
            peak_memory_mb,
            check,
        };
        table::write(&self.result_file(out), &serde_json::to_string_pretty(&outcome)?)
    }
}

#[test]
fn problems_of_one_name_do_not_share_a_result() {
    let ids =
        ["rocket", "cases/rocket.toml", "tuning/rocket.toml"].map(|at| Job::new(at, None).id());
    assert_eq!(ids, ["rocket", "cases.rocket", "tuning.rocket"]);
}

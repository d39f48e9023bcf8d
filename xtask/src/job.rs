//! One solve and its measurement, kept on disk so that it is done only once.

use crate::truth::{Truth, Truths, reference_file};
use crate::{DeviceChoice, Result, output_of, peak_memory, table, workspace};
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{Options, Solution, Trainer};
use ndarray::Array1;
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
    pub at_end: Score,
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

/// An error, and the variance of the true values that it is judged against.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Score {
    pub mse: f64,
    pub variance: f64,
}

/// The error of a run that diverged, which is a result too: the worst that JSON can hold.
const DIVERGED: f64 = f64::MAX;

impl Score {
    pub fn of(found: &Array1<f64>, truth: &Array1<f64>) -> Self {
        let mse = (found - truth).pow2().mean().filter(|mse| mse.is_finite());
        Self { mse: mse.unwrap_or(DIVERGED), variance: truth.var(0.0) }
    }

    fn against(truth: &Truth, solution: Option<&Solution>) -> Result<Self> {
        Ok(match solution {
            Some(solution) => Self::of(&solution.values(truth.points.view())?, &truth.values),
            None => Self { mse: DIVERGED, variance: truth.values.var(0.0) },
        })
    }

    /// The MSE over the variance.
    pub fn share(self) -> f64 {
        if self.mse == 0.0 { 0.0 } else { self.mse / self.variance }
    }
}

impl Outcome {
    /// The MSE over the variance of `u`.
    pub fn share(&self) -> f64 {
        Score { mse: self.mse, variance: self.variance }.share()
    }

    /// The same at `t_end`. A `u` that has become constant has no variance there, and takes that of all times.
    pub fn share_at_end(&self) -> f64 {
        let is_constant = self.at_end.variance <= 1e-12 * self.variance;
        if is_constant { Score { variance: self.variance, ..self.at_end } } else { self.at_end }
            .share()
    }

    pub fn has_diverged(&self) -> bool {
        self.mse == DIVERGED
    }

    /// That of the check, if there was one.
    pub fn verdict(&self) -> &str {
        match &self.check {
            Some(check) => &check.verdict,
            None if self.has_diverged() => "diverged",
            None => "",
        }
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

    /// A catalogue problem that is checked, and measured against its reference values.
    pub fn with_reference(name: &str) -> Self {
        let values = Some(reference_file(name).display().to_string());
        let (problem, params) = match name {
            "publisher-80" => ("publisher", vec![("n".into(), "79".into())]),
            _ => (name, Vec::new()),
        };
        Self { values, params, blind: true, ..Self::new(problem, None) }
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

    /// The file of its true values, which need not exist.
    pub fn values_file(&self) -> PathBuf {
        workspace(self.values.as_ref().unwrap_or(&self.problem)).with_extension("csv")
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

    pub fn load(&self) -> Result<Problem> {
        let overrides = self.dim.into_iter().fold(Overrides::new(), Overrides::dim);
        let overrides = self
            .params
            .iter()
            .fold(overrides, |overrides, (name, value)| overrides.set(name, value));
        Ok(match self.problem.ends_with(".toml") {
            true => Problem::from_file(workspace(&self.problem), &overrides)?,
            false => catalogue::load(&self.problem, &overrides)?,
        })
    }

    pub fn execute(self, out: &Path) -> Result {
        let problem = self.load()?;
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
            // It was cut short, or is being done again.
            std::fs::remove_dir_all(&folder)?;
        }
        if let Some(solution) = &solution {
            solution.save(&folder)?;
        }
        let Truths { overall, at_end } =
            Truths::of(&problem, &self.values_file(), solution.as_ref())?;
        let Score { mse, variance } = Score::against(&overall, solution.as_ref())?;
        let last_record = solution.as_ref().and_then(|solution| solution.history().last());
        let outcome = Outcome {
            dim: problem.dim(),
            mse,
            variance,
            mean_square: overall.values.pow2().mean().unwrap_or(0.0),
            at_end: Score::against(&at_end, solution.as_ref())?,
            measured_against: overall.source,
            steps: last_record.map_or(0, |record| record.step),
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

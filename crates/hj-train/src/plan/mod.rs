//! Measures a problem and chooses its settings.

mod jumps;
mod limits;
mod noisy;
mod pilot;
mod probe;
mod reasons;
mod rules;
mod settings;
mod strategies;

pub(crate) use jumps::Jumps;
pub(crate) use probe::{Curvature, FEW_DIMENSIONS, Gauge, Probe};
pub(crate) use settings::NAMES_STRATEGIES;
pub use settings::{Faces, OptimizerKind, Options, Preset, Settings, Throttle};

use crate::Error;
use crate::path::{Bounds, Equation, Scaling, features};
use hj_problems::{Problem, control::System};
use std::ops::Range;

/// All that a run is recorded from. The probe is not in it: what the rules decide is in the settings.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub equation: Equation,
    pub scales: Scales,
    pub settings: Settings,
}

/// The sizes that were measured of a problem. They give units, and choose nothing.
#[derive(Clone)]
pub(crate) struct Scales {
    /// The spread of `u`, whether or not training divides by it.
    pub spread: f64,
    /// The typical length of the costate.
    pub costate: f64,
    /// How far characteristics come from beyond the low and the high end of each axis.
    pub inflow: Vec<[f64; 2]>,
    /// The components of `p` at whose 0 `H` is infinite, so that they keep their sign.
    pub poles: Vec<bool>,
    /// The axes of each vector of states.
    pub vectors: Vec<Range<usize>>,
}

impl Recipe {
    /// Follows `options`, and the rules wherever they are silent. With it come a few lines on why.
    pub fn choose(problem: &Problem, options: &Options) -> Result<(Self, Vec<String>), Error> {
        Self::gauged(problem, options, None)
    }

    /// The same, in the units of a `gauge` if one was measured.
    pub fn gauged(
        problem: &Problem,
        options: &Options,
        gauge: Option<&Gauge>,
    ) -> Result<(Self, Vec<String>), Error> {
        options.validate().map_err(Error::Input)?;
        limits::enforce_given(problem, options)?;
        if problem.noise().is_some() {
            noisy::expect_suited(options, problem.t_end())?;
        }
        let probe = Probe::gauged(problem, gauge)?;
        let pilot = rules::wants_paths(&probe, options)?.then(|| pilot::Pilot::fly(&probe));
        let pilot = pilot.transpose()?.flatten();
        let settings = rules::choose(&probe, pilot.as_ref(), options)?;
        let mut equation = probe.equation.clone();
        if let Some(pilot) = pilot {
            (equation.scaling.offset, equation.scaling.spread) = (pilot.offset, pilot.spread);
        }
        if !settings.rescale {
            equation.scaling = Scaling::identity(problem.dim());
        }
        equation.bounds = match settings.bounded {
            true => Bounds::of(problem, &equation.scaling, equation.bounds.stop),
            false => Bounds::default(),
        };
        if probe.kinked_hamiltonian && !probe.depends_on_t {
            // A hop overshoots the tip of a cone, where a path that may stop is exact.
            equation.bounds.stop = equation.bounds.stop.or(equation.bounds.implied_stop());
        }
        equation.bounds.maximises =
            problem.system().map_or(probe.curvature == Curvature::Concave, System::maximises);
        if settings.features {
            equation.scaling.features = features::measure(&equation, &probe.points)?;
        }
        let ruled = strategies::choose(&probe, &equation, settings);
        let ruled =
            if problem.noise().is_some() { noisy::strategies(&probe, ruled) } else { ruled };
        let settings = options.apply_to(ruled);
        let scales = Scales {
            spread: probe.equation.scaling.spread,
            costate: probe.costate_size(),
            inflow: probe.inflow.clone(),
            poles: probe.poles.clone(),
            vectors: problem.system().map_or(Vec::new(), vectors),
        };
        let recipe = Self { equation, scales, settings };
        let reasons = reasons::all(&recipe, &probe);
        Ok((recipe, reasons))
    }

    /// Whether targets come from rollouts, which the network steers hop by hop.
    pub fn has_rollouts(&self) -> bool {
        self.settings.lookback < 1.0
    }

    /// Whether targets are made apart from the step: by rollouts, or by optimised paths.
    pub fn has_pool(&self) -> bool {
        self.has_rollouts() || self.settings.paths > 0
    }

    /// Whether the loss is differentiated through the formula, as in the paper, or only takes targets from it.
    pub fn differentiates(&self) -> bool {
        let Settings { preset, costate_weight, polish, .. } = self.settings;
        preset == Preset::Paper && costate_weight == 0.0 && polish == 0 && !self.has_pool()
    }

    /// The axes whose faces carry a penalty.
    pub fn face_axes(&self) -> Vec<usize> {
        let problem = &self.equation.problem;
        let penalised = |&axis: &usize| match problem.periodic()[axis] {
            true => self.settings.harmonics == 0,
            false => problem.has_dirichlet(),
        };
        (0..problem.dim()).filter(penalised).collect()
    }
}

fn vectors(system: &System) -> Vec<Range<usize>> {
    let names = system.state_names();
    let vectors = names.chunk_by(|a, b| a.split('[').next() == b.split('[').next());
    let axes =
        |next: &mut usize, vector: &[_]| Some(std::mem::replace(next, *next + vector.len())..*next);
    vectors.scan(0, axes).collect()
}

impl Settings {
    /// The settings of a run that was saved in format `version`, with the strategies that it did not name.
    pub(crate) fn completed(&self, problem: &Problem, version: u32) -> Result<Self, Error> {
        match version < NAMES_STRATEGIES {
            true => Ok(Recipe::choose(problem, &self.as_saved(version))?.0.settings),
            false => Ok(self.clone()),
        }
    }
}

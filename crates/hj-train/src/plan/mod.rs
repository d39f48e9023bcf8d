//! Measures a problem and chooses its settings.

mod jumps;
mod limits;
mod probe;
mod reasons;
mod rules;
mod settings;

pub(crate) use jumps::{Jumps, data_is_finer};
pub(crate) use probe::{Curvature, FEW_DIMENSIONS, Probe};
pub use settings::{OptimizerKind, Options, Preset, Settings};

use crate::Error;
use crate::path::{Bounds, Equation, Scaling, features};
use hj_problems::{Problem, control::System};

/// All that a run is recorded from.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub equation: Equation,
    pub probe: Probe,
    pub settings: Settings,
}

impl Recipe {
    /// Follows `options`, and the rules wherever they are silent.
    pub fn choose(problem: &Problem, options: &Options) -> Result<Self, Error> {
        options.validate().map_err(Error::Input)?;
        limits::enforce_given(problem, options)?;
        let probe = Probe::new(problem)?;
        let (settings, mut equation) = (rules::choose(&probe, options)?, probe.equation.clone());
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
        Ok(Self { equation, probe, settings })
    }

    /// Whether targets come from rollouts, which the network steers hop by hop.
    pub fn has_rollouts(&self) -> bool {
        self.settings.lookback < 1.0
    }

    /// Whether the loss is differentiated through the formula, as in the paper, or only takes targets from it.
    pub fn differentiates(&self) -> bool {
        let Settings { preset, costate_weight, polish, .. } = self.settings;
        preset == Preset::Paper && costate_weight == 0.0 && polish == 0 && !self.has_rollouts()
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

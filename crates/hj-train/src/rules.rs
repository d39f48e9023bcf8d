//! Chooses settings from what can be measured of a problem.

use crate::equation::Equation;
use crate::loss::Recipe;
use crate::network::Network;
use crate::probe::{Curvature, Probe};
use crate::scaling::Scaling;
use crate::{Error, OptimizerKind, Options, Preset, Scheme, Settings, limits, reasons};
use hj_problems::Problem;

/// The recipe for `problem`, and a few lines on why.
pub(crate) fn choose(problem: &Problem, options: &Options) -> Result<(Recipe, Vec<String>), Error> {
    options.validate().map_err(Error::Input)?;
    limits::enforce_given(problem, options)?;
    let probe = Probe::new(problem)?;
    let mut settings = options.apply_to(match options.preset.unwrap_or_default() {
        Preset::Paper => paper(&probe, options),
        preset => ours(&probe, options, preset),
    });
    if options.first_round.is_none() && (options.steps.is_some() || settings.settle == 0.0) {
        settings.first_round = settings.steps;
    }
    let equation = match settings.rescale {
        true => probe.equation.clone(),
        false => Equation { scaling: Scaling::identity(problem.dim()), ..probe.equation.clone() },
    };
    let network = Network::new(&equation, &settings);
    let recipe = Recipe { equation, probe, settings, network, extra_losses: Vec::new() };
    limits::enforce(&recipe)?;
    let reasons = reasons::explain(&recipe);
    Ok((recipe, reasons))
}

fn paper(probe: &Probe, options: &Options) -> Settings {
    let t_end = probe.equation.problem.t_end();
    let mut settings = Settings {
        preset: Preset::Paper,
        seed: 0,
        steps: 200_000,
        first_round: 200_000,
        settle: 0.0,
        batch: 5000,
        optimizer: OptimizerKind::Adam,
        rate: 1e-3,
        dt: options.dt.unwrap_or(if probe.is_straight() { t_end } else { t_end / 10.0 }),
        scheme: Scheme::Euler,
        substeps: 1,
        lookback: 1.0,
        depth: 6,
        width: 64,
        first_width: options.width.unwrap_or(64),
        beta: 100.0,
        rescale: false,
        harmonics: 0,
        initial_feature: false,
        squares: 0,
        bound_weight: 0.0,
        costate_weight: 0.0,
        polish: 0,
        boundary_weight: 0.1,
        robustness: 0.0,
        smoothing: 0.0,
        follow: 0.0,
        final_time_only: false,
    };
    settings.steps = settings.steps.div_ceil(settings.slabs(t_end));
    settings
}

fn ours(probe: &Probe, options: &Options, preset: Preset) -> Settings {
    let (problem, straight) = (&probe.equation.problem, probe.is_straight());
    let (dim, dt) = (problem.dim(), options.dt.unwrap_or(problem.t_end()));
    let slab_share = (dt / problem.t_end()).min(1.0);
    // Euler's method is exact on straight characteristics.
    let scheme = options.scheme.unwrap_or(if straight { Scheme::Euler } else { Scheme::Rk4 });
    let papers_slabs = scheme == Scheme::Euler && !straight && options.dt.is_some();
    let whole_slab = papers_slabs || options.final_time_only == Some(true);
    let lookback = options.lookback.unwrap_or(if whole_slab {
        1.0
    } else {
        (trusted_time(probe) / slab_share).min(1.0)
    });
    let steps_per_turn = match scheme {
        Scheme::Euler => 32.0,
        Scheme::Midpoint => 8.0,
        Scheme::Rk4 => 3.0,
    };
    let turns = probe.stiffness * slab_share * lookback;
    // Across a switch of the control every scheme is of first order, however little the path turns.
    let least_turns = if probe.kinked_hamiltonian && probe.depends_on_x { 1.0 } else { 0.1 };
    let substeps =
        if straight || papers_slabs { 1.0 } else { turns.clamp(least_turns, 8.0) * steps_per_turn };

    let bounded = probe.curvature.bound_sign() != 0.0;
    let one_line = straight && bounded && slab_share == 1.0;
    let polish = options
        .polish
        .unwrap_or(if one_line && !probe.equation.initial_kinks.is_empty() { 20 } else { 0 });
    // A kink of `g` in the network would stay where it is, whether or not it should.
    let initial_feature =
        !probe.kinked_initial || (probe.keeps_shape && probe.curvature != Curvature::Mixed);

    let (depth, width, batch, first_round, rounds, settle) = match preset {
        Preset::Fast => (3, 64, 256, 1500, 1, 0.0),
        Preset::Accurate => (4, 96, 512, 6000, 5, 1e-8),
        _ => (3, 64, 256, 1500, if dim > 24 { 4 } else { 5 }, 1.5e-7),
    };
    let steps = (first_round * ((1 << rounds) - 1)) as f64 * slab_share;
    let width = options.width.unwrap_or(width);
    Settings {
        preset,
        seed: 0,
        steps: (steps as usize).max(first_round * rounds.min(3)),
        first_round,
        settle,
        batch,
        optimizer: OptimizerKind::Soap,
        rate: if options.optimizer == Some(OptimizerKind::Adam) { 3e-3 } else { 1e-2 },
        dt,
        scheme,
        substeps: substeps.ceil() as usize,
        lookback,
        depth,
        width,
        first_width: (4 * dim).next_multiple_of(16).min(256).max(width),
        beta: 10.0,
        rescale: true,
        harmonics: 1,
        initial_feature,
        // In few dimensions a perceptron learns squares well enough, and they extrapolate worse.
        squares: if dim > 3 && !probe.keeps_shape { (2 * dim).clamp(16, 128) } else { 0 },
        bound_weight: if one_line && lookback == 1.0 && polish == 0 { 0.3 } else { 0.0 },
        // Euler's costate is too rough to be compared with the gradient at the foot.
        costate_weight: if papers_slabs && probe.curvature == Curvature::Linear {
            0.0
        } else {
            0.3
        },
        polish,
        boundary_weight: 1.0,
        robustness: 16.0,
        // The polish finds the control inside the rounding, and the more easily the wider that is.
        smoothing: if polish > 0 { 2.0 } else { 0.8 },
        follow: 0.4,
        final_time_only: false,
    }
}

/// The share of the time span over which a characteristic from the network's gradient can be trusted.
fn trusted_time(probe: &Probe) -> f64 {
    match probe.curvature {
        // The costate does not steer, so only the integration limits it.
        Curvature::Linear if probe.stiffness <= 8.0 => 1.0,
        // Characteristics can be born on a shock, or slide along a switch of the control.
        Curvature::Mixed => 0.1,
        _ if probe.kinked_hamiltonian => 0.1,
        // An error in the costate moves the foot, which costs the more, the more `g` is curved.
        _ if probe.is_straight() => {
            if probe.spreading < 4.0 {
                1.0
            } else {
                0.2
            }
        }
        // Errors in the costate grow along the way.
        _ => (0.5 / probe.stiffness).clamp(0.05, 0.5),
    }
}

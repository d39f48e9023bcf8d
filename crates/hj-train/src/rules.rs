//! Chooses settings from what can be measured of a problem.

use crate::equation::Equation;
use crate::known::Known;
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
    let mut equation = match settings.rescale {
        true => probe.equation.clone(),
        false => Equation { scaling: Scaling::identity(problem.dim()), ..probe.equation.clone() },
    };
    equation.known = match settings.bounded {
        true => Known::of(problem, &equation.scaling, equation.known.stop),
        false => Known::default(),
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
        bounded: false,
        anchor: 0.0,
        coasting: 0,
    };
    settings.steps = settings.steps.div_ceil(settings.slabs(t_end));
    settings
}

/// The most hops of a rollout in the first round.
const MOST_HOPS: f64 = 128.0;
/// A solution that settles sooner than the network's part grows in needs a part that is singular at time 0.
const LONGEST_ANCHOR: f64 = 0.05;
/// A coasting path that ends where `g` is larger than this, in spreads of `u`, is far from any good one.
const WILDEST_COASTING: f64 = 10.0;

fn ours(probe: &Probe, options: &Options, preset: Preset) -> Settings {
    let (problem, straight) = (&probe.equation.problem, probe.is_straight());
    let (dim, dt) = (problem.dim(), options.dt.unwrap_or(problem.t_end()));
    let slab_share = (dt / problem.t_end()).min(1.0);
    // Euler's method is exact on straight characteristics.
    let scheme = options.scheme.unwrap_or(if straight { Scheme::Euler } else { Scheme::Rk4 });
    let papers_slabs = scheme == Scheme::Euler && !straight && options.dt.is_some();
    let polished = options.polish.is_some_and(|steps| steps > 0);
    let whole_slab = papers_slabs || polished || options.final_time_only == Some(true);
    let lookback = options.lookback.unwrap_or(if whole_slab {
        1.0
    } else {
        (hops(probe) * slab_share).ceil().recip()
    });
    let steps_per_turn = match scheme {
        Scheme::Euler => 32.0,
        Scheme::Midpoint => 8.0,
        Scheme::Rk4 => 3.0,
    };
    let turns = probe.stiffness * slab_share * lookback;
    // Across a switch of the control every scheme is of first order, however little the path turns.
    let least_turns = if probe.switches() && probe.depends_on_x { 0.6 } else { 0.1 };
    let substeps = if straight || papers_slabs {
        1.0
    } else {
        (turns.max(least_turns) * steps_per_turn).min(256.0)
    };

    let one_line =
        straight && probe.curvature.bound_sign() != 0.0 && slab_share == 1.0 && lookback == 1.0;
    let polish = if one_line && !probe.equation.initial_kinks.is_empty() { 20 } else { 0 };
    // With no control or a bounded one, the best paths stay near the coasting one.
    let coasting = probe.coasting.filter(|coasting| {
        let is_near = probe.kinked_hamiltonian && coasting.size < WILDEST_COASTING;
        slab_share == 1.0
            && options.coasting != Some(0)
            && (probe.curvature == Curvature::Linear || is_near)
    });
    // A network that is given a jump or a kink of `g` keeps it whole. That suits one that only the
    // drift moves, and a kink that the control's switches keep sharp.
    let only_drifts = coasting.is_some()
        && probe.curvature == Curvature::Linear
        && probe.equation.known.stop.is_none();
    let keeps_kinks =
        probe.switches() || (probe.keeps_shape && probe.curvature != Curvature::Mixed);
    let initial_feature = options.initial_feature.unwrap_or(
        only_drifts || (!probe.equation.initial_jumps() && (keeps_kinks || !probe.kinked_initial)),
    );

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
        bound_weight: 0.0,
        // A path's gradient misses every jump, and Euler's is too rough to be of use.
        costate_weight: match probe.has_jumps
            || (papers_slabs && probe.curvature == Curvature::Linear)
        {
            true => 0.0,
            // In many dimensions the gradient holds most of what a point can teach.
            false => 0.3 * (dim as f64 / 4.0).sqrt().max(1.0),
        },
        polish,
        boundary_weight: 1.0,
        robustness: 16.0,
        smoothing: 0.8,
        // The nodes of a path crowd together, which in many dimensions leaves most of the window bare.
        follow: (1.0 - 4.0 * lookback).clamp(0.4, 0.8),
        final_time_only: false,
        bounded: true,
        anchor: if initial_feature && slab_share == 1.0 {
            LONGEST_ANCHOR.min(probe.spreading.recip())
        } else {
            0.0
        },
        coasting: coasting.map_or(0, |coasting| coasting.steps),
    }
}

/// The hops into which a path over the whole time span is cut, each steered anew by the network.
fn hops(probe: &Probe) -> f64 {
    let dim = probe.equation.dim() as f64;
    let is_tame = probe.is_straight() && probe.spreading < 4.0 && !probe.is_partial;
    let turns = (3.0 * probe.stiffness).max(probe.spreading.min(48.0));
    let hops = match probe.curvature {
        // The costate does not steer.
        Curvature::Linear if probe.equation.known.stop.is_none() => 1.0,
        // A path slides along a switch to within a hop, and none should cross more than an eighth of
        // a half width. Fewer hops leave more paths, which many dimensions need.
        _ if probe.switches() => (100.0 / dim)
            .clamp(8.0, 24.0)
            .max(8.0 * probe.speed / (probe.equation.switch_count().max(1) as f64).sqrt())
            .max(probe.stiffness),
        // Characteristics can be born on a shock.
        Curvature::Mixed => turns.max(10.0),
        // An error in the costate moves the foot, which costs the more, the more `g` is curved.
        _ if is_tame => 1.0,
        // Errors in the costate grow along the way.
        _ => turns.max(5.0),
    };
    hops.min(MOST_HOPS)
}

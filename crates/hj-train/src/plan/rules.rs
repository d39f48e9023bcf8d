//! Chooses settings from what was measured of a problem. A number with no other source was tuned on
//! the catalogue and on `cargo xtask stress`.

use super::pilot::Pilot;
use super::{Curvature, OptimizerKind, Options, Preset, Probe, Settings};
use crate::error::refuse;
use crate::path::Coasting;
use crate::{Error, Scheme};

/// The most hops of a rollout in the first round.
const MOST_HOPS: f64 = 128.0;
/// A hop keeps its costate's error small for a third of a turn.
const HOPS_A_TURN: f64 = 3.0;
/// The fewest hops where errors grow along a path, and where it can be born on a shock.
const FEWEST_HOPS: [f64; 2] = [5.0, 10.0];
/// The hops times the dimension where the control switches, since many dimensions need many paths;
/// and the fewest and most hops that this may give.
const SLIDING_HOPS: (f64, [f64; 2]) = (100.0, [8.0, 24.0]);
/// The fewest where each is one straight piece, and so is cheap.
const STRAIGHT_SLIDING_HOPS: f64 = 17.0;
/// A path slides along a switch to within a hop, so none may cross more than an eighth of a half width.
const HOPS_A_HALF_WIDTH: f64 = 8.0;
/// However few paths that leaves, a control may not push a state further than half a half width in one hop.
const HOPS_A_PUSH: f64 = 2.0;
/// The hops of an intricate problem otherwise. Its error falls with the paths seen, and hardly with their fineness.
const INTRICATE_HOPS: f64 = 8.0;
/// A control that is strong enough to set the hops is also read about once a turn, or it switches far too late.
const HOPS_A_PUSHED_TURN: f64 = 0.75;
/// One characteristic serves while they spread by less than the first; past the second, hops do not help.
const SPREADING: [f64; 2] = [4.0, 48.0];
/// The turns that a hop is given steps for, however little it turns. A switch makes any scheme first order.
const LEAST_TURNS: [f64; 2] = [0.1, 0.6];
/// Where the paths are few, their noise hides the error of steps that are this much longer.
const INTRICATE_COARSENING: f64 = 4.0;
const MOST_SUBSTEPS: f64 = 256.0;
/// Half of them bisect, which places a costate to a thousandth of the first step.
const POLISH_STEPS: usize = 28;
/// A solution that settles sooner than the network's part grows in needs a part that is singular at time 0.
const LONGEST_ANCHOR: f64 = 0.05;
/// A coasting path that ends where `g` is larger than this, in spreads of `u`, is far from any good one.
const WILDEST_COASTING: f64 = 10.0;
const MOST_OVERSHOOT: f64 = 0.3;
/// The rounds, and the steps, that may be spent on reaching `until`.
const PATIENT_ROUNDS: usize = 7;
const PATIENT_STEPS: usize = 400_000;
/// Above this dimension the last round gains too little for its cost.
const MANY_DIMENSIONS: usize = 24;

/// A problem with no dynamics takes optimised paths once rollouts would need this many hops.
const STIFF_HOPS: f64 = 16.0;

/// The paths of a refill times the square of the dimension.
const SWEEP_ENTRIES: usize = 2400;
/// Up to this dimension, paths lie densely enough to place the cliffs between rival valleys.
const CLIFF_DIMENSIONS: usize = 5;

/// Whether targets are to come from optimised paths.
pub(super) fn wants_paths(probe: &Probe, options: &Options) -> Result<bool, Error> {
    if let Some(paths) = options.paths {
        if paths > 0 && !probe.suits_newton() {
            refuse!(
                "`paths` needs an H that is smooth and convex or concave in p, in at most 128 dimensions, \
                 with no jumps, obstacles or Dirichlet data"
            );
        }
        return Ok(paths > 0);
    }
    let Options { dt, scheme, substeps, lookback, polish, final_time_only, .. } = *options;
    let shapes_rollouts = dt.or(lookback).is_some()
        || substeps.or(polish).is_some()
        || scheme.is_some()
        || final_time_only == Some(true);
    let is_plain = options.preset == Some(Preset::Paper)
        || options.rescale == Some(false)
        || options.anchor == Some(0.0);
    let is_stiff = hops(probe) >= STIFF_HOPS;
    let has_controls = probe.equation.problem.system().is_some();
    let pays = if has_controls {
        is_stiff || !probe.is_straight()
    } else {
        is_stiff && !probe.kinked_initial
    };
    Ok(probe.suits_newton() && pays && !shapes_rollouts && !is_plain)
}

/// With a `pilot`, targets come from optimised paths.
pub(super) fn choose(
    probe: &Probe,
    pilot: Option<&Pilot>,
    options: &Options,
) -> Result<Settings, Error> {
    let ruled = match options.preset.unwrap_or_default() {
        Preset::Paper => paper(probe, options),
        preset => ours(probe, options, preset)?,
    };
    let mut settings = options.apply_to(match pilot {
        Some(pilot) => optimised(probe, pilot, options, ruled),
        None if probe.equation.problem.noise().is_some() => {
            super::noisy::paths(probe, options, ruled)
        }
        None if probe.switches() && ruled.lookback < 1.0 => switching(probe, ruled),
        None => ruled,
    });
    if options.first_round.is_none()
        && settings.until == 0.0
        && (options.steps.is_some() || settings.settle == 0.0)
    {
        settings.first_round = settings.steps;
    }
    if settings.until > 0.0 && options.steps.is_none() && settings.preset != Preset::Paper {
        settings.steps = settings
            .first_round
            .saturating_mul((1 << PATIENT_ROUNDS) - 1)
            .min(PATIENT_STEPS)
            .max(settings.steps);
    }
    Ok(settings)
}

/// Section 4 of the paper. What it does not have is left at 0 or off.
fn paper(probe: &Probe, options: &Options) -> Settings {
    let t_end = probe.equation.problem.t_end();
    let dt = options.dt.unwrap_or(if probe.is_straight() { t_end } else { t_end / 10.0 });
    let steps = 200_000_usize.div_ceil(super::settings::slab_count(dt, t_end));
    Settings {
        steps,
        first_round: steps,
        batch: 5000,
        rate: 1e-3,
        dt,
        depth: 6,
        width: 64,
        first_width: options.width.unwrap_or(64),
        beta: 100.0,
        boundary_weight: 0.1,
        ..Settings::unaided()
    }
}

fn ours(probe: &Probe, options: &Options, preset: Preset) -> Result<Settings, Error> {
    let (equation, straight) = (&probe.equation, probe.is_straight());
    let (dim, dt) = (equation.dim(), options.dt.unwrap_or(equation.problem.t_end()));
    let slab_share = (dt / equation.problem.t_end()).min(1.0);
    let (one_slab, is_linear) = (slab_share == 1.0, probe.curvature == Curvature::Linear);
    // Euler's method is exact on straight characteristics.
    let scheme = options.scheme.unwrap_or(if straight { Scheme::Euler } else { Scheme::Rk4 });
    let papers_slabs = scheme == Scheme::Euler && !straight && options.dt.is_some();
    let polished = options.polish.is_some_and(|steps| steps > 0);
    let one_hop = papers_slabs || polished || options.final_time_only == Some(true);
    let hops = if one_hop { 1.0 } else { (hops(probe) * slab_share).ceil() };
    let lookback = options.lookback.unwrap_or(hops.recip());
    let least_turns = LEAST_TURNS[usize::from(probe.switches() && probe.depends_on_x)];
    let turns = (probe.stiffness * slab_share * lookback).max(least_turns);
    let is_intricate = probe.is_intricate();
    let substeps = if straight || papers_slabs { 1.0 } else { turns * scheme.steps_a_turn() };
    // Noisy paths hop whatever their shape, and only the last hop is polished.
    let is_whole = if equation.problem.noise().is_some() { hops == 1.0 } else { lookback == 1.0 };
    let one_line = straight && probe.equation.sense.sign() != 0.0 && one_slab && is_whole;

    // With no control or a bounded one, the best paths stay near the coasting one.
    let coasts = one_slab && options.coasting != Some(0) && (is_linear || probe.kinked_hamiltonian);
    let coasting = coasts.then(|| Coasting::measure(equation, &probe.points)).transpose()?;
    let coasting = coasting.flatten();
    // Coarse steps must still follow the drift, whose error is a bias that no noise hides.
    let for_drift = coasting.map_or(0.0, |found| found.steps as f64 * lookback);
    let coarse = for_drift.max(substeps / INTRICATE_COARSENING).min(substeps);
    let substeps = if is_intricate { coarse } else { substeps };
    let coasting = coasting.filter(|found| is_linear || found.size < WILDEST_COASTING);
    // A tube is decided on the way, so the end of a path that has passed its best says little.
    let coasting = coasting
        .filter(|found| !equation.problem.has_obstacles() || found.overshoot < MOST_OVERSHOOT);
    // A network that is given a jump or a kink of `g` keeps it whole. That suits one that only the
    // drift moves, and a kink that the control's switches keep sharp.
    let only_drifts = coasting.is_some() && is_linear && !equation.payoff().is_held();
    let keeps_kinks =
        probe.switches() || (probe.keeps_shape && probe.curvature != Curvature::Mixed);
    let suits = !equation.initial_jumps && (keeps_kinks || !probe.kinked_initial);
    let initial_feature = options.initial_feature.unwrap_or(only_drifts || suits);
    let anchor = LONGEST_ANCHOR.min(probe.spreading.recip());
    // Data that comes in from a face makes `u − g` cornered from the start, and its fronts meet on
    // ridges that no path passes, which only heads sample.
    let has_inflow = equation.problem.has_dirichlet() || equation.problem.has_exit();
    // A path's gradient misses every jump, and Euler's is too rough to be of use.
    let has_gradients = !(equation.has_jumps || (papers_slabs && is_linear));

    // In a smooth game, a hasty network can settle on a shock where a kink of `g` should open into a fan.
    let may_lock = probe.curvature == Curvature::Mixed && !probe.switches() && probe.kinked_initial;
    // A network that makes a moving jump sharp is flat beside it, and can no longer steer paths to it.
    let stays_soft = equation.initial_jumps && probe.kinked_hamiltonian;
    let is_cautious = options.optimizer == Some(OptimizerKind::Adam) || may_lock || stays_soft;
    let rate = if is_intricate { 6e-3 } else { 1e-2 };

    let rounds = if dim > MANY_DIMENSIONS { 4 } else { 5 };
    let (depth, width, batch, first_round, rounds, settle) = match preset {
        Preset::Fast => (3, 64, 256, 1500, 1, 0.0),
        Preset::Accurate if probe.is_demanding() => (3, 96, 512, 1500, rounds + 1, 1.5e-8),
        Preset::Accurate => (3, 96, 512, 750, rounds + 1, 1.5e-8),
        _ if probe.is_demanding() => (3, 64, 256, 1500, rounds, 1.5e-7),
        _ => (3, 64, 256, 750, rounds + 1, 1.5e-6),
    };
    let steps = (first_round * ((1 << rounds) - 1)) as f64 * slab_share;
    let care = if preset == Preset::Accurate { 3 } else { 1 };
    let is_wide = is_intricate && preset != Preset::Fast && dim <= MANY_DIMENSIONS;
    let first_width = options.width.unwrap_or(if is_wide { 2 * width } else { width });
    let width = options.width.unwrap_or(width);
    Ok(Settings {
        preset,
        steps: (steps as usize).max(first_round * rounds.min(3)),
        first_round,
        settle,
        batch,
        optimizer: OptimizerKind::Soap,
        rate: if is_cautious { 3e-3 } else { rate },
        dt,
        scheme,
        substeps: substeps.min(MOST_SUBSTEPS).ceil() as usize,
        lookback,
        smoothing: 0.8,
        polish: if one_line && !equation.kinks.initial.is_empty() {
            care * POLISH_STEPS
        } else {
            0
        },
        // The nodes of a path crowd together, which in many dimensions leaves most of the window bare.
        follow: match (has_inflow, is_intricate) {
            (true, _) => 0.4,
            (_, true) => 0.7,
            _ => (1.0 - 4.0 * lookback).clamp(0.4, 0.8),
        },
        depth,
        width,
        // A corner along an axis takes two units on each side of it.
        first_width: ((2 + 2 * care) * dim).next_multiple_of(16).min(256).max(first_width),
        beta: if stays_soft { 3.0 } else { 10.0 },
        rescale: true,
        harmonics: 1,
        initial_feature,
        // In few dimensions a perceptron learns squares well enough, and they extrapolate worse.
        squares: if dim > 3 && !probe.keeps_shape { (2 * dim).clamp(16, 128) } else { 0 },
        anchor: if initial_feature && one_slab && !has_inflow { anchor } else { 0.0 },
        coasting: coasting.map_or(0, |found| found.steps),
        features: is_intricate && one_slab && options.rescale != Some(false),
        bounded: true,
        // In many dimensions the gradient holds most of what a point can teach.
        costate_weight: if has_gradients { 0.3 * (dim as f64 / 4.0).sqrt().max(1.0) } else { 0.0 },
        boundary_weight: 1.0,
        robustness: 16.0,
        ..Settings::unaided()
    })
}

/// `ruled`, for rollouts whose control or cost switches. Their targets are noisy, and a softer network
/// averages that better. The last round would take half of the time for a third of the error.
fn switching(probe: &Probe, ruled: Settings) -> Settings {
    if ruled.preset == Preset::Paper || probe.equation.has_jumps {
        return ruled;
    }
    let is_lean = probe.is_demanding() || probe.equation.dim() <= MANY_DIMENSIONS;
    let shorter = ((ruled.steps - ruled.first_round) / 2).max(7 * ruled.first_round);
    Settings {
        steps: if is_lean { shorter.min(ruled.steps) } else { ruled.steps },
        beta: if probe.is_intricate() { 4.0 } else { 5.0 },
        smoothing: 0.5,
        ..ruled
    }
}

/// The effort of `ruled`, with the paths and the network that suit Newton's method.
fn optimised(probe: &Probe, pilot: &Pilot, options: &Options, ruled: Settings) -> Settings {
    let dim = probe.equation.dim();
    // Ridges between valleys take a wider network.
    let is_wide = pilot.has_rivals && ruled.preset != Preset::Fast;
    // Cliffs take a sharper one, and more steps, here counted in first rounds.
    let (beta, length) = if is_wide && dim <= CLIFF_DIMENSIONS { (6.0, 24) } else { (3.0, 17) };
    let width = options.width.unwrap_or(if is_wide { ruled.width.max(96) } else { ruled.width });
    // With no horizon they are steeper still, and a gradient on one says nothing of its height.
    let is_sheer = is_wide && dim <= CLIFF_DIMENSIONS && options.plateau.is_some();
    Settings {
        // As many as take about as long as the steps between.
        paths: (SWEEP_ENTRIES / (dim * dim)).clamp(2, 28),
        steps: ruled.steps.min(length * ruled.first_round),
        pieces: pilot.pieces,
        starts: if pilot.has_rivals { 2 } else { 1 },
        lookback: 1.0,
        substeps: 1,
        polish: 0,
        width,
        first_width: ruled.first_width.max(width),
        beta: if is_sheer { 2.5 * beta } else { beta },
        rate: 5e-3,
        initial_feature: false,
        squares: 0,
        roots: (dim + 8).next_multiple_of(8) - 2,
        anchor: LONGEST_ANCHOR.min(probe.spreading.max(probe.stiffness).recip()),
        coasting: 0,
        features: false,
        // In few dimensions only values show the cliffs where a bounded control no longer suffices.
        costate_weight: (dim as f64 / if is_sheer { 400.0 } else { 50.0 }).min(0.3),
        robustness: 0.0,
        ..ruled
    }
}

/// The hops into which a path over the whole time span is cut, each steered anew by the network.
fn hops(probe: &Probe) -> f64 {
    let (equation, (budget, [fewest, most])) = (&probe.equation, SLIDING_HOPS);
    let is_tame = probe.is_straight() && probe.spreading < SPREADING[0] && !probe.is_partial;
    let turning = (HOPS_A_TURN * probe.stiffness).max(probe.spreading.min(SPREADING[1]));
    let travel = HOPS_A_HALF_WIDTH * probe.speed / (equation.switch_count().max(1) as f64).sqrt();
    let is_cheap = probe.is_straight() && equation.dim() <= MANY_DIMENSIONS;
    let fewest = if is_cheap { STRAIGHT_SLIDING_HOPS } else { fewest };
    let sliding = (budget / equation.dim() as f64).clamp(fewest, most).max(travel);
    let pushing = HOPS_A_PUSH * probe.control_speed;
    let hops = match probe.curvature {
        // The costate does not steer.
        Curvature::Linear if !equation.payoff().is_held() => 1.0,
        _ if probe.is_intricate() && pushing > INTRICATE_HOPS => {
            pushing.max(HOPS_A_PUSHED_TURN * probe.stiffness)
        }
        _ if probe.is_intricate() => INTRICATE_HOPS,
        _ if probe.switches() => sliding.max(probe.stiffness),
        Curvature::Mixed => turning.max(FEWEST_HOPS[1]),
        // An error in the costate moves the foot, which costs the more, the more `g` is curved.
        _ if is_tame => 1.0,
        _ => turning.max(FEWEST_HOPS[0]),
    };
    hops.min(MOST_HOPS)
}

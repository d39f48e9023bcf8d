//! What the rules change for a problem with noise. A number with no other source was tuned on the
//! catalogue and on `cargo xtask stress`.

use super::{FEW_DIMENSIONS, OptimizerKind, Options, Preset, Probe, Settings, Throttle};
use crate::error::refuse;
use crate::{Error, Scheme};

/// The fewest hops: of a smooth problem in many dimensions, whose steps are dear, and of any other.
const FEWEST_HOPS: [f64; 2] = [8.0, 24.0];
/// The most, with a horizon and with none. There the times are all alike, so paths need not reach `g`.
const MOST_HOPS: [f64; 2] = [128.0, 480.0];
/// The hops for each turn of the dynamics, and for each half width squared that the noise covers where
/// the place matters.
const HOPS_A_TURN: f64 = 1.0;
const HOPS_A_VARIANCE: f64 = 24.0;
/// A path stops only at a node, so the discount may take off little in a hop.
const HOPS_A_DECAY: f64 = 50.0;
/// Noise under this share of what the control can cover hardly rounds a kink of `g`.
const FAINT: f64 = 0.2;
/// Noisy paths are trained on out to this many deviations beyond the domain.
const TRUSTED_DEVIATIONS: f64 = 5.0;
/// The turns of the dynamics from which `u` soon looks nothing like `g`.
const FORGETFUL: f64 = 24.0;
/// With a third as many, the network's errors were seen to feed on themselves.
const SHORT_HOPS: usize = 6;
/// Nor do they cover less than this share of the time.
const SHORT_SHARE: f64 = 0.025;
const ANCHOR: f64 = 0.05;
/// Above this dimension a step is dear, and the last round gains too little.
const MANY_DIMENSIONS: usize = 24;

/// Refuses the settings that only suit paths with no noise.
pub(super) fn expect_suited(options: &Options, t_end: f64) -> Result<(), Error> {
    let unsuited = [
        ("`preset=paper`", options.preset == Some(Preset::Paper)),
        ("`paths`", options.paths > Some(0)),
        ("`throttle`", options.throttle == Some(Throttle::Widen)),
        ("`dt`", options.dt.is_some_and(|dt| dt < t_end)),
        ("`final_time_only`", options.final_time_only == Some(true)),
        ("a `lookback` of 1", options.lookback == Some(1.0)),
    ];
    if let Some((what, _)) = unsuited.into_iter().find(|(_, is_given)| *is_given) {
        refuse!(
            "{what} does not suit a problem with noise, whose targets come from rollouts over one slab"
        );
    }
    Ok(())
}

/// The paths and the network, from those that were `ruled` for the same problem with no noise.
pub(super) fn paths(probe: &Probe, options: &Options, ruled: Settings) -> Settings {
    let (equation, problem) = (&probe.equation, &probe.equation.problem);
    let can_end = !equation.scaling.layers.is_empty() || problem.has_dirichlet();
    let is_rough = can_end || probe.switches() || probe.kinked_initial;
    let covered = match probe.shaking.widest.powi(2) {
        // Noise along a curved edge crosses it too.
        widest if can_end => widest.max(0.25 * equation.agitation.powi(2)),
        widest if problem.has_obstacles() => widest,
        widest => {
            0.5 * widest * f64::from(probe.depends_on_x || problem.periodic().contains(&true))
        }
    };
    let hops = (HOPS_A_TURN * probe.stiffness)
        .max(HOPS_A_VARIANCE * covered)
        .max(HOPS_A_DECAY * equation.discount() * f64::from(problem.has_obstacles()))
        .max(probe.spreading.min(FEWEST_HOPS[1]));
    let most = MOST_HOPS[usize::from(options.plateau > Some(0.0))];
    let hops = hops
        .clamp(FEWEST_HOPS[usize::from(is_rough || equation.dim() <= MANY_DIMENSIONS)], most)
        .ceil();
    let lookback = options.lookback.unwrap_or(hops.recip());
    let scheme = options.scheme.unwrap_or(if probe.is_straight() {
        Scheme::Euler
    } else {
        Scheme::Midpoint
    });
    let turns = if probe.is_straight() { 0.0 } else { 0.5 * probe.stiffness * lookback };
    // Noise rounds off every kink and jump of `g`, and a stiff drift wipes out its shape. A network
    // that was given it would keep them.
    let is_smooth = !probe.kinked_initial && !equation.initial_jumps;
    // Where an input scales the noise, the stiffness is that of a guessed curvature.
    let is_kept = probe.stiffness < FORGETFUL || equation.is_noise_steered();
    let initial_feature = options.initial_feature.unwrap_or(is_smooth && is_kept);
    let rounds = match ruled.preset {
        Preset::Fast => 1,
        Preset::Accurate => 6,
        _ => 5 - 2 * usize::from(equation.dim() > MANY_DIMENSIONS),
    };
    let pushed = probe.control_speed / (equation.dim() as f64).sqrt();
    let stays_sharp = probe.shaking.widest < FAINT * pushed && !equation.is_noise_steered();
    let has_gradients = !equation.has_jumps && !probe.shaking.has_calm_edge;
    Settings {
        steps: 1500 * ((1 << rounds) - 1),
        first_round: 1500,
        // Noise leaves more change from round to round. A curvature settles long after the value.
        settle: match ruled.preset {
            Preset::Default if equation.is_noise_steered() => 3e-8,
            Preset::Default => 2e-6,
            _ => ruled.settle,
        },
        rate: if options.optimizer == Some(OptimizerKind::Adam) { 3e-3 } else { 6e-3 },
        scheme,
        substeps: (0.5 * turns * scheme.steps_a_turn()).clamp(1.0, 64.0).ceil() as usize,
        lookback,
        smoothing: 0.5,
        polish: if stays_sharp { ruled.polish } else { 0 },
        follow: if equation.is_noise_steered() { 0.7 } else { 0.5 },
        // With no `g` to lean on, the network must make its corners itself.
        beta: if initial_feature && !can_end { 4.0 } else { 8.0 },
        first_width: match initial_feature || equation.dim() <= FEW_DIMENSIONS {
            true => ruled.first_width,
            false => ruled.first_width.max(2 * ruled.width),
        },
        initial_feature,
        anchor: if initial_feature && !problem.has_dirichlet() { ANCHOR } else { 0.0 },
        logarithmic: probe.is_vast,
        coasting: 0,
        features: false,
        costate_weight: if has_gradients { ruled.costate_weight } else { 0.0 },
        ..ruled
    }
}

/// One noisy path bounds nothing, so no strategy may prefer some paths to others: that would bias the mean.
pub(super) fn strategies(probe: &Probe, ruled: Settings) -> Settings {
    // Paths that lean on a young network hide how large `u` is, and so that it needs a logarithm.
    let goes_whole = probe.equation.is_noise_steered() && ruled.plateau == 0.0;
    Settings {
        throttle: Throttle::Off,
        trust: ruled.trust + TRUSTED_DEVIATIONS * probe.shaking.widest,
        value_memory: 0.3,
        gradient_memory: 0.15_f64.min(2.0 / probe.stiffness),
        tether: 1e6,
        nodes: 1.5,
        short_hops: if !goes_whole && ruled.lookback * (2 * SHORT_HOPS) as f64 <= 1.0 {
            SHORT_HOPS.max((SHORT_SHARE / ruled.lookback) as usize)
        } else {
            0
        },
        // Where `g` is soon forgotten, most happens early. With no horizon only late times are read.
        lateness: match ruled.plateau > 0.0 || goes_whole {
            true => 1.0,
            false if ruled.initial_feature => 0.0,
            false => -0.4,
        },
        worse_weight: 1.0,
        overhang: 0.0,
        ..ruled
    }
}

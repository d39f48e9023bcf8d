//! Chooses how targets are made and weighed, once the paths and the network are settled. A number
//! with no other source was tuned on the catalogue and on `cargo xtask stress`.

use super::{Curvature, FEW_DIMENSIONS, Faces, Preset, Probe, Settings, Throttle};
use crate::path::{Equation, Sense};

/// A smooth problem that needs fewer hops than this is too mild to overshoot.
const STIFF_HOPS: f64 = 16.0;
/// Among more switches a path slides along some and not others, which one throttle cannot express.
const FEW_SWITCHES: usize = 2;
/// The most turns of the characteristics that a gradient is kept for, so that it fades faster than it grows.
const GRADIENT_TURNS: f64 = 2.0;
/// Memories shorten in proportion once a bounded control can cover more half widths than this in all.
const LASTING_SPEED: f64 = 2.0;

/// `settings`, with the strategies that suit them and the `equation` as it will be trained.
pub(super) fn choose(probe: &Probe, equation: &Equation, settings: Settings) -> Settings {
    let is_bound = equation.sense != Sense::Neither;
    let overshoots = is_bound && !probe.kinked_hamiltonian && settings.lookback * STIFF_HOPS <= 1.0;
    let is_stiff = overshoots && !probe.switches();
    let has_few_switches = equation.has_jumps || equation.switch_count() <= FEW_SWITCHES;
    // A path that a strong control has long since brought to rest gathers only the noise of resting.
    let strength = if probe.kinked_hamiltonian { probe.control_speed / LASTING_SPEED } else { 0.0 };
    let lasting = strength.max(1.0).recip();
    // In a smooth game a path can run into a shock, and the gradient beyond it is not its own.
    let meets_shocks = probe.curvature == Curvature::Mixed && !probe.kinked_hamiltonian;
    let is_steered = settings.lookback < 1.0 && equation.problem.system().is_some();
    // In many dimensions fresh points are worth more.
    let nodes = if equation.dim() > FEW_DIMENSIONS { 2.5 } else { 1.5 };
    Settings {
        throttle: match probe.kinked_hamiltonian {
            _ if !is_bound || probe.is_partial => Throttle::Off,
            true if has_few_switches => Throttle::Widen,
            _ if overshoots => Throttle::Shorten,
            _ => Throttle::Off,
        },
        trust: if is_stiff { 3.0 } else { 6.0 },
        tame: is_stiff,
        edge_guard: probe.is_partial,
        value_memory: lasting * 0.3,
        gradient_memory: match meets_shocks {
            true => 0.0,
            false => (lasting * 0.15).min(GRADIENT_TURNS / probe.stiffness),
        },
        tether: 0.05,
        // Across a switch the error of a hop is of first order.
        hop_growth: if probe.switches() { 1.2 } else { 1.0 },
        nodes: if probe.is_demanding() { nodes } else { nodes * 0.6 },
        opening: 0.05,
        lateness: if is_steered { 2.0 } else { 0.0 },
        alike: 0.125,
        padding: settings.rescale && !equation.problem.has_dirichlet(),
        // A switch that comes late can only make a path worse, never better.
        worse_weight: match settings.lookback < 1.0 && probe.kinked_hamiltonian && is_bound {
            true => 0.4,
            false => 1.0,
        },
        // Where paths can stop, their targets on a bound are exact.
        overhang: if equation.bounds.stop.is_some() { 0.1 } else { 0.0 },
        faces: match probe.curvature {
            _ if settings.preset == Preset::Paper => Faces::All,
            Curvature::Linear => Faces::Inflow,
            _ => Faces::Binding,
        },
        ..settings
    }
}

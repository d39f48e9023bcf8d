//! Chooses how targets are made and weighed, once the paths and the network are settled. A number
//! with no other source was tuned on the catalogue and on `cargo xtask stress`.

use super::{Curvature, FEW_DIMENSIONS, Faces, Preset, Probe, Settings, Throttle};
use crate::path::{Equation, Sense};

/// Among more switches a path slides along some and not others, which one throttle cannot express.
const FEW_SWITCHES: usize = 2;
/// The most turns of the characteristics that a gradient is kept for, so that it fades faster than it grows.
const GRADIENT_TURNS: f64 = 2.0;
/// Memories shorten in proportion once a bounded control can cover more half widths than this in all.
const LASTING_SPEED: f64 = 2.0;

/// With more hops than this, nearly every path has switched late somewhere.
const MANY_HOPS: f64 = 64.0;

/// `settings`, with the strategies that suit them and the `equation` as it will be trained.
pub(super) fn choose(probe: &Probe, equation: &Equation, settings: Settings) -> Settings {
    let is_bound = equation.sense != Sense::Neither;
    let has_few_switches = equation.has_jumps || equation.switch_count() <= FEW_SWITCHES;
    // A path that a strong control has long since brought to rest gathers only the noise of resting.
    // In an intricate problem the control is strong on a few states, and the others take their time.
    let strength = if probe.kinked_hamiltonian && !probe.is_intricate() {
        probe.control_speed / LASTING_SPEED
    } else {
        0.0
    };
    let lasting = strength.max(1.0).recip();
    // In a smooth game a path can run into a shock, and the gradient beyond it is not its own.
    let meets_shocks = probe.curvature == Curvature::Mixed && !probe.kinked_hamiltonian;
    let is_steered = settings.lookback < 1.0 && equation.problem.system().is_some();
    let may_be_late = settings.lookback < 1.0 && probe.kinked_hamiltonian && is_bound;
    // In many dimensions fresh points are worth more.
    let nodes = if equation.dim() > FEW_DIMENSIONS { 2.5 } else { 1.5 };
    Settings {
        throttle: match is_bound
            && !probe.is_partial
            && probe.kinked_hamiltonian
            && has_few_switches
        {
            true => Throttle::Widen,
            false => Throttle::Off,
        },
        trust: 6.0,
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
        // A switch that comes late, or a start in the wrong valley, can only make a path worse.
        worse_weight: match may_be_late {
            true if settings.lookback * MANY_HOPS < 1.0 => 0.3,
            false if settings.starts <= 1 => 1.0,
            _ => 0.6,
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

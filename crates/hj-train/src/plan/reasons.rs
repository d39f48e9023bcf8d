//! Says what was found and chosen.

use super::{Curvature, Preset, Probe, Recipe, Settings};
use crate::Scheme;

pub(super) fn all(recipe: &Recipe, probe: &Probe) -> Vec<String> {
    let Settings { steps, batch, first_round, preset, until, .. } = recipe.settings;
    let effort = match first_round < steps {
        _ if until > 0.0 => format!(
            "up to {steps} steps of {batch} points, until the error is under {until:e} of the variance"
        ),
        true => format!("up to {steps} steps a slab of {batch} points, until u stops changing"),
        false => format!("{steps} steps a slab of {batch} points"),
    };
    let unaided = if preset == Preset::Paper { ": the paper's recipe" } else { "" };
    let strategies =
        (recipe.has_rollouts()).then(|| format!("strategies: {}", recipe.settings.strategies()));
    [findings(probe), paths(recipe, probe), network(recipe), effort + unaided]
        .into_iter()
        .chain(strategies)
        .collect()
}

fn findings(probe: &Probe) -> String {
    let curvature = match probe.curvature {
        Curvature::Mixed => "neither convex nor concave".into(),
        other => format!("{other:?}").to_lowercase(),
    };
    let [h, g] = [probe.kinked_hamiltonian, probe.kinked_initial]
        .map(|kinked| if kinked { "has kinks" } else { "is smooth" });
    let arguments = match (probe.depends_on_x, probe.depends_on_t) {
        (true, true) => "x and t",
        (true, false) => "x",
        (false, true) => "t",
        (false, false) => "neither x nor t",
    };
    let stop = probe.equation.bounds.stop.map_or("", |_| " but for the choice to stop");
    format!("H is {curvature} in p{stop}, {h}, and depends on {arguments}; g {g}")
}

fn paths(recipe: &Recipe, probe: &Probe) -> String {
    let Settings { dt, scheme, substeps, lookback, .. } = &recipe.settings;
    let Settings { paths, pieces, starts, .. } = recipe.settings;
    if paths > 0 {
        let starts =
            if starts > 1 { format!(", the best of {starts} starts") } else { String::new() };
        return format!(
            "one slab; the network proposes paths of {pieces} implicit pieces, and Newton's method optimises them{starts}"
        );
    }
    let slabs = match recipe.settings.slabs(recipe.equation.problem.t_end()) {
        1 => "one slab".to_owned(),
        slabs => format!("{slabs} slabs of length {dt}"),
    };
    let (turns, name) = (probe.stiffness, format!("{scheme:?}").to_lowercase());
    let paths = match scheme {
        Scheme::Euler if probe.is_straight() => "straight characteristics".to_owned(),
        _ => {
            format!("characteristics turn about {turns:.1} times and take {substeps} {name} steps")
        }
    };
    let why = match probe.curvature {
        _ if !recipe.has_rollouts() => {
            return format!("{slabs}; {paths} back to the slab's start");
        }
        _ if probe.equation.problem.noise().is_some() => "noise moves them",
        _ if probe.switches() => "the control or the speed switches",
        Curvature::Mixed => "they can be born on shocks",
        _ => "errors grow along them",
    };
    let hops = lookback.recip();
    format!("{slabs}; {paths} in each of up to {hops:.0} hops that the network steers, since {why}")
}

fn network(recipe: &Recipe) -> String {
    let Settings { depth, width, first_width, squares, .. } = recipe.settings;
    let (settings, spread) = (&recipe.settings, recipe.equation.scaling.spread);
    let parts = [
        (true, format!("{depth} hidden layers of {width}")),
        (first_width != width, format!(" (the first of {first_width})")),
        (settings.initial_feature, ", given g as a feature".into()),
        (settings.coasting > 0, ", in a frame that moves with the drift".into()),
        (settings.features, ", given the problem's own vectors".into()),
        (squares > 0, format!(", with {squares} learned squares")),
        (settings.roots > 0, format!(", with a bowl of {} roots", settings.roots)),
        (settings.logarithmic, ", on a logarithmic scale".into()),
        (settings.rescale, format!("; u is scaled by {spread:.3e}")),
    ];
    parts.into_iter().filter_map(|(applies, part)| applies.then_some(part)).collect()
}

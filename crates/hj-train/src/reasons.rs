//! Says what was found and chosen.

use crate::loss::Recipe;
use crate::probe::Curvature;
use crate::{Preset, Scheme};

pub(crate) fn explain(recipe: &Recipe) -> Vec<String> {
    let Recipe { equation, probe, settings, .. } = recipe;
    let curvature = match probe.curvature {
        Curvature::Linear => "linear",
        Curvature::Convex => "convex",
        Curvature::Concave => "concave",
        Curvature::Mixed => "neither convex nor concave",
    };
    let kinks = |kinked| if kinked { "has kinks" } else { "is smooth" };
    let arguments = match (probe.depends_on_x, probe.depends_on_t) {
        (true, true) => "x and t",
        (true, false) => "x",
        (false, true) => "t",
        (false, false) => "neither x nor t",
    };
    let stop = if probe.equation.known.stop.is_some() { " but for the choice to stop" } else { "" };
    let found = format!(
        "H is {curvature} in p{stop}, {}, and depends on {arguments}; g {}",
        kinks(probe.kinked_hamiltonian),
        kinks(probe.kinked_initial)
    );

    let slabs = match settings.slabs(equation.problem.t_end()) {
        1 => "one slab".to_owned(),
        slabs => format!("{slabs} slabs of length {}", settings.dt),
    };
    let paths = match settings.scheme {
        Scheme::Euler if probe.is_straight() => "straight characteristics".to_owned(),
        scheme => format!(
            "characteristics turn about {:.1} times and take {} {} steps",
            probe.stiffness,
            settings.substeps,
            format!("{scheme:?}").to_lowercase()
        ),
    };
    let reach = match (recipe.reads_itself(), probe.curvature, probe.switches()) {
        (false, ..) => "back to the slab's start".to_owned(),
        (true, curvature, switches) => {
            let why = match (curvature, switches) {
                (_, true) => "the control or the speed switches",
                (Curvature::Mixed, _) => "they can be born on shocks",
                _ => "errors grow along them",
            };
            format!(
                "in each of up to {:.0} hops that the network steers, since {why}",
                settings.lookback.recip()
            )
        }
    };

    let mut network = format!("{} hidden layers of {}", settings.depth, settings.width);
    for (applies, addition) in [
        (
            settings.first_width != settings.width,
            format!(" (the first of {})", settings.first_width),
        ),
        (settings.initial_feature, ", given g as a feature".to_owned()),
        (settings.coasting > 0, ", in a frame that moves with the drift".to_owned()),
        (settings.squares > 0, format!(", with {} learned squares", settings.squares)),
        (settings.rescale, format!("; u is scaled by {:.3e}", equation.scaling.spread)),
    ] {
        network += if applies { &addition } else { "" };
    }
    let effort = match settings.first_round < settings.steps {
        true => format!(
            "up to {} steps a slab of {} points, until u stops changing",
            settings.steps, settings.batch
        ),
        false => format!("{} steps a slab of {} points", settings.steps, settings.batch),
    };
    let unaided = if settings.preset == Preset::Paper { ": the paper's recipe" } else { "" };
    vec![found, format!("{slabs}; {paths} {reach}"), network, effort + unaided]
}

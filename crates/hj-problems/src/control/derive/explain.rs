//! The derivation in words.

use super::Game;
use super::search::SCANS;
use super::stages::{Group, Shape, Stage, Way};
use crate::control::Role;

pub(super) fn lines(game: Game, groups: &[Group]) -> Vec<String> {
    let over = |role: Role| {
        let inputs = game.draft.inputs.iter().filter(|input| input.role == role);
        let names = Vec::from_iter(inputs.map(|input| input.name.as_str())).join(", ");
        let best = if game.controls_maximise == (role == Role::Control) { "max" } else { "min" };
        if names.is_empty() { names } else { format!("{best} over {names} of ") }
    };
    let cost = if game.draft.objective.running_cost.is_some() { " + running_cost" } else { "" };
    let (controls, disturbances) = (over(Role::Control), over(Role::Disturbance));
    let mut lines = vec![format!("H = −({controls}{disturbances}J), where J = p · dynamics{cost}")];
    for group in groups {
        for (depth, stage) in group.iter().enumerate() {
            let given = if depth > 0 { "for each of those, " } else { "" };
            let names = names(game, stage);
            lines.extend(
                names
                    .iter()
                    .map(|(name, shape)| format!("{given}{name}: {}", way(stage, name, shape))),
            );
        }
    }
    lines
}

/// The stage's inputs, or their components where it has only some.
fn names<'a>(game: Game, stage: &'a Stage) -> Vec<(String, &'a Shape)> {
    let components = game.draft.input_names();
    let name = |parts: &'a [super::stages::Part]| {
        let input = &game.draft.inputs[parts[0].input];
        let own = Vec::from_iter(
            parts.iter().flat_map(|part| &part.columns).map(|&col| components[col].as_str()),
        );
        (if own.len() == input.size { input.name.clone() } else { own.join(", ") }, &parts[0].shape)
    };
    stage.parts.chunk_by(|a, b| a.input == b.input).map(name).collect()
}

fn way(stage: &Stage, name: &str, shape: &Shape) -> String {
    let [sign, gain] = if stage.sense > 0.0 { ["+", "−"] } else { ["−", "+"] };
    let slope = format!("∂J/∂{name}");
    match (&stage.way, shape) {
        (Way::Extreme, Shape::Ball) => {
            format!(
                "J is affine, so it is {sign}radius along {slope}, and H has {gain}radius · norm({slope})"
            )
        }
        (Way::Extreme, Shape::Polytope(_)) => {
            format!("J is affine, so it is the vertex that lies furthest along {sign}{slope}")
        }
        (Way::Extreme, _) => format!(
            "J is affine, so it is middle {sign} half width · sign({slope}), and H has {gain}half width · abs({slope})"
        ),
        (Way::Linear(_), _) | (Way::Parabola, Shape::Unbounded) => {
            format!("J is quadratic, so it solves {slope} = 0")
        }
        (Way::Parabola, _) => {
            format!("J is quadratic, so it is the point of its set nearest to where {slope} = 0")
        }
        (Way::Bisect, _) => {
            format!("the cost is convex, so bisection finds where {slope} changes its sign")
        }
        (Way::Ascend(_), _) => "the cost is convex, so projected gradient steps find it".into(),
        (Way::Enumerate, _) => "every value is tried".into(),
        (Way::Peaks(peaks), _) => format!(
            "J has no closed form, so {} values are tried, and golden section refines the best {}",
            peaks.nodes.len(),
            peaks.hills
        ),
        (Way::Ascents(ascents), _) => format!(
            "J has no closed form, so {} points are tried, and gradient steps refine the best {}",
            ascents.trials.nrows(),
            ascents.starts
        ),
        (Way::Scan, _) => format!(
            "J has no closed form, so {} evenly spaced values are tried, and the best is refined",
            SCANS[stage.columns.len() - 1].0
        ),
    }
}

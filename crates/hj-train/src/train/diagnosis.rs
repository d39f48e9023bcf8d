//! Says why a run went wrong, in the problem's terms, and what helps.

use crate::plan::Recipe;
use hj_ad::NonFinite;
use ndarray::{Array1, ArrayView1, ArrayView2};

/// A value this many spreads of `u` from the data has outgrown what the network can hold.
const RUNAWAY: f32 = 100.0;
/// The highest learning rate that the rules choose.
const USUAL_RATE: f64 = 1e-2;

/// The share `lost` of the rollouts had no finite target; `first` is the earliest one's head and cause.
pub fn lost_paths(recipe: &Recipe, lost: f64, first: Option<(Array1<f32>, NonFinite)>) -> String {
    let share = format!("{:.0}% of the paths have no finite value", 100.0 * lost);
    match first {
        Some((head, cause)) => format!("{share}: {}", not_finite(recipe, head.view(), &cause)),
        None => format!("{share}. {}", general_advice(recipe)),
    }
}

/// `cause` arose on the path from `point`, which begins with `[z, s]`.
pub fn not_finite(recipe: &Recipe, point: ArrayView1<f32>, cause: &NonFinite) -> String {
    let (place, time) = place(recipe, point);
    let advice = match cause.scope() {
        _ if recipe.settings.rate > USUAL_RATE => general_advice(recipe),
        "H" if recipe.settings.edge_guard => format!(
            "The gradient of u leaves the part of p where H is defined there. Define H beyond it, as a \
             bound on the control does, or end before t = {time:.4}"
        ),
        "H" | "g" | "an obstacle" | "the Dirichlet data" => format!(
            "Paths leave the domain, so g and H must be finite as far out as they go. Hold their \
             arguments with `clamp`, give `dirichlet` data, or end before t = {time:.4}"
        ),
        _ => general_advice(recipe),
    };
    format!("{cause}, on the characteristic through {place}. {advice}")
}

/// All was finite, but the network lost track of `targets` at `points`.
pub fn growth(recipe: &Recipe, points: ArrayView2<f32>, targets: ArrayView2<f32>) -> String {
    let time = recipe.equation.layout().time_column();
    let wild = points.rows().into_iter().zip(targets).filter(|(_, target)| target.abs() > RUNAWAY);
    match wild.min_by(|a, b| a.0[time].total_cmp(&b.0[time])) {
        Some((point, &target)) if recipe.settings.rate <= USUAL_RATE => {
            let ((place, time), scaling) = (place(recipe, point), &recipe.equation.scaling);
            format!(
                "the path through {place} has the value {:.2e}, far beyond the data, so the solution \
                 may blow up. End before t = {time:.4}, or bound the control",
                scaling.value(target.into())
            )
        }
        _ => format!("u changes faster than the network can follow. {}", general_advice(recipe)),
    }
}

fn general_advice(recipe: &Recipe) -> String {
    match recipe.settings.rate > USUAL_RATE {
        true => format!("The `rate` is above the usual {USUAL_RATE}: lower it"),
        false => "Try a shorter `t_end`, or a smaller domain".into(),
    }
}

/// The point in the problem's own units, and its time.
fn place(recipe: &Recipe, point: ArrayView1<f32>) -> (String, f64) {
    let (scaling, layout) = (&recipe.equation.scaling, recipe.equation.layout());
    let x: Vec<String> =
        (0..layout.dim).map(|i| format!("{:.4}", scaling.position(i, point[i].into()))).collect();
    let time = f64::from(point[layout.time_column()]) * scaling.duration;
    (format!("x = ({}), t = {time:.4}", x.join(", ")), time)
}

//! Agents in a plane who pay for coming near each other.

use super::Plant;
use crate::stress::draft::Dice;
use std::f64::consts::TAU;

/// They start about a circle and cross to its other side, perhaps round a hill in the middle. They
/// choose their velocities, or their accelerations.
pub fn agents(dice: &mut Dice) -> Plant {
    let count = dice.pick(&[2, 2, 3, 4, 6, 10]);
    let has_inertia = dice.pick(&[false, true]);
    let radius = 1.5 + 0.2 * count as f64;
    let turn = dice.between(0.0, TAU);
    let homes = |phase: f64| -> Vec<f64> {
        let along = |agent| radius * (turn + TAU * agent as f64 / count as f64 - phase).cos();
        (0..count).map(|agent| (1e3 * along(agent)).round() / 1e3).collect()
    };
    let (east, north) = (homes(0.0), homes(0.25 * TAU));
    let about = |homes: &[f64]| {
        let ranges = homes.iter().map(|home| format!("[{:.3}, {:.3}]", home - 1.0, home + 1.0));
        format!("{{ range = [{}] }}", Vec::from_iter(ranges).join(", "))
    };
    let pushes = [1, count + 1].map(|first| format!("slice(push, {first}, {})", first + count - 1));

    let t_end = dice.between(2.0, 3.0);
    let kind = format!(
        "{count} agents {} inertia change places",
        if has_inertia { "with" } else { "without" }
    );
    let plant = Plant::new(kind, t_end, 20.0);
    let miss = format!("sum((east + {east:?})^2 + (north + {north:?})^2)");
    let (plant, miss, effort) = match has_inertia {
        true => (
            plant
                .state_in("east", count, &about(&east), "eastward")
                .state_in("north", count, &about(&north), "northward")
                .state("eastward", count, 1.0, &pushes[0])
                .state("northward", count, 1.0, &pushes[1]),
            miss + " + 0.2 * sum(eastward^2 + northward^2)",
            8.0 * radius / t_end.powi(2),
        ),
        false => (
            plant.state_in("east", count, &about(&east), &pushes[0]).state_in(
                "north",
                count,
                &about(&north),
                &pushes[1],
            ),
            miss,
            2.5 * radius / t_end,
        ),
    };

    // Each agent against the one `gap` places after it.
    let width = dice.between(0.3, 0.7);
    let pairs = (1..count).map(|gap| {
        let apart = |axis| {
            format!("slice({axis}, 1, {}) - slice({axis}, {}, {count})", count - gap, gap + 1)
        };
        format!("sum(exp(-(({})^2 + ({})^2) / {width}))", apart("east"), apart("north"))
    });
    let crowding = format!("{} * crowding", dice.between(10.0, 50.0));
    let hill = dice.pick(&["", " + 20 * sum(exp(-2 * (east^2 + north^2)))"]);
    let final_cost = format!("{} * miss", dice.between(5.0, 30.0));
    Plant { state_cost: crowding + hill, final_cost, ..plant }
        .with("miss", miss)
        .with("crowding", Vec::from_iter(pairs).join(" + "))
        .controls(dice, 2 * count, effort, 0.5)
}

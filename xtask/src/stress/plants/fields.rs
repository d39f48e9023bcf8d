//! Unstable partial differential equations on a line, by finite differences, with a few actuators.

use super::Plant;
use crate::stress::draft::{Dice, second_difference, written};
use ndarray::Array2;

pub fn stiff_pde(dice: &mut Dice) -> Plant {
    let nodes = dice.pick(&[6, 8, 12, 16, 24, 32]);
    let viscosity = dice.between(0.1, 0.3);
    let growth = dice.between(0.8, 2.0);
    let spacing = 2.0 / (nodes + 1) as f64;
    let diffusion = format!("{viscosity} * (D2 @ field) / h^2");
    let fastest_mode = 4.0 / spacing.powi(2);
    let (kind, rate, fastest_rate) = match dice.pick(&[0, 1, 2]) {
        0 => (
            "the Allen-Cahn equation",
            format!("{diffusion} + {growth} * (field - field^3)"),
            viscosity * fastest_mode,
        ),
        1 => (
            "Burgers' equation with a source",
            format!("{diffusion} - transport + {growth} * field"),
            viscosity * fastest_mode,
        ),
        // On a line ten long, where the first three modes grow.
        _ if nodes <= 16 => (
            "the Kuramoto-Sivashinsky equation",
            "-(D2 @ field) / (5 * h)^2 - (D2 @ (D2 @ field)) / (5 * h)^4 - transport / 5".into(),
            (fastest_mode / 25.0).powi(2),
        ),
        _ => (
            "a rod that heats itself",
            format!("{diffusion} + {growth} * sin(field)"),
            viscosity * fastest_mode,
        ),
    };
    let slope = Array2::from_shape_fn((nodes, nodes), |(row, col)| {
        if row.abs_diff(col) == 1 { 0.5 * (col as f64 - row as f64) } else { 0.0 }
    });
    let actuators = dice.pick(&[1, 2, 3, 4]);
    let forcing: String = (1..=actuators)
        .map(|index| {
            let centre = (2 * index - 1) as f64 / actuators as f64 - 1.0 + dice.between(-0.2, 0.2);
            format!(" + exp(-12 * (nodes - ({centre:.3}))^2) * push[{index}]")
        })
        .collect();
    let effort = dice.between(1.0, 3.0);
    let price = dice.between(0.02, 0.2);
    Plant::new(format!("{kind} is brought to rest"), dice.between(1.5, 4.0), fastest_rate + 20.0)
        .state("field", nodes, dice.pick(&[1.0, 1.5]), rate + &forcing)
        .with("h", format!("2 / {}", nodes + 1))
        .with("nodes", format!("h * {:?} - 1", Vec::from_iter(1..=nodes)))
        .with("D", written(&slope))
        .with("D2", written(&second_difference(nodes)))
        // This form of `field · field′` conserves energy, so that a coarse mesh cannot blow up.
        .with("transport", "(field * (D @ field) + D @ field^2) / (3 * h)")
        .controls(dice, actuators, effort, price)
        .regulate("h * dot(field, field)", dice.between(0.5, 2.0))
}

//! Pendulums and robot arms. Angles are 0 upright unless it is said otherwise.

use super::{PERIODIC, Plant};
use crate::stress::draft::{Dice, second_difference, written};

pub fn pendulum(dice: &mut Dice) -> Plant {
    dice.pick(&[swing_up, cart_pole, crane, chain])(dice)
}

pub fn arm(dice: &mut Dice) -> Plant {
    dice.pick(&[two_links, two_links, three_links, flexible_joint])(dice)
}

fn swing_up(dice: &mut Dice) -> Plant {
    let gravity = dice.between(4.0, 12.0);
    let friction = dice.between(0.0, 0.3);
    let torque = gravity * dice.between(0.4, 1.2);
    let price = dice.between(0.01, 0.1);
    Plant::new("a pendulum is swung up", dice.between(2.0, 4.0), 30.0)
        .state_in("angle", 1, PERIODIC, "spin")
        .state("spin", 1, 6.0, format!("{gravity} * sin(angle) - {friction} * spin + push[1]"))
        .controls(dice, 1, torque, price)
        .regulate("2 * (1 - cos(angle)) + 0.1 * spin^2", dice.between(1.0, 5.0))
}

/// A pole on a cart of unit mass, with `gravity` negative if the angle is 0 when it hangs.
fn on_a_cart(dice: &mut Dice, plant: Plant, gravity: f64, angles: &str, spin: f64) -> Plant {
    let mass = dice.between(0.1, 0.5);
    let length = dice.between(0.5, 1.2);
    let thrust = format!(
        "(push[1] + {mass} * sin(angle) * ({length} * spin^2 - g * cos(angle))) / (1 + {mass} * sin(angle)^2)"
    );
    plant
        .state("place", 1, 1.5, "speed")
        .state_in("angle", 1, angles, "spin")
        .state("speed", 1, 1.5, "thrust")
        .state("spin", 1, spin, format!("(g * sin(angle) - thrust * cos(angle)) / {length}"))
        .with("g", gravity)
        .with("thrust", thrust)
        .regulate(
            "0.5 * place^2 + 2 * (1 - cos(angle)) + 0.1 * speed^2 + 0.1 * spin^2",
            dice.between(1.0, 5.0),
        )
}

fn cart_pole(dice: &mut Dice) -> Plant {
    let (kind, angles, spin) = dice.pick(&[
        ("a pole on a cart is balanced", "[-0.5, 0.5]", 1.5),
        ("a pole on a cart is swung up", PERIODIC, 5.0),
    ]);
    let force = dice.between(12.0, 20.0);
    let price = dice.between(0.01, 0.05);
    let plant = Plant::new(kind, dice.between(2.0, 3.5), 40.0).controls(dice, 1, force, price);
    on_a_cart(dice, plant, 9.81, angles, spin)
}

pub fn crane(dice: &mut Dice) -> Plant {
    let force = dice.between(3.0, 6.0);
    let price = dice.between(0.02, 0.2);
    let plant = Plant::new("a crane stills its load", dice.between(2.0, 4.0), 20.0);
    let plant = plant.controls(dice, 1, force, price);
    on_a_cart(dice, plant, -9.81, "[-0.6, 0.6]", 1.5)
}

fn chain(dice: &mut Dice) -> Plant {
    let count = dice.pick(&[3, 5, 10, 20]);
    let gravity = dice.between(1.0, 4.0);
    let spring = dice.between(0.5, 3.0);
    let price = dice.between(0.05, 0.5);
    let turning = format!("{gravity} * sin(angle) + {spring} * (D2 @ angle) - 0.1 * spin + push");
    Plant::new("inverted pendulums are joined by springs", dice.between(1.5, 3.0), 10.0)
        .state("angle", count, 1.0, "spin")
        .state("spin", count, 1.0, turning)
        .with("D2", written(&second_difference(count)))
        .controls(dice, count, 1.5 * gravity, price)
        .regulate("dot(angle, angle) + 0.2 * dot(spin, spin)", dice.between(1.0, 5.0))
}

/// A planar arm with a point mass at the end of each link, and a motor in each joint. It lies on a
/// table or stands upright, and must bring its joints, or its hand, to a goal.
fn links(dice: &mut Dice, count: usize, acceleration: &str) -> Plant {
    let lengths = dice.several(count, 0.6, 1.0);
    let masses = dice.several(count, 0.5, 1.2);
    let carried = |link: usize| masses[link..].iter().sum::<f64>();
    let inertia = ndarray::Array2::from_shape_fn((count, count), |(row, col)| {
        (1e4 * carried(row.max(col)) * lengths[row] * lengths[col]).round() / 1e4
    });
    let gravity = dice.pick(&[0.0, 9.81]);
    let weights: Vec<f64> = (0..count)
        .map(|link| (1e3 * gravity * carried(link) * lengths[link]).round() / 1e3)
        .collect();
    let goal = format!("{:?}", dice.several(count, -0.5, 0.5));
    let (task, miss) = dice.pick(&[
        ("takes up a pose", "dot(angle - goal, angle - goal)"),
        ("reaches for a point", "dot(L, s - sin(goal))^2 + dot(L, c - cos(goal))^2"),
    ]);
    // The angles are each link's own, so a motor pushes back on the link before it.
    let forces = format!(
        "push - concat(slice(push, 2, {count}), [0]) + {weights:?} * s - 0.2 * spin \
         - s * (A @ (c * spin^2)) + c * (A @ (s * spin^2))"
    );
    let torque = dice.between(4.0, 8.0) + weights[0];
    let price = dice.between(0.01, 0.05);
    Plant::new(format!("an arm of {count} links {task}"), dice.between(1.5, 2.5), 50.0)
        .state("angle", count, 1.2, "spin")
        .state("spin", count, 1.5, acceleration)
        .with("s", "sin(angle)")
        .with("c", "cos(angle)")
        .with("L", format!("{lengths:?}"))
        .with("A", written(&inertia))
        .with("goal", goal)
        .with("f", forces)
        .with("m12", "A[1][2] * cos(angle[1] - angle[2])")
        .controls(dice, count, torque, price)
        .regulate(format!("3 * ({miss}) + 0.2 * dot(spin, spin)"), dice.between(1.0, 5.0))
}

pub fn two_links(dice: &mut Dice) -> Plant {
    let acceleration =
        "[A[2][2] * f[1] - m12 * f[2], A[1][1] * f[2] - m12 * f[1]] / (A[1][1] * A[2][2] - m12^2)";
    links(dice, 2, acceleration)
}

/// The mass matrix is inverted by its cofactors.
fn three_links(dice: &mut Dice) -> Plant {
    links(dice, 3, "[dot(k1, f), dot(k2, f), dot(k3, f)] / dot(k1, [A[1][1], m12, m13])")
        .with("m13", "A[1][3] * cos(angle[1] - angle[3])")
        .with("m23", "A[2][3] * cos(angle[2] - angle[3])")
        .with(
            "k1",
            "[A[2][2] * A[3][3] - m23^2, m13 * m23 - m12 * A[3][3], m12 * m23 - m13 * A[2][2]]",
        )
        .with("k2", "[k1[2], A[1][1] * A[3][3] - m13^2, m12 * m13 - A[1][1] * m23]")
        .with("k3", "[k1[3], k2[3], A[1][1] * A[2][2] - m12^2]")
}

fn flexible_joint(dice: &mut Dice) -> Plant {
    let spring = dice.between(10.0, 60.0);
    let gravity = dice.between(2.0, 8.0);
    let rotor = dice.between(0.3, 1.0);
    let price = dice.between(0.01, 0.1);
    Plant::new("a motor holds a link up through a spring", dice.between(1.5, 3.0), 50.0)
        .state("angle", 1, 1.0, "spin")
        .state("twist", 1, 0.3, "motor - spin")
        .state("spin", 1, 2.0, format!("{gravity} * sin(angle) + {spring} * twist"))
        .state("motor", 1, 2.0, format!("(push[1] - {spring} * twist - 0.2 * motor) / {rotor}"))
        .controls(dice, 1, 2.0 * gravity, price)
        .regulate("3 * angle^2 + twist^2 + 0.1 * (spin^2 + motor^2)", dice.between(1.0, 5.0))
}

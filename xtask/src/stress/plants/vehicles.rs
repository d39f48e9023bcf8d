//! Cars, aircraft and spacecraft, each of which must come to its goal at the origin.

use super::Plant;
use crate::stress::draft::Dice;

pub fn vehicle(dice: &mut Dice) -> Plant {
    dice.pick(&[unicycle, lane_change, planar_quadrotor, quadcopter, platoon])(dice)
}

pub fn unicycle(dice: &mut Dice) -> Plant {
    let effort = dice.between(1.5, 3.0);
    let price = dice.between(0.1, 0.5);
    Plant::new("a wheeled robot parks", dice.between(2.0, 4.0), 10.0)
        .state("place", 2, 2.0, "speed * [cos(heading), sin(heading)]")
        .state_in("heading", 1, super::PERIODIC, "push[2]")
        .state("speed", 1, 1.0, "push[1]")
        .controls(dice, 2, effort, price)
        .regulate("dot(place, place) + 1 - cos(heading) + 0.3 * speed^2", dice.between(1.0, 5.0))
}

/// A kinematic bicycle, whose `speed` is what it has over the cruising speed.
fn lane_change(dice: &mut Dice) -> Plant {
    let cruise = dice.between(5.0, 15.0);
    let wheelbase = dice.between(2.0, 3.0);
    let price = dice.between(0.5, 2.0);
    Plant::new("a car changes lane", dice.between(2.0, 4.0), 15.0)
        .state("offset", 1, 3.0, format!("({cruise} + speed) * sin(heading)"))
        .state("heading", 1, 0.4, format!("({cruise} + speed) * tan(steer) / {wheelbase}"))
        .state("steer", 1, 0.2, "0.4 * push[2] - steer")
        .state("speed", 1, 2.0, "2 * push[1]")
        .controls(dice, 2, 1.0, price)
        .regulate(
            "0.5 * offset^2 + 4 * heading^2 + 4 * steer^2 + 0.3 * speed^2",
            dice.between(1.0, 3.0),
        )
}

/// Each control is a rotor's thrust over that of hovering, for a unit of mass.
pub fn planar_quadrotor(dice: &mut Dice) -> Plant {
    let agility = dice.between(2.0, 8.0);
    let price = dice.between(0.05, 0.3);
    let miss = "dot(place, place) + tilt^2 + 0.2 * dot(velocity, velocity) + 0.1 * spin^2";
    Plant::new("a planar quadrotor comes to hover", dice.between(1.5, 3.0), 20.0)
        .state("place", 2, 2.0, "velocity")
        .state("tilt", 1, 0.8, "spin")
        .state("velocity", 2, 2.0, "(9.81 + sum(push)) * [-sin(tilt), cos(tilt)] - [0, 9.81]")
        .state("spin", 1, 2.0, format!("{agility} * (push[1] - push[2])"))
        .controls(dice, 2, 4.9, price)
        .regulate(miss, dice.between(1.0, 5.0))
}

/// The angles are roll, pitch and yaw.
pub fn quadcopter(dice: &mut Dice) -> Plant {
    let agility = dice.between(1.0, 3.0);
    let drag = dice.between(0.0, 0.3);
    let price = dice.between(0.05, 0.3);
    let up = "[c[1] * s[2] * c[3] + s[1] * s[3], c[1] * s[2] * s[3] - s[1] * c[3], c[1] * c[2]]";
    let thrust = format!("(9.81 + push[1]) * {up} - [0, 0, 9.81] - {drag} * velocity");
    let miss = "dot(place, place) + dot(angle, angle) + 0.2 * dot(velocity, velocity) + 0.1 * dot(spin, spin)";
    Plant::new("a quadcopter comes to hover", dice.between(1.5, 2.5), 20.0)
        .state("place", 3, 1.5, "velocity")
        .state("angle", 3, 0.5, "spin")
        .state("velocity", 3, 1.0, thrust)
        .state("spin", 3, 1.0, format!("{agility} * slice(push, 2, 4)"))
        .with("s", "sin(angle)")
        .with("c", "cos(angle)")
        .controls(dice, 4, 6.0, price)
        .regulate(miss, dice.between(1.0, 5.0))
}

/// Gaps and speeds are departures from those that are wanted.
fn platoon(dice: &mut Dice) -> Plant {
    let count = dice.pick(&[3, 5, 10, 20]);
    let drag = dice.between(0.01, 0.05);
    let effort = dice.between(1.0, 3.0);
    let price = dice.between(0.2, 1.0);
    Plant::new("a platoon closes ranks", dice.between(3.0, 6.0), 5.0)
        .state("gap", count, 2.0, format!("concat([0], slice(speed, 1, {})) - speed", count - 1))
        .state("speed", count, 2.0, format!("push - {drag} * ((10 + speed)^2 - 100)"))
        .controls(dice, count, effort, price)
        .regulate("dot(gap, gap) + 0.5 * dot(speed, speed)", dice.between(1.0, 3.0))
}

/// Relative to a station on a circular orbit of unit radius and rate, with gravity in full.
pub fn docking(dice: &mut Dice) -> Plant {
    let effort = dice.between(0.5, 1.0);
    let pull = "(place + [1, 0, 0]) * ([1, 1, 0] - norm(place + [1, 0, 0])^(-3))";
    Plant::new("a spacecraft docks", dice.between(1.5, 3.0), 10.0)
        .state("place", 3, 0.15, "velocity")
        .state("velocity", 3, 0.15, format!("{pull} + 2 * [velocity[2], -velocity[1], 0] + push"))
        .controls(dice, 3, effort, 1.0)
        .regulate("10 * (dot(place, place) + dot(velocity, velocity))", 1.0)
}

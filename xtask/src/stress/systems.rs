//! The families of random control problems, which are stated by their dynamics.

use super::draft::{Answer, Dice, Draft, written};
use super::oracles;
use ndarray::Array2;

/// A walker in a wind who chases a target that moves, keeps clear of a ball, or goes round one.
pub fn reach_avoid(dice: &mut Dice) -> Draft {
    let (speed, wind, kind) =
        (dice.between(0.6, 1.2), dice.between(0.1, 0.4), dice.pick(&[0, 1, 2]));
    let dim = if kind == 2 { 2 } else { dice.pick(&[2, 3, 6, 12]) };
    let (goal, own, other, answer) = match kind {
        0 => {
            let exact = format!("max(norm(y - c - drift * clock) - {} * s, 0) - 0.2", speed - wind);
            ("reach = 'norm(y - c - drift * clock) - 0.2'", speed, wind, Answer::Formula(exact))
        }
        // The wind is the stronger, and blows the walker in.
        1 => {
            let exact = format!("max(norm(y - c - drift * clock) - {} * s, 0) - 0.2", speed - wind);
            ("avoid = 'norm(y - c - drift * clock) - 0.2'", wind, speed, Answer::Formula(exact))
        }
        _ => (
            "reach = 'norm(y - [0.7, 0]) - 0.2'\navoid = 'norm(y - 0.5 * c - drift * clock) - 0.3'",
            speed,
            wind,
            Answer::Grid,
        ),
    };
    let system = format!(
        "{goal}\n\n[controls]\nwalk = {{ radius = {own}, size = {dim} }}\n\n\
         [disturbances]\nwind = {{ radius = {other}, size = {dim} }}\n\n[dynamics]\ny = 'walk + wind + drift'"
    );
    Draft::control(dim, dice.between(0.8, 1.5), system, answer)
        .with("c", format!("{:?}", dice.several(dim, -0.4, 0.4)))
        .with("drift", format!("{:?}", dice.several(dim, -0.3, 0.3)))
}

/// A discounted regulator, or a cost that a box or a few values of the control bring down.
pub fn costs(dice: &mut Dice) -> Draft {
    let (dim, discount, t_end) =
        (dice.pick(&[2, 3, 6, 10]), dice.between(0.1, 1.0), dice.between(0.8, 2.0));
    if dice.pick(&[true, false]) {
        let push = dice.between(0.2, 0.6);
        let set = dice.pick(&["range = ['-push', 'push']", "values = ['-push', 0, 'push']"]);
        let system = format!(
            "final_cost = 'dot(y - c, y - c)'\ndiscount = {discount}\n\n[controls]\nu = {{ {set}, size = {dim} }}\n\n[dynamics]\ny = 'u'"
        );
        let exact = format!("exp(-{discount} * s) * sum(max(abs(y - c) - push * s, 0)^2)");
        let draft = Draft::control(dim, t_end, system, Answer::Formula(exact));
        return draft.with("push", push).with("c", format!("{:?}", dice.several(dim, -0.4, 0.4)));
    }
    let (size, controls) = ((dim as f64).sqrt().recip(), dim.div_ceil(2));
    let (a, b) = (dice.normal(dim, dim, size), dice.normal(dim, controls, 1.5 * size));
    let system = format!(
        "running_cost = '(dot(y, y) + dot(u, u)) / 2'\nfinal_cost = 'dot(y, y) / 2'\ndiscount = {discount}\n\n\
         [controls]\nu = {{ size = {controls} }}\n\n[dynamics]\ny = '{} @ y + {}'",
        written(&a),
        if controls == 1 {
            format!("{:?} * u", b.column(0).to_vec())
        } else {
            format!("{} @ u", written(&b))
        }
    );
    // A discount acts on the Riccati equation as a damping of half its rate.
    let answer =
        oracles::riccati(a - Array2::<f64>::eye(dim) * (0.5 * discount), b.dot(&b.t()), 1.0, 1.0);
    Draft::control(dim, t_end, system, Answer::Computed(answer))
}

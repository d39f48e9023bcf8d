//! The families of random problems.

use super::draft::{Answer, Dice, Draft, Family, Units, written};
use super::oracles::{self, Spring};
use ndarray::Array2;
use std::f64::consts::{PI, TAU};

/// `units` draws from the families before it.
const PLAIN: usize = 14;
pub const FAMILIES: [Family<Draft>; 17] = [
    ("turning", turning),
    ("shearing", shearing),
    ("regulator", regulator),
    ("bang-bang", |dice| springs(dice, false)),
    ("drift", drift),
    ("tube", tube),
    ("game", game),
    ("jump-in-g", jump_in_g),
    ("jump-in-speed", jump_in_speed),
    ("long", long),
    ("periodic", periodic),
    ("wide", wide),
    ("economy", economy),
    ("walls", walls),
    ("units", units),
    ("reach-avoid", super::systems::reach_avoid),
    ("costs", super::systems::costs),
];

/// One to four turns in each of up to three planes, carrying a front that may grow.
fn turning(dice: &mut Dice) -> Draft {
    let planes = dice.pick(&[1, 1, 2, 3]);
    let rates: Vec<f64> = dice.several(planes, TAU, 4.0 * TAU / planes as f64);
    let spin = Array2::from_shape_fn((2 * planes, 2 * planes), |(row, col)| {
        if row / 2 == col / 2 { rates[row / 2] * (row as f64 - col as f64) } else { 0.0 }
    });
    let (growth, radius) = (dice.pick(&[0.0, 0.2, 0.4]), dice.between(0.1, 0.3));
    let front = if growth > 0.0 { format!(" + {growth} * norm(q)") } else { String::new() };
    let formulas = [format!("dot(J @ y, q){front}"), format!("norm(y - c) - {radius}")];
    let exact = format!("max(norm(y - moved) - {growth} * s, 0) - {radius}");
    Draft::new(2 * planes, 1.0, 1.0, formulas, Answer::Formula(exact))
        .with("J", written(&spin))
        .with("c", format!("{:?}", dice.several(2 * planes, -0.5, 0.5)))
        .with("w", format!("{:?}", rates.iter().flat_map(|&w| [w, w]).collect::<Vec<_>>()))
        .with("moved", "c * cos(w * s) + (J @ c) / w * sin(w * s)")
}

/// A saddle, a shear layer, a vortex that winds, or cells that sway.
fn shearing(dice: &mut Dice) -> Draft {
    let (rate, sway) = (dice.between(1.0, 2.5), dice.between(0.0, 0.5));
    let velocity = match dice.pick(&[0, 1, 2, 3]) {
        0 => format!("[y[1] + {sway} * y[2], -y[2]]"),
        1 => format!("[tanh(3 * y[2]), {sway} * sin(pi * y[1])]"),
        2 => "4 * exp(-dot(y, y)) * [-y[2], y[1]]".into(),
        _ => "0.6 * [-sin(a) * cos(pi * y[2]), cos(a) * sin(pi * y[2])]".into(),
    };
    let initial = dice.pick(&["norm(y - c) - 0.25", "exp(-4 * dot(y - c, y - c))"]);
    let formulas = [format!("{rate} * dot({velocity}, q)"), initial.into()];
    Draft::new(2, 1.0, 1.0, formulas, Answer::FlowMap)
        .with("c", format!("{:?}", dice.several(2, -0.4, 0.4)))
        .with("a", format!("pi * y[1] + {sway} * sin(2 * pi * s)"))
}

/// Unstable, oscillating linear systems with quadratic costs, and fewer controls than states.
fn regulator(dice: &mut Dice) -> Draft {
    let (dim, t_end) = (dice.pick(&[2, 3, 4, 6, 10, 20, 40]), dice.between(1.0, 3.0));
    linear_quadratic(dice, dim, t_end, 0.0)
}

/// With `opposition`, an opponent holds the first control, with that share of its strength.
fn linear_quadratic(dice: &mut Dice, dim: usize, t_end: f64, opposition: f64) -> Draft {
    let size = (dim as f64).sqrt().recip();
    let (noise, spin) = (dice.normal(dim, dim, 0.4 * size), dice.normal(dim, dim, size));
    let a = noise + &spin - spin.t() + Array2::<f64>::eye(dim) * dice.between(0.0, 0.5);
    let b = dice.normal(dim, dim.div_ceil(2), 1.5 * size);
    let signs = ndarray::Array1::from_shape_fn(b.ncols(), |control| match control {
        0 if opposition > 0.0 => -opposition,
        _ => 1.0,
    });
    let (state_cost, end_cost) = (dice.between(0.2, 2.0), dice.between(0.1, 2.0));
    let hamiltonian = format!(
        "0.5 * dot({:?}, (q @ B)^2) - dot(q, A @ y) - 0.5 * {state_cost} * dot(y, y)",
        signs.to_vec()
    );
    let formulas = [hamiltonian, format!("0.5 * {end_cost} * dot(y, y)")];
    let answer = oracles::riccati(a.clone(), (&b * &signs).dot(&b.t()), state_cost, end_cost);
    Draft::new(dim, 1.0, t_end, formulas, Answer::Computed(answer))
        .with("A", written(&a))
        .with("B", written(&b))
}

/// Masses on springs, some of them free or unstable, each with a bounded push.
fn springs(dice: &mut Dice, tube: bool) -> Draft {
    let count = dice.pick(if tube { &[1, 1, 2] } else { &[1, 1, 2, 3, 5] });
    let draw = |_| Spring {
        stiffness: dice.pick(&[0.0, 1.0, 1.0, -0.2]) * dice.between(0.5, 4.0),
        damping: dice.between(-0.2, 0.4),
        push: dice.between(0.3, 1.0),
    };
    let springs: Vec<Spring> = (0..count).map(draw).collect();
    let (mut a, mut push) = (Array2::zeros((2 * count, 2 * count)), Vec::new());
    for (index, spring) in springs.iter().enumerate() {
        let (position, speed) = (2 * index, 2 * index + 1);
        (a[[position, speed]], a[[speed, position]]) = (1.0, -spring.stiffness);
        a[[speed, speed]] = -spring.damping;
        push.extend([0.0, spring.push]);
    }
    let moving = format!("dot({push:?}, abs(q)) - dot(q, A @ y)");
    let hamiltonian = if tube { format!("max(0, {moving})") } else { moving };
    let answer = Answer::Computed(oracles::nearest_approach(springs, tube));
    Draft::new(2 * count, 1.0, dice.between(1.0, 2.5), [hamiltonian, "norm(y)".into()], answer)
        .with("A", written(&a))
}

/// A pendulum, or Duffing's or van der Pol's oscillator, with a bounded or a costly push.
fn drift(dice: &mut Dice) -> Draft {
    let (strength, push) = (dice.between(0.5, 1.5), dice.between(0.3, 1.0));
    let force =
        dice.pick(&["2 * sin(y[1])", "y[1] - 2 * tanh(y[1])", "tanh(1 - y[1]^2) * y[2] - y[1]"]);
    let control = dice.pick(&["abs(q[2])", "q[2]^2"]);
    let hamiltonian = format!("{push} * {control} - y[2] * q[1] - {strength} * ({force}) * q[2]");
    let initial = format!("sqrt(0.1 + dot(y - {0:?}, y - {0:?}))", dice.several(2, -1.0, 1.0));
    Draft::new(2, 2.0, dice.between(1.0, 2.0), [hamiltonian, initial], Answer::Grid)
}

/// Springs that may stop, or a swimmer who avoids a ball in a stronger current.
fn tube(dice: &mut Dice) -> Draft {
    if dice.pick(&[true, true, false]) {
        return springs(dice, true);
    }
    let (dim, share) = (dice.pick(&[2, 3, 6, 10]), dice.between(0.2, 0.7));
    let hamiltonian = format!("max(0, dot(current, q) - {share} * c * norm(q))");
    let exact = format!("norm(y - current * stop) + {share} * c * stop - 0.25");
    Draft::new(dim, 1.0, 1.5, [hamiltonian, "norm(y) - 0.25".into()], Answer::Formula(exact))
        .with("current", format!("{:?}", dice.several(dim, 0.2, 1.5 / (dim as f64).sqrt())))
        .with("c", "norm(current)")
        .with("along", "dot(y, current) / c")
        .with("across", "norm(y - along * current / c)")
        .with("stop", format!("clamp((along - {share} * across / sqrt(1 - {share}^2)) / c, 0, s)"))
}

/// A linear-quadratic game, a tug of war in turning frames, or a chauffeur who chases a walker.
fn game(dice: &mut Dice) -> Draft {
    let (own, other) = (dice.between(0.6, 1.2), dice.between(0.2, 0.5));
    match dice.pick(&[0, 1, 2]) {
        0 => {
            let (dim, t_end) = (dice.pick(&[4, 6, 10]), dice.between(0.5, 1.0));
            linear_quadratic(dice, dim, t_end, 0.03)
        }
        1 => {
            let turn = format!("{} * (z[1] * r[2] - z[2] * r[1])", dice.between(0.0, 6.0));
            let dim = dice.pick(&[3, 4, 6]);
            let mine: Vec<u8> = (0..dim).map(|axis| u8::from(axis < 2)).collect();
            let hamiltonian =
                format!("{turn} + {own} * norm(mine * r) - {other} * norm((1 - mine) * r)");
            let exact = format!(
                "max(norm(mine * z) - {own} * s, 0)^2 + (norm((1 - mine) * z) + {other} * s)^2"
            );
            Draft::new(dim, 1.0, 1.0, [hamiltonian, "dot(y, y)".into()], Answer::Formula(exact))
                .with("R", written(&dice.rotation(dim)))
                .with("z", "R @ y")
                .with("r", "R @ q")
                .with("mine", format!("{mine:?}"))
        }
        _ => {
            let chase =
                format!("q[2] + {own} * abs(y[2] * q[1] - y[1] * q[2]) - {other} * norm(q)");
            let formulas = [format!("max(0, {chase})"), "norm(y) - 0.3".into()];
            Draft::new(2, 2.0, dice.between(0.8, 1.5), formulas, Answer::Grid)
        }
    }
}

/// A plateau that is carried round, or a pit that spreads.
fn jump_in_g(dice: &mut Dice) -> Draft {
    let (dim, radius, rate) = (dice.pick(&[1, 2]), dice.between(0.3, 0.5), dice.between(0.3, 1.0));
    let outside = format!("norm(y - c) > {radius}");
    let (hamiltonian, exact) = match dice.pick(&[0, 1, 2]) {
        0 if dim == 2 => (
            format!("6 * {rate} * (y[1] * q[2] - y[2] * q[1])"),
            format!(
                "norm(y - c * cos(6 * {rate} * s) - [-c[2], c[1]] * sin(6 * {rate} * s)) > {radius}"
            ),
        ),
        0 => (format!("{rate} * sum(q)"), format!("norm(y - c - {rate} * s) > {radius}")),
        1 => (format!("0.5 * {rate} * norm(q)"), format!("{outside} + 0.5 * {rate} * s")),
        _ => (
            format!("0.25 * {rate} * dot(q, q)"),
            format!("min(1, max(norm(y - c) - {radius}, 0)^2 / ({rate} * s))"),
        ),
    };
    Draft::new(dim, 1.0, 1.0, [hamiltonian, outside], Answer::Formula(exact))
        .with("c", format!("{:?}", dice.several(dim, -0.4, 0.4)))
}

/// A front that crosses into a faster or a slower shell, or a clock that stops inside a ball.
fn jump_in_speed(dice: &mut Dice) -> Draft {
    let dim = dice.pick(&[1, 2, 2, 3]);
    let (edge, outer) = (dice.between(0.3, 0.6), dice.pick(&[0.3, 0.5, 2.0, 3.0]));
    let (formulas, exact) = match dice.pick(&[true, true, false]) {
        true => (
            [format!("where(r < {edge}, 1, {outer}) * norm(q)"), "r - 0.1".into()],
            format!("max(min(left, {edge}) + {outer} * max(left - {edge}, 0), 0) - 0.1"),
        ),
        false => (
            [format!("{outer} * norm(q) - (r > {edge})"), "0".into()],
            format!("min(s, max(r - {edge}, 0) / {outer})"),
        ),
    };
    Draft::new(dim, 1.0, dice.between(0.5, 1.0), formulas, Answer::Formula(exact))
        .with("r", format!("norm(y - {:?})", dice.several(dim, -0.2, 0.2)))
        .with("left", format!("min(r, {edge}) + max(r - {edge}, 0) / {outer} - s"))
}

/// Horizons of five to thirty times the problem's own time.
fn long(dice: &mut Dice) -> Draft {
    let (dim, t_end) = (dice.pick(&[1, 2, 4, 8]), dice.between(5.0, 30.0));
    let (hamiltonian, initial, exact) = match dice.pick(&[0, 1, 2]) {
        0 => return linear_quadratic(dice, dim.max(2), 0.5 * t_end, 0.0),
        1 => ("0.5 * dot(q, q)", "0.5 * dot(y, y)", "0.5 * dot(y, y) / (1 + s)"),
        _ => ("norm(q) - norm(y)", "0", "0.5 * (norm(y)^2 - max(norm(y) - s, 0)^2)"),
    };
    Draft::new(
        dim,
        2.0,
        t_end,
        [hamiltonian, initial].map(Into::into),
        Answer::Formula(exact.into()),
    )
}

/// Waves on a torus that steepen into shocks while a current carries them.
fn periodic(dice: &mut Dice) -> Draft {
    let dim = dice.pick(&[1, 2, 3, 4]);
    let (height, phase) = (dice.several(dim, 0.3, 1.0), dice.several(dim, 0.0, TAU));
    let (ripple, current) = (dice.between(0.0, 0.3), dice.between(0.0, 3.0));
    let formulas = [
        format!("0.5 * dot(q, q) + {current} * sum(q)"),
        format!("dot({height:?}, cos(y + {phase:?}) + {ripple} * sin(2 * y))"),
    ];
    let profile = move |axis: usize, y: f64| {
        height[axis] * ((y + phase[axis]).cos() + ripple * (2.0 * y).sin())
    };
    let at_rest = oracles::hopf_lax(profile, 1.0 + 2.0 * ripple);
    let answer = Answer::Computed(Box::new(move |y, time| at_rest(&(y - current * time), time)));
    let draft = Draft::new(dim, PI, dice.between(1.0, 3.0), formulas, answer);
    Draft { periodic: vec![true; dim], ..draft }
}

/// Ten to forty dimensions: two wells, two fronts, or a box of controls.
fn wide(dice: &mut Dice) -> Draft {
    let (dim, speed) = (dice.pick(&[10, 20, 40]), dice.between(0.5, 2.0));
    let (hamiltonian, initial, exact) = match dice.pick(&[0, 1, 2]) {
        0 => ("0.5 * v * dot(q, q)", "0.5 * r^2", "0.5 * r^2 / (1 + v * s)"),
        1 => ("v * norm(q)", "r - 1", "max(r - v * s, 0) - 1"),
        _ => (
            "0.4 * v * sum(abs(q))",
            "dot(y - a, y - a)",
            "sum(max(abs(y - a) - 0.4 * v * s, 0)^2)",
        ),
    };
    Draft::new(dim, 1.0, 1.0, [hamiltonian, initial].map(Into::into), Answer::Formula(exact.into()))
        .with("v", speed)
        .with("a", format!("{:?}", dice.several(dim, -0.4, 0.4)))
        .with("b", format!("{:?}", dice.several(dim, -0.4, 0.4)))
        .with("r", "min(norm(y - a), norm(y - b))")
}

/// Consumption out of wealth that bears interest. `H` is defined only for a positive slope.
fn economy(dice: &mut Dice) -> Draft {
    let (hamiltonian, initial, exact) = match dice.pick(&[true, false]) {
        true => (
            "1 + log(q[1]) - r * y[1] * q[1]",
            "k * log(y[1])",
            "(k + s) * log(y[1] / (k + s)) + k * log(k) + r * s * (k + s / 2)",
        ),
        false => (
            "(a - 1) / a * q[1]^(a / (a - 1)) - r * y[1] * q[1]",
            "k^(1 - a) * y[1]^a / a",
            "((k + 1 / m) * exp(m * s) - 1 / m)^(1 - a) * y[1]^a / a",
        ),
    };
    let (formulas, t_end) = ([hamiltonian, initial].map(Into::into), dice.between(1.0, 5.0));
    let draft = Draft::new(1, 1.0, t_end, formulas, Answer::Formula(exact.into()))
        .with("r", dice.between(0.02, 0.1))
        .with("k", dice.between(1.0, 4.0))
        .with("a", dice.pick(&[-1.0, 0.3, 0.5]))
        .with("m", "r * a / (1 - a)");
    Draft { bounds: vec![(1.0, dice.between(3.0, 10.0))], ..draft }
}

/// The time to leave a room with Dirichlet walls.
fn walls(dice: &mut Dice) -> Draft {
    let dim = dice.pick(&[1, 2, 3]);
    let exact = Answer::Formula("min(s, min((1 - abs(y)) / v))".into());
    let formulas = ["norm(v * q) - 1", "0"].map(Into::into);
    let draft = Draft::new(dim, 1.0, dice.between(0.4, 1.2), formulas, exact)
        .with("v", format!("{:?}", dice.several(dim, 0.6, 1.6)));
    Draft { has_walls: true, ..draft }
}

/// Another family's problem, far from the origin and in units from thousandths to thousands.
fn units(dice: &mut Dice) -> Draft {
    let draft = dice.pick(&FAMILIES[..PLAIN]).1(dice);
    let mut size = || 10_f64.powi(dice.pick(&[-3, -2, -1, 1, 2, 3])) * dice.between(1.0, 3.0);
    let (time, value) = (size(), size());
    let length: Vec<f64> = draft.bounds.iter().map(|_| size()).collect();
    let origin = length.iter().map(|length| length * dice.between(-300.0, 300.0)).collect();
    let base = value * dice.between(-300.0, 300.0);
    Draft { units: Units { origin, length, time, base, value }, ..draft }
}

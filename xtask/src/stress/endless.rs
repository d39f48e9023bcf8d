//! Random problems with no horizon, or with sets beside costs. Each is a file with a closed form.

use super::draft::{Dice, Family, written};

pub const FAMILIES: [Family<String>; 9] = [
    ("layers", layers),
    ("current", current),
    ("exit", exit),
    ("lasting-regulator", regulator),
    ("braking", braking),
    ("round-a-ball", round_a_ball),
    ("headwind", headwind),
    ("impatient", impatient),
    ("deadline", deadline),
];

fn equation(dim: usize, keys: String) -> String {
    format!("dim = {dim}\ndomain = [-1, 1]\nt_end = inf\n{keys}\n")
}

/// A point that moves as it likes, at up to `speed`.
fn walker(dim: usize, speed: f64, keys: String) -> String {
    format!(
        "{keys}\n[states]\nat = {{ range = [-2, 2], size = {dim} }}\n[controls]\n\
         velocity = {{ radius = {speed:?}, size = {dim} }}\n[dynamics]\nat = 'velocity'\n"
    )
}

/// Where the speed is linear, rays are arcs of circles, and some leave the window.
fn layers(dice: &mut Dice) -> String {
    let dim = dice.pick(&[2, 3]);
    let (slope, source) = (dice.several(dim, -0.3, 0.3), dice.several(dim, -0.9, 0.9));
    equation(
        dim,
        format!(
            "hamiltonian = 'max(0, speed) * norm(p) - 1'\nsource = [{source:?}]\nexact = 'log(z + sqrt(z^2 - 1)) / norm(g)'\n\
             [params]\ng = {slope:?}\ns = {source:?}\n[let]\nspeed = '1.5 + dot(g, x)'\n\
             z = '1 + dot(g, g) * dot(x - s, x - s) / (2 * speed * (1.5 + dot(g, s)))'"
        ),
    )
}

/// Fronts are tilted ellipses, which a current carries along.
fn current(dice: &mut Dice) -> String {
    let (turn, speeds) = (written(&dice.rotation(2)), dice.several(2, 0.7, 2.0));
    let (flow, source) = (dice.several(2, -0.35, 0.35), dice.several(2, -0.9, 0.9));
    equation(
        2,
        format!(
            "hamiltonian = 'norm(c * (Q @ p)) + dot(w, p) - 1'\nsource = [{source:?}]\n\
             exact = '(sqrt(dot(y, v)^2 + rest * dot(y, y)) - dot(y, v)) / rest'\n\
             [params]\nQ = {turn}\nc = {speeds:?}\nw = {flow:?}\n[let]\ny = '(Q @ (x - {source:?})) / c'\n\
             v = '(Q @ w) / c'\nrest = '1 - dot(v, v)'"
        ),
    )
}

fn exit(dice: &mut Dice) -> String {
    let dim = dice.pick(&[2, 3, 5]);
    let speeds = dice.several(dim, 0.5, 2.0);
    let keys = format!(
        "hamiltonian = 'norm({speeds:?} * p) - 1'\ndirichlet = '0'\nexact = 'min((1 - abs(x)) / {speeds:?})'"
    );
    equation(dim, keys)
}

/// Modes that are apart in turned coordinates, so that Riccati's equation is scalar.
fn regulator(dice: &mut Dice) -> String {
    let (dim, discount) = (dice.pick(&[1, 2, 3, 5, 10]), dice.pick(&[0.0, 0.3]));
    let (turn, growth, weights) =
        (dice.rotation(dim), dice.several(dim, -1.0, 1.0), dice.several(dim, 0.5, 3.0));
    format!(
        "t_end = inf\ndiscount = {discount:?}\nrunning_cost = 'dot(q * y, y) + dot(push, push)'\n\
         exact = 'dot((b + sqrt(b^2 + q)) * y, y)'\n[states]\nat = {{ range = [-1, 1], size = {dim} }}\n\
         [controls]\npush = {{ size = {dim} }}\n[dynamics]\nat = 'back @ (a * y) + push'\n\
         [params]\nQ = {}\nback = {}\na = {growth:?}\nq = {weights:?}\n[let]\ny = 'Q @ at'\nb = 'a - {discount:?} / 2'\n",
        written(&turn),
        written(&turn.t().to_owned()),
    )
}

/// The margin to a wall that full braking keeps, against a push.
fn braking(dice: &mut Dice) -> String {
    let (brake, push) = (dice.between(0.8, 3.0), dice.between(0.05, 0.3));
    format!(
        "t_end = inf\navoid = '1 - place'\nexact = '1 - place - max(speed, 0)^2 / (2 * ({brake:?} - {push:?}))'\n\
         [states]\nplace = [-2, 2]\nspeed = [-2, 2]\n[controls]\nforce = [-{brake:?}, {brake:?}]\n\
         [disturbances]\ngust = [-{push:?}, {push:?}]\n[dynamics]\nplace = 'speed'\nspeed = 'force + gust'\n"
    )
}

/// Two tangents and an arc, where the straight way is shut.
fn round_a_ball(dice: &mut Dice) -> String {
    let (dim, speed) = (dice.pick(&[2, 3, 5]), dice.between(0.5, 2.0));
    let (ball, far) = (dice.between(0.5, 1.0), dice.between(1.4, 1.8));
    let keys = format!(
        "t_end = inf\nreach = 'straight - 0.3'\navoid = 'norm(at) - R'\n\
         exact = 'max(0, where(arc > 0, sqrt(r^2 - R^2) + sqrt(D^2 - R^2) + R * arc, straight) - 0.3) / {speed:?}'\n\
         [params]\nR = {ball:?}\nD = {far:?}\ngoal = {:?}\n[let]\nr = 'max(norm(at), R + 1e-9)'\nstraight = 'norm(at - goal)'\n\
         arc = 'acos(at[1] / max(norm(at), 1e-9)) - acos(R / r) - acos(R / D)'",
        Vec::from_iter((0..dim).map(|axis| if axis == 0 { far } else { 0.0 }))
    );
    walker(dim, speed, keys)
}

/// A game: the wind blows against each axis's motion, so the walker goes straight for a cube.
fn headwind(dice: &mut Dice) -> String {
    let (dim, speed, wind) = (dice.pick(&[2, 6]), dice.between(1.0, 2.0), dice.between(0.1, 0.5));
    format!(
        "t_end = inf\nreach = 'max(abs(at)) - 0.4'\nexact = 'max(0, max(abs(at)) - 0.4) / ({speed:?} - {wind:?})'\n\
         [states]\nat = {{ range = [-2, 2], size = {dim} }}\n[controls]\nvelocity = {{ range = [-{speed:?}, {speed:?}], size = {dim} }}\n\
         [disturbances]\nwind = {{ range = [-{wind:?}, {wind:?}], size = {dim} }}\n[dynamics]\nat = 'velocity + wind'\n"
    )
}

/// A prize on the target, which a discount wears down.
fn impatient(dice: &mut Dice) -> String {
    let (dim, speed, discount) =
        (dice.pick(&[2, 4]), dice.between(0.5, 2.0), dice.between(0.2, 1.0));
    let keys = format!(
        "t_end = inf\nmaximise = true\ndiscount = {discount:?}\nfinal_cost = '1'\nreach = 'norm(at) - 0.5'\n\
         exact = 'exp(-{discount:?} * max(0, norm(at) - 0.5) / {speed:?})'"
    );
    walker(dim, speed, keys)
}

/// The time to a target, or to the end of the horizon if that comes first.
fn deadline(dice: &mut Dice) -> String {
    let (dim, speed, t_end) = (dice.pick(&[2, 4]), dice.between(0.5, 2.0), dice.between(0.8, 2.0));
    let keys = format!(
        "t_end = {t_end:?}\nrunning_cost = '1'\nreach = 'norm(at) - 0.5'\nexact = 'min(t, max(0, norm(at) - 0.5) / {speed:?})'"
    );
    walker(dim, speed, keys)
}

#[test]
fn every_closed_form_solves_its_equation() {
    use hj_ad::{Eager, Tape, grad};
    use ndarray_rand::rand::{SeedableRng, rngs::StdRng};
    for (seed, (name, draw)) in (0..36).zip(FAMILIES.iter().cycle()) {
        let mut dice = Dice(StdRng::seed_from_u64(seed));
        let problem =
            hj_problems::Problem::parse(&draw(&mut dice), name, &Default::default()).unwrap();
        let tape = Tape::new();
        let mut place = dice.several(problem.dim(), 0.8, 0.95);
        place[0] = if *name == "braking" { 0.5 } else { -place[0] };
        let (x, t) = (tape.row(&place), tape.scalar(0.7));
        let u = problem.exact(x, t).unwrap();
        let residual = grad(u, t) + problem.discount() * u + problem.hamiltonian(x, grad(u, x), t);
        assert!(Eager::<f64>::new().eval(residual).unwrap()[[0, 0]].abs() < 1e-6, "{name}");
    }
}

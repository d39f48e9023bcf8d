//! Random problems with noise. Each is a file with a closed form.

use super::draft::{Dice, Family, written};

pub const FAMILIES: [Family<String>; 9] = [
    ("noisy-regulator", regulator),
    ("viscous-waves", waves),
    ("portfolio", portfolio),
    ("basket", basket),
    ("cold-faces", faces),
    ("ruin", ruin),
    ("perpetual-put", put),
    ("exit-time", exit_time),
    ("shaky-hand", shaky_hand),
];

/// Modes that are apart in turned coordinates, under fewer noises than states. Half are games.
fn regulator(dice: &mut Dice) -> String {
    let (dim, gust) = (dice.pick(&[2, 5, 12]), dice.pick(&[0.0, 0.5]));
    let (turn, size) = (dice.rotation(dim), dice.pick(&[dim, dim / 2]));
    let shocks = dice.normal(dim, size, 0.5 / (size as f64).sqrt());
    let variances = Vec::from_iter(turn.dot(&shocks).outer_iter().map(|row| row.dot(&row)));
    let term = match size {
        1 => format!("{:?} * w", shocks.column(0).to_vec()),
        _ => format!("{} @ w", written(&shocks)),
    };
    let [cost, opponent, push] = match gust > 0.0 {
        true => [
            " - dot(gust, gust)".into(),
            format!("[disturbances]\ngust = {{ size = {dim} }}\n"),
            format!(" + {gust:?} * gust"),
        ],
        false => Default::default(),
    };
    format!(
        "t_end = 1.5\nrunning_cost = 'dot(q * y, y) + dot(push, push){cost}'\nfinal_cost = 'dot(f * y, y)'\n\
         exact = '(dot((a + rise / phi) * y, y) + dot(v, a * t + log(phi))) / k'\n\
         [states]\nat = {{ range = [-1, 1], size = {dim} }}\n[controls]\npush = {{ size = {dim} }}\n{opponent}\
         [noise]\nw = {{ size = {size} }}\n[dynamics]\nat = 'back @ (a * y) + push{push} + {term}'\n\
         [params]\nQ = {}\nback = {}\na = {:?}\nq = {:?}\nf = {:?}\nv = {variances:?}\nk = {:?}\n\
         [let]\ny = 'Q @ at'\nr = 'sqrt(a^2 + k * q)'\nphi = 'cosh(r * t) + (k * f - a) / r * sinh(r * t)'\n\
         rise = 'r * sinh(r * t) + (k * f - a) * cosh(r * t)'\n",
        written(&turn),
        written(&turn.t().to_owned()),
        dice.several(dim, -1.0, 1.0),
        dice.several(dim, 0.5, 3.0),
        dice.several(dim, 0.0, 2.0),
        1.0 - gust * gust,
    )
}

/// Cole and Hopf's transform of waves that die away, on periodic axes.
fn waves(dice: &mut Dice) -> String {
    let (dim, sigma) = (dice.pick(&[1, 3, 8]), dice.between(0.2, 0.7));
    let u = |decay: &str| format!("-sigma^2 * sum(log(1 + b * {decay}cos(pi * x + phase)))");
    format!(
        "dim = {dim}\ndomain = [-1, 1]\nperiodic = true\nt_end = 1\nhamiltonian = 'dot(p, p) / 2'\nnoise = 'sigma'\n\
         initial = '{}'\nexact = '{}'\n[params]\nsigma = {sigma:?}\nb = {:?}\nphase = {:?}\n",
        u(""),
        u("exp(-(sigma * pi)^2 * t / 2) * "),
        dice.several(dim, 0.3, 0.9),
        dice.several(dim, -3.0, 3.0),
    )
}

/// Merton's investor among correlated assets, whose shares scale the noise.
fn portfolio(dice: &mut Dice) -> String {
    let (count, aversion) = (dice.pick(&[2, 3, 5]), dice.between(1.5, 4.0));
    let loadings = dice.normal(count, count, 0.04) + ndarray::Array2::<f64>::eye(count) * 0.2;
    // The premiums are those at which these shares are the best.
    let best = ndarray::Array1::from(dice.several(count, 0.1, 0.5));
    let premiums = loadings.dot(&loadings.t()).dot(&best) * aversion;
    format!(
        "t_end = 4\nmaximise = true\nfinal_cost = 'utility'\nexact = 'exp((1 - {aversion:?}) * {:?} * t) * utility'\n\
         [states]\nwealth = [1, 4]\n[controls]\nshare = {{ range = [0, 1], size = {count} }}\n[noise]\nw = {{ size = {count} }}\n\
         [dynamics]\nwealth = 'wealth * (0.02 + dot(share, {:?} + {} @ w))'\n\
         [let]\nutility = 'wealth^(1 - {aversion:?}) / (1 - {aversion:?})'\n",
        0.02 + 0.5 * premiums.dot(&best),
        premiums.to_vec(),
        written(&loadings),
    )
}

/// A discounted power of correlated prices, whose noise grows with them and with the time.
fn basket(dice: &mut Dice) -> String {
    let dim = dice.pick(&[2, 6]);
    let (loadings, powers) =
        (dice.normal(dim, dim, 0.3 / (dim as f64).sqrt()), dice.several(dim, -0.5, 1.2));
    let own = Vec::from_iter(loadings.outer_iter().map(|row| row.dot(&row)));
    format!(
        "t_end = 1\ndiscount = 0.1\nfinal_cost = 'paid'\n\
         exact = 'exp((dot(k, mu) - 0.1) * t + (dot(k @ L, k @ L) - dot(k, {own:?})) * (t + t^2 / 2) / 2) * paid'\n\
         [states]\nprice = {{ range = [0.5, 2], size = {dim} }}\n[noise]\nw = {{ size = {dim} }}\n\
         [dynamics]\nprice = 'price * (mu + sqrt(1 + t) * (L @ w))'\n\
         [params]\nL = {}\nk = {powers:?}\nmu = {:?}\n[let]\npaid = 'exp(dot(k, log(price)))'\n",
        written(&loadings),
        dice.several(dim, -0.2, 0.3),
    )
}

/// The slowest mode of a drifting heat equation between Dirichlet faces, on top of a moving plane.
fn faces(dice: &mut Dice) -> String {
    let dim = dice.pick(&[1, 2, 4]);
    let mode = "exp(sum(b * x / s^2 + log(max(cos(pi * x / 2), 1e-12))))";
    format!(
        "dim = {dim}\ndomain = [-1, 1]\nt_end = 1\nhamiltonian = 'dot(b, p)'\nnoise = 's'\n\
         initial = '{mode} + dot(c, x)'\ndirichlet = 'plane'\n\
         exact = '{mode} * exp(-sum(b^2 / s^2 + (s * pi / 2)^2) * t / 2) + plane'\n\
         [params]\nb = {:?}\nc = {:?}\ns = {:?}\n[let]\nplane = 'dot(c, x - b * t)'\n",
        dice.several(dim, -0.2, 0.2),
        dice.several(dim, -0.3, 0.3),
        dice.several(dim, 0.4, 0.8),
    )
}

/// The chance of reaching one plane before another, with no horizon, against a wind.
fn ruin(dice: &mut Dice) -> String {
    let (dim, speed, sigma) = (dice.pick(&[2, 5]), dice.between(0.3, 0.7), dice.between(0.6, 0.9));
    let (wind, normal) = (dice.between(0.0, 0.2), dice.rotation(dim).row(0).to_vec());
    format!(
        "t_end = inf\nreach = '0.8 - y'\navoid = 'y + 0.8'\n\
         exact = 'min(1, max(0, (1 - exp(-k * (y + 0.8))) / (1 - exp(-1.6 * k))))'\n\
         [states]\nat = {{ range = [-1, 1], size = {dim} }}\n[controls]\npush = {{ radius = {speed:?}, size = {dim} }}\n\
         [disturbances]\nwind = {{ radius = {wind:?}, size = {dim} }}\n[noise]\nw = {{ size = {dim} }}\n\
         [dynamics]\nat = 'push + wind + {sigma:?} * w'\n[params]\nk = {:?}\n[let]\ny = 'dot(at, {normal:?})'\n",
        2.0 * (speed - wind) / (sigma * sigma)
    )
}

/// McKean's put that never expires, on the geometric mean of some stocks, in log prices.
fn put(dice: &mut Dice) -> String {
    let (dim, rate, own) = (dice.pick(&[1, 4]), dice.between(0.2, 0.5), dice.between(0.25, 0.4));
    let power = 2.0 * rate / (own * own);
    format!(
        "dim = {dim}\ndomain = [-0.6, 0.6]\nt_end = inf\ndiscount = {rate:?}\nhamiltonian = '{:?} * sum(p)'\n\
         noise = '{own:?} * sqrt(d)'\nat_least = 'max(1 - price, 0)'\n\
         exact = 'where(price < edge, 1 - price, (1 - edge) * (price / edge)^(-{power:?}))'\n\
         [params]\nedge = {:?}\n[let]\nprice = 'exp(sum(x) / d)'\n",
        own * own / 2.0 - rate,
        power / (1.0 + power),
    )
}

/// The mean time to leave an ellipsoid.
fn exit_time(dice: &mut Dice) -> String {
    let dim = dice.pick(&[2, 3, 8]);
    format!(
        "t_end = inf\nrunning_cost = '1'\nreach = '1 - norm(at / a)'\n\
         exact = 'max(0, 1 - dot(at / a, at / a)) / dot(s / a, s / a)'\n\
         [states]\nat = {{ range = [-1, 1], size = {dim} }}\n[noise]\nw = {{ size = {dim} }}\n[dynamics]\nat = 's * w'\n\
         [params]\na = {:?}\ns = {:?}\n",
        dice.several(dim, 1.0, 1.3)
            .iter()
            .map(|a| a * (dim as f64 / 3.0).sqrt())
            .collect::<Vec<_>>(),
        dice.several(dim, 0.3, 0.9),
    )
}

/// Unbounded pushes that shake as hard as they push. The costs are those at which `u` is `Σ c x²` at all times.
fn shaky_hand(dice: &mut Dice) -> String {
    let dim = dice.pick(&[2, 4]);
    format!(
        "t_end = 1\nrunning_cost = 'dot(c^2 / (1 + c * s^2) * at, at) + dot(push, push)'\nfinal_cost = 'dot(c * at, at)'\n\
         exact = 'dot(c * at, at) + 0.09 * sum(c) * t'\n[states]\nat = {{ range = [-1, 1], size = {dim} }}\n\
         [controls]\npush = {{ size = {dim} }}\n[noise]\nw = {{ size = {dim} }}\nv = {{ size = {dim} }}\n\
         [dynamics]\nat = 'push * (1 + s * w) + 0.3 * v'\n[params]\nc = {:?}\ns = {:?}\n",
        dice.several(dim, 0.5, 2.0),
        dice.several(dim, 0.3, 0.8),
    )
}

#[test]
fn every_closed_form_solves_its_equation() {
    use hj_ad::{Eager, Tape, concat, grad};
    use ndarray_rand::rand::{SeedableRng, rngs::StdRng};
    for (seed, (name, draw)) in (0..27).zip(FAMILIES.iter().cycle()) {
        let mut dice = Dice(StdRng::seed_from_u64(seed));
        let problem = hj_problems::Problem::parse(&draw(&mut dice), name, &Default::default());
        let (problem, tape) = (problem.unwrap_or_else(|error| panic!("{error}")), Tape::new());
        let place =
            problem.bounds().iter().map(|(low, high)| low + dice.between(0.55, 0.6) * (high - low));
        let (x, t, noise) =
            (tape.row(&Vec::from_iter(place)), tape.scalar(0.7), problem.noise().unwrap());
        let u = problem.exact(x, t).unwrap();
        let p = grad(u, x);
        let bend = |&[i, j]: &[usize; 2]| grad(p.col(i), x).col(j);
        let curved = Vec::from_iter(noise.curved_pairs().iter().map(bend));
        let inputs =
            (!curved.is_empty()).then(|| noise.best_inputs([x, p, concat(&curved), t]).unwrap());
        let mut residual = grad(u, t)
            + problem.discount() * u
            + match problem.system().zip(inputs) {
                Some((system, inputs)) => {
                    -p.dot(system.rates(x, inputs, t)) - system.running_cost(x, inputs, t)
                }
                None => problem.hamiltonian(x, p, t),
            };
        for pair in noise.pairs() {
            let factor = if pair[0] == pair[1] { 0.5 } else { 1.0 };
            residual -= noise.covariance(x, inputs, pair, t) * bend(&pair) * factor;
        }
        let residual = Eager::<f64>::new().eval(residual).unwrap()[[0, 0]];
        assert!(residual.abs() < 1e-6, "{name}: {residual}");
    }
}

//! Costs with jumps, coupled kinks and ranges that wrap: the derived `H` is right, or the file is refused.

use crate::control::payoffs;
use crate::support::{hamiltonian, parse};
use hj_ad::{Program, Tape, concat};
use hj_problems::{Overrides, Problem};
use ndarray::{Array1, Array2, Axis, array};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

fn file(cost: &str, inputs: &str, rates: [&str; 2]) -> String {
    format!(
        "t_end = 1\nrunning_cost = '{cost}'\n[states]\nx = [-1, 1]\ny = [-1, 1]\n[controls]\n{inputs}
        [dynamics]\nx = '{}'\ny = '{}'",
        rates[0], rates[1]
    )
}

#[test]
fn jumps_coupled_kinks_and_wrapped_ranges_give_the_best_value() {
    let (two, three) = ("a = [-1, 1]\nb = [-1, 1]", "v = { range = [-1, 1], size = 3 }");
    let fused = "abs(v[1] - v[2]) + abs(v[2] - v[3]) + 0.1 * dot(v, v)";
    for (cost, inputs, rates, p, least) in [
        ("where(a > 0.5, 3, 0)", "a = [0, 1]", ["a", "0"], [-1.0, 0.0], -0.5),
        ("where(a > 0.4371, 3, 0)", "a = [0, 1]", ["a", "0"], [-1.0, 0.0], -0.4371),
        ("where(abs(a) > 0, 3, 0) + a^2", "a = [-1, 1]", ["a", "0"], [1.0, 0.0], 0.0),
        ("sum(where(v > 0.3, 3, 0))", three, ["v[1] + v[3]", "v[2]"], [-1.0, 2.0], -2.6),
        ("abs(a - b) + 0.1 * (a^2 + b^2)", two, ["a", "b"], [0.7, 0.87], -1.37),
        (fused, three, ["v[1] + v[3]", "v[2]"], [0.35, 0.87], -1.27),
        ("0", "a = ['-pi', 'pi']", ["cos(a)", "sin(a)"], [0.19_f64.cos(), -0.19_f64.sin()], -1.0),
    ] {
        let found = -hamiltonian(&parse(&file(cost, inputs, rates)), &[0.0; 2], &p, 0.5);
        assert!((found - least).abs() < 5e-4, "{cost}: {found}");
    }
}

#[test]
fn what_no_search_gets_right_is_refused_and_an_old_derivation_fails_its_audit() {
    let needle = file("-3 * exp(-((a - 0.3 * x) / 1e-3)^2)", "a = [-1, 1]", ["a", "0"]);
    let message =
        Problem::parse(&needle, "needle.toml", &Overrides::new()).unwrap_err().to_string();
    assert!(message.contains("cannot derive H: a search finds"), "{message}");

    let charge = file("where(a > 0.5, 3, 0)", "a = [0, 1]", ["a", "0"]);
    let at = array![[0.0, 0.0, 1.0, 0.0, 0.5], [0.0, 0.0, -1.0, 0.0, 0.5]];
    let old = Problem::parse(&charge, "old.toml", &Overrides::new().unaudited()).unwrap();
    let audit = old.audit(at.view()).unwrap().unwrap();
    // It takes J = 2 for the best, which is −0.5, and J ranges from that to 2.5.
    assert!(audit.row == 1 && (audit.error - 2.5 / 3.0).abs() < 0.05, "{audit:?}");
    assert!(parse(&charge).audit(at.view()).unwrap().unwrap().error < 1e-4);
}

#[test]
fn a_thousand_coupled_controls_are_derived() {
    let inputs = "v = { range = [-1, 1], size = 1000 }";
    let problem = parse(&file("dot(v, v) + sum(v)^2", inputs, ["sum(v)", "0"]));
    assert!((hamiltonian(&problem, &[0.0; 2], &[2.0, 0.0], 0.5) - 1000.0 / 1001.0).abs() < 1e-9);
}

/// Ways for one input `#` to enter the dynamics and the cost, and for `a` and `b` to enter together.
/// Each `$` is a random number, and `@` a place in the range.
const PUSHES: [&str; 9] = [
    "#",
    "#",
    "cos(3 * $ * # + $)",
    "sin(3.14159 * #)",
    "#^2",
    "abs(# - @)",
    "max(#, @)",
    "sign(# - @)",
    "x * #^3",
];
const COSTS: [&str; 9] = [
    "0",
    "#^2",
    "abs(# - @)",
    "where(# > @, 1, 0)",
    "where(abs(#) > 0.1, 1, 0) + #^2",
    "max(# - @, 0)^2",
    "-#^2",
    "sin(4 * $ * #)",
    "where(# < 0.5 * y, 1, #^2)",
];
const COUPLINGS: [&str; 6] = [
    "abs(a - $ * b)",
    "a * b",
    "max(a, b)",
    "norm([a - @, b])",
    "(a + b)^2",
    "where(a + b > @, 1, 0)",
];

/// A problem, the ends of its inputs' ranges, and whether `b` is a disturbance.
fn draw(rng: &mut StdRng) -> (String, Vec<(f64, f64)>, bool) {
    let names = &["a", "b"][..rng.random_range(1..=2)];
    let (is_coupled, is_game) =
        (names.len() > 1 && rng.random(), names.len() > 1 && rng.random_ratio(1, 3));
    let mut sum = |forms: &[&str], names: &[&str]| {
        let mut terms = Vec::new();
        for name in names {
            let term = format!("$ * ({})", forms.choose(rng).unwrap().replace('#', name));
            let filled = term.chars().map(|sign| match sign {
                '$' => format!("{:.3}", rng.random_range(0.2..1.5)),
                '@' => format!("({:.3})", rng.random_range(-0.6..0.8)),
                _ => sign.to_string(),
            });
            terms.push(String::from_iter(filled));
        }
        terms.join(" + ")
    };
    let coupling = if is_coupled { sum(&COUPLINGS, &["a"]) } else { "0".into() };
    let cost = format!("{} + {coupling}", sum(&COSTS, names));
    let rates = [(); 2].map(|()| format!("y + {}", sum(&PUSHES, names)));
    let ends = Vec::from_iter(
        names.iter().map(|_| *[(-1.0, 1.0), (0.0, 1.0), (-1.0, 2.0)].choose(rng).unwrap()),
    );
    let lines = Vec::from_iter(
        names.iter().zip(&ends).map(|(name, (low, high))| format!("{name} = [{low}, {high}]")),
    );
    let inputs = lines.join(if is_game { "\n[disturbances]\n" } else { "\n" });
    (file(&cost, &inputs, [&rates[0], &rates[1]]), ends, is_game)
}

/// By how much `H` is off at a few points, as a share of the range of `J`, by trying a lattice of inputs.
fn brute_force_error(
    problem: &Problem,
    ends: &[(f64, f64)],
    is_game: bool,
    rng: &mut StdRng,
) -> f64 {
    let (tape, system) = (Tape::new(), problem.system().unwrap());
    let at = tape.batch_input(4);
    let (x, p, t) = (at.cols(0..2), at.cols(2..4), tape.scalar(0.3));
    let derived = concat(&[-problem.hamiltonian(x, p, t), system.best_inputs(x, p, t)]);
    let points = Array2::from_shape_fn((6, 4), |(row, col)| {
        rng.random_range(-1.0..1.0) * if col < 2 { 1.0 } else { 3_f64.powi(row as i32 % 3 - 1) }
    });
    let found = Program::once(&[derived], &[(at, &points)]).unwrap().output(derived).to_owned();
    let counts = match ends.len() {
        1 => vec![6001],
        _ if is_game => vec![31, 3001],
        _ => vec![181, 181],
    };
    let (rows, inner) = (counts.iter().product(), counts[counts.len() - 1]);
    let mut lattice = Array2::from_shape_fn((rows, ends.len()), |(row, col)| {
        let node = if col + 1 == ends.len() { row % inner } else { row / inner };
        ends[col].0 + (ends[col].1 - ends[col].0) * node as f64 / (counts[col] - 1) as f64
    });
    let errors = points.outer_iter().zip(found.outer_iter()).map(|(point, found)| {
        let (x, p) = point.as_slice().unwrap().split_at(2);
        let outer =
            |values: &[f64], pick: fn(f64, f64) -> f64| values.iter().copied().fold(f64::NAN, pick);
        // One line of the lattice holds the derived control, to see what the disturbance makes of it.
        if is_game {
            lattice.slice_mut(ndarray::s![inner..2 * inner, 0]).fill(found[1]);
        }
        let all = payoffs(problem, x, p, &lattice).to_vec();
        let worths = Vec::from_iter(
            all.chunks(if is_game { inner } else { 1 }).map(|line| outer(line, f64::max)),
        );
        let chosen = Array1::from(found.to_vec()[1..].to_vec()).insert_axis(Axis(0));
        let unattained = (payoffs(problem, x, p, &chosen)[0] - found[0]).abs();
        let beaten = if is_game { worths[1] - found[0] } else { 0.0 };
        let error = unattained.max(found[0] - outer(&worths, f64::min)).max(beaten);
        error / (outer(&all, f64::max) - outer(&all, f64::min))
    });
    errors.fold(0.0, f64::max)
}

/// `HJ_DERIVATIONS=2000,7` draws so many problems from that seed.
#[test]
fn random_problems_are_derived_rightly_or_not_in_silence() {
    let asked = std::env::var("HJ_DERIVATIONS").unwrap_or("6,1".into());
    let [count, seed] =
        <[&str; 2]>::from(asked.split_once(',').unwrap()).map(|part| part.parse::<u64>().unwrap());
    let (mut refused, mut warned, mut wrong, mut worst) = (0, 0, Vec::new(), 0.0_f64);
    for index in 0..count {
        let mut rng = StdRng::seed_from_u64(seed << 32 | index);
        let (text, ends, is_game) = draw(&mut rng);
        match Problem::parse(&text, "random.toml", &Overrides::new()) {
            Err(error) => {
                assert!(error.to_string().contains("cannot derive H"), "{error}");
                println!("{text}\n{error}");
                refused += 1;
            }
            Ok(problem) if !problem.warnings().is_empty() => warned += 1,
            Ok(problem) => {
                let error = brute_force_error(&problem, &ends, is_game, &mut rng);
                worst = worst.max(error);
                wrong.extend((error > 1e-3).then(|| format!("off by {error:.1e}:\n{text}")));
            }
        }
    }
    println!(
        "of {count}: {refused} refused, {warned} with a warning, {} wrong; the worst is off by {worst:.1e}",
        wrong.len()
    );
    assert!(
        wrong.is_empty() && 10 * refused <= count.max(30),
        "{refused} refused\n{}",
        wrong.join("\n")
    );
}

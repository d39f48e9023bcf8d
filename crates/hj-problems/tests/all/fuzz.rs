//! Seeded random input: nothing panics, and what is accepted means what it says.

use crate::files::CLEAN;
use crate::support::{hamiltonian, parse, with_hamiltonian};
use hj_problems::{Overrides, Problem};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

const PIECES: &str = "x p t d x1 p3 x0 v A B pi π 2 0 .5 1e308 ² ½ − + - * / ^ ** @ < >= ( ) [ ] , \
    sum( norm( min( dot( unit( where( sqrt( \" ' “ \n = # { } . \\ \u{0} é 𝑥 [let] true";
const ATOMS: [&str; 14] =
    ["x", "p", "t", "p2", "v", "A", "B", "0", "2", "-1", "1e308", "[p]", "[[x1], [2]]", "[x, p]"];
const FORMS: [&str; 16] = [
    "(# + #)",
    "(# * #)",
    "(# / #)",
    "(# ^ #)",
    "(# @ #)",
    "(# < #)",
    "[#, #]",
    "[#]",
    "#[1]",
    "sum(#)",
    "max(#)",
    "min(#, #)",
    "dot(#, #)",
    "where(#, #, #)",
    "unit(#)",
    "-#",
];

/// `HJ_FUZZ` multiplies the number of cases, for a longer search.
fn cases(usual: usize) -> usize {
    usual * std::env::var("HJ_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

/// Whether `text` is accepted. If so, its saved form must be too.
fn accepts(text: &str) -> bool {
    let outcome = std::panic::catch_unwind(|| {
        match Problem::parse(text, "fuzz.toml", &Overrides::new()) {
            Ok(problem) => {
                assert_eq!(parse(&problem.to_toml().unwrap()).bounds(), problem.bounds())
            }
            Err(error) => {
                assert!(error.to_string().contains("fuzz.toml"), "no place in: {error}");
                return false;
            }
        }
        true
    });
    outcome.unwrap_or_else(|_| panic!("on this file:\n{text}"))
}

#[test]
fn damaged_files() {
    let (mut rng, pieces) = (StdRng::seed_from_u64(1), Vec::from_iter(PIECES.split(' ')));
    let mut accepted = 0;
    for _ in 0..cases(3000) {
        let mut text = CLEAN.to_owned();
        for _ in 0..rng.random_range(1..4) {
            let start = text.floor_char_boundary(rng.random_range(0..text.len()));
            let end = text.floor_char_boundary(start + rng.random_range(0..4));
            text.replace_range(start..end, pieces.choose(&mut rng).unwrap());
        }
        accepted += usize::from(accepts(&text));
    }
    assert!(accepted > 20, "{accepted}");
}

#[test]
fn formulas_of_any_shapes() {
    fn formula(rng: &mut StdRng, depth: usize) -> String {
        if depth == 0 || rng.random_bool(0.3) {
            return ATOMS.choose(rng).unwrap().to_string();
        }
        let mut parts = FORMS.choose(rng).unwrap().split('#');
        let first = parts.next().unwrap().to_owned();
        parts.fold(first, |text, part| text + &formula(rng, depth - 1) + part)
    }
    let mut rng = StdRng::seed_from_u64(2);
    let files =
        (0..cases(2000)).map(|_| with_hamiltonian(&format!("sum({})", formula(&mut rng, 3))));
    assert!(files.filter(|text| accepts(text)).count() > 200);
}

#[test]
fn formulas_with_the_fewest_brackets_keep_their_value() {
    /// Text that binds at least as tightly as `level`, and its value.
    fn formula(rng: &mut StdRng, depth: usize, level: usize) -> (String, f64) {
        if depth == 0 {
            let atoms = [("x1", 0.2), ("p2", -1.5), ("t", 0.25), ("3", 3.0), ("speed", 2.0)];
            return atoms.choose(rng).map(|&(text, value)| (text.into(), value)).unwrap();
        }
        let kind = rng.random_range(0..6);
        let (binds, left, right) =
            [(0, 0, 1), (0, 0, 1), (1, 1, 2), (1, 1, 0), (2, 2, 0), (3, 4, 0)][kind];
        let ((a, u), (b, v)) = (formula(rng, depth - 1, left), formula(rng, depth - 1, right));
        let (text, value) = match kind {
            0 => (format!("{a} + {b}"), u + v),
            1 => (format!("{a}-{b}"), u - v),
            2 => (format!("{a} * {b}"), u * v),
            3 => (format!("{a} / exp(sin({b}))"), u / v.sin().exp()),
            4 => (format!("-{a}"), -u),
            _ => (format!("{a}^2"), u * u),
        };
        (if binds < level { format!("({text})") } else { text }, value)
    }
    let mut rng = StdRng::seed_from_u64(3);
    for _ in 0..cases(200) {
        let (text, expected) = formula(&mut rng, 4, 0);
        let problem = parse(&with_hamiltonian(&text));
        let value = hamiltonian(&problem, &[0.2, 0.0, 0.0], &[0.0, -1.5, 0.0], 0.25);
        assert!((value - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{text}: {value}");
    }
}

//! Each mistake is reported with its cause and place.

use crate::files::CLEAN;
use crate::support::{parse, with_hamiltonian};
use hj_problems::{Overrides, Problem, catalogue};

fn refusal(text: &str) -> String {
    Problem::parse(text, "test.toml", &Overrides::new()).unwrap_err().to_string()
}

/// The text above the carets.
fn marked(message: &str) -> String {
    let lines: Vec<&str> = message.lines().filter(|line| line.contains(" | ")).collect();
    let pairs = lines[0].chars().zip(lines[1].chars());
    pairs.filter_map(|(shown, mark)| (mark == '^').then_some(shown)).collect()
}

#[test]
fn a_message_has_the_place_the_line_a_caret_and_a_suggestion() {
    let expected = "unknown function `nrom`
 --> test.toml:5:20
5 | hamiltonian = \"π * nrom(p)\"
  |                    ^^^^
help: did you mean `norm`?";
    assert_eq!(refusal(&with_hamiltonian("π * nrom(p)")), expected);
}

#[test]
fn mistakes_in_formulas() {
    for (formula, cause, place) in [
        ("sped * p1", "did you mean `speed`", "sped"),
        ("ln(x1)", "did you mean `log`", "ln"),
        ("p1 + x4", "the dimension is 3", "x4"),
        ("p0", "p1 to p3", "p0"),
        ("1 + sum(p + [1, 2])", "a vector of 3 and a vector of 2", "p + [1, 2]"),
        ("sum(A * p)", "the matrix product is `@`", "A * p"),
        ("sum(p @ B)", "a 2 by 3 matrix", "p @ B"),
        ("abs(p)", "must be a number", "\"abs(p)\""),
        ("dot(p)", "takes 2 arguments", "dot(p)"),
        ("dot(p, unit(4))", "from 1 to 3", "unit(4)"),
        ("2 p1", "needs its `*`", "p1"),
        ("|p1|", "abs", "|"),
        ("(p1 + 1", "ends where `)`", "\""),
        ("0 < p1 < 1", "chained", "0 < p1 < 1"),
        ("1.2.3", "not a finite number", "1.2.3"),
        ("p1 / 2π", "ambiguous", "2π"),
        ("p1^2π", "ambiguous", "2π"),
        ("1 + 2 * log(x1 - 0.5)", "not finite", "log(x1 - 0.5)"),
        ("1 + sqrt(-p1)", "not finite", "sqrt(-p1)"),
    ] {
        let message = refusal(&with_hamiltonian(formula));
        assert!(message.contains(cause) && message.contains("test.toml:5:"), "{message}");
        assert_eq!(marked(&message), place, "{message}");
    }
}

#[test]
fn mistakes_in_files() {
    for (old, new, cause, place) in [
        ("hamiltonian", "hamiltonain", "did you mean `hamiltonian`", "hamiltonain"),
        ("t_end", "T", "did you mean `t_end`", "T"),
        ("dim = 2", "dim = 2.5", "whole number", "2.5"),
        ("[-1.0, 0.5]", "[1, -1]", "empty", "[1, -1]"),
        ("[false, true]", "[true, true, true]", "3 entries", "[true, true, true]"),
        ("t_end = 1.0", "t_end = 0", "positive", "0"),
        ("t_end = 1.0", "t_end = nan", "finite", "nan"),
        ("x1 - cos(x2)", "x1 - t", "cannot depend on t", "t"),
        ("x1 - cos(x2)", "1 + sqrt(x1)", "`initial` is not finite", "sqrt(x1)"),
        ("exp(-dot(x, x))", "2 * speed", "bump → speed → bump", "bump"),
        ("r = 0.2", "r = 'x1'", "finite constant", "'x1'"),
        ("r = 0.2", "t = 0.2", "already has a meaning", "t"),
        ("[[2, 1], [0, 1]]", "[[2, 1, 0], [0, 1]]", "one length", "[[2, 1, 0], [0, 1]]"),
    ] {
        let message = refusal(&CLEAN.replace(old, new));
        assert!(message.contains(cause), "{message}");
        assert_eq!(marked(&message), place, "{message}");
    }
    let stray = format!("{}dirichlet = '0'", with_hamiltonian("p1"));
    assert!(refusal(&stray).contains("`dirichlet` is inside [params]"));
    assert!(refusal("").contains("`dim` is missing"));
}

#[test]
fn mistakes_in_names_and_overrides() {
    let with = |overrides| Problem::parse(CLEAN, "test.toml", &overrides).unwrap_err().to_string();
    assert!(with(Overrides::new().set("R", "1")).contains("did you mean `r`"));
    assert!(with(Overrides::new().origin("--set").set("r", "1 +")).contains("--set r:1:4"));
    assert!(with(Overrides::new().dim(3)).contains("`domain` has 2 entries"));
    assert!(catalogue::source("burger").unwrap_err().to_string().contains("`burgers`"));
}

#[test]
fn data_that_do_not_wrap_draw_a_warning() {
    let problem = parse(&CLEAN.replace("cos(x2)", "x2"));
    let [warning] = problem.warnings() else { panic!("{:?}", problem.warnings()) };
    assert!(warning.contains("along x2") && warning.contains("test.toml:7:"), "{warning}");
}

#[test]
fn each_limit_is_an_error() {
    let formula = |text: String| with_hamiltonian(&text);
    let names: String = (0..10_001).map(|i| format!("a{i} = 1\n")).collect();
    let wide = |text: String| text.replace("dim = 3", "dim = 1000");
    for (text, cause) in [
        (CLEAN.replace("dim = 2", "dim = 1001"), "from 1 to 1000"),
        (format!("{CLEAN}#{}", " ".repeat(2 << 20)), "2 MiB"),
        (formula("(".repeat(100_000)), "100 deep"),
        (formula("-".repeat(100_000)), "100 deep"),
        (formula("2^".repeat(100_000)), "100 deep"),
        (formula("p1 + ".repeat(400_000)), "10000 operations"),
        (formula("1 + ".repeat(400_000)), "too large"),
        (wide(formula("x + ".repeat(200))), "100000 values"),
        (formula("p1".into()) + &names, "10000 names"),
        (format!("domain = {}", "[".repeat(100_000)), "not TOML"),
        (format!("{}a = 1", "a.".repeat(100_000)), "not TOML"),
    ] {
        let message = refusal(&text);
        assert!(message.contains(cause) && message.len() < 1000, "{cause}: {message:.1000}");
    }
}

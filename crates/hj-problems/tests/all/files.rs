//! Files as people save them, overrides, and problems from closures.

use crate::support::{hamiltonian, parse};
use hj_problems::{Overrides, Problem};
use std::f64::consts::PI;

pub const CLEAN: &str = r#"name = "café"
dim = 2
domain = [[-1.0, 0.5], ["-pi", "pi"]]
periodic = [false, true]
t_end = 1.0
hamiltonian = "speed * norm(A @ p) - r * t"
initial = "x1 - cos(x2)"
exact = "x1 + t"
dirichlet = "min(x1, t)"

[params]
r = 0.2
A = [[2, 1], [0, 1]]

[let]
speed = "1 + bump"
bump = "exp(-dot(x, x))"

[train]
steps = 30
"#;

fn summary(problem: &Problem) -> String {
    let value = hamiltonian(problem, &[0.1, 0.2], &[1.0, 2.0], 0.5);
    let box_and_time = (problem.bounds(), problem.periodic(), problem.t_end());
    format!("{:?}", (problem.name(), box_and_time, value, problem.train()))
}

#[test]
fn every_key_is_read() {
    let problem = parse(CLEAN);
    assert_eq!(problem.bounds(), [(-1.0, 0.5), (-PI, PI)]);
    assert_eq!(problem.periodic(), [false, true]);
    assert_eq!(problem.train(), [("steps".into(), "30".into())]);
    assert!(problem.has_exact() && problem.has_dirichlet() && problem.warnings().is_empty());
    let expected = (1.0 + (-0.05f64).exp()) * 20f64.sqrt() - 0.1;
    assert!((hamiltonian(&problem, &[0.1, 0.2], &[1.0, 2.0], 0.5) - expected).abs() < 1e-14);
    assert!(problem.train_error("steps", "too few").to_string().contains("test.toml:20:1"));
}

#[test]
fn every_way_of_saving_gives_the_same_problem() {
    let marked = format!("\u{feff}{CLEAN}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let forms: [(&str, Vec<u8>); 13] = [
        ("bom", marked.clone().into()),
        ("utf16-le", utf16(&marked, u16::to_le_bytes)),
        ("utf16-be", utf16(&marked, u16::to_be_bytes)),
        ("utf16-unmarked", utf16(CLEAN, u16::to_le_bytes)),
        ("windows-1252", CLEAN.chars().map(|c| c as u8).collect()),
        ("crlf", CLEAN.replace('\n', "\r\n").into()),
        ("cr", CLEAN.replace('\n', "\r").into()),
        ("integers", CLEAN.replace("1.0", "1").into()),
        ("float-dim", CLEAN.replace("dim = 2", "dim = 2.0").into()),
        ("minus", CLEAN.replace('-', "−").into()),
        ("bare-pi", CLEAN.replace(r#""-pi", "pi""#, "−π, π").replace("0.5", ".5").into()),
        ("curly-quotes", CLEAN.replace(r#""x1 + t""#, "“x1 + t”").into()),
        ("hard-spaces", CLEAN.replace(' ', "\u{a0}").into()),
    ];
    for (form, bytes) in forms {
        let path = format!("{}/{form}.toml", env!("CARGO_TARGET_TMPDIR"));
        std::fs::write(&path, bytes).unwrap();
        let problem =
            Problem::from_file(&path, &Overrides::new()).unwrap_or_else(|e| panic!("{e}"));
        assert_eq!(summary(&problem), summary(&parse(CLEAN)), "{form}");
    }
}

#[test]
fn a_saved_file_keeps_the_overrides() {
    let overrides = Overrides::new().set("r", "pi").set("A", "[[1, 0], [0, 0]]").set("t_end", "2");
    let problem = Problem::parse(CLEAN, "test.toml", &overrides).unwrap();
    assert_eq!(hamiltonian(&problem, &[0.0, 0.0], &[1.0, 5.0], 1.0), 2.0 - PI);
    assert_eq!(problem.t_end(), 2.0);
    assert_eq!(summary(&parse(&problem.to_toml().unwrap())), summary(&problem));
    assert!(!parse(&problem.without_exact().to_toml().unwrap()).has_exact());
    assert_eq!(parse(&crate::support::load("burgers", 7).to_toml().unwrap()).dim(), 7);
}

#[test]
fn closures_make_a_problem_and_are_checked_alike() {
    let start = || Problem::builder(2).hamiltonian(|_, p, t| p.norm() + t);
    let problem = start().initial(|x| x.norm()).build().unwrap();
    assert_eq!(hamiltonian(&problem, &[0.0, 0.0], &[3.0, 4.0], 1.0), 6.0);
    assert_eq!(problem.to_toml(), None);
    for (builder, cause) in [
        (start(), "`initial` is missing"),
        (start().initial(|x| x), "one column"),
        (start().initial(|x| x.col(0).sqrt()), "not finite"),
        (start().initial(|x| x.norm()).domain(&[(1.0, 1.0)]), "empty"),
        (start().initial(|x| x.norm()).t_end(f64::NAN), "t_end"),
    ] {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_mistake_in_another_code_page_names_the_guess() {
    // In Shift JIS the second byte of 表 is a backslash.
    let path = format!("{}/shift-jis.toml", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&path, b"name = \"\x95\x5c \"").unwrap();
    let message = Problem::from_file(&path, &Overrides::new()).unwrap_err().to_string();
    assert!(message.contains("read as Windows-1252"), "{message}");
}

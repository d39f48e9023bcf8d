//! `list`, `show`, `solve`, and the command line as a whole.

use crate::{BOWL, Desk};

#[test]
fn a_shown_problem_solves_as_the_catalogue_entry_does() {
    let desk = Desk::with_run("collision --dim 2");
    assert!(desk.ok("list").out.lines().any(|line| line.starts_with("collision ")));
    assert!(
        desk.ok("list --json")
            .json()
            .as_array()
            .unwrap()
            .iter()
            .any(|entry| entry["name"] == "air3d")
    );
    desk.write("copy.toml", desk.ok("show collision").out);
    desk.ok("solve copy.toml --dim 2 --out copy --steps 30 --no-check");
    assert_eq!(desk.read("run/weights.safetensors"), desk.read("copy/weights.safetensors"));
}

#[test]
fn a_solve_agrees_with_the_closed_form() {
    let desk = Desk::new();
    let solved = desk
        .ok("solve bowl.toml --out run --dim 1 --set r=2 --steps 600 --seed 7 --no-check --json");
    let summary = solved.json();
    assert_eq!((&summary["settings"]["seed"], &summary["dim"]), (&7.into(), &1.into()));
    assert!(solved.err.contains("loss") && !solved.err.contains(['\r', '\x1b']), "{}", solved.err);
    std::fs::remove_file(desk.path("bowl.toml")).unwrap();
    for row in desk.piped("eval run --points - --grad", "0.5 0.25\n-0.7 0.8\n").rows("x1,t,u,p1,ut")
    {
        let (x, slope) = (row[0], row[0] / (1.0 + row[1]));
        let truth = [0.5 * x * slope - 2.0, slope, -0.5 * slope * slope];
        assert!(
            row[2..].iter().zip(truth).all(|(value, truth)| (value - truth).abs() < 0.03),
            "{row:?}"
        );
    }
}

#[test]
fn one_thread_and_two_give_the_same_bits() {
    let desk = Desk::new();
    for (out, flags) in [("one", "--threads 1"), ("two", "--threads 2"), ("other", "--seed 1")] {
        let outcome = desk.ok(&format!(
            "solve advection --dt 0.5 --steps 30 --no-check --quiet --out {out} {flags}"
        ));
        assert_eq!(outcome.out + &outcome.err, "");
    }
    assert_eq!(desk.read("one/weights.safetensors"), desk.read("two/weights.safetensors"));
    assert_eq!(desk.read("one/run.json"), desk.read("two/run.json"));
    assert_ne!(desk.read("one/weights.safetensors"), desk.read("other/weights.safetensors"));
}

#[test]
fn a_run_is_replaced_only_by_force_and_other_files_stay() {
    let desk = Desk::with_run("burgers");
    let (again, before) =
        ("solve burgers --out run --no-check", desk.read("run/weights.safetensors"));
    desk.write("run/notes.txt", "mine");
    desk.refused(&format!("{again} --steps 30"), "--force");
    desk.refused(&format!("{again} --steps 31 --resume"), "steps was 30, now 31");
    desk.refused(&format!("{again} --steps 30 --dim 3 --resume"), "dim was");
    assert_eq!(desk.ok(&format!("{again} --steps 30 --resume --json")).json()["steps"], 0);
    assert_eq!(desk.read("run/weights.safetensors"), before);
    desk.ok(&format!("{again} --steps 31 --force"));
    assert_ne!(desk.read("run/weights.safetensors"), before);
    assert_eq!(desk.read("run/notes.txt"), b"mine");

    desk.write("problem.toml", BOWL);
    desk.refused("solve burgers --out . --force", "not part of a run");
    assert_eq!(desk.read("problem.toml"), BOWL.as_bytes());
}

#[test]
fn bad_usage_exits_2_and_leaves_nothing_behind() {
    let desk = Desk::new();
    desk.write("typo.toml", BOWL.replace("dot(p, p)", "dott(p, p)"));
    for (flags, cause) in [
        ("burger", "burgers"),
        ("missing.toml", "missing.toml"),
        ("typo.toml", "^"),
        ("bowl.toml --set q=1", "q"),
        ("burgers --dim 0", "dim"),
        ("burgers --dim 1000000000", "dim"),
        ("burgers --steps 0", "--steps"),
        ("burgers --steps -5", "--steps"),
        ("burgers --dt nan", "--dt"),
        ("burgers --dt 1e-9", "limit"),
        ("burgers --scheme rk5", "rk4"),
        ("burgers --threads 0", "--threads"),
        ("burgers --train widht=8", "`width`"),
        ("burgers --train width=1e9", "width"),
        ("burgers --train batch=1e12", "batch"),
    ] {
        desk.refused(&format!("solve {flags} --out run"), cause);
        assert!(!desk.path("run").exists());
    }
    desk.refused("solve burgers --out bowl.toml", "is a file");
    desk.refused("show colision", "collision");
}

#[test]
fn help_has_examples_and_the_extras_answer() {
    let desk = Desk::new();
    for command in
        ["", "list", "show", "solve", "eval", "check", "trace", "plot", "export", "completions"]
    {
        assert!(desk.ok(&format!("{command} --help")).out.contains("Example"), "{command}");
    }
    assert_eq!(desk.ok("--version").out.trim(), concat!("hj ", env!("CARGO_PKG_VERSION")));
    assert!(desk.ok("completions bash").out.contains("--resume"));
    assert!(desk.ok("licenses").out.contains("Bitstream"));
}

#[test]
fn a_run_that_diverges_keeps_its_best_state_and_replaces_no_finished_run() {
    let desk = Desk::with_run("burgers");
    let before = desk.read("run/weights.safetensors");
    let file = "dim = 1\ndomain = [-1, 1]\nt_end = 1\nhamiltonian = '2 * x1 - 0.1 * sqrt(p1)'\ninitial = 'x1'";
    desk.write("edge.toml", file);
    for (out, kept) in [("new", "new"), ("run", "run/diverged")] {
        let failed = desk.run(&format!("solve edge.toml --steps 600 --out {out} --force"));
        assert!(failed.status == Some(1) && failed.err.contains("H is defined"), "{}", failed.err);
        let values = desk.piped(&format!("eval {kept} --points -"), "0.5 0\n");
        assert!(
            values.err.contains("diverged") && (values.rows("x1,t,u")[0][2] - 0.5).abs() < 1e-6
        );
    }
    assert_eq!(desk.read("run/weights.safetensors"), before);
}

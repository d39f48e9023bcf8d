//! `check`, `trace` and `eval --refine`.

use crate::{BOWL, Desk};

#[test]
fn a_good_run_is_ok_and_its_paths_are_the_closed_form() {
    let desk = Desk::new();
    let solved = desk.ok("solve bowl.toml --out run --steps 600 --json");
    assert_eq!(solved.json()["check"]["verdict"], "ok");
    let check = desk.ok("check run --json").json();
    assert!(check["method"] == "exact" && check["mse"].as_f64().unwrap() < 1e-4, "{check}");
    assert_eq!(desk.run("check run --tolerance 1e-14").status, Some(3));

    // The costate stays at x / (1 + t).
    let rows = desk.ok("trace run --from -0.8,0.4 --time 1").rows("t,x1,x2,p1,p2,u");
    assert_eq!([rows[0][0], rows[rows.len() - 1][0]], [1.0, 0.0]);
    for row in &rows {
        let stretch = 1.0 + row[0];
        let truth = [-0.4 * stretch, 0.2 * stretch, -0.4, 0.2, 0.1 * stretch - 0.1];
        assert!(
            row[1..].iter().zip(truth).all(|(value, truth)| (value - truth).abs() < 0.03),
            "{row:?}"
        );
    }
    desk.refused("trace run --from 0.5", "dimension is 2");
    desk.refused("trace run --from 0,0 --time 3", "outside");
    desk.ok("plot run --out u.svg --fronts --from -0.8,0.4");
    assert!(String::from_utf8(desk.read("u.svg")).unwrap().contains(">optimal path<"));
}

#[test]
fn a_bad_run_is_kept_called_inaccurate_and_can_be_refined() {
    let desk = Desk::new();
    desk.write("blind.toml", BOWL.replace("exact =", "# exact ="));
    let solved = desk.ok("solve blind.toml --dim 1 --out run --steps 3 --quiet");
    assert!(solved.err.contains("INACCURATE") && solved.out.is_empty(), "{}", solved.err);
    let checked = desk.run("check run");
    assert!(checked.status == Some(3) && checked.out.contains("largest error"), "{}", checked.out);

    let refined = desk.piped("eval run --points - --refine", "0.6,0.5").rows("x1,t,u");
    assert!((refined[0][2] - 0.02).abs() < 1e-6, "{refined:?}");

    let plain = desk.piped("eval run --points -", "0.6,0.5\n0,1").rows("x1,t,u");
    desk.write(
        "known.csv",
        format!("u,t,x1\n{},0.5,0.6\n{},1,0\n", plain[0][2] + 3.0, plain[1][2] - 1.0),
    );
    let check = desk.run("check run --against known.csv --json").json();
    assert!((check["mse"].as_f64().unwrap() - 5.0).abs() < 1e-9, "{check}");
    desk.write("bare.csv", "x1,t\n0,1\n");
    desk.refused("check run --against bare.csv", "no column u");
    desk.refused("check run --tolerance -1", "above 0");
}

#[test]
fn without_evidence_a_run_is_unverified() {
    let desk = Desk::with_run("cosine --dim 4");
    let check = desk.ok("check run --json").json();
    assert!(check["verdict"] == "unverified" && check["mse"].is_null(), "{check}");
    desk.write("in.csv", "0,0,0,0,0.1");
    desk.refused("eval run --points in.csv --refine", "convex");
    desk.refused("plot run --out u.png --error", "at most 3 dimensions");
}

#[test]
fn a_focus_comes_from_a_file_and_is_kept_with_the_run() {
    let desk = Desk::new();
    desk.write("starts.csv", "x2,x1\n0.5,0\n-0.25,1");
    desk.write("named.toml", format!("focus = 'starts.csv'\n{}", crate::BOWL));
    desk.ok("solve named.toml --out named --steps 30 --no-check");
    desk.ok("solve bowl.toml --out flagged --steps 30 --no-check --focus starts.csv");
    std::fs::remove_file(desk.path("starts.csv")).unwrap();
    let [named, flagged] =
        ["named", "flagged"].map(|run| desk.run(&format!("check {run} --json")).json());
    assert!(named["focus"]["points"] == 2 && named["focus"] == flagged["focus"], "{named}");
    desk.write("far.csv", "x1,x2\n0,3");
    desk.refused("solve bowl.toml --out far --focus far.csv", "lies outside the domain");
    desk.refused("solve named.toml --out lost", "cannot read");
}

#[test]
fn refined_paths_and_controls_are_optimal_after_thirty_steps() {
    let desk = Desk::new();
    desk.write(
        "cart.toml",
        "t_end = 1\nfinal_cost = 'y^2 / 2'\nrunning_cost = 'a^2 / 2'
        [states]\ny = [-1, 1]\n[controls]\na = { size = 1 }\n[dynamics]\ny = 'a'",
    );
    desk.ok("solve cart.toml --out run --steps 30 --no-check");
    let control = desk.piped("eval run --points - --control --refine", "0.8,1").rows("x1,t,u,a");
    let trace = desk.ok("trace run --from 0.8 --refine").rows("t,x1,p1,u");
    assert!((control[0][3] + 0.4).abs() < 1e-6 && (trace[trace.len() - 1][1] - 0.4).abs() < 1e-6);
    assert!(desk.ok("simulate run --from 0.8 --refine").err.contains("cost: 0.160000"));
}

//! Every command, on runs with no horizon.

use crate::Desk;

const WALK: &str = "t_end = inf\nreach = 'norm([a - 0.7, b]) - 0.1'\navoid = 'norm([a, b]) - 0.3'
[states]\na = [-1, 1]\nb = [-1, 1]\n[controls]\ngo = { radius = 2, size = 2 }\n[dynamics]\na = 'go[1]'\nb = 'go[2]'";

#[test]
fn points_need_no_time_and_outputs_have_none() {
    let desk = Desk::new();
    desk.write("walk.toml", WALK);
    let solved = desk.ok("solve walk.toml --out run --cells 200 --json");
    assert!(
        solved.json()["method"] == "grid" && solved.json()["check"]["verdict"] == "ok",
        "{}",
        solved.out
    );
    assert!(
        desk.ok("solve walk.toml --out run --cells 200 --resume --no-check")
            .err
            .contains("already finished")
    );

    let rows = desk.piped("eval run --points - --grad --control", "a,b\n0.7,0.9\n0,0.1");
    let rows = rows.rows("a,b,u,p1,p2,go[1],go[2]");
    let near =
        |found: &[f64], wanted: &[f64]| found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 5e-3);
    assert!(
        near(&rows[0][2..], &[0.4, 0.0, 0.5, 0.0, -2.0]) && rows[1][2] == f64::INFINITY,
        "{rows:?}"
    );
    let rows =
        desk.piped("simulate run --points -", "a,b\n0.7,0.9\n0,0.1").rows("a,b,cost,success");
    assert!(near(&rows[0][2..], &[0.4, 1.0]) && rows[1][2..] == [f64::INFINITY, 0.0], "{rows:?}");
    let path = desk.ok("simulate run --from 0.7,0.9").rows("clock,a,b,go[1],go[2]");
    assert!(path[0][0] == 0.0 && near(&path[path.len() - 1][..3], &[0.4, 0.7, 0.1]), "{path:?}");
    let ray = desk.ok("trace run --from -0.8,0.1").rows("x1,x2,p1,p2,u");
    assert!(ray.iter().all(|row| row[0].hypot(row[1]) > 0.3) && ray[ray.len() - 1][4] == 0.0);

    desk.write("true.csv", "a,b,u\n0.7,0.9,0.4\n0.7,-0.5,0.2\n0.4,0,0.1");
    assert!(desk.ok("check run --against true.csv").out.contains("verdict: ok"));
    assert!(desk.ok("certify run --risk 0.05").out.starts_with("certified"));
    desk.ok("plot run --out u.svg --from -0.8,0.1");
    assert!(!String::from_utf8(desk.read("u.svg")).unwrap().contains("NaN"));
    desk.ok("export run --out u.vti");
    let image = String::from_utf8(desk.read("u.vti")).unwrap();
    assert!(
        image.contains("Name=\"p\"")
            && !image.contains("Name=\"ut\"")
            && !image.contains("TimeValue")
    );
    desk.refused("plot run --out u.png --times 1", "does not depend on the time");
    desk.refused(
        "solve bowl.toml --out other --train horizon=2",
        "`horizon` is for a problem with t_end = inf",
    );
}

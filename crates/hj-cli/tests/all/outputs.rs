//! What is written keeps its columns apart, and replaces nothing that a run needs.

use crate::Desk;
use std::collections::BTreeSet;
use std::fs;

/// A run on a grid, of a problem with an array, a ROS map and a control.
fn desk_with_data() -> Desk {
    let desk = Desk::new();
    desk.write("speed.csv", "1,2,\n3,5,\n");
    desk.write("room.png", include_bytes!("../../../../docs/rooms.png"));
    desk.write(
        "room.yaml",
        "image: room.png\nresolution: 0.01\norigin: [0, 0, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196",
    );
    desk.write(
        "p.toml",
        "t_end = 0.1\nreach = 'x + walls(x, x)'\nstates.x = [0, 1]\ncontrols.v = [-1, 1]\n\
         dynamics.x = 'speed(x, x) * v'\n[data]\nspeed = { file = 'speed.csv', domain = [0, 1] }\n\
         walls = { map = 'room.yaml' }",
    );
    desk
}

#[test]
fn solve_and_show_say_what_data_was_read() {
    let desk = desk_with_data();
    let solved = desk.ok("solve p.toml --out run --method grid --cells 8 --no-check --seed 3");
    let shown = desk.ok("show p.toml");
    for text in [&solved.err, &shown.out, &desk.ok("show run").out] {
        assert!(text.contains("speed: 2 × 2 values from 1.0 to 5.0"), "{text}");
    }
    assert!([solved.err, shown.err].iter().all(|err| err.contains("empty last column")));
    desk.refused("solve p.toml --out other --method grid --seed 3 --steps 5", "for a network");
}

#[test]
fn no_output_replaces_a_file_of_a_run_or_an_input_of_its_problem() {
    let desk = desk_with_data();
    for run in ["run", "other"] {
        desk.ok(&format!("solve p.toml --out {run} --method grid --cells 8 --no-check"));
    }
    desk.write("in.csv", "0.5,0.1");
    let kept =
        ["run/data.npz", "other/data.npz", "run/grid.bin", "speed.csv", "room.png", "p.toml"];
    let before = kept.map(|name| desk.read(name));
    for out in ["run/data.npz", "other/data.npz", "./run/../run/data.npz", "new/../run/data.npz"] {
        desk.refused(&format!("export run --out {out}"), "a file of the run");
    }
    desk.refused("plot run --out room.png", "an input of the problem");
    let tables = [
        "eval run --points in.csv",
        "trace run --from 0.5",
        "simulate run --from 0.5",
        "simulate run --points in.csv",
    ];
    for command in tables {
        desk.refused(&format!("{command} --out speed.csv"), "an input of the problem");
    }
    #[cfg(unix)]
    {
        let link = |target, name| std::os::unix::fs::symlink(desk.path(target), desk.path(name));
        link("other/grid.bin", "grid.csv")
            .and(link("other", "door"))
            .and(link("p.toml", "p.svg"))
            .unwrap();
        desk.refused("trace run --from 0.5 --out grid.csv", "a file of the run");
        desk.refused("export run --out door/data.npz", "a file of the run");
        desk.refused("plot run --out p.svg", "an input of the problem");
        fs::rename(desk.path("run/data.npz"), desk.path("store.npz")).unwrap();
        link("store.npz", "run/data.npz").unwrap();
        desk.refused("export other --out run/data.npz", "a file of the run");
        desk.refused("export run --out store.npz", "a file of the run");
    }
    assert!(before == kept.map(|name| desk.read(name)));
    for _ in 0..2 {
        desk.ok("export run --out run/u.npz");
    }
    assert!(fs::exists(desk.path("run/u.npz")).unwrap());
}

#[test]
fn columns_are_distinct_and_read_back_as_the_same_points() {
    for [first, second, control] in [
        ["y", "u", "arrival"],
        ["arrival", "success", "u"],
        ["x1", "p1", "T"],
        ["u", "u_state", "ut"],
        ["x2", "x1", "p2"],
        ["margin", "T", "X1"],
    ] {
        let desk = Desk::new();
        desk.write(
            "p.toml",
            format!(
                "t_end = 0.1\nreach = '{first} + 10 * {second}'\ncontrols.{control} = [0, 0.001]\n\
                 [states]\n{first} = [-1, 1]\n{second} = [-1, 1]\n[dynamics]\n{first} = '{control}'\n{second} = '0'"
            ),
        );
        desk.ok("solve p.toml --out run --method grid --cells 8 --no-check");
        desk.write("named.csv", format!("{second},{first},t\n0.25,0.5,0.1"));
        desk.write("bare.csv", "0.5,0.25,0.1");
        for command in [
            "eval run --points named.csv --grad --arrival --control",
            "eval run --points bare.csv --grad --arrival --control",
            "simulate run --points named.csv",
            "simulate run --points bare.csv",
            "simulate run --from 0.5,0.25",
            "trace run --from 0.5,0.25",
        ] {
            let table = desk.ok(command).out;
            let header = Vec::from_iter(table.lines().next().unwrap().split(','));
            assert_eq!(BTreeSet::from_iter(&header).len(), header.len(), "{header:?}");
            let again = desk.piped("eval run --points -", &table);
            let row = again.out.lines().nth(1).unwrap_or_else(|| panic!("{table}{}", again.err));
            assert!(row.starts_with("0.5,0.25,0.1,"), "{table}{}", again.out);
            if command.starts_with("eval") {
                let check = desk.piped("check run --against - --json", &table).json();
                assert!(check["mse"].as_f64().unwrap() < 1e-12, "{table}{check}");
            }
        }
    }
}

#[test]
fn auto_says_why_it_took_a_method_and_a_slow_network_names_the_grid() {
    let desk = Desk::new();
    let solve = "solve burgers --dim 1 --out run --method auto --no-check --json";
    let solved = desk.ok(solve);
    assert!(solved.json()["method"] == "grid" && solved.err.contains("a grid, since a network"));
    assert!(desk.ok(&format!("{solve} --resume")).err.contains("already finished"));
    desk.refused("solve burgers --out other --method auto --cells 40 --steps 5", "only one");
    let trained = desk.ok("solve burgers --dim 1 --out other --no-check");
    assert!(trained.err.contains("sooner; --method auto takes it"), "{}", trained.err);
}

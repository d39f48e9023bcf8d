//! `eval` and `export`.

use crate::{Desk, floats, npy};
use base64::Engine;
use std::io::{Cursor, Read};

#[test]
fn csv_and_npy_hold_the_same_rows_in_order() {
    let desk = Desk::with_run("burgers --dim 2 --dt 0.5");
    let rows = (0..12_000).map(|row| {
        format!("{},name,{},0.25\n", f64::from(row % 11) / 10.0, f64::from(row) / 12_000.0)
    });
    desk.write("in.csv", "t,label,x1,x2\n".to_owned() + &rows.collect::<String>());
    let printed = desk.ok("eval run --points in.csv --grad");
    let rows = printed.rows("x1,x2,t,u,p1,p2,ut");
    assert!(printed.err.is_empty() && rows.len() == 12_000 && rows.is_sorted_by_key(|row| row[0]));
    desk.ok("eval run --points in.csv --grad --out out.csv");
    assert_eq!(desk.read("out.csv"), printed.out.as_bytes());
    desk.ok("eval run --points in.csv --grad --out new/out.npy");
    let bytes = desk.read("new/out.npy");
    let (header, numbers) = npy(&bytes);
    assert!(header.contains("(12000, 7") && numbers == rows.concat());
}

#[test]
fn periodic_axes_wrap_and_other_strays_draw_one_warning() {
    let desk = Desk::with_run("advection");
    let points = format!("x1,t\n1,0.5\n{},0.5\n0,1.5\n0,-1\n", 1.0 + 3.0 * std::f64::consts::TAU);
    let outcome = desk.piped("eval run --points - --quiet", points);
    let rows = outcome.rows("x1,t,u");
    assert!((rows[0][2] - rows[1][2]).abs() < 1e-6 && rows[1][0] > 19.0);
    assert!(
        outcome.err.lines().count() == 1 && outcome.err.contains("2 of 4 points"),
        "{}",
        outcome.err
    );
}

#[test]
fn a_bad_cell_or_run_leaves_the_old_output() {
    let desk = Desk::with_run("burgers --dim 1");
    desk.write("in.csv", "x1,t\n0,1\n0,one\n");
    desk.write("out.csv", "old");
    desk.refused("eval run --points in.csv", "line 3, column 2");
    desk.refused("eval run --points in.csv --out out.csv", "line 3, column 2");
    desk.refused("eval run --points in.csv --out out.txt", ".csv or .npy");
    desk.refused("eval run --points nowhere.csv", "nowhere.csv");
    desk.refused("eval run --points run", "run");
    desk.refused("eval nowhere --points in.csv", "does not exist");
    desk.write("run/weights.safetensors", &desk.read("run/weights.safetensors")[..100]);
    desk.refused("eval run --points in.csv --out out.csv", "weights.safetensors is damaged");
    assert_eq!(desk.read("out.csv"), b"old");
    assert_eq!(std::fs::read_dir(desk.path(".")).unwrap().count(), 4);
}

#[test]
fn a_closed_pipe_ends_eval_quietly() {
    let desk = Desk::with_run("burgers --dim 1");
    desk.write("in.csv", "0.5,0.5\n".repeat(100_000));
    let mut child = desk.command("eval run --points in.csv").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let outcome = crate::Outcome::from(child.wait_with_output().unwrap());
    assert_eq!((outcome.status, outcome.err.as_str()), (Some(0), ""));
}

#[test]
fn exports_hold_what_eval_gives() {
    let desk = Desk::with_run("burgers --dim 3");
    let slice = "--axes x3,x1 --at x2=0.5 --resolution 3,2 --times 0.75";
    let points: String =
        [-1, 0, 1].map(|x3| format!("-1,0.5,{x3},0.75\n1,0.5,{x3},0.75\n")).concat();
    let rows = desk.piped("eval run --points - --grad", points).rows("x1,x2,x3,t,u,p1,p2,p3,ut");
    let columns = |order: [usize; 6], range: std::ops::Range<usize>| {
        order.map(|row| &rows[row][range.clone()]).concat()
    };

    desk.ok(&format!("export run --out u.npz {slice}"));
    let mut archive = zip::ZipArchive::new(Cursor::new(desk.read("u.npz"))).unwrap();
    for (name, shape, expected) in [
        ("u", "(1, 3, 2, )", columns([0, 1, 2, 3, 4, 5], 4..5)),
        ("p", "(1, 3, 2, 3, )", columns([0, 1, 2, 3, 4, 5], 5..8)),
        ("x3", "(3, )", vec![-1.0, 0.0, 1.0]),
        ("x2", "()", vec![0.5]),
    ] {
        let mut bytes = Vec::new();
        archive.by_name(&format!("{name}.npy")).unwrap().read_to_end(&mut bytes).unwrap();
        let (header, numbers) = npy(&bytes);
        assert!(header.contains(shape) && numbers == expected, "{name}: {header}");
    }

    desk.ok(&format!("export run --out u.vti {slice}"));
    let text = String::from_utf8(desk.read("u.vti")).unwrap();
    assert!(text.contains(r#"WholeExtent="0 2 0 1 0 0" Origin="-1.0 -1.0 0" Spacing="1.0 2.0 1""#));
    let encoded = text.split_once(r#"Name="p""#).unwrap().1.split(['>', '<']).nth(1).unwrap();
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();
    assert_eq!(floats(&bytes[8..]), columns([0, 2, 4, 1, 3, 5], 5..8));

    for (flags, cause) in [
        ("--resolution 4000000000", "past the limit"),
        ("--resolution 1", "--resolution"),
        ("--resolution 2,2", "3 axes vary"),
        ("--times 2", "outside the trained time span"),
        ("--at x1=7", "outside the domain"),
        ("--axes x4", "no axis x4"),
        ("--axes x1 --at x1=0", "twice"),
    ] {
        desk.refused(&format!("export run --out v.npz {flags}"), cause);
    }
}

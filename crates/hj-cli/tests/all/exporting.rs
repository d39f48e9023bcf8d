//! `export` as code, as tables of many axes and as meshes, and `volume`. Real readers of those files
//! run in `python/tests`.

use crate::{Desk, npy};
use std::io::{Cursor, Read};

#[test]
fn c_comes_with_its_header_and_spares_another() {
    let desk = Desk::with_run("bowl.toml");
    for _ in 0..2 {
        desk.ok("export run --out gen/my-bowl.c");
    }
    let header = String::from_utf8(desk.read("gen/my-bowl.h")).unwrap();
    assert!(header.contains("float my_bowl_value(const float *x, float t);"), "{header}");
    assert!(!header.contains("_control(") && !header.contains("_filter("), "{header}");

    desk.write("own.h", "int mine;");
    desk.refused("export run --out own.c", "own.h, which hj did not write");
    assert!(desk.read("own.h") == b"int mine;" && !desk.path("own.c").exists());
    for (flags, cause) in [
        ("2d.c", "begin with a letter"),
        ("u.onnx --times 1", "no flag but --out"),
        ("u.obj", ".c, .onnx, .ply, .stl, .npz or .vti"),
        ("u.npz --level 1", "--level is for a mesh"),
        ("u.stl --resolution 9", "only two axes vary"),
        ("u.ply --times 0,1", "of one time"),
        ("u.ply --level -9 --resolution 9", "does not pass -9"),
    ] {
        desk.refused(&format!("export run --out {flags}"), cause);
    }
}

fn array(desk: &Desk, file: &str, name: &str) -> Option<(String, Vec<f64>)> {
    let (mut archive, mut bytes) =
        (zip::ZipArchive::new(Cursor::new(desk.read(file))).unwrap(), Vec::new());
    archive.by_name(&format!("{name}.npy")).ok()?.read_to_end(&mut bytes).unwrap();
    let (header, values) = npy(&bytes);
    Some((header.replace(' ', ""), values))
}

#[test]
fn a_table_has_up_to_five_axes_and_may_be_a_shadow() {
    let desk = Desk::with_run("bowl.toml --dim 6");
    desk.ok(
        "export run --out u.npz --axes 1,2,3,5,6 --at x4=0.5 --resolution 2,3,2,2,3 --times 0.5",
    );
    let (header, u) = array(&desk, "u.npz", "u").unwrap();
    assert!(header.contains("(1,2,3,2,2,3"), "{header}");
    let own = desk.piped("eval run --points -", "1,0,-1,0.5,1,0,0.5").rows("x1,x2,x3,x4,x5,x6,t,u");
    assert!((u[36 + 12 + 3 + 1] - own[0][7]).abs() < 1e-6);
    desk.refused("export run --out u.npz --axes 1,2,3,4,5,6", "at most 5");
    desk.refused("export run --out u.vti --axes 1,2,3,4", "at most 3");

    desk.ok("export run --out low.npz --axes 1 --at x2=1 --project --resolution 3 --times 0");
    let (_, least) = array(&desk, "low.npz", "u").unwrap();
    assert!(
        least.iter().zip([0.9, 0.4, 0.9]).all(|(u, exact)| (u - exact).abs() < 1e-3),
        "{least:?}"
    );
    assert!(array(&desk, "low.npz", "x2").is_some() && array(&desk, "low.npz", "x3").is_none());
}

#[test]
fn a_missing_filter_is_explained() {
    let desk = Desk::new();
    let system = "[states]\ny = [-1, 1]\n[controls]\na = [-1, 1]\n[dynamics]\ny = 'a'";
    desk.write("doomed.toml", format!("t_end = 1\navoid = 'y^2 - 9'\n{system}"));
    desk.ok("solve doomed.toml --out run --method grid --cells 16 --no-check");
    let said = desk.ok("export run --out doomed.c").err;
    assert!(said.contains("no doomed_filter") && said.contains("random states is safe"), "{said}");
}

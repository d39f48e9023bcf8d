//! `plot`.

use crate::{BOWL, Desk};

fn svg(desk: &Desk, flags: &str) -> String {
    desk.ok(&format!("plot run --out u.svg --resolution 21 {flags}"));
    String::from_utf8(desk.read("u.svg")).unwrap()
}

#[track_caller]
fn assert_labels(svg: &str, labels: &[&str]) {
    for label in labels {
        assert!(svg.contains(&format!(">{label}</text>")), "no label {label}");
    }
}

#[test]
fn slices_are_drawn_and_labelled() {
    let desk = Desk::with_run("collision --dim 5");
    assert_labels(
        &svg(&desk, ""),
        &["x₁", "x₂", "u", "u − exact", "t = 0", "t = 1", "d = 5, slice at x₃ = … = x₅ = 0"],
    );
    let curves = svg(&desk, "--axes x2 --at x1=-0.5 --times 0.25 --no-error --title Mine");
    assert_labels(
        &curves,
        &["Mine", "x₂", "t = 0.25", "d = 5, slice at x₁ = −0.5, x₃ = … = x₅ = 0"],
    );
    assert!(!curves.contains("exact"));
    desk.ok("plot run --out u.svg --loss");
    assert_labels(str::from_utf8(&desk.read("u.svg")).unwrap(), &["loss", "step"]);
    desk.refused("plot run --out u.pdf", ".png or .svg");
    desk.refused("plot run --out u.png --axes 1,2,3", "at most 2");
    desk.refused("plot run --out u.png --resolution 5000", "past the limit");
}

#[test]
fn the_zero_level_set_is_red_and_round() {
    let desk = Desk::new();
    desk.ok("solve bowl.toml --out run --steps 300 --no-check");
    desk.ok("plot run --out u.png --times 0.5 --no-error");
    let image = tiny_skia::Pixmap::decode_png(&desk.read("u.png")).unwrap();
    // The right fifth holds the colour bar, with its own red mark.
    let places = (0..image.height()).flat_map(|y| (0..image.width() * 4 / 5).map(move |x| [x, y]));
    let is_red = |&[x, y]: &[u32; 2]| {
        image.pixel(x, y).is_some_and(|pixel| pixel.red() > 200 && pixel.green() < 60)
    };
    let red: Vec<[u32; 2]> = places.filter(is_red).collect();
    for axis in 0..2 {
        let along = || red.iter().map(|place| place[axis]);
        // The circle has radius √0.3, in a panel 660 pixels wide.
        let diameter = f64::from(along().max().unwrap() - along().min().unwrap());
        assert!((diameter / (660.0 * 0.3f64.sqrt()) - 1.0).abs() < 0.08, "{diameter}");
    }
    assert_labels(&svg(&desk, "--fronts"), &["u = 0", "t = 0.2", "exact"]);
}

#[test]
fn a_problem_name_stays_text() {
    let desk = Desk::new();
    desk.write(
        "odd.toml",
        BOWL.replace(r#"name = "bowl""#, "name = '<b>&'\ndescription = ']]></svg>\"'"),
    );
    desk.ok("solve odd.toml --out run --steps 5 --no-check");
    assert_labels(&svg(&desk, ""), &["&#60;b&#62;&#38;", "]]&#62;&#60;/svg&#62;&#34;"]);
}

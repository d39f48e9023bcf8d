//! The commands of the manual's walk-throughs, as they are typed there.

use crate::{Desk, Outcome};

/// The text of each fenced block of `language`.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

/// Saves the page's first problem as `file`, and types each of its commands.
fn follow(desk: &Desk, page: &str, file: &str) -> Vec<Outcome> {
    desk.write(file, blocks(page, "toml").next().unwrap());
    let commands =
        blocks(page, "sh").flat_map(str::lines).filter_map(|line| line.strip_prefix("hj "));
    commands.map(|words| desk.ok(words)).collect()
}

#[test]
fn the_car_is_solved_driven_to_the_disc_and_certified() {
    let desk = Desk::new();
    let outcomes = follow(&desk, include_str!("../../../../docs/control.md"), "car.toml");
    assert!(outcomes[0].out.contains("min over turn of max over wind"), "{}", outcomes[0].out);
    assert!(outcomes[1].err.contains("verdict: ok"), "{}", outcomes[1].err);
    let path = outcomes[2].rows("t,x,y,heading,turn,wind[1],wind[2]");
    assert!(path.iter().any(|row| (row[1] - 0.8).hypot(row[2]) < 0.3));
    assert!(path.iter().all(|row| row[1].hypot(row[2]) > 0.35 && row[4].abs() <= 2.0));
    assert!(outcomes[3].out.starts_with("certified"), "{}", outcomes[3].out);

    let states = "y,x,heading,t\nm,m,rad,s\n0.7,0.2,0,1.2\n-0.7,0.2,0,1.2";
    let rows = desk.piped("eval car --points - --control", states);
    let rows = rows.rows("x,y,heading,t,u,turn,wind[1],wind[2]");
    assert_eq!([rows[0][5], rows[1][5]], [-2.0, 2.0], "each turns towards the disc");
}

#[test]
fn the_readme_has_the_car_of_the_tutorial_and_a_front_that_is_solved() {
    let [readme, tutorial] =
        [include_str!("../../../../README.md"), include_str!("../../../../docs/control.md")];
    let problems = Vec::from_iter(blocks(readme, "toml"));
    assert_eq!(Some(problems[0]), blocks(tutorial, "toml").next());
    let desk = Desk::new();
    desk.write("front.toml", problems[1]);
    let solved = desk.ok("solve front.toml --out front --steps 1000");
    assert!(solved.err.contains("verdict: ok"), "{}", solved.err);
}

#[test]
fn the_robot_crosses_the_map_after_the_map_has_gone() {
    let desk = Desk::new();
    desk.write("rooms.png", include_bytes!("../../../../docs/rooms.png"));
    let outcomes = follow(&desk, include_str!("../../../../docs/maps-and-grids.md"), "robot.toml");
    assert!(outcomes[0].err.contains("verdict: ok"), "{}", outcomes[0].err);
    assert!(outcomes[1].err.starts_with("success"), "{}", outcomes[1].err);

    std::fs::remove_file(desk.path("rooms.png")).unwrap();
    let times = desk.piped("eval robot --points -", "x1,x2\n7,2\n7,1\n2.4,2");
    let times =
        Vec::from_iter(times.out.lines().skip(1).map(|row| row.rsplit(',').next().unwrap()));
    assert!((times[0].parse::<f64>().unwrap() - 0.7).abs() < 0.02, "{times:?}");
    assert_eq!(times[1..], ["0.0", "inf"]);
}

#[test]
fn the_docks_set_has_its_shadow_and_is_the_roads_target() {
    let (desk, page) = (Desk::new(), include_str!("../../../../docs/sets.md"));
    desk.write("road.toml", blocks(page, "toml").nth(1).unwrap());
    let outcomes = follow(&desk, page, "dock.toml");
    let area: f64 = outcomes[3].out.split(' ').nth(1).unwrap().parse().unwrap();
    assert!((area / (1.21 * std::f64::consts::PI) - 1.0).abs() < 0.08, "{}", outcomes[3].out);
    // The car docks from x = −0.3, which the road's vehicle reaches from −0.7.
    let edge = desk.piped("eval road --points -", "-0.7,0.2").rows("x1,t,u");
    assert!(edge[0][2].abs() < 0.02, "{edge:?}");
}

#[test]
fn the_earthquakes_ray_ends_on_its_source() {
    let outcomes =
        follow(&Desk::new(), include_str!("../../../../docs/no-horizon.md"), "quake.toml");
    assert!(outcomes[0].err.contains("verdict: ok"), "{}", outcomes[0].err);
    let ray = outcomes[1].rows("x1,x2,p1,p2,u");
    let end = &ray[ray.len() - 1];
    assert!((end[0] - 2.137).hypot(end[1] - 0.871) < 1e-9, "{end:?}");
}

#[test]
fn the_boats_paths_succeed_as_often_as_its_value_says() {
    let desk = Desk::new();
    let outcomes = follow(&desk, include_str!("../../../../docs/noise.md"), "boat.toml");
    assert!(outcomes[0].err.contains("verdict: ok"), "{}", outcomes[0].err);
    let promised = desk.piped("eval boat --points -", "-0.8,0.2,3").rows("x1,x2,t,u")[0][3];
    let line = outcomes[1].err.lines().find_map(|line| line.strip_prefix("chance of success: "));
    let words = Vec::from_iter(line.expect(&outcomes[1].err).split(' '));
    let [mean, error] = [0, 2].map(|word| words[word].parse::<f64>().unwrap());
    assert!((mean - promised).abs() < 4.0 * error && error < 0.01, "{mean}, not {promised}");
    assert!(outcomes[2].out.starts_with("certified"), "{}", outcomes[2].out);
}

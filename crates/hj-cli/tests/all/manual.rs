//! The commands of the manual's walk-through, as they are typed there.

use crate::Desk;

/// The text of each fenced block of `language`.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

#[test]
fn the_car_is_solved_checked_and_driven_to_the_disc() {
    let (desk, page) = (Desk::new(), include_str!("../../../../docs/control.md"));
    desk.write("car.toml", blocks(page, "toml").next().unwrap());
    let commands =
        blocks(page, "sh").flat_map(str::lines).filter_map(|line| line.strip_prefix("hj "));
    let outcomes: Vec<_> = commands.map(|words| desk.ok(words)).collect();
    assert!(outcomes[1].out.contains("verdict: ok"), "{}", outcomes[1].out);

    let path = outcomes[3].rows("t,x1,x2,x3,p1,p2,p3,u");
    let (start, end) = (&path[0], &path[path.len() - 1]);
    let left_to_go = end[1].hypot(end[2]) - 0.3;
    assert!(left_to_go < 0.0 && (start[7] - left_to_go).abs() < 0.03, "{start:?} to {end:?}");
}

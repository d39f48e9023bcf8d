//! The states that matter most.

use crate::support::parse;
use hj_problems::control::Set;
use hj_problems::{Overrides, Problem};
use ndarray::{Array2, array};

const PLAIN: &str = "dim = 2\ndomain = [-1, 1]\nt_end = 1\nhamiltonian = 'norm(p)'\ninitial = 'x1'
[params]\nr = 0.5\n";
const CONTROL: &str = "t_end = 1\nreach = 'at'\n[states]\nat = [-1, 1]\nspeed = [-1, 1]
[controls]\npush = [-1, 1]\n[dynamics]\nat = 'speed'\nspeed = 'push'\n[params]\nr = 0.5\n";

#[test]
fn a_listed_focus_follows_the_parameters_and_is_saved() {
    for file in [PLAIN, CONTROL] {
        assert_eq!(parse(file).focus().dim(), (0, 2));
        assert_eq!(parse(&format!("focus = [0.1, 1]\n{file}")).focus(), array![[0.1, 1.0]]);
        let problem = parse(&format!("focus = [[0, 'r'], '[r, -1]']\n{file}"));
        assert_eq!(problem.focus(), array![[0.0, 0.5], [0.5, -1.0]]);
        let changed = Problem::parse(&problem.to_text(), "saved", &Overrides::new().set("r", "1"));
        assert_eq!(changed.unwrap().focus(), array![[0.0, 1.0], [1.0, -1.0]]);

        let most = Array2::from_shape_fn((25_000, 2), |(row, col)| ((row + col) as f64).sin());
        assert_eq!(parse(&problem.with_focus(most.view()).unwrap().to_text()).focus(), most);
    }
}

#[test]
fn both_builders_keep_a_focus() {
    let states = array![[0.25], [-0.5]];
    let plain = Problem::builder(1).hamiltonian(|_, p, _| p).initial(|x| x);
    let control = Problem::control()
        .state("at", &[(-1.0, 1.0)])
        .control("push", Set::ball(1.0, 1))
        .dynamics(|at| at["push"])
        .reach(|at| at.x);
    for problem in [plain.focus(states.view()).build(), control.focus(states.view()).build()] {
        assert_eq!(parse(&problem.unwrap().to_text()).focus(), states);
    }
}

#[test]
fn a_focus_that_does_not_suit_is_refused() {
    for (focus, cause) in [
        ("[[0, 0], [0]]", "state 2 of `focus` has 1 numbers"),
        ("[0, 0, 0]", "has 3 numbers"),
        ("[[0, 1.5]]", "speed is 1.5"),
        ("[['at', 0]]", "constant"),
        ("true", "list of states"),
    ] {
        let error = Problem::parse(&format!("focus = {focus}\n{CONTROL}"), "f", &Overrides::new());
        let message = error.unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("f:1:"), "{message}");
    }
    let refusal = |states: Array2<f64>| parse(PLAIN).with_focus(states.view()).unwrap_err();
    assert!(refusal(array![[0.0, f64::NAN]]).to_string().contains("x2 is NaN"));
    assert!(refusal(Array2::zeros((25_001, 2))).to_string().contains("limit"));
}

#[test]
fn a_file_may_have_a_name_of_its_own_called_focus() {
    for file in [PLAIN, CONTROL] {
        let unused = parse(&format!("{file}focus = [[0, 0]]"));
        assert!(unused.focus().is_empty() && unused.warnings()[0].contains("inside [params]"));
        let used = parse(&format!("{}focus = 2", file.replace("t_end = 1", "t_end = 'focus'")));
        assert!(used.t_end() == 2.0 && used.warnings().is_empty());
    }
    assert_eq!(parse(&CONTROL.replace("speed", "focus")).axis_name(1), "focus");
    assert!(parse(&CONTROL.replace("push", "focus")).warnings().is_empty());
}

//! How `start` and `tube` are read.

use crate::support::{hamiltonian, parse};
use hj_problems::control::{Set, Tube};
use hj_problems::{Overrides, Problem};
use ndarray::array;

fn line(goal: &str, rate: &str) -> String {
    format!(
        "t_end = 2\n{goal}\n[states]\ny = [-2, 2]\n[controls]\na = [-1, 1]\n[dynamics]\ny = '{rate}'\n"
    )
}

#[test]
fn a_forward_problem_is_the_same_in_a_file_and_in_rust() {
    let built = Problem::control().t_end(2.0).state("y", &[(-2.0, 2.0)]);
    let built = built.control("a", Set::range(&[(-1.0, 1.0)])).dynamics(|at| at["a"] + at.clock);
    let built = built.start(|at| at.x.abs() - 0.3).tube(Tube::None).build().unwrap();
    let read = parse(&line("start = 'abs(y) - 0.3'\ntube = false", "a + clock"));
    for problem in [parse(&built.to_text()), built, read] {
        let system = problem.system().unwrap();
        assert!(system.is_forward() && !system.is_tube() && problem.warnings().is_empty());
        assert_eq!([1.0, -1.0].map(|p| hamiltonian(&problem, &[0.0], &[p], 0.5)), [1.5, 0.5]);
        assert_eq!(problem.reach_values(array![[1.0, 0.5]].view()).unwrap()[0], 0.7);
    }
}

#[test]
fn a_forward_tube_that_reads_the_time_lets_paths_wait_only_if_they_cannot_already() {
    let [steering, drifting] =
        ["a * clock", "a + 3 - 3 * clock"].map(|rate| parse(&line("start = 'y'", rate)));
    assert!(steering.warnings().is_empty() && steering.system().unwrap().input_names() == ["a"]);
    assert!(drifting.warnings()[0].contains("lets paths wait"), "{:?}", drifting.warnings());
    assert_eq!([1.0, -1.0].map(|p| hamiltonian(&drifting, &[0.0], &[p], 0.0)), [4.0, 0.0]);
}

#[test]
fn both_words_are_still_free_as_names() {
    let file = "t_end = 1\nreach = 'abs(tube) - start'\n[states]\ntube = '[-2, 2]'
[dynamics]\ntube = '1'\n[params]\nstart = 0.5";
    let problem = parse(file);
    assert!(problem.warnings().is_empty() && problem.system().unwrap().is_tube());
    assert_eq!(problem.reach_values(array![[2.0, 0.0]].view()).unwrap()[0], 1.5);
}

#[test]
fn mistakes_in_them_are_named() {
    for (file, cause) in [
        (line("start = 'y'\nreach = 'y'", "a"), "`reach` cannot stand beside `start`"),
        (line("start = 'y'\nfinal_cost = 'y'", "a"), "`final_cost` cannot stand beside `start`"),
        (line("start = 'y + a'", "a"), "`start` cannot depend on a control"),
        (line("start = 'log(y)'", "a"), "`start` is not finite"),
        (line("reach = 'y'\ntube = 'false'", "a"), "with no quotes"),
        (line("reach = 'y'\ntube = false\nrunning_cost = 1", "a"), "beside costs"),
        (line("avoid = 'y'\ntube = false", "a").replace("t_end = 2", "t_end = inf"), "has no end"),
        (line("reach = 'y'", "a") + "tube = false", "`tube` is inside [dynamics]"),
        (line("", "a") + "[let]\nstart = 'y'", "`start` is inside [let]"),
    ] {
        let message = Problem::parse(&file, "set.toml", &Overrides::new()).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("set.toml:"), "{file}\n{message}");
    }
    let both = parse(&line("reach = 'y'\navoid = 'y + 1'\ntube = false", "a"));
    assert!(both.warnings()[0].contains("may cross the obstacle"));
}

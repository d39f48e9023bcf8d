//! Stating problems with no horizon, and sets beside costs.

use crate::support::{hamiltonian, parse};
use hj_problems::control::{Goal, Set};
use hj_problems::points::{Columns, PointReader};
use hj_problems::{Overrides, Problem, catalogue, saved};
use ndarray::array;

const RAYS: &str =
    "dim = 2\ndomain = [0, 4]\nt_end = inf\nhamiltonian = '2 * norm(p) - 1'\nsource = [[1, 2]]\n";
const WALK: &str = "t_end = inf\nreach = 'abs(at) - 0.1'\navoid = 'at + 0.5'
[states]\nat = [-1, 1]\n[controls]\npush = [-2, 2]\n[dynamics]\nat = 'push'\n";

#[test]
fn infinity_and_sources_may_be_spelt_in_many_ways() {
    for spelling in ["inf", "+inf", "'inf'", "Inf", "Infinity", "∞"] {
        let problem = parse(&RAYS.replace("inf", spelling));
        assert!(problem.is_steady() && problem.to_text() == parse(RAYS).to_text(), "{spelling}");
    }
    for source in ["[1, 2]", "[['1', '1 + 1']]", "'quake'", "['quake']"] {
        let text = RAYS.replace("[[1, 2]]", source) + "params = { quake = [1, 2] }";
        assert_eq!(parse(&text).sources(), array![[1.0, 2.0]], "{source}");
    }
    let set = parse(&RAYS.replace("[[1, 2]]", "'norm(x) - 1'"));
    assert!(set.has_target() && set.sources().is_empty());
    let endless = catalogue::load("regulator", &Overrides::new().set("t_end", "inf")).unwrap();
    assert!(endless.is_steady());
}

#[test]
fn the_new_words_may_be_names() {
    let text =
        "dim = 1\ndomain = [0, 1]\nt_end = 'inf'\nhamiltonian = 'p1 - source'\ninitial = 'x1'
params = { inf = 3, source = 2 }";
    let problem = parse(text);
    assert!(problem.t_end() == 3.0 && problem.warnings().is_empty());
}

#[test]
fn a_target_with_no_horizon_and_no_cost_is_the_least_time() {
    let built = Problem::control()
        .t_end(f64::INFINITY)
        .state("at", &[(-1.0, 1.0)])
        .control("push", Set::range(&[(-2.0, 2.0)]))
        .dynamics(|at| at["push"])
        .reach(|at| at.x.abs() - 0.1)
        .avoid(|at| at.x + 0.5);
    for problem in [parse(WALK), built.build().unwrap()] {
        let json = saved::write(&problem, ()).unwrap();
        let reopened = saved::read::<()>(&json, &Overrides::new()).unwrap().0;
        for problem in [parse(&problem.to_text()), reopened, problem] {
            assert!(problem.is_steady() && !problem.has_obstacles());
            assert_eq!(problem.system().unwrap().goal(), Goal::Cost);
            assert_eq!(hamiltonian(&problem, &[0.3], &[3.0], 0.0), 5.0);
            assert_eq!(problem.reach_values(array![[0.6]].view()).unwrap()[0], 0.5);
            assert_eq!(problem.avoid_values(array![[0.5]].view()).unwrap()[0], 1.0);
        }
    }
    let timed = parse(&WALK.replace("t_end = inf", "t_end = 1\nfinal_cost = 'at'"));
    assert!(timed.has_target() && timed.has_wall() && !timed.has_obstacles());
    assert_eq!(hamiltonian(&timed, &[0.3], &[3.0], 0.0), 6.0);
}

#[test]
fn what_makes_no_sense_is_refused() {
    for (text, old, new, cause) in [
        (RAYS, "2 * norm", "t * norm", "`hamiltonian` cannot depend on it"),
        (RAYS, "source = [[1, 2]]", "", "nothing fixes u"),
        (RAYS, "source =", "[params]\nsource =", "`source` is inside [params]"),
        (RAYS, "[[1, 2]]", "[]", "has no point"),
        (RAYS, "[[1, 2]]", "[[1, 5]]", "outside the domain"),
        (RAYS, "[[1, 2]]", "[[1, 2, 3]]", "has 3 numbers"),
        (RAYS, "[[1, 2]]", "'p1'", "cannot depend on p"),
        (RAYS, "inf", "1\ninitial = 'x1'", "`source` needs t_end = inf"),
        (RAYS, "inf", "-inf", "not a finite number"),
        (RAYS, "[0, 4]", "[0, inf]", "not a finite number"),
        (WALK, "at = 'push'", "at = 'push + clock'", "`dynamics` cannot depend on it"),
        (WALK, "- 0.1", "- t", "`reach` cannot depend on it"),
        (WALK, "[-2, 2]", "[-2, 't']", "`push` cannot depend on it"),
        (WALK, "reach =", "final_cost =", "never paid"),
        (WALK, "reach = 'abs(at) - 0.1'", "discount = 1", "with no cost"),
    ] {
        let text = text.replace(old, new);
        let message =
            Problem::parse(&text, "test.toml", &Overrides::new()).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("-->"), "{cause}: {message}");
    }
    let timed = Problem::builder(1).t_end(f64::INFINITY).discount(1.0).hamiltonian(|_, p, t| p * t);
    assert!(timed.build().unwrap_err().to_string().contains("there is no time"));
}

#[test]
fn points_need_no_time() {
    let columns = Columns::of(&parse(RAYS));
    for text in ["1,2\n", "x2,x1\n2,1\n", "x1,x2,t\n1,2,7\n"] {
        let mut reader = PointReader::new("points", text.as_bytes(), columns.clone()).unwrap();
        assert_eq!(reader.next_block().unwrap().unwrap(), array![[1.0, 2.0]]);
    }
}

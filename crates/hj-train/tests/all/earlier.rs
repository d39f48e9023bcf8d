//! One solution as the data of another problem.

use crate::{on_a_grid, parsed, points, steps, trained, window};
use hj_ad::{Eager, Tape};
use hj_problems::{Error, Overrides, Problem};
use hj_train::Solution;
use ndarray::s;

const FRONT: &str = "hamiltonian = '0.2 * norm(p)'";

/// A problem that has `formula` for its `exact`, and calls `solution` by the name `first`.
fn calling(solution: &Solution, formula: &str) -> Result<Problem, Error> {
    let dim = solution.problem().dim();
    let text = format!(
        "dim = {dim}\ndomain = [-1, 1]\nt_end = 1\n{FRONT}\ninitial = 'x1'\nexact = '{formula}'"
    );
    Problem::parse(
        &text,
        "next.toml",
        &Overrides::new().earlier("first", &solution.as_data().unwrap()),
    )
}

#[test]
fn a_formula_gives_what_the_solution_gives_also_once_it_is_packed() {
    let wave =
        |dim| window(dim, &format!("{FRONT}\nperiodic = true\ninitial = 'sum(sin(pi * x))'"));
    for solution in [trained(&wave(2), steps(5)), on_a_grid(&wave(2), 20), on_a_grid(&wave(4), 8)] {
        let mut points = points(solution.problem(), 50);
        points.slice_mut(s![..10, ..-1]).mapv_inplace(|x| 2.5 * x);
        for formula in ["first(x, t)", "first(x)"] {
            let problem = calling(&solution, formula).unwrap();
            let packed = Overrides::new().packed_data(&problem.packed_data().unwrap()).unwrap();
            let again = Problem::parse(&problem.to_text(), "again", &packed).unwrap();
            assert_eq!(again.to_text(), problem.to_text());
            let found = again.exact_values(points.view()).unwrap();
            if formula == "first(x)" {
                points.slice_mut(s![.., -1]).fill(1.0);
            }
            let gaps = (found - solution.values(points.view()).unwrap()).abs();
            assert!(gaps.iter().all(|&gap| gap < 1e-5), "{formula}: {gaps}");
        }
    }
}

#[test]
fn a_front_goes_on_from_an_earlier_run_that_is_then_no_longer_needed() {
    let folder = tempfile::tempdir().unwrap();
    let [first, file, second] =
        ["first", "next.toml", "second"].map(|name| folder.path().join(name));
    on_a_grid(&window(2, &format!("{FRONT}\ninitial = 'norm(x) - 0.3'")), 50).save(&first).unwrap();
    let text = "initial = 'earlier(x)'\n[data]\nearlier = { run = 'first' }";
    std::fs::write(&file, format!("dim = 2\ndomain = [-1, 1]\nt_end = 1\n{FRONT}\n{text}"))
        .unwrap();
    let unopened = Problem::from_file(&file, &Overrides::new()).unwrap_err().to_string();
    assert!(unopened.contains("open_as_data"), "{unopened}");

    let problem =
        Problem::from_file(&file, &Overrides::new().runs(Solution::open_as_data)).unwrap();
    // One frame is all that it carries.
    assert!(problem.packed_data().unwrap().len() < 80 * 80 * 8);
    on_a_grid(&problem, 50).save(&second).unwrap();
    std::fs::remove_dir_all(&first).unwrap();
    let u = Solution::load(&second).unwrap().values(ndarray::array![[0.42, 0.56, 1.0]].view());
    assert!(u.as_ref().unwrap()[0].abs() < 3e-3, "{u:?}");
    let lost = Problem::from_file(&file, &Overrides::new().runs(Solution::open_as_data))
        .unwrap_err()
        .to_string();
    assert!(lost.contains("next.toml:7") && lost.contains("first"), "{lost}");
}

#[test]
fn first_arrivals_are_a_function_of_place_alone() {
    let problem = parsed(
        "dim = 2\ndomain = [-1, 1]\nt_end = inf\nhamiltonian = 'norm(p) - 1'\nsource = [[0, 0]]",
    );
    let solution = on_a_grid(&problem, 40);
    let (tape, next) = (Tape::new(), calling(&solution, "first(x1, 0.4)").unwrap());
    let time = next.exact(tape.row(&[0.3, 0.0]), tape.scalar(0.0)).unwrap();
    assert!((Eager::<f64>::new().eval(time).unwrap()[[0, 0]] - 0.5).abs() < 0.01);
    for (formula, cause) in
        [("first(x, t)", "no horizon"), ("first([x1, x2, x1])", "given 3 numbers")]
    {
        let error = calling(&solution, formula).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

//! A solution's expressions give what the solution gives.

use crate::{formats::fixture, points, window};
use hj_ad::walk::Primitive;
use hj_ad::{Eager, Expression, Tape};
use hj_train::{GridSolver, Solution};
use ndarray::{Array2, Axis, concatenate, s};

fn evaluated(expression: &Expression, points: &Array2<f64>) -> Array2<f64> {
    assert!(expression.nodes().all(|node| !matches!(node.primitive, Primitive::Custom(_))));
    let (tape, dim) = (Tape::new(), points.ncols() - 1);
    let input = tape.batch_input(dim + 1);
    let result = expression.record(&[input.cols(0..dim), input.col(dim)]);
    Eager::new().with(input, points).eval(result).unwrap()
}

fn assert_agree(solution: &Solution, name: &str, tolerance: f64) {
    let (problem, expressions) = (solution.problem(), solution.expressions().unwrap());
    let mut points = points(problem, 200);
    // Some lie beyond the domain, or round a periodic axis, and some at the last time.
    points.slice_mut(s![..40, ..-1]).mapv_inplace(|x| 2.5 * x);
    points.slice_mut(s![30..60, -1]).fill(problem.t_end());
    let own = solution.gradients(points.view()).unwrap();
    let slopes = concatenate![Axis(1), own.p, own.u_t.insert_axis(Axis(1))];
    let mut pairs =
        vec![(expressions.value, own.u.insert_axis(Axis(1))), (expressions.gradient, slopes)];
    assert_eq!(expressions.inputs.is_some(), problem.system().is_some());
    let controls = || solution.controller().unwrap().inputs(points.view()).unwrap();
    pairs.extend(expressions.inputs.map(|inputs| (inputs, controls())));
    for (part, (expression, expected)) in pairs.into_iter().enumerate() {
        let gaps = (evaluated(&expression, &points) - expected).abs();
        let worst = gaps.fold(0.0, |worst, &gap| gap.max(worst));
        assert!(gaps.iter().all(|&gap| gap < tolerance), "{name}, part {part}: {worst}");
    }
}

#[test]
fn networks_with_slabs_features_data_and_controls() {
    for name in ["format-1", "format-2", "format-2-control", "format-2-terrain"] {
        assert_agree(&Solution::load(fixture(name)).unwrap(), name, 1e-4);
    }
}

#[test]
fn grids_of_every_age() {
    for name in ["format-2-grid", "format-2-terrain-grid"] {
        assert_agree(&Solution::load(fixture(name)).unwrap(), name, 1e-6);
    }
    let problem = window(3, "hamiltonian = 'norm(p) + x2 * p1'\ninitial = 'norm(x - 0.1)'");
    let solution = GridSolver::builder(&problem).cells(&[8, 9, 10]).build().unwrap().run().unwrap();
    assert_agree(&solution, "a new grid", 1e-6);
}

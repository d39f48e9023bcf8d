//! What cannot be exported.

use crate::on_a_grid;
use hj_ad::{Operation, Var};
use hj_problems::Problem;

struct Cube;

impl Operation for Cube {
    fn name(&self) -> &str {
        "own_cube"
    }

    fn value(&self, args: &[f64]) -> f64 {
        args[0].powi(3)
    }

    fn partials<'t>(&self, args: &[Var<'t>], _: Var<'t>) -> Vec<Var<'t>> {
        vec![3.0 * args[0] * args[0]]
    }
}

#[test]
fn a_custom_operation_and_a_bad_name_are_refused_by_name() {
    let problem = Problem::builder(1)
        .hamiltonian(|_, p, _| p.abs())
        .initial(|x| x * x)
        .at_least(|x, _| Var::apply(Cube, &[x]) - 9.0);
    let solution = on_a_grid(&problem.build().unwrap(), 20);
    for (error, cause) in [
        (solution.to_c("it").unwrap_err(), "`own_cube` is Rust code"),
        (solution.to_onnx().unwrap_err(), "`own_cube` is Rust code"),
        (solution.to_c("2d").unwrap_err(), "`2d` cannot start"),
        (solution.to_c("a();b").unwrap_err(), "`a();b` cannot start"),
    ] {
        assert!(error.is_bad_input() && error.to_string().contains(cause), "{error}");
    }
}

//! A Hamiltonian as Rust code: a front that spreads at unit speed in a current, solved on a grid.

use hj_problems::{Problem, grid::Solver};
use ndarray::array;

const CURRENT: [f64; 2] = [0.5, 0.0];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // x and p hold a row for each point. Nobody writes ∇H: it comes from autodiff.
    let problem = Problem::builder(2)
        .domain(&[(-1.0, 1.0)])
        .t_end(0.4)
        .hamiltonian(|_x, p, _t| p.norm() + p.dot(p.tape().row(&CURRENT)))
        .initial(|x| x.norm() - 0.2)
        .exact(|x, t| ((x - t * x.tape().row(&CURRENT)).norm() - t).max(0.0) - 0.2)
        .build()?;

    let points = array![[0.8, 0.0, 0.4], [-0.4, 0.0, 0.4], [0.0, 0.9, 0.2]];
    let values = Solver::new(&problem)?.values(64, points.view())?;
    let exact = problem.exact_values(points.view())?;
    for ((point, value), exact) in points.rows().into_iter().zip(values).zip(exact) {
        println!("u{point} = {value:+.4}, exactly {exact:+.4}");
        assert!((value - exact).abs() < 5e-3);
    }
    Ok(())
}

//! The catalogue's entries say what they should.

use crate::support::{load, mse, points, reference};
use hj_ad::{Eager, Tape, grad};
use hj_problems::{Overrides, Problem, catalogue, grid::Solver};
use ndarray::{Array1, Axis, s};

fn entries() -> impl Iterator<Item = Problem> {
    catalogue::names().map(|name| catalogue::load(name, &Overrides::new()).unwrap())
}

#[test]
fn entries_are_named_described_and_untuned() {
    assert_eq!(catalogue::names().count(), 51);
    for (name, problem) in catalogue::names().zip(entries()) {
        assert_eq!(problem.name(), Some(name));
        assert!(problem.description().is_some() && problem.train().is_empty(), "{name}");
        assert!(problem.warnings().is_empty(), "{name}: {:?}", problem.warnings());
    }
}

#[test]
fn closed_forms_solve_their_equations_from_their_initial_values() {
    let high = ["burgers", "concave", "collision"].map(|name| load(name, 40));
    for problem in entries().filter(Problem::has_exact).chain(high) {
        let (tape, dim, at) = (Tape::new(), problem.dim(), points(&problem, 200));
        let x = tape.constant(&at.slice(s![.., ..dim]));
        let t = tape.constant(&at.slice(s![.., dim..]));
        let u = problem.exact(x, t).unwrap();
        let residual = grad(u, t) + problem.hamiltonian(x, grad(u, x), t);
        let start = problem.exact(x, 0.0 * t).unwrap() - problem.initial(x);
        for misfit in [residual, start] {
            let misfit = Eager::<f64>::new().eval(misfit).unwrap();
            assert!(misfit.iter().all(|value| value.abs() < 1e-9), "{problem:?}: {misfit}");
        }
    }
}

/// `H` and a quadratic `g` are sums over axes, so `u` is a sum of solutions in one dimension.
#[test]
fn the_quadratic_potential_agrees_with_its_reference_axis_by_axis() {
    let (whole, (at, truth)) = (load("potential-quadratic", 10), reference("potential-quadratic"));
    let mut sum = Array1::zeros(at.nrows());
    for axis in 0..10 {
        let unit: Vec<f64> = (0..10).map(|k| f64::from(k == axis)).collect();
        let (for_h, for_g, unit_g) = (whole.clone(), whole.clone(), unit.clone());
        // The other axes rest where their terms vanish: at 0 in H, and at 1 in g.
        let line = Problem::builder(1).domain(&whole.bounds()[..1]).t_end(whole.t_end());
        let line = line
            .hamiltonian(move |x, p, t| {
                let unit = x.tape().row(&unit);
                for_h.hamiltonian(x * unit, p * unit, t)
            })
            .initial(move |x| for_g.initial((x - 1.0) * x.tape().row(&unit_g) + 1.0));
        let solver = Solver::new(&line.build().unwrap()).unwrap();
        sum += &solver.values(400, at.select(Axis(1), &[axis, 10]).view()).unwrap();
    }
    assert!(mse(&sum, &truth) < 1e-3, "{:e}", mse(&sum, &truth));
}

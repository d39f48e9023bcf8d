//! Optimised paths against closed forms.

use hj_ad::Var;
use hj_problems::paths::{Optimiser, Path};
use ndarray::{Array2, ArrayView2, array};

fn best(mut optimiser: Optimiser, heads: Array2<f64>, pieces: usize) -> Vec<Path> {
    let coast =
        |at: ArrayView2<f64>| Ok::<_, hj_ad::Error>(Array2::zeros((at.nrows(), at.ncols() - 1)));
    let nudges = Array2::zeros(heads.dim());
    let mut paths = optimiser.propose(heads.view(), nudges.view(), pieces, coast).unwrap();
    optimiser.improve(&mut paths, 40, 1e-12).unwrap();
    paths
}

/// `ẋ = rate · x + a` with the cost `(x² + a²) / 2`, and `u = S x² / 2` at time 0.
fn scalar(rate: f64, discount: f64, steepness: f64) -> Optimiser {
    Optimiser::new(
        1,
        discount,
        |x, p, _| 0.5 * (p * p - x * x) - rate * x * p,
        |x| 0.5 * steepness * x * x,
    )
    .unwrap()
}

/// The solution of `S' = 1 + (2 rate − discount) S − S²`.
fn riccati(rate: f64, discount: f64, start: f64, t: f64) -> f64 {
    let half = rate - discount / 2.0;
    let (root, off) = (half.hypot(1.0), start - half);
    half + root * (off + root * (root * t).tanh()) / (root + off * (root * t).tanh())
}

#[test]
fn neither_stiffness_nor_instability_nor_a_steep_end_sets_the_pieces() {
    for (rate, discount, steepness) in
        [(0.0, 0.0, 0.5), (-300.0, 0.0, 1.0), (12.0, 0.0, 1.0), (0.5, 0.0, 1e5), (1.0, 0.7, 2.0)]
    {
        let path = &best(scalar(rate, discount, steepness), array![[0.8, 1.0]], 64)[0];
        let (model, exact) = (path.model(0).unwrap(), riccati(rate, discount, steepness, 1.0));
        let found = [model.value / 0.32, model.gradient[0] / 0.8, model.hessian[[0, 0]]];
        assert!(
            found.iter().all(|found| (found / exact - 1.0).abs() < 0.03),
            "{rate}: {found:?}, not {exact}"
        );
    }
}

#[test]
fn the_scheme_is_of_second_order() {
    let error = |pieces| {
        best(scalar(1.0, 0.0, 2.0), array![[1.0, 1.0]], pieces)[0].cost()
            - 0.5 * riccati(1.0, 0.0, 2.0, 1.0)
    };
    assert!(((error(64) / error(128)).log2() - 2.0).abs() < 0.15);
}

#[test]
fn a_control_stays_on_its_bound_and_a_path_does_not_depend_on_its_company() {
    fn huber<'t>(_: Var<'t>, p: Var<'t>, _: Var<'t>) -> Var<'t> {
        p.abs().lt(1.0).select(0.5 * p * p, p.abs() - 0.5)
    }
    let bounded = || Optimiser::new(1, 0.0, huber, |x| x * x).unwrap();
    let both = best(bounded(), array![[0.6, 1.0], [3.0, 1.0]], 16);
    assert!((both[0].cost() - 0.12).abs() < 1e-9 && (both[1].cost() - 4.5).abs() < 1e-9);
    assert_eq!(both[1].states(), best(bounded(), array![[3.0, 1.0]], 16)[0].states());
}

#[test]
fn paths_of_different_pieces_are_improved_together() {
    let coarse = best(scalar(1.0, 0.0, 2.0), array![[1.0, 1.0]], 64).remove(0);
    let mut paths = [coarse.halved(), coarse.clone(), coarse.halved().halved()];
    scalar(1.0, 0.0, 2.0).improve(&mut paths, 20, 1e-12).unwrap();
    let [middle, worst, least] =
        paths.map(|path| (2.0 * path.cost() - riccati(1.0, 0.0, 2.0, 1.0)).abs());
    assert!(least < middle / 3.0 && middle < worst / 3.0, "{least}, {middle}, {worst}");
}

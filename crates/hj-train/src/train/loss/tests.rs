//! The loss's gradient against finite differences.

use super::{Loss, Recipe};
use crate::{Options, Preset, Scheme};
use hj_ad::{Eager, Tape, grads};
use hj_problems::{Overrides, catalogue};
use ndarray::Array2;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

fn assert_gradient_matches(name: &str, options: Options, slab: usize) {
    let problem = catalogue::load(name, &Overrides::new()).unwrap();
    let options = options.depth(2).width(6).first_width(7).beta(3.0);
    let (recipe, _) = Recipe::choose(&problem, &options).unwrap();
    let (tape, mut rng) = (Tape::new(), StdRng::seed_from_u64(0));
    let loss = Loss::record(&tape, &recipe, &[], slab);
    let mut random = |var: hj_ad::Var| {
        let dim = (var.shape().rows().unwrap_or(9), var.shape().cols());
        Array2::from_shape_simple_fn(dim, || {
            rng.random_range(0.1..0.6) * if dim.0 == 1 || rng.random() { 1.0 } else { -1.0 }
        })
    };
    let values: Vec<_> = loss.inputs().into_iter().map(|input| (input, random(input))).collect();
    let eager = values
        .iter()
        .fold(Eager::<f64>::new(), |eager, (input, values)| eager.with(*input, values));
    let weights = &loss.formula.weights;
    for (&layer, gradient) in weights.iter().zip(grads(loss.objective, weights)) {
        let (direction, (_, at)) =
            (random(layer), values.iter().find(|(input, _)| input.id() == layer.id()).unwrap());
        let objective = |step: f64| {
            eager.clone().with(layer, &(at + &direction * step)).eval(loss.objective).unwrap()
                [[0, 0]]
        };
        let numeric = (objective(1e-6) - objective(-1e-6)) / 2e-6;
        let autodiff = (eager.eval(gradient).unwrap() * &direction).sum();
        assert!(
            numeric != 0.0 && (autodiff / numeric - 1.0).abs() < 1e-5,
            "{name}: {autodiff} for {numeric}"
        );
    }
}

#[test]
fn the_papers_loss_with_slabs_and_the_periodic_penalty() {
    assert_gradient_matches("collision", Options::new().preset(Preset::Paper), 0);
    assert_gradient_matches("rotation", Options::new().preset(Preset::Paper), 1);
}

/// Targets are held fixed by design, so the formula is differentiated only under the paper's preset.
#[test]
fn our_network_with_curved_characteristics_and_bounded_terms() {
    let paper = Options::new().preset(Preset::Paper).robustness(16.0).rescale(true);
    let options =
        paper.scheme(Scheme::Rk4).substeps(2).squares(3).harmonics(1).initial_feature(true);
    assert_gradient_matches("air3d", options.clone().dt(1.0).anchor(0.05).coasting(2), 0);
    assert_gradient_matches("drift", options.dt(0.5), 1);
}

//! Seeded random programs.

use crate::assert_devices_agree;
use hj_ad::{Tape, Var, check_grads, concat, grads};
use ndarray::Array2;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

pub fn matrix(rng: &mut StdRng, rows: usize, cols: usize) -> Array2<f64> {
    Array2::from_shape_simple_fn((rows, cols), || rng.random_range(-1.0..1.0))
}

/// A smooth, bounded program of points `[n, c]`, weights `[c, c]`, a row `[1, c]` and a scalar.
fn program<'t>(seed: u64, inputs: &[Var<'t>]) -> Var<'t> {
    let &[x, weights, row, scalar] = inputs else { unreachable!() };
    let (mut rng, cols) = (StdRng::seed_from_u64(seed), x.shape().cols());
    let (mut pool, mut weights) = (vec![x, x * row], weights / (cols as f64).sqrt());
    for _ in 0..10 {
        let (a, b) = (pool[pool.len() - 1], pool[rng.random_range(0..pool.len())]);
        let cut = rng.random_range(1..cols);
        pool.push(match rng.random_range(0..16) {
            0 => a * b + row,
            1 => (a - b * scalar).sin(),
            2 => (a.matmul(weights) + row).softplus(3.0),
            3 => (a.matmul_t(weights) + b).tanh(),
            4 => concat(&[a.cols(cut..cols), b.cols(0..cut)]),
            5 => a * b.col(cut).cos() + a.cols(0..cut).row_sum() / cols as f64,
            6 => a - b.mean(),
            7 => a / (1.0 + b * b),
            8 => (a.matmul(b.t_matmul(a) + a.t_matmul(a)) / b.square().sum().max(1.0)).atan(),
            9 => -a + (b * a).sigmoid() * a.mean().cos() + (a.col_sum() * 0.01).tanh(),
            10 => concat(&[row.cols(0..cut), a.cols(cut..cols)]) + b.stop_gradient() * 0.0,
            11 => (a.norm() + 1.0).ln() * b,
            12 => (a * a + a).tanh(),
            13 => {
                weights =
                    (weights.t_matmul(weights) + row).sin() * weights.row_sum().cos() / cols as f64;
                a.matmul(weights.transpose())
            }
            14 => {
                weights =
                    weights.matmul_t(weights).tanh() * scalar - weights.rows(cut..cut + 1) * 0.1;
                a + weights.col_sum().sin()
            }
            _ => (-a * a).exp() + b.cols(0..cut.min(3)).tanh().row_prod(),
        });
    }
    pool[pool.len() - 1]
}

fn arguments(rng: &mut StdRng, rows: usize, cols: usize) -> [Array2<f64>; 4] {
    [(rows, cols), (cols, cols), (1, cols), (1, 1)].map(|(rows, cols)| matrix(rng, rows, cols))
}

#[test]
fn random_programs_match_finite_differences_through_third_order() {
    for seed in 0..150 {
        let args = arguments(&mut StdRng::seed_from_u64(seed), 3, 2 + seed as usize % 3);
        check_grads(|x| program(seed, x), &args, 3).unwrap_or_else(|e| panic!("seed {seed}: {e}"));
    }
}

#[test]
fn random_programs_and_their_nested_gradients_compile_to_the_same_values() {
    for seed in 0..60 {
        let rows = [1, 7, 33, 300, 64][seed as usize % 5];
        let cols = [2, 3, 9, 17, 5, 33, 16][seed as usize % 7];
        let tape = Tape::new();
        let vars =
            [tape.batch_input(cols), tape.input(cols, cols), tape.input(1, cols), tape.input(1, 1)];
        let value = program(seed, &vars);
        let first = grads(value, &vars);
        let second = grads(first[0].sin().mean(), &vars);
        let args = arguments(&mut StdRng::seed_from_u64(seed), rows, cols);
        let inputs: Vec<_> = vars.into_iter().zip(args).collect();
        println!("seed {seed}");
        assert_devices_agree(&inputs, &[&[value], &first[..], &second[..]].concat(), 2e-3);
    }
}

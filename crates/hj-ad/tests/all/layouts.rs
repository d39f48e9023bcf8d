//! Views, sums and special values, on both sides of the sizes at which back ends change strategy.

use crate::assert_devices_agree;
use crate::random::matrix;
use hj_ad::{Tape, Var, concat, grad, grads};
use ndarray::array;
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};

#[test]
fn views_of_computed_values_read_other_rows_and_columns() {
    let mut rng = StdRng::seed_from_u64(6);
    for size in [3, 8, 9, 130] {
        let tape = Tape::new();
        let input = tape.input(size, size);
        let a = input.sin();
        let mixed = a * a.transpose() + a.rows(1..2) * a.col(2) + a.col_sum() * a.row_sum();
        let shifted = concat(&[a.cols(1..size), a.col(0)]) * a;
        let outputs = [mixed, shifted, a.transpose(), input, grad(mixed * shifted, input)];
        assert_devices_agree(&[(input, matrix(&mut rng, size, size))], &outputs, 1e-4);
    }
}

#[test]
fn hundreds_of_values_meet_in_one_operation() {
    // More pointers than fit in the 4 KiB of a CUDA kernel's parameters.
    let (tape, mut rng) = (Tape::new(), StdRng::seed_from_u64(7));
    let columns: Vec<Var> = (0..520).map(|_| tape.batch_input(1)).collect();
    let inputs: Vec<_> = columns.iter().map(|&column| (column, matrix(&mut rng, 3, 1))).collect();
    assert_devices_agree(&inputs, &[concat(&columns)], 1e-6);
}

#[test]
fn infinite_and_nan_literals_keep_their_meaning() {
    let tape = Tape::new();
    let x = tape.batch_input(1);
    let outputs = [x.min(f64::INFINITY), x.max(f64::NEG_INFINITY), x.lt(0.0).select(f64::NAN, -x)];
    assert_devices_agree(&[(x, array![[-1.0], [0.0], [2.0]])], &outputs, 0.0);
}

#[test]
fn layers_of_every_width_fill_the_registers_differently_and_agree() {
    let mut rng = StdRng::seed_from_u64(8);
    for (rows, width) in [(13, 1), (17, 24), (70, 40), (113, 65), (200, 100), (81, 145)] {
        let tape = Tape::new();
        let (x, first, last) = (tape.batch_input(5), tape.input(6, width), tape.input(width, 1));
        let hidden = (x.matmul(first.rows(0..5)) + first.rows(5..6)).softplus(2.0);
        let slope =
            grad(hidden.matmul(first.t_matmul(first) / width as f64).tanh().matmul(last), x);
        let outputs = [&[slope], &grads(slope.square().mean(), &[first, last])[..]].concat();
        let sizes = [(x, rows, 5), (first, 6, width), (last, width, 1)];
        let inputs = sizes.map(|(input, rows, cols)| (input, matrix(&mut rng, rows, cols)));
        assert_devices_agree(&inputs, &outputs, 1e-4);
    }
}

#[test]
fn chains_treat_special_values_as_the_reference_does() {
    let specials = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0, 1.0, -2.5];
    let pairs = |(row, col)| specials[if col == 0 { row / 7 } else { row % 7 }];
    let tape = Tape::new();
    let x = tape.batch_input(2);
    let (a, b) = (x.col(0), x.col(1));
    let singles = [-a, a.abs(), a.sign(), a.floor(), a.recip(), a.sqrt()];
    let both = [a + b, a - b, a * b, a / b, a.mul_or_zero(b), a.mul_or_zero(b) + 1.0, a.min(b)];
    let choices = [a.max(b), a.lt(b), a.le(b), a.select(b, 3.0), grad(a.max(b), x).col(0)];
    let inputs = [(x, ndarray::Array2::from_shape_fn((49, 2), pairs))];
    assert_devices_agree(&inputs, &[&singles[..], &both, &choices].concat(), 1e-6);
}

#[test]
fn a_chain_with_more_live_values_than_registers_keeps_them_all() {
    let (tape, mut rng) = (Tape::new(), StdRng::seed_from_u64(9));
    let x = tape.batch_input(3);
    let terms = Vec::from_iter((1..90).map(|k| (x.col(k % 3) * k as f64 + x.col(0)).abs().sqrt()));
    let total = terms.iter().fold(x.col(1), |sum, &term| sum + term);
    let again = terms.iter().fold(x.col(2), |sum, &term| sum * 0.5 + term * total);
    assert_devices_agree(&[(x, matrix(&mut rng, 75, 3))], &[again], 1e-5);
}

#[test]
fn double_sines_are_within_a_rounding_at_every_size() {
    let sizes = (0..4000).map(|k| (k as f64 * 0.01 - 20.0).exp() * [1.0, -1.0][k % 2]);
    let turns = (0..400).map(|k| f64::from(k * k) * std::f64::consts::FRAC_PI_2);
    let angles = ndarray::Array1::from_iter(sizes.chain(turns)).insert_axis(ndarray::Axis(1));
    let tape = Tape::new();
    let x = tape.batch_input(1);
    let (sine, cosine) = (x.sin(), x.cos());
    for device in crate::devices() {
        let program = crate::compiled::<f64>(&device, &[(x, angles.clone())], &[sine, cosine]);
        for (output, exact) in [(sine, f64::sin as fn(f64) -> f64), (cosine, f64::cos)] {
            for (found, &angle) in program.output(output).iter().zip(&angles) {
                let slack = 5e-16 * exact(angle).abs() + 1e-30 * angle.abs();
                assert!((found - exact(angle)).abs() <= slack, "{angle}: {found} on {device}");
            }
        }
    }
}

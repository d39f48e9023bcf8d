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

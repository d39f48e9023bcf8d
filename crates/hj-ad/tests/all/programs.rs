//! State, batches and threads in compiled programs.

use crate::random::matrix;
use crate::{assert_devices_agree, compiled, devices};
use hj_ad::{Device, ProgramBuilder, Tape, grad};
use ndarray::{Array2, array};
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};

#[test]
fn updates_happen_at_once_after_the_outputs() {
    let tape = Tape::new();
    let (a, b, x) = (tape.input(1, 1), tape.input(1, 1), tape.batch_input(1));
    let scaled = x * a;
    for device in devices() {
        let builder = ProgramBuilder::new().outputs(&[a, scaled]).update(a, b).update(b, a + b);
        let mut program = builder.device(&device).build::<f64>().unwrap();
        program.set(b, &array![[1.0]]).unwrap();
        program.set(x, &array![[2.0]]).unwrap();
        (0..10).for_each(|_| program.run().unwrap());
        assert_eq!((program.output(a)[[0, 0]], program.output(scaled)[[0, 0]]), (34.0, 68.0));
        assert_eq!(program.get(a).unwrap(), array![[55.0]]);
    }
}

#[test]
fn a_batch_can_grow_shrink_and_be_empty() {
    let tape = Tape::new();
    let x = tape.batch_input(2);
    let (doubled, total) = (x + x, x.sum());
    for device in devices() {
        let mut program = compiled::<f32>(&device, &[], &[doubled, total]);
        for rows in [5, 20_000, 0, 1, 257] {
            program.batch_mut(x, rows).fill(1.0);
            program.run().unwrap();
            assert_eq!(program.output(doubled), Array2::from_elem((rows, 2), 2.0));
            assert_eq!(program.output(total)[[0, 0]], 2.0 * rows as f32);
        }
    }
}

#[test]
fn two_batches_share_weights() {
    let (tape, mut rng) = (Tape::new(), StdRng::seed_from_u64(3));
    let (inner, edge) = (tape.batch_input(3), tape.batch_input_in(tape.new_batch(), 3));
    let weights = tape.input(3, 130);
    let loss = inner.matmul(weights).tanh().mean() + edge.matmul(weights).square().mean();
    let inputs = [(inner, 100, 3), (edge, 9, 3), (weights, 3, 130)]
        .map(|(input, rows, cols)| (input, matrix(&mut rng, rows, cols)));
    assert_devices_agree(&inputs, &[loss, grad(loss, weights)], 1e-5);
}

#[test]
fn wide_products_match() {
    let (tape, mut rng) = (Tape::new(), StdRng::seed_from_u64(4));
    let (x, weights) = (tape.batch_input(128), tape.input(128, 201));
    let gradient = grad(x.matmul(weights).sin(), weights);
    let inputs = [(x, matrix(&mut rng, 45, 128)), (weights, matrix(&mut rng, 128, 201))];
    assert_devices_agree(&inputs, &[gradient, gradient.matmul_t(weights)], 1e-5);
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let gradient_on = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let (tape, mut rng) = (Tape::new(), StdRng::seed_from_u64(5));
            let (x, weights) = (tape.batch_input(8), tape.input(8, 8));
            let gradient = grad(grad(x.matmul(weights).softplus(2.0), x).square().mean(), weights);
            let inputs = [(x, matrix(&mut rng, 9001, 8)), (weights, matrix(&mut rng, 8, 8))];
            compiled::<f32>(&Device::cpu(), &inputs, &[gradient]).output(gradient).to_owned()
        })
    };
    assert_eq!(gradient_on(1), gradient_on(2));
    assert_eq!(gradient_on(1), gradient_on(5));
}

#[test]
fn listings_show_the_tape_and_the_fused_program() {
    let tape = Tape::new();
    let (x, weights, bias) = (tape.batch_input(2), tape.input(2, 4), tape.input(1, 4));
    let y = (x.matmul(weights) + bias).softplus(2.0);
    let _dead = x.tan();
    let program = hj_ad::Program::<f32>::new(&[y, grad(y, x)]).unwrap().to_string();
    assert!(tape.to_string().contains("%3: [batch, 4] = matmul %0 %1"));
    assert!(program.contains("SoftplusAndSigmoid") && program.contains("+ Product"), "{program}");
    assert!(!program.contains("Tan"), "{program}");
}

//! Interval ranges against sampled values.

use hj_ad::{Eager, Ranges, Table, Tape, Var, range};
use ndarray::{Array2, array};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

type Function = for<'t> fn(Var<'t>, Var<'t>) -> Var<'t>;

const UNARY: [for<'t> fn(Var<'t>) -> Var<'t>; 18] = [
    |a| -a,
    |a| a.abs(),
    |a| a.sign(),
    |a| a.floor(),
    |a| a.recip(),
    |a| a.sqrt(),
    |a| a.exp(),
    |a| a.ln(),
    |a| a.sin(),
    |a| a.cos(),
    |a| a.tan(),
    |a| a.asin(),
    |a| a.acos(),
    |a| a.cosh(),
    |a| a.tanh(),
    |a| a.square(),
    |a| a.powi(3),
    |a| a.powf(-1.5),
];
const BINARY: [Function; 10] = [
    |a, b| a + b,
    |a, b| a - b,
    |a, b| a * b,
    |a, b| a / b,
    |a, b| a.pow(b),
    |a, b| a.atan2(b),
    |a, b| a.min(b),
    |a, b| a.max(b),
    |a, b| a.le(b),
    |a, b| a.lt(b).select(a, 2.0 * b),
];

#[test]
fn no_sample_of_a_random_function_leaves_its_range() {
    let mut rng = StdRng::seed_from_u64(0);
    for _ in 0..2000 {
        let tape = Tape::new();
        let x = tape.batch_input(2);
        let [a, b] = [0, 1].map(|col| UNARY[rng.random_range(0..UNARY.len())](x.col(col)));
        let y = BINARY[rng.random_range(0..BINARY.len())](a, b);
        let ends = [0, 1].map(|_| {
            let low = rng.random_range(-4.0..4.0);
            (low, low + rng.random_range(0.1..4.0))
        });
        let points =
            Array2::from_shape_fn((50, 2), |(_, col)| rng.random_range(ends[col].0..ends[col].1));
        let (eager, (low, high)) = (Eager::<f64>::new().with(x, &points), range(y, &[(x, &ends)]));
        let parts = eager.eval(hj_ad::concat(&[a, b, y])).unwrap();
        for row in parts.rows().into_iter().filter(|row| row.iter().all(|part| part.is_finite())) {
            let slack = 1e-12 * row[2].abs();
            assert!(low - slack <= row[2] && row[2] <= high + slack, "{row} {low} {high}\n{tape}");
        }
    }
}

#[test]
fn the_ranges_of_distances_and_products_are_tight() {
    let tape = Tape::new();
    let x = tape.batch_input(2);
    let nearest = (x - 1.0).dot(x - 1.0).sqrt().min(x.abs().row_max() + 0.25) - 0.5;
    assert_eq!(range(nearest, &[]), (-0.5, f64::INFINITY));
    let mixed = x.matmul(tape.constant(&array![[1.0], [-2.0]]));
    assert_eq!(range(mixed, &[(x, &[(0.0, 1.0), (0.0, 1.0)])]), (-2.0, 1.0));
    assert_eq!(range(x.sin().sum(), &[]), (f64::NEG_INFINITY, f64::INFINITY));
}

#[test]
fn a_table_is_bounded_by_its_values_near_a_box() {
    let mut rng = StdRng::seed_from_u64(0);
    let mut values = Array2::from_shape_simple_fn((301, 41), || rng.random_range(0.0..1.0));
    values[[200, 10]] = 9.0;
    let table = Table::new(values.into_dyn(), &[(0.0, 3.0), (-2.0, 2.0)]).unwrap();
    let tape = Tape::new();
    let x = tape.batch_input(2);
    let y = table.at(&[x.col(0), x.col(1)]);
    let mut ranges = Ranges::new(&[y], &[x]);
    for _ in 0..500 {
        let sides = [0, 1].map(|_| {
            let low = rng.random_range(-3.0..4.0);
            (low, low + 10_f64.powf(rng.random_range(-3.0..1.0)))
        });
        let points =
            Array2::from_shape_fn((30, 2), |(_, col)| rng.random_range(sides[col].0..sides[col].1));
        let (low, high) = ranges.over(&sides)[0];
        let values = Eager::<f64>::new().with(x, &points).eval(y).unwrap();
        for (point, &value) in points.rows().into_iter().zip(&values) {
            assert!(low - 1e-12 <= value && value <= high + 1e-12, "{point} {low} {high}");
            assert_eq!(ranges.at(&point.to_vec()), [value]);
        }
    }
    assert!((ranges.over(&[(1.999, 2.001), (-1.01, -0.99)])[0].1 - 9.0).abs() < 1e-9);
    assert_eq!(ranges.over(&[(f64::NEG_INFINITY, f64::INFINITY); 2])[0].1, 9.0);
    assert!(ranges.over(&[(0.0, 1.0), (-2.0, 2.0)])[0].1 < 1.0);
}

#[test]
fn the_parts_of_a_network_end_at_its_first_layer() {
    let tape = hj_ad::Tape::new();
    let weights = |rows| {
        tape.constant(&ndarray::Array2::from_shape_fn((rows, 48), |(i, j)| {
            ((48 * i + j + 1) as f64).sin()
        }))
    };
    let x = tape.batch_input(2);
    let network = x.matmul(weights(2)).tanh().matmul(weights(48)).tanh().row_sum();
    let bump = (-(x.col(0) - 0.5).square()).exp();
    let whole = hj_ad::Ranges::new(&[network + bump], &[x]);
    let values = Vec::from_iter(whole.parts(2).map(|mut part| part.at(&[0.5, 0.0])[0]));
    assert!(values.len() == 49 && values.contains(&1.0), "{values:?}");
}

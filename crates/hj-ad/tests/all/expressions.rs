//! Expressions give what their closures gave, on any tape and after a round trip through text.

use hj_ad::{Eager, Expression, Operation, Table, Tape, Var, columns_read, concat, grad};
use ndarray::array;

fn sample<'t>(args: &[Var<'t>]) -> Var<'t> {
    let (x, t) = (args[0], args[1]);
    let turned = x.matmul_t(x.tape().constant(&array![[0.0, 1.0], [-2.0, 0.5]]));
    let joined = concat(&[turned.softplus(3.0), t, x.tape().scalar(0.25)]);
    joined.norm() + x.col(0).gt(0.0).select(x.row_max().tanh(), t.stop_gradient().powf(1.5))
}

#[test]
fn a_saved_expression_gives_the_same_values_and_derivatives() {
    let expression = Expression::new(&[("x", 2), ("t", 1)], sample).unwrap();
    let text = serde_json::to_string(&expression).unwrap();
    let loaded: Expression = serde_json::from_str(&text).unwrap();
    assert_eq!(loaded, expression);

    let tape = Tape::new();
    let (x, t) = (tape.batch_input_in(tape.new_batch(), 2), tape.scalar(0.7));
    let eager = Eager::new().with(x, &array![[0.3, -1.0], [-0.2, 0.4]]);
    let [direct, replayed] = [sample(&[x, t]), loaded.record(&[x, t])]
        .map(|y| eager.eval(concat(&[y, grad(y, x)])).unwrap());
    assert_eq!(direct, replayed);
}

#[test]
fn a_damaged_expression_is_refused_or_sound() {
    let text = serde_json::to_string(&Expression::new(&[("x", 2), ("t", 1)], sample).unwrap());
    let (text, mut refused) = (text.unwrap(), 0);
    for (at, _) in text.match_indices(char::is_numeric) {
        for digits in ["0", "7", "18446744073709551615"] {
            let damaged = [&text[..at], digits, &text[at + 1..]].concat();
            match serde_json::from_str::<Expression>(&damaged) {
                Ok(loaded) => assert!(!loaded.depends_on("y") && loaded.cols() > 0),
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 50);
}

#[test]
fn matrices_infinities_and_named_tables_survive_json() {
    let table = Table::new(array![0.0, 4.0, 2.125].into_dyn(), &[(0.0, 1.0)]).unwrap();
    let expression = Expression::with_matrices(&[("x", 2)], &[(2, 1)], |args| {
        table.at(&[args[0].matmul(args[1])]).clamp(f64::NEG_INFINITY, f64::INFINITY)
    })
    .unwrap();
    let names = || [("height".to_owned(), table.clone())].into();
    let text = Expression::naming_tables(names(), || serde_json::to_string(&expression)).unwrap();
    assert!(!text.contains("2.125"), "{text}");
    let read = || serde_json::from_str::<Expression>(&text);
    let loaded = Expression::naming_tables(names(), read).unwrap();
    assert_eq!(loaded, expression);
    assert!(read().unwrap_err().to_string().contains("needs the data `height`"));

    let tape = Tape::new();
    let (x, weights) = (tape.batch_input(2), tape.constant(&array![[0.5], [0.25]]));
    let eager = Eager::new().with(x, &array![[0.0, 1.0], [1.0, 0.0], [0.0, 0.0]]);
    assert_eq!(eager.eval(loaded.record(&[x, weights])).unwrap(), array![[2.0], [4.0], [0.0]]);
}

#[test]
fn what_cannot_be_data_is_named() {
    struct Cube;
    impl Operation for Cube {
        fn name(&self) -> &str {
            "cube"
        }
        fn value(&self, args: &[f64]) -> f64 {
            args[0].powi(3)
        }
        fn partials<'t>(&self, args: &[Var<'t>], _: Var<'t>) -> Vec<Var<'t>> {
            vec![3.0 * args[0].square()]
        }
    }
    let custom = Expression::new(&[("x", 1)], |args| Var::apply(Cube, args)).unwrap();
    let loaded = serde_json::from_str::<Expression>(&serde_json::to_string(&custom).unwrap());
    assert!(loaded.unwrap_err().to_string().contains("needs `cube`"));
    let mixed = Expression::new(&[("x", 2)], |args| args[0].sum());
    assert!(mixed.unwrap_err().to_string().contains("row_sum"));
}

#[test]
fn dependence_is_seen_however_thin_and_not_through_a_zero() {
    let tape = Tape::new();
    let x = tape.batch_input(70);
    let hairline = (x.col(69) - 0.3).abs().lt(1e-300).select(0.0, 1.0);
    let y = concat(&[
        hairline,
        x.col(1).sin() * 0.0,
        x.cols(2..4).matmul(tape.constant(&array![[0.0], [2.0]])),
    ]);
    assert_eq!(columns_read(y, x), [vec![69], vec![], vec![3]]);
}

//! Mistakes are reported with their cause and place.

use hj_ad::{Eager, Program, Tape, grad};
use ndarray::array;

#[test]
#[should_panic(expected = "matmul: does not fit the shapes [batch, 3] and [2, 4]")]
fn a_shape_mistake_names_the_operation_and_both_shapes() {
    let tape = Tape::new();
    let _ = tape.batch_input(3).matmul(tape.input(2, 4));
}

#[test]
#[should_panic(expected = "add: got a Var of another tape")]
fn a_var_of_another_tape_is_caught() {
    let (one, other) = (Tape::new(), Tape::new());
    let _ = one.scalar(1.0) + other.scalar(1.0);
}

#[test]
fn wrong_or_missing_data_is_an_error() {
    let tape = Tape::new();
    let (x, y) = (tape.batch_input(2), tape.batch_input(2));
    let mut program = Program::<f64>::new(&[x + y]).unwrap();
    let message = program.set(x, &array![[1.0]]).unwrap_err().to_string();
    assert_eq!(message, "input %0 is [batch, 2], not [1, 1]");
    program.set(x, &array![[1.0, 2.0]]).unwrap();
    assert_eq!(program.run().unwrap_err().to_string(), "input %1 has 0 rows, but its batch has 1");
    let missing = Eager::new().with(x, &array![[1.0, 2.0]]).eval(x + y).unwrap_err();
    assert!(missing.to_string().contains("misuse.rs"), "{missing}");
}

#[test]
fn the_first_nan_is_found_with_its_line() {
    let tape = Tape::new();
    let x = tape.batch_input(1);
    let harmless = x.gt(0.0).select(x.sqrt(), 0.0);
    let (bad, line) = ((harmless + x.ln()).sum(), line!());
    let eager = Eager::new().with(x, &array![[1.0], [-2.0]]);
    assert!(eager.first_non_finite(harmless).unwrap().is_none());
    let found = eager.first_non_finite(bad).unwrap().unwrap();
    assert_eq!((found.operation(), found.row()), ("ln", 1));
    assert!(found.to_string().contains(&format!("misuse.rs:{line}")), "{found}");

    let slope = grad(tape.scope("the root", || (x + 2.0).sqrt()), x);
    let found = eager.first_non_finite(slope).unwrap().unwrap();
    assert!(found.to_string().ends_with("gave inf in a derivative of the root"), "{found}");
}

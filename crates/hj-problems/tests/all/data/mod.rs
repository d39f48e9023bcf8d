//! Arrays as functions in formulas.

mod maps;
mod masks;
mod tables;

use hj_ad::{Eager, Tape, grad};
use hj_problems::{Error, Overrides, Problem};

/// The problem whose `g` is the data `entry`, read in a folder that holds `files`.
fn with_data(entry: &str, files: &[(&str, &[u8])]) -> Result<Problem, Error> {
    let folder = tempfile::tempdir().unwrap();
    let text = format!(
        "dim = 2\ndomain = [0, 4]\nt_end = 1\nhamiltonian = 'norm(p)'\ninitial = 'f(x)'\n[data]\nf = {entry}"
    );
    for (name, bytes) in files.iter().chain(&[("f.toml", text.as_bytes())]) {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    Problem::from_file(folder.path().join("f.toml"), &Overrides::new())
}

fn array(bytes: &[u8]) -> Result<Problem, Error> {
    with_data("{ file = 'array', domain = [[0, 1], [0, 4]] }", &[("array", bytes)])
}

fn at(problem: &Problem, x: [f64; 2]) -> f64 {
    let tape = Tape::new();
    Eager::new().eval(problem.initial(tape.row(&x))).unwrap()[[0, 0]]
}

fn npy(kind: &str, is_fortran: bool, shape: &str, body: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    let header = format!("{header:117}\n");
    b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(header.bytes()).chain(body).collect()
}

const ROWS: [u8; 6] = [1, 2, 4, 3, 7, 5];

#[test]
fn every_way_to_save_an_array_gives_the_same_function() {
    let floats = ROWS.map(f64::from);
    for bytes in [
        npy("<f8", false, "2, 3", floats.into_iter().flat_map(f64::to_le_bytes)),
        npy(">f4", false, "2, 3", ROWS.map(f32::from).into_iter().flat_map(f32::to_be_bytes)),
        npy(">i2", false, "2, 3", ROWS.map(i16::from).into_iter().flat_map(i16::to_be_bytes)),
        npy("|u1", true, "2, 3", [1, 3, 2, 7, 4, 5]),
        b"1,2,4\n3,7,5".into(),
        "\u{feff}1,0;2,0;4,0\r\n3,0;7,0;5,0\r\n\r\n".into(),
        b"# speeds\n1.0e+00 2.0e+00 4.0e+00\n3.0e+00 7.0e+00 5.0e+00\n".into(),
        b"\"1\"\t\"2\"\t\"4\"\r\"3\"\t\"7\"\t\"5\"\r".into(),
    ] {
        let problem = array(&bytes).unwrap_or_else(|error| panic!("{error}"));
        let found = [[0.0, 4.0], [1.0, 0.0], [0.5, 1.0], [9.0, 3.0]].map(|x| at(&problem, x));
        assert_eq!(found, [4.0, 3.0, 3.25, 6.0], "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn data_has_the_derivatives_of_its_interpolant() {
    let (problem, tape) = (array(b"1,2,4\n3,7,5").unwrap(), Tape::new());
    // In the first cell it is 1 + 2 x1 + x2 / 2 + 1.5 x1 x2.
    let x = tape.row(&[0.5, 1.0]);
    let slope = grad(problem.initial(x), x);
    let found =
        [slope, grad(slope.col(0), x)].map(|value| Eager::<f64>::new().eval(value).unwrap());
    assert_eq!(found, [ndarray::array![[3.5, 1.25]], ndarray::array![[0.0, 1.5]]]);
}

#[test]
fn bad_arrays_are_refused_with_their_file_and_place() {
    let holed = [1.0, 2.0, 3.0, f64::NAN].into_iter().flat_map(f64::to_le_bytes);
    for (bytes, cause) in [
        (npy("<f8", false, "2, 2", holed), "[1, 1]"),
        (npy("|u1", false, "1, 2, 3", ROWS), "3 axes"),
        (npy("|u1", false, "3, 3", ROWS), "cut short"),
        (npy("|O", false, "2, 3", ROWS), "pickle"),
        (npy("<f8", false, "100000, 100000", ROWS), "past the limit"),
        (b"1,2,4\n3,7\n1,1,1".into(), "2 cells on line 2"),
        (b"1,2,4\n3,seven,5".into(), "line 2, column 2"),
    ] {
        let message = array(&bytes).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("f.toml:7"), "{cause}: {message}");
    }
}

#[test]
fn packed_data_follows_a_parameter_in_its_domain() {
    let files: [(&str, &[u8]); 2] = [("a.csv", b"1,2,4\n3,7,5"), ("a.pgm", &maps::picture(255, 0))];
    for key in ["file = 'a.csv'", "map = 'a.pgm'"] {
        let with_side = |side: f64| {
            let entry =
                format!("{{ {key}, domain = [[0, 'side'], [0, 4]] }}\n[params]\nside = {side}");
            with_data(&entry, &files).unwrap()
        };
        let (narrow, wide) = (with_side(1.0), with_side(3.0));
        let overrides = Overrides::new().packed_data(&narrow.packed_data().unwrap()).unwrap();
        let widened = Problem::parse(&narrow.to_text(), "", &overrides.set("side", "3")).unwrap();
        assert_eq!(at(&widened, [0.9, 3.0]), at(&wide, [0.9, 3.0]));
        assert_ne!(at(&widened, [0.9, 3.0]), at(&narrow, [0.9, 3.0]));
    }
}

use super::*;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

const CLEAN: &str = "x1,x2,t\n0.5,-0.25,1\n-1,0.125,0.75\n";
const POINTS: [f64; 6] = [0.5, -0.25, 1.0, -1.0, 0.125, 0.75];

fn open(bytes: &[u8]) -> Result<PointReader> {
    PointReader::new("in", Cursor::new(bytes.to_vec()), Columns::numbered(2, true))
}

fn read(bytes: impl AsRef<[u8]>) -> std::result::Result<Vec<f64>, String> {
    let mut reader = open(bytes.as_ref()).map_err(|error| error.to_string())?;
    let mut numbers = Vec::new();
    while let Some(block) = reader.next_block().map_err(|error| error.to_string())? {
        numbers.extend(block);
    }
    Ok(numbers)
}

fn array(
    kind: &str,
    column_major: &str,
    shape: &str,
    data: impl IntoIterator<Item = u8>,
) -> Vec<u8> {
    let header =
        format!("{{'descr': '{kind}', 'fortran_order': {column_major}, 'shape': {shape}, }}\n");
    let start = [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()]
        .concat();
    start.into_iter().chain(data).collect()
}

fn forms() -> Vec<Vec<u8>> {
    let texts = [
        CLEAN,
        "\u{FEFF}x1,x2,t\r\n0.5,-0.25,1\r\n-1,0.125,0.75\r\n\u{1A}",
        "x1,x2,t\r0.5,-0.25,1\r-1,0.125,0.75",
        "x1\tx2\tt\n0.5\t-0.25\t1\n-1\t0.125\t0.75\n",
        "x1\tx2\tt\n0,5\t-0,25\t1\n-1\t0,125\t0,75\n",
        "  x1    x2   t\n 0.5 -0.25   1 \n  -1 0.125 0.75\n",
        "sep=;\nX1;X2;T\n0,5;-0,25;1\n;;\n-1;0,125;7,5E-1\n",
        "Points for x1, at time t,,\n\n X_1 (m), x 2 ,Time [s]\n\n0.5, \u{2212}0.25, +1.\n,,\n-1,.125,0.75,\n",
        "t,label,x₂,x1\n1,\"a, \"\"b\"\"\nc\",-0.25,0.5\n0.75,5\" pipe,0.125,-1\n",
        ",x1,x2,t\n0,0.5,-0.25,1\n1,-1,0.125,0.75\n",
        "\"x1\",\"x2\",\"t\"\n\"0,5\",\"-0,25\",\"1\"\n\"-1\",\"0,125\",\"0,75\"\n",
        "x1,x2,t,note\n0.5,-0.25,1,\n# more\nx1,x2,t,note\n-1,0.125,0.75,\n",
        "5.0e-01 -2.5e-01 1.0e+00\n-1.0e+00 1.25e-01 7.5D-01\n",
        "# t x1 x2\n1 0.5 -0.25\n0.75 -1 0.125\n",
        "# t,x1,x2\n1 0.5 -0.25\n0.75 -1 0.125\n",
        "# t x1 x2\n1,0.5,-0.25\n0.75,-1,0.125\n",
        "# x1 and x2 in metres and t in seconds\n0.5 -0.25 1\n-1 0.125 0.75\n",
        "Export of 2024\n0.5,-0.25,1\n-1,0.125,0.75\n",
        " x1 x2 t\n0 0.5 -0.25 1\n1 -1 0.125 0.75\n",
        "x1 [m] x2 [m] t (s)\n0.5 -0.25 1\n-1 0.125 0.75\n",
        "0,5;-0,25;1\n-1;0,125;0,75\n",
        "x1,x2,t\n[m],m/s,s\n0.5,-0.25,1\nx1,x2,t\n[m],m/s,s\n-1,0.125,0.75\n",
        "x1,x2,t\n-,-,-\n0.5,-0.25,1\n-1,0.125,0.75\n",
        "n;x1;x2;t\n1;-;;1/s\n1;0,5;-0,25;1\n2;-1;0,125;0,75\n",
        "0,5 -0,25 1\n-1 0,125 0,75\n",
    ];
    let mut forms: Vec<Vec<u8>> = texts.map(Vec::from).into();
    for text in [CLEAN.to_owned(), format!("\u{FEFF}{CLEAN}")] {
        forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    forms.push(b"Me\xDFpunkte\nx1;x2;t;H\xF6he\n0,5\xA0;-0,25;1;\x80\n-1;0,125;0,75;\xE4\n".into());
    forms.push(array("<f8", "False", "(2, 3)", POINTS.into_iter().flat_map(f64::to_le_bytes)));
    let by_column = [0, 3, 1, 4, 2, 5].into_iter().flat_map(|at| (POINTS[at] as f32).to_be_bytes());
    forms.push(array(">f4", "True", "(2, 3)", by_column));
    forms
}

#[test]
fn every_form_gives_the_clean_points() {
    for form in forms() {
        assert_eq!(read(&form), Ok(POINTS.to_vec()), "{}", String::from_utf8_lossy(&form));
    }
    assert_eq!(read("x1,x2,t\n"), Ok(vec![]));
    assert_eq!(
        read(array("<i2", "False", "(3,)", [255, 255, 2, 0, 0, 1])),
        Ok(vec![-1.0, 2.0, 256.0])
    );
}

#[test]
fn bad_files_name_cause_and_place() {
    let long_line = "1".repeat(2 << 20);
    let not_finite = array(
        "<f8",
        "False",
        "(1, 3)",
        [0.0, f64::NAN, 0.0].into_iter().flat_map(f64::to_le_bytes),
    );
    let cases: &[(&[u8], &str)] = &[
        (b"", "is empty"),
        (b"x1,x2,t\n\n0,abc,1\n", "line 3, column 2 (x2): `abc` is not a number"),
        (b"x1,x2,t\r\n0,0,1\r\n0,0,\r\n", "line 3, column 3 (t): the cell is empty"),
        (b"x1,x2,t\n0,0,1\n#N/A,0,1\n", "line 3, column 1"),
        (b"x1,x2,t\n#N/A,0,1\n0,0,1\n", "line 2, column 1"),
        (b"#N/A,0,1\n0,0,1\n", "line 1, column 1"),
        (b"x1,x2,t\nnan,0,1\n", "not a finite number"),
        (b"x1,x2,t\n1e999,0,1\n", "not a finite number"),
        (b"0,oops,1\n0,0,1\n", "line 1, column 2"),
        (b"0,,1\n0,0,1\n", "line 1, column 2 (x2): the cell is empty"),
        (b"0,oops,1\n", "line 1, column 2"),
        (b"x1,x2,t\n0,1\n", "line 2, column 3: the row has 2 cells"),
        (b"x1,x2,t\n0,5,0,25,1\n", "decimal commas"),
        (b"x1;x2;t\n0,5;0;1\n1.234;0;1\n", "line 3, column 1 (x1): `1.234` is ambiguous"),
        (b"x1,x2,t\n\"1,234\",0,1\n", "ambiguous"),
        (b"x1,t\n0,1\n", "no column x2"),
        (b"# t y x\n1 0 0\n", "no column x1, x2"),
        (b"a,b,c\n0,0,1\n", "name them x1, x2, t"),
        (b",0,1,2\n0,0.5,0.5,1\n", "name them x1, x2, t"),
        (b"x1,X1,x2,t\n0,0,0,1\n", "columns 1 and 2 are both called x1"),
        (b"0,0,0,1\n", "4 columns, but this run needs 3"),
        (b"x1,x2,t\n0,\"0,1\n", "line 2, column 2: the quote is never closed"),
        (b"PK\x03\x04", "save the points as CSV"),
        (b"\0\0\0\0", "a zero byte"),
        (long_line.as_bytes(), "line 1: longer than the limit"),
        (&not_finite, "row 1, column 2"),
        (&array("<f8", "False", "(3, 2)", [0; 48]), "shape [3, 2]"),
        (&array("<f8", "False", "(18446744073709551615, 3)", [0; 48]), "cut short"),
        (&array("|O", "False", "(1, 3)", []), "plain array"),
    ];
    for (bytes, expected) in cases {
        let result = read(bytes);
        assert!(
            matches!(&result, Err(message) if message.contains(expected)),
            "{expected}: {result:?}"
        );
    }
}

#[test]
fn guesses_draw_a_warning() {
    for text in ["x1,x2,x3,t\n0,0,0,1\n", "0,1,2\n0.5,0.5,1\n", "a b c\n0 0 1\n"] {
        assert_eq!(open(text.as_bytes()).unwrap().warnings().len(), 1, "{text}");
    }
}

#[test]
fn random_tables_come_back_exactly_across_blocks() {
    let mut rng = StdRng::seed_from_u64(1);
    for (separator, decimal, end) in [(",", ".", "\n"), (";", ",", "\r\n"), ("  ", ".", "\r")] {
        let numbers: Vec<f64> = (0..36_000)
            .map(|_| rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-9..9)))
            .collect();
        let row = |row: &[f64]| {
            row.iter()
                .map(|v| format!("{v:e}").replace('.', decimal))
                .collect::<Vec<_>>()
                .join(separator)
                + end
        };
        assert_eq!(read(numbers.chunks(3).map(row).collect::<String>()), Ok(numbers));
    }
}

#[test]
fn mutated_files_give_finite_rows_or_a_message() {
    let (mut rng, forms, mut accepted) = (StdRng::seed_from_u64(2), forms(), 0);
    for _ in 0..20_000 {
        let mut bytes = forms[rng.random_range(0..forms.len())].clone();
        for _ in 0..rng.random_range(1..4) {
            let (at, marks) = (rng.random_range(0..=bytes.len()), b",;\t \n\r\"'#.-e9(x");
            match rng.random_range(0..8) {
                0 => bytes.truncate(at),
                1 | 2 => bytes.insert(at, rng.random()),
                3 | 4 => drop(bytes.drain(at..bytes.len().min(at + 2))),
                _ => bytes.insert(at, marks[rng.random_range(0..marks.len())]),
            }
        }
        match read(&bytes) {
            Ok(numbers) => {
                assert!(numbers.len() % 3 == 0 && numbers.iter().all(|number| number.is_finite()));
                accepted += 1;
            }
            Err(message) => assert!(message.starts_with("in"), "{message}"),
        }
    }
    assert!(accepted > 1000, "the mutations leave too few readable files to test anything");
}

//! Tables in text give the matrix that was saved, or name the key that settles a doubt.

use super::{at, with_data};
use hj_problems::{Error, Problem};
use ndarray::{Array2, array};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

fn matrix() -> Array2<f64> {
    array![
        [1.637, 1.27, 1.041, 1.017, 1.813],
        [1.913, 1.607, 1.729, 1.544, 1.935],
        [1.816, 1.003, 1.857, 1.034, 1.73],
        [1.176, 1.863, 1.541, 1.3, 1.423],
    ]
}

/// A line for each row, which starts with its `label`.
fn lines(
    values: &Array2<f64>,
    label: impl Fn(usize) -> String,
    cell: impl Fn(f64) -> String,
    separator: &str,
) -> String {
    let line = |(index, row): (usize, ndarray::ArrayView1<f64>)| {
        label(index) + &Vec::from_iter(row.iter().map(|&value| cell(value))).join(separator) + "\n"
    };
    values.outer_iter().enumerate().map(line).collect()
}

fn labelled(label: impl Fn(usize) -> String, separator: &str) -> String {
    lines(&matrix(), label, |value| value.to_string(), separator)
}

fn spelled(cell: impl Fn(f64) -> String, separator: &str) -> String {
    lines(&matrix(), |_| String::new(), cell, separator)
}

fn plain() -> String {
    labelled(|_| String::new(), ",")
}

/// A row for each node, with the second argument slowest.
fn long(row: impl Fn(f64, f64, f64) -> String) -> String {
    let line = |((y, x), &value)| row(x as f64, 0.5 * y as f64, value) + "\n";
    matrix().t().indexed_iter().map(line).collect()
}

fn read(text: &str, keys: &str) -> Result<Problem, Error> {
    let entry = format!("{{ file = 'f.csv', domain = [[0, 3], [0, 2]]{keys} }}");
    with_data(&entry, &[("f.csv", text.as_bytes())])
}

/// Expects `values`, and gives the warnings.
#[track_caller]
fn expect(values: &Array2<f64>, text: &str, keys: &str) -> String {
    let problem = read(text, keys).unwrap_or_else(|error| panic!("{text}{error}"));
    let (rows, columns) = values.dim();
    assert!(problem.data_summary()[0].starts_with(&format!("f: {rows} × {columns} ")), "{text}");
    for ((row, column), value) in values.indexed_iter() {
        let x = [3.0 * row as f64 / (rows - 1) as f64, 2.0 * column as f64 / (columns - 1) as f64];
        assert!((at(&problem, x) - value).abs() < 1e-9, "{text}{row}, {column}");
    }
    problem.warnings().concat()
}

#[test]
fn what_the_content_settles_is_read_without_a_word() {
    let german = |value: f64| value.to_string().replace('.', ",");
    for text in [
        plain(),
        format!(",0,1,2,3,4\n{}", labelled(|row| format!("{row},"), ",")),
        format!(",1,2,3,4,5\n{}", labelled(|row| format!("{},", row + 1), ",")),
        format!(",0.0,0.5,1.0,1.5,2.0\n{}", labelled(|row| format!("{row}.0,"), ",")),
        format!("x\\y,0,0.5,1,1.5,2\n{}", labelled(|row| format!("{row},"), ",")),
        format!("NaN,0,0.5,1,1.5,2\n{}", labelled(|row| format!("{row},"), ",")),
        format!("   0  1  2  3  4\n{}", labelled(|row| format!("{row}  "), "  ")),
        format!(
            "\"\",\"V1\",\"V2\",\"V3\",\"V4\",\"V5\"\n{}",
            labelled(|row| format!("\"{}\",", row + 1), ",")
        ),
        format!(
            "\"V1\" \"V2\" \"V3\" \"V4\" \"V5\"\n{}",
            labelled(|row| format!("\"{}\" ", row + 1), " ")
        ),
        format!("Row,a,b,c,d,e\n{}", labelled(|row| format!("r{row},"), ",")),
        format!("Speeds of sound\n\nVar1,Var2,Var3,Var4,Var5\nm/s,m/s,m/s,m/s,m/s\n{}", plain()),
        format!("speed in the rock\n{}", labelled(|_| String::new(), " ")),
        format!("# Do not edit!\n#NOTE\n% 4,5\n{}# the end!\n", plain()),
        format!("sep=;\n{}", spelled(german, ";")),
        spelled(german, "\t"),
        spelled(|value| format!("\"{}\"", german(value)), ","),
        spelled(|value| format!("{value:16.7e}").replace('e', "D"), ""),
        plain().replace('\n', "\r\r\n"),
        plain().replace('\n', " # a row\n"),
    ] {
        assert_eq!(expect(&matrix(), &text, ""), "", "{text}");
    }
    assert_eq!(read(&plain(), "").unwrap().data_summary(), ["f: 4 × 5 values from 1.003 to 1.935"]);
    for text in ["True,False\nFalse,False", "WAHR;FALSCH\nFALSCH;FALSCH", "a b\nTRUE FALSE\n0 0"] {
        assert_eq!(expect(&array![[1.0, 0.0], [0.0, 0.0]], text, ""), "");
    }
    for text in [
        "\"1,234.5\",2\n\"3,000\",4",
        "1.234,5;2\n3.000;4",
        "1 234,5;2\n3 000;4",
        "1'234.5;2\n3'000;4",
    ] {
        assert_eq!(expect(&array![[1234.5, 2.0], [3000.0, 4.0]], text, ""), "");
    }
}

#[test]
fn a_doubt_is_refused_with_the_key_that_settles_it() {
    let with_header = |header: &str| format!("{header}\n{}", plain());
    let by_node = |x, y, value| format!("{x},{y},{value}");
    for (text, keys) in [
        (with_header("0,1,2,3,4"), "header = true"),
        (with_header("1,2,3,4,5"), "header = true"),
        (with_header("0.0,0.5,1.0,1.5,2.0"), "header = true"),
        (with_header("10,20,50,100,200"), "header = true"),
        (with_header("a,b,3,d,e"), "header = true"),
        (labelled(|row| format!("{row},"), ","), "index = true"),
        (labelled(|row| format!("\"{}\" ", row + 1), " "), "index = true"),
        (format!("row,a,b,c,d,e\n{}", labelled(|row| format!("{row},"), ",")), "index = true"),
        (format!(",a,b,c,d,e\n{}", labelled(|row| format!("{},", 3 - row), ",")), "index = true"),
        (format!(",a,b,c,d,e\n{}", labelled(|row| format!("{},", row * row), ",")), "index = true"),
        (
            format!("0,0,0.5,1,1.5,2\n{}", labelled(|row| format!("{row},"), ",")),
            "header = true, index = true",
        ),
        (plain().replacen('\n', "\n,,,,\n", 1), "skip_empty = true"),
        (labelled(|_| ",".into(), ","), "skip_empty = true"),
        (labelled(|_| String::new(), ",,"), "skip_empty = true"),
        (spelled(|value| format!("{value:.3}").replace('.', ","), "\t"), "decimal = \",\""),
        (long(by_node), "long = true"),
        (format!("x,y,v\n{}", long(by_node)), "long = true"),
        (
            format!(",value,y,x\n{}", long(|x, y, value| format!("7,{value},{y},{x}"))),
            "columns = [\"x\", \"y\", \"value\"]",
        ),
    ] {
        let message = read(&text, "").expect_err(&text).to_string();
        let mut named = keys.split_inclusive("true").map(|key| key.trim_start_matches(", "));
        assert!(named.all(|key| message.contains(key)), "{text}{message}");
        assert_eq!(expect(&matrix(), &text, &format!(", {keys}")), "", "{text}");
    }
    let large = array![[1630.0, 950.0], [2000.0, 1001.0]];
    for (text, key) in [
        ("\"1,630\",950\n\"2,000\",\"1,001\"", "decimal = \".\""),
        ("1.630;950\n2.000;1.001", "decimal = \",\""),
        ("1.630;950,0\n2.000;1.001", "decimal = \",\""),
    ] {
        assert!(read(text, "").unwrap_err().to_string().contains(key), "{text}");
        assert_eq!(expect(&large, text, &format!(", {key}")), "");
    }
}

#[test]
fn a_slight_doubt_draws_a_warning_that_its_key_ends() {
    let counting = Array2::from_shape_fn((3, 4), |(row, column)| (4 * row + column) as f64);
    for (values, text, key) in [
        (matrix(), plain().replace('\n', ",\n"), "skip_empty = true"),
        (matrix(), plain() + ",,,,\n", "skip_empty = true"),
        (matrix(), spelled(|value| format!("{value:.3}"), ";"), "decimal = \".\""),
        (counting, "0,1,2,3\n4,5,6,7\n8,9,10,11".into(), "header = false"),
    ] {
        assert!(expect(&values, &text, "").contains(key), "{text}");
        assert_eq!(expect(&values, &text, &format!(", {key}")), "");
    }
    let elsewhere = format!(",0,10,20,30,40\n{}", labelled(|row| format!("{row},"), ","));
    assert!(expect(&matrix(), &elsewhere, "").contains("from 0 to 40, but `domain`"));
}

#[test]
fn missing_values_are_refused() {
    let nodes = long(|x, y, value| format!("{x},{y},{value}"));
    for (text, keys, cause) in [
        (format!("NA,NA,NA,NA,NA\n{}", plain()), "", "`NA` on line 1"),
        (format!("#¡VALOR!,1,1,1,1\n{}", plain()), "", "line 1, column 1"),
        (plain().replacen("1.637", "", 1), "", "no value in column 1"),
        (plain().replacen("1.607", "", 1), "", "no value on line 2, column 2"),
        (format!("a,b,c,d,e,f\n{}", plain().replace('\n', ",\n")), "", "no value in column 6"),
        ("1,637,1,041\n1,913,1,607".into(), "", "one number or two"),
        (nodes.replacen("0,0,1.637\n", "", 1), "", "long = true"),
        (nodes.replacen("0,0,1.637\n", "", 1), ", long = true", "19 rows"),
        (nodes.clone() + "0,0,2", ", long = true", "second value on line 21"),
        (nodes, ", columns = [1, 2, 4]", "no column 4"),
        (plain(), ", decimal = ';'", "must be \".\" or \",\""),
        (plain(), ", unknown = 'free'", "only with `map`"),
    ] {
        let message = read(&text, keys).map(|_| &text).unwrap_err().to_string();
        assert!(message.contains(cause), "{text}{message}");
    }
}

#[test]
fn one_axis_is_a_row_a_column_or_a_long_table() {
    let summary = |text: &str, keys: &str| {
        let entry = format!(
            "{{ file = 'f.csv', domain = [[0, 3], [0, 2]] }}\ng = {{ file = 'g.csv', domain = [0, 3]{keys} }}"
        );
        let files = [("f.csv", &b"1,2\n3,4"[..]), ("g.csv", text.as_bytes())];
        with_data(&entry, &files).map(|problem| problem.data_summary()[1].clone())
    };
    let right = "g: 4 values from 1.25 to 1.75";
    for text in
        ["1.5,1.25,1.75,1.5", "v\n1.5\n1.25\n1.75\n1.5\n", ",0\n0,1.5\n1,1.25\n2,1.75\n3,1.5"]
    {
        assert_eq!(summary(text, "").unwrap(), right);
    }
    for (text, key) in [
        ("0\n1.5\n1.25\n1.75\n1.5", "header = true"),
        ("1.5\n1.25\n\"\"\n1.75\n1.5", "skip_empty = true"),
        ("1.5\n1.25\n\n1.75\n1.5", "skip_empty = true"),
        ("x,v\n0,1.5\n1,1.25\n2,1.75\n3,1.5", "index = true"),
    ] {
        assert!(summary(text, "").unwrap_err().to_string().contains(key), "{text}");
        assert_eq!(summary(text, &format!(", {key}")).unwrap(), right);
    }
    assert_eq!(summary("3,1.5\n1,1.25\n2,1.75\n0,1.5", ", long = true").unwrap(), right);
    assert_eq!(summary("1,5\n1,25\n1,75\n1,5", ", decimal = ','").unwrap(), right);
}

#[test]
fn fields_are_read_as_they_are_and_never_with_a_header_or_an_index() {
    let mut rng = StdRng::seed_from_u64(1);
    for case in 0..120 {
        let shape = (rng.random_range(6..14), rng.random_range(6..14));
        let [a, b] = [(); 2].map(|()| rng.random_range(0.2..1.0_f64));
        let values = Array2::from_shape_fn(shape, |(row, column)| {
            let (x, y) = (row as f64 / shape.0 as f64, column as f64 / shape.1 as f64);
            let noise = rng.random::<f64>();
            [noise, noise.round(), 1.0 + a * x + b * y, a * x + y * y, x.exp() * (b + y), 1.0]
                [case % 6]
        });
        let cell = |value: f64| value.to_string();
        let text = lines(&values, |_| String::new(), cell, ",");
        assert_eq!(expect(&values, &text, ""), "", "{text}");
        let header = Vec::from_iter((0..shape.1).map(|column| column.to_string())).join(",");
        assert!(read(&format!("{header}\n{text}"), "").is_err(), "{text}");
        assert!(read(&lines(&values, |row| format!("{row},"), cell, ","), "").is_err(), "{text}");
    }
}

#[test]
fn mutated_tables_give_an_array_or_a_message() {
    let mut rng = StdRng::seed_from_u64(2);
    let forms = [
        ",0,1\n0,1.5,2\n1,3,4",
        "x,y,v\n0,0,1\n0,1,2\n1,0,3\n1,1,4",
        " 0 1\n0 1 2\n1 3 4",
        "1;2\n3;4",
        "1\n2",
    ];
    let keys = ["", ", header = true", ", index = true", ", long = true", ", skip_empty = true"];
    for _ in 0..1500 {
        let mut text = forms[rng.random_range(0..forms.len())].to_owned();
        for _ in 0..rng.random_range(1..5) {
            let (at, marks) = (rng.random_range(0..=text.len()), b",;\t \n\"'#.-0a");
            match rng.random_range(0..3) {
                0 => drop(text.drain(at..text.len().min(at + 3))),
                _ => text.insert(at, marks[rng.random_range(0..marks.len())].into()),
            }
        }
        match read(&text, keys[rng.random_range(0..keys.len())]) {
            Ok(problem) => assert!(at(&problem, [1.0, 1.0]).is_finite()),
            Err(error) => assert!(error.to_string().contains("f.csv"), "{text}: {error}"),
        }
    }
}

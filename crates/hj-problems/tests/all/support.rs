//! What the tests share.

use hj_problems::{Overrides, Problem, catalogue};
use ndarray::{Array1, Array2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

pub fn parse(text: &str) -> Problem {
    Problem::parse(text, "test.toml", &Overrides::new()).unwrap_or_else(|error| panic!("{error}"))
}

pub fn load(name: &str, dim: usize) -> Problem {
    catalogue::load(name, &Overrides::new().dim(dim)).unwrap_or_else(|error| panic!("{error}"))
}

/// Seeded uniform rows `x, t`.
pub fn points(problem: &Problem, count: usize) -> Array2<f64> {
    let mut rng = StdRng::seed_from_u64(1);
    Array2::from_shape_fn((count, problem.dim() + 1), |(_, col)| {
        let (low, high) = problem.bounds().get(col).copied().unwrap_or((0.0, problem.t_end()));
        rng.random_range(low..high)
    })
}

/// The points and values of a file in `tests/data`.
pub fn reference(name: &str) -> (Array2<f64>, Array1<f64>) {
    let path = format!("{}/tests/data/{name}.csv", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let cells = text.lines().skip(1).flat_map(|line| line.split(','));
    let cells: Vec<f64> = cells.map(|cell| cell.parse().unwrap()).collect();
    let rows = text.lines().count() - 1;
    let table = Array2::from_shape_vec((rows, cells.len() / rows), cells).unwrap();
    (table.slice(s![.., ..-1]).to_owned(), table.slice(s![.., -1]).to_owned())
}

pub fn mse(values: &Array1<f64>, truth: &Array1<f64>) -> f64 {
    (values - truth).pow2().mean().unwrap()
}

/// `H` at one point.
pub fn hamiltonian(problem: &Problem, x: &[f64], p: &[f64], t: f64) -> f64 {
    let tape = hj_ad::Tape::new();
    let value = problem.hamiltonian(tape.row(x), tape.row(p), tape.scalar(t));
    hj_ad::Eager::new().eval(value).unwrap()[[0, 0]]
}

/// A file in three dimensions whose fifth line is `hamiltonian`.
pub fn with_hamiltonian(formula: &str) -> String {
    format!(
        "dim = 3\ndomain = [0.1, 0.9]\nt_end = 1\ninitial = \"sum(x)\"\nhamiltonian = \"{formula}\"
[params]\nspeed = 2\nv = [1, 2, 3]\nA = [[1, 2, 0], [0, 1, 0], [0, 0, 3]]\nB = [[1, 0, 1], [0, 2, 0]]\n"
    )
}

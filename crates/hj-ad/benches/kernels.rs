//! One kernel at a time, on one thread and 4,096 rows. Each is repeated eight times, so that it
//! outweighs loading the rows.

use criterion::{Criterion, Throughput};
use faer::{Accum, Mat, Par, linalg::matmul::matmul};
use hj_ad::{Program, Tape, Var, grad};
use ndarray::Array2;

const ROWS: usize = 4096;
const REPEATS: usize = 8;

type Kernel = for<'t> fn(Var<'t>, Var<'t>) -> Var<'t>;

fn filled(rows: usize, cols: usize) -> Array2<f32> {
    Array2::from_shape_fn((rows, cols), |(i, j)| ((i * 31 + j * j) as f32).sin() / 8.0)
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(time_kernels);
}

fn time_kernels() {
    let mut criterion = Criterion::default().configure_from_args();
    let kernels: [(&str, Kernel); 5] = [
        ("product", |x, weights| x.matmul(weights)),
        ("product transposed", |x, weights| x.matmul_t(weights)),
        ("softplus with slope", |x, _| x.softplus(10.0) - grad(x.softplus(10.0), x)),
        ("tanh", |x, _| x.tanh()),
        ("multiply-add", |x, _| x * x + x),
    ];
    for width in [64, 128] {
        let mut group = criterion.benchmark_group(format!("width {width}"));
        group.throughput(Throughput::Elements((ROWS * REPEATS * width) as u64));
        for (name, kernel) in kernels {
            let tape = Tape::new();
            let (x, weights) = (tape.batch_input(width), tape.input(width, width));
            let result = (0..REPEATS).fold(x, |x, _| kernel(x, weights)).row_sum();
            let mut program = Program::<f32>::new(&[result]).unwrap();
            program.set(x, &filled(ROWS, width)).unwrap();
            program.set(weights, &filled(width, width)).unwrap();
            group.bench_function(name, |bencher| bencher.iter(|| program.run().unwrap()));
        }
        // The libraries get the whole batch, and then one tile again and again, which stays in cache.
        for rows in [ROWS, 64] {
            let calls = 0..REPEATS * ROWS / rows;
            let (x, weights, mut out) =
                (filled(rows, width), filled(width, width), filled(rows, width));
            let [left, right, mut result] =
                [&x, &weights, &out].map(|m| Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[[i, j]]));
            let mut product =
                |_| ndarray::linalg::general_mat_mul(1.0, &x, &weights, 0.0, &mut out);
            group.bench_function(format!("product by ndarray, {rows} rows a call"), |bencher| {
                bencher.iter(|| calls.clone().for_each(&mut product))
            });
            let mut product = |_| matmul(&mut result, Accum::Replace, &left, &right, 1.0, Par::Seq);
            group.bench_function(format!("product by faer, {rows} rows a call"), |bencher| {
                bencher.iter(|| calls.clone().for_each(&mut product))
            });
        }
        group.finish();
    }
    criterion.final_summary();
}

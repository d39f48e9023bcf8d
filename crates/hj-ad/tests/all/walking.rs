//! An interpreter that knows only the public nodes of an expression gets what `Eager` gets.

use hj_ad::walk::{Axis, Elementwise, Primitive};
use hj_ad::{Eager, Expression, Table, Tape, Var, concat, grad};
use ndarray::{Array2, ArrayView2, array};

fn elementwise(function: Elementwise, args: &[f64]) -> f64 {
    use Elementwise::*;
    match (function, args) {
        (Neg, &[a]) => -a,
        (Sin, &[a]) => a.sin(),
        (Cos, &[a]) => a.cos(),
        (Tanh, &[a]) => a.tanh(),
        (Root, &[a]) => a.sqrt(),
        (RecipOrZero, &[0.0]) | (MulOrZero, &[0.0, _] | &[_, 0.0]) => 0.0,
        (RecipOrZero, &[a]) => 1.0 / a,
        (Softplus(beta), &[a]) => (1.0 + (beta.0 * a).exp()).ln() / beta.0,
        (Sigmoid(beta), &[a]) => 0.5 + 0.5 * (0.5 * beta.0 * a).tanh(),
        (Quadratic([c0, c1, c2]), &[a]) => c0.0 + c1.0 * a + c2.0 * a * a,
        (Add, &[a, b]) => a + b,
        (Mul | MulOrZero, &[a, b]) => a * b,
        (Less, &[a, b]) => f64::from(a < b),
        (Select, &[0.0, _, otherwise]) => otherwise,
        (Select, &[_, then, _]) => then,
        other => panic!("the sample has no {other:?}"),
    }
}

/// A table of one axis, or its slope.
fn look_up(table: &Table, is_slope: bool, x: f64) -> f64 {
    let ((low, high), values) = (table.domain()[0], table.values());
    let spacing = (high - low) / (values.len() - 1) as f64;
    let cell = (((x - low) / spacing) as usize).min(values.len() - 2);
    let slope = (values[cell + 1] - values[cell]) / spacing;
    match is_slope {
        true => slope * f64::from((low..=high).contains(&x)),
        false => values[cell] + slope * (x.clamp(low, high) - low - cell as f64 * spacing),
    }
}

fn interpret(expression: &Expression, given: &[Array2<f64>]) -> Array2<f64> {
    let along = |axis| ndarray::Axis(usize::from(axis == Axis::Cols));
    let mut values: Vec<Array2<f64>> = Vec::new();
    for node in expression.nodes() {
        let size = (node.shape.rows().unwrap_or(given[0].nrows()), node.shape.cols());
        let args: Vec<ArrayView2<f64>> =
            node.operands.iter().map(|&at| values[at].view()).collect();
        let each = |function: &dyn Fn(&[f64]) -> f64| {
            Array2::from_shape_fn(size, |at| {
                function(&Vec::from_iter(args.iter().map(|arg| arg.broadcast(size).unwrap()[at])))
            })
        };
        let value = match node.primitive {
            Primitive::Argument(position) => given[position].clone(),
            Primitive::Constant(numbers) => numbers,
            Primitive::Elementwise(function) => each(&|args| elementwise(function, args)),
            Primitive::Lookup { table, slopes, .. } => each(&|x| look_up(table, slopes == 1, x[0])),
            Primitive::Broadcast | Primitive::StopGradient => each(&|args| args[0]),
            Primitive::Sum(axis) => args[0].sum_axis(along(axis)).insert_axis(along(axis)),
            Primitive::Slice(axis, range) => {
                args[0].slice_axis(along(axis), range.into()).to_owned()
            }
            Primitive::Concat(axis) => ndarray::concatenate(along(axis), &args).unwrap(),
            Primitive::Transpose => args[0].t().to_owned(),
            Primitive::Product(flags) => {
                let side = |at: usize| if flags[at] { args[at].t() } else { args[at].view() };
                side(0).dot(&side(1))
            }
            other => panic!("the sample has no {other:?}"),
        };
        assert_eq!(value.dim(), size);
        values.push(value);
    }
    values.swap_remove(expression.result())
}

/// A function with every kind of node, beside its gradient.
fn sample<'t>(args: &[Var<'t>]) -> Var<'t> {
    let (x, t, weights) = (args[0].alias(), args[1], args[2]);
    let table = Table::new(array![0.0, 4.0, 1.0].into_dyn(), &[(-1.0, 1.0)]).unwrap();
    let hidden = (x.matmul(weights.rows(0..2)) + weights.col_sum()).softplus(3.0);
    let mixed = hidden.matmul(weights.transpose()).tanh() * x.tape().row(&[1.0, -2.0, 0.5]);
    let chosen = x.col(0).lt(0.0).select(table.at(&[x.col(1)]), (x * t).norm());
    let y = mixed.row_sum() + chosen * (-x.col(0)).sin().stop_gradient() + x.col(1).sin();
    concat(&[y, grad(y, x), x.tape().scalar(7.0)])
}

#[test]
fn the_nodes_say_all_that_an_expression_computes() {
    let expression = Expression::with_matrices(&[("x", 2), ("t", 1)], &[(3, 2)], sample).unwrap();
    let given = [
        array![[0.3, -1.0], [-0.2, 0.4], [-0.7, -0.6], [-0.1, 2.0], [0.0, 0.0]],
        array![[0.5], [1.0], [2.0], [0.1], [0.3]],
        array![[0.2, -0.4], [0.9, 0.1], [-0.3, 0.6]],
    ];
    let tape = Tape::new();
    let inputs = [tape.batch_input(2), tape.batch_input(1), tape.input(3, 2)];
    let eager = inputs.iter().zip(&given).fold(Eager::new(), |all, (&at, to)| all.with(at, to));
    let gaps = interpret(&expression, &given) - eager.eval(sample(&inputs)).unwrap();
    assert!(gaps.iter().all(|gap| gap.abs() < 1e-12), "{gaps}");
}

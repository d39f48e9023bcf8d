//! A recorded function that outlives its tape.

mod named;
mod saved;
pub mod walk;

use crate::graph::{Graph, Node, list};
use crate::op::Op;
use crate::shape::{Axis, Batch, Rows, Shape};
use crate::simplify::simplify;
use crate::{Error, Tape, Var, columns_read, concat};
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

/// A function of named arguments, as data: it is owned, cheap to clone, and serialisable.
///
/// Each argument has a row for each point, and each row of the result comes from that row alone.
/// `Display` lists the operations, and [`nodes`](Self::nodes) walks them.
///
/// ```
/// use hj_ad::{Eager, Expression, Tape, grad};
///
/// let area = Expression::new(&[("sides", 2), ("colour", 3)], |args| args[0].row_prod())?;
/// assert!(area.depends_on("sides") && !area.depends_on("colour"));
///
/// let tape = Tape::new();
/// let sides = tape.row(&[2.0, 5.0]);
/// let slopes = grad(area.record(&[sides, tape.row(&[0.0; 3])]), sides);
/// assert_eq!(Eager::<f64>::new().eval(slopes)?, ndarray::array![[5.0, 2.0]]);
/// # Ok::<(), hj_ad::Error>(())
/// ```
///
/// A custom [`Operation`](crate::Operation) or derivative rule is Rust code. It is serialised by its
/// name alone, and deserialising then fails with an error that gives that name.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
#[serde(into = "saved::Saved", try_from = "saved::Saved")]
pub struct Expression(Arc<Steps>);

struct Steps {
    names: Vec<String>,
    /// How many arguments and matrices there are.
    inputs: usize,
    /// The arguments, the matrices, and then the operations.
    nodes: Vec<Node>,
    /// The code that recorded each node, for reports of non-finite values.
    locations: Vec<&'static Location<'static>>,
    result: usize,
}

impl Expression {
    /// Calls `function` once, with a batch for each of `arguments`, a name and a number of columns.
    ///
    /// # Errors
    /// If the result reads another input, or mixes the rows of the batch.
    #[track_caller]
    pub fn new(
        arguments: &[(&str, usize)],
        function: impl for<'t> FnOnce(&[Var<'t>]) -> Var<'t>,
    ) -> Result<Self, Error> {
        Self::with_matrices(arguments, &[], function)
    }

    /// The same for a function that also takes matrices of these rows and columns, such as
    /// weights. They follow the arguments, and are shared by all the points.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    #[track_caller]
    pub fn with_matrices(
        arguments: &[(&str, usize)],
        matrices: &[(usize, usize)],
        function: impl for<'t> FnOnce(&[Var<'t>]) -> Var<'t>,
    ) -> Result<Self, Error> {
        if arguments.is_empty() {
            return Err(Error::Input("an expression needs an argument".into()));
        }
        let tape = Tape::new();
        let inputs = declare(&tape, arguments.iter().copied(), matrices.iter().copied());
        let result = function(&inputs);
        tape.expect_own(result, &"an expression");
        let recorded = tape.nodes();
        let live = crate::graph::ancestors(&recorded, (0..inputs.len()).chain([result.index]));
        let (mut nodes, mut locations) = (Vec::new(), Vec::new());
        let mut moved = vec![0; recorded.len()];
        for (index, node) in recorded.iter().enumerate().filter(|&(index, _)| live[index]) {
            if index >= inputs.len() {
                expect_pointwise(node, &recorded)?;
            }
            moved[index] = nodes.len();
            let args = node.args.iter().map(|&arg| moved[arg]).collect();
            nodes.push(Node { args, ..node.clone() });
            locations.push(tape.origin(index).location);
        }
        let names = arguments.iter().map(|&(name, _)| name.to_owned()).collect();
        let result = moved[result.index];
        Ok(Self(Arc::new(Steps { names, inputs: inputs.len(), nodes, locations, result })))
    }

    /// The name and the number of columns of each argument.
    pub fn arguments(&self) -> impl Iterator<Item = (&str, usize)> {
        let Steps { names, nodes, .. } = &*self.0;
        names.iter().zip(nodes).map(|(name, node)| (name.as_str(), node.shape.cols))
    }

    /// The rows and the columns of each matrix that it takes after its arguments.
    pub fn matrices(&self) -> impl Iterator<Item = (usize, usize)> {
        let Steps { names, inputs, nodes, .. } = &*self.0;
        nodes[names.len()..*inputs].iter().map(|node| node.shape.resolve(&[]))
    }

    /// The number of columns of the result.
    pub fn cols(&self) -> usize {
        self.0.nodes[self.0.result].shape.cols
    }

    /// Whether the result reads the argument called `name`, as [`columns_read`] judges it.
    pub fn depends_on(&self, name: &str) -> bool {
        let Some(index) = self.arguments().position(|(own, _)| own == name) else { return false };
        let tape = Tape::new();
        let inputs = declare(&tape, self.arguments(), self.matrices());
        columns_read(self.record(&inputs), inputs[index]).iter().any(|read| !read.is_empty())
    }

    /// The same values by the operations that a [`Program`](crate::Program) would run: no repeats, and
    /// constants worked out. Derivative rules and stopped gradients are gone, so it is for evaluation alone.
    #[must_use]
    #[track_caller]
    pub fn simplified(&self) -> Self {
        let Steps { names, inputs, nodes, result, .. } = &*self.0;
        let Graph { nodes, outputs, .. } = simplify(nodes, &[*result], &[]).0;
        let (names, locations) = (names.clone(), vec![Location::caller(); nodes.len()]);
        Self(Arc::new(Steps { names, inputs: *inputs, nodes, locations, result: outputs[0] }))
    }

    /// Records it on the tape of `arguments`. An argument of one row spreads over the others' rows,
    /// and so does the result.
    ///
    /// # Panics
    /// Unless each argument is given, with its number of columns, and then each matrix.
    #[track_caller]
    pub fn record<'t>(&self, arguments: &[Var<'t>]) -> Var<'t> {
        let Steps { names, inputs, nodes, locations, result } = &*self.0;
        let fits = |(var, node): (&Var, &Node)| match node.shape.batch() {
            Some(_) => var.shape().cols == node.shape.cols,
            None => var.shape() == node.shape,
        };
        assert!(
            arguments.len() == *inputs && arguments.iter().zip(nodes).all(fits),
            "{self:?} cannot take {arguments:?}"
        );
        let (tape, mut vars) = (arguments[0].tape, arguments.to_vec());
        let mut shapes = arguments[..names.len()].iter().map(|var| var.shape());
        let points = shapes.find(|shape| shape.rows() != Some(1)).unwrap_or(Shape::SCALAR);
        for (node, &location) in nodes.iter().zip(locations).skip(arguments.len()) {
            let args: Vec<Var> = node.args.iter().map(|&arg| vars[arg]).collect();
            vars.push(tape.on_behalf_of(tape.origin_at(location), || match node.op {
                Op::Broadcast(shape) if shape.batch().is_some() => {
                    args[0].broadcast(points.with_cols(shape.cols))
                }
                Op::Concat(Axis::Cols) => concat(&args),
                ref op => tape.record(op.clone(), &args),
            }));
        }
        match vars[*result] {
            one if one.shape().rows() == Some(1) => one.broadcast(points.with_cols(self.cols())),
            many => many,
        }
    }
}

#[track_caller]
fn declare<'t, 'a>(
    tape: &'t Tape,
    arguments: impl Iterator<Item = (&'a str, usize)>,
    matrices: impl Iterator<Item = (usize, usize)>,
) -> Vec<Var<'t>> {
    let arguments = arguments.map(|(_, cols)| tape.batch_input(cols));
    arguments.chain(matrices.map(|(rows, cols)| tape.input(rows, cols))).collect()
}

fn expect_pointwise(node: &Node, nodes: &[Node]) -> Result<(), Error> {
    let reads_points = node.args.iter().any(|&arg| nodes[arg].shape.batch().is_some());
    let cause = match (&node.op, node.shape.rows) {
        (Op::Input(..), _) | (_, Rows::Batch(Batch(1..))) => "reads an input that is no argument",
        (Op::BatchLen(_), _) => "counts its points",
        (_, Rows::Fixed(_)) if reads_points => "sums over its points; `row_sum` sums within each",
        _ => return Ok(()),
    };
    Err(Error::Input(format!("a function of one point {cause}")))
}

/// Equal expressions record the same operations.
impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        let (own, other) = (&*self.0, &*other.0);
        (&own.names, &own.nodes, own.result) == (&other.names, &other.nodes, other.result)
    }
}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(&self.0.nodes, f)
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Expression({:?})", Vec::from_iter(self.arguments()))
    }
}

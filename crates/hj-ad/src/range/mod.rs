//! What can be read off a recorded function without evaluating it: its range, and where it may jump.

mod interval;
mod jumps;
mod parts;
mod steps;
pub(crate) mod table;

pub use jumps::{jump_arguments, may_jump};

use crate::Var;
use interval::{ANYTHING, Interval, NOTHING, hull};
use steps::Step;

/// An interval that holds every entry of `y` that is a number, by interval arithmetic.
///
/// Each of `inputs` comes with an interval for each of its columns; other inputs may be anything.
/// The result can be wider than the true range, and its ends are exact only to rounding.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let x = tape.batch_input(2);
/// assert_eq!(hj_ad::range(x.norm() - 0.5, &[]), (-0.5, f64::INFINITY));
/// assert_eq!(hj_ad::range(x.dot(x), &[(x, &[(-1.0, 2.0), (1.0, 3.0)])]), (1.0, 13.0));
/// ```
///
/// # Panics
/// Unless each of `inputs` has one interval for each column.
#[track_caller]
pub fn range(y: Var<'_>, inputs: &[(Var<'_>, &[(f64, f64)])]) -> (f64, f64) {
    for (input, columns) in inputs {
        y.tape.expect_own(*input, &"range");
        assert!(columns.len() == input.shape().cols, "range: needs an interval for each column");
    }
    let (vars, boxes): (Vec<Var>, Vec<&[Interval]>) = inputs.iter().copied().unzip();
    let mut ranges = Ranges::new(&[y], &vars);
    // Saved networks are held within these bounds, which have always been those of a whole table.
    for step in &mut ranges.steps {
        if let Step::Lookup(lookup, _) = step {
            *step = Step::Fixed(lookup.range());
        }
    }
    ranges.over(&boxes.concat()).iter().copied().fold(NOTHING, hull)
}

/// Functions of one point, compiled to be bounded over many boxes. Unlike [`range`], it bounds a
/// [`Table`](crate::Table) by the values near the box.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let (x, t) = (tape.batch_input(2), tape.batch_input(1));
/// let mut ranges = hj_ad::Ranges::new(&[x.dot(x) - t], &[x, t]);
/// assert_eq!(ranges.over(&[(-1.0, 2.0), (1.0, 3.0), (0.0, 1.0)]), [(0.0, 13.0)]);
/// assert_eq!(ranges.at(&[2.0, 3.0, 1.0]), [12.0]);
/// ```
#[derive(Clone)]
pub struct Ranges {
    steps: Vec<Step>,
    outputs: Vec<usize>,
    columns: usize,
    /// Scratch: an entry for each step, and then for each output.
    intervals: Vec<Interval>,
    values: Vec<f64>,
}

impl Ranges {
    /// The columns of `inputs` are numbered in order, and so are the entries of `outputs`. Other
    /// inputs may be anything.
    ///
    /// # Panics
    /// If there is no output, or they are not all of one tape.
    #[track_caller]
    pub fn new(outputs: &[Var<'_>], inputs: &[Var<'_>]) -> Self {
        assert!(!outputs.is_empty(), "Ranges: needs an output");
        for var in outputs.iter().chain(inputs) {
            outputs[0].tape.expect_own(*var, &"Ranges");
        }
        let (steps, outputs) = steps::lower(outputs, inputs);
        Self::of(&steps, &outputs, inputs.iter().map(|input| input.shape().cols).sum())
    }

    /// Keeps only the steps that `outputs` need.
    fn of(steps: &[Step], outputs: &[usize], columns: usize) -> Self {
        let (steps, outputs) = steps::prune(steps, outputs);
        Self { steps, outputs, columns, intervals: Vec::new(), values: Vec::new() }
    }

    /// For each output, an interval that holds it wherever it is a number in the box `sides`. That
    /// can be wider than the true range, and its ends are exact only to rounding.
    ///
    /// # Panics
    /// Unless there is a side for each column of the inputs.
    #[track_caller]
    pub fn over(&mut self, sides: &[(f64, f64)]) -> &[(f64, f64)] {
        assert!(sides.len() == self.columns, "over: needs {} intervals", self.columns);
        let found = &mut self.intervals;
        found.clear();
        for step in &self.steps {
            found.push(match *step {
                Step::Input(column) => sides[column],
                Step::Fixed(ends) => ends,
                Step::Map(map, [a, b, _]) if a == b && steps::multiplies(map) => {
                    interval::square(found[a])
                }
                Step::Map(map, [a, b, c]) => {
                    interval::elementwise(map, found[a], found[b], found[c])
                }
                Step::Lookup(ref lookup, args) => {
                    table::range_over(lookup, args.map(|arg| found[arg]))
                }
                Step::Custom(..) => ANYTHING,
            });
        }
        self.outputs.iter().for_each(|&output| found.push(found[output]));
        &found[self.steps.len()..]
    }

    /// The outputs at one point. Those that read another input are NaN.
    ///
    /// # Panics
    /// Unless there is an entry for each column of the inputs.
    #[track_caller]
    pub fn at(&mut self, point: &[f64]) -> &[f64] {
        assert!(point.len() == self.columns, "at: needs {} entries", self.columns);
        let found = &mut self.values;
        found.clear();
        for step in &self.steps {
            found.push(match *step {
                Step::Input(column) => point[column],
                Step::Fixed((low, high)) if low == high => low,
                Step::Fixed(_) => f64::NAN,
                Step::Map(map, [a, b, c]) => map.value(found[a], found[b], found[c]),
                Step::Lookup(ref lookup, args) => {
                    let args = args.map(|arg| found[arg]);
                    crate::Operation::value(lookup, &args[..lookup.table.domain().len()])
                }
                Step::Custom(ref operation, ref args) => {
                    operation.value(&Vec::from_iter(args.iter().map(|&arg| found[arg])))
                }
            });
        }
        self.outputs.iter().for_each(|&output| found.push(found[output]));
        &found[self.steps.len()..]
    }

    /// About how many arithmetic operations one evaluation takes.
    pub fn cost(&self) -> usize {
        self.steps.len()
    }
}

impl std::fmt::Debug for Ranges {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Ranges({} to {} numbers)", self.columns, self.outputs.len())
    }
}

//! Checked formulas as a list of tape operations, with constants already computed.

use crate::Error;
use crate::error::Place;
use hj_ad::{Eager, Program, Tape, Var, columns_deciding, columns_read, grad};
use ndarray::{Array2, ArrayView1, Axis};
use std::sync::Arc;

const MAX_OPERATIONS: usize = 10_000;
/// The numbers that the formulas compute for each point.
const MAX_VALUES: usize = 100_000;
/// The numbers that are read in working out constants. Each operation counts as a few hundred.
const MAX_CONSTANT_WORK: usize = 20_000_000;

pub(super) type Operation = Arc<dyn for<'t> Fn(&[Var<'t>]) -> Var<'t> + Send + Sync>;

/// In the order that [`Circuit::record`] takes them. In a control problem `P` holds the inputs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Variable {
    X,
    P,
    T,
}

/// A row of numbers, or under `@` a constant matrix.
#[derive(Clone)]
pub(crate) enum Term {
    Constant(Arc<Array2<f64>>),
    Step(usize),
}

struct Step {
    /// A variable if there are no `args`.
    operation: Result<Operation, Variable>,
    args: Vec<Term>,
    width: usize,
    place: Place,
}

#[derive(Default)]
pub(crate) struct Circuit {
    steps: Vec<Step>,
    values: usize,
    constant_work: usize,
}

impl Term {
    pub fn row(values: Vec<f64>) -> Self {
        Self::Constant(Arc::new(ndarray::Array1::from(values).insert_axis(Axis(0))))
    }

    /// The value, if it is one constant number.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Constant(values) if values.len() == 1 => values.first().copied(),
            _ => None,
        }
    }
}

impl Circuit {
    pub fn width(&self, term: &Term) -> usize {
        match term {
            Term::Constant(values) => values.ncols(),
            Term::Step(index) => self.steps[*index].width,
        }
    }

    pub(super) fn variable(
        &mut self,
        variable: Variable,
        width: usize,
        place: &Place,
    ) -> Result<Term, Error> {
        self.push(
            Step { operation: Err(variable), args: Vec::new(), width, place: place.clone() },
            0,
        )
    }

    /// `operation` of `args`, whose widths the caller has checked.
    pub(super) fn apply(
        &mut self,
        operation: Operation,
        args: Vec<Term>,
        place: &Place,
    ) -> Result<Term, Error> {
        let size = |arg: &Term| if let Term::Constant(values) = arg { values.len() } else { 0 };
        self.spend(500 + args.iter().map(size).sum::<usize>(), place)?;
        let tape = Tape::new();
        let stand_in = |arg: &Term| match arg {
            Term::Constant(values) => tape.constant(values),
            Term::Step(_) => tape.batch_input(self.width(arg)),
        };
        let result = operation(&args.iter().map(stand_in).collect::<Vec<_>>());
        if args.iter().all(|arg| matches!(arg, Term::Constant(_))) {
            return Ok(Term::Constant(Arc::new(Eager::new().eval(result)?)));
        }
        let width = result.shape().cols();
        self.push(Step { operation: Ok(operation), args, width, place: place.clone() }, width)
    }

    /// Counts work on constants against the limit.
    pub(super) fn spend(&mut self, work: usize, place: &Place) -> Result<(), Error> {
        self.constant_work += work;
        match self.constant_work > MAX_CONSTANT_WORK {
            true => Err(place
                .error("the formulas are too large: their constants take too long to work out")),
            false => Ok(()),
        }
    }

    fn push(&mut self, step: Step, values: usize) -> Result<Term, Error> {
        self.values += values;
        if self.steps.len() >= MAX_OPERATIONS || self.values > MAX_VALUES {
            let message = format!(
                "the formulas are too large: the limits are {MAX_OPERATIONS} operations and {MAX_VALUES} values a point"
            );
            return Err(step
                .place
                .error(message)
                .help("write sums over axes with vectors, sum, dot and @"));
        }
        self.steps.push(step);
        Ok(Term::Step(self.steps.len() - 1))
    }

    /// The steps that `root` needs, in order.
    fn needed(&self, root: &Term) -> Vec<usize> {
        let Term::Step(last) = *root else { return Vec::new() };
        let mut marked = vec![false; last + 1];
        marked[last] = true;
        for index in (0..=last).rev() {
            for arg in &self.steps[index].args {
                if let Term::Step(arg) = *arg {
                    marked[arg] |= marked[index];
                }
            }
        }
        (0..=last).filter(|&index| marked[index]).collect()
    }

    /// A place where `root` reads `variable`.
    pub fn use_of(&self, root: &Term, variable: Variable) -> Option<&Place> {
        let mut steps = self.needed(root).into_iter().map(|index| &self.steps[index]);
        steps.find(|step| step.operation.as_ref().err() == Some(&variable)).map(|step| &step.place)
    }

    pub fn record<'t>(&self, root: &Term, variables: [Var<'t>; 3]) -> Var<'t> {
        recorded(root, &self.record_steps(root, variables), variables[0].tape())
    }

    fn record_steps<'t>(&self, root: &Term, variables: [Var<'t>; 3]) -> Vec<Var<'t>> {
        let mut vars = vec![variables[0]; self.steps.len()];
        for index in self.needed(root) {
            let Step { operation, args, .. } = &self.steps[index];
            let args: Vec<Var> =
                args.iter().map(|arg| recorded(arg, &vars, variables[0].tape())).collect();
            vars[index] = operation
                .as_ref()
                .map_or_else(|&variable| variables[variable as usize], |apply| apply(&args));
        }
        vars
    }

    /// The first part of `root` that is not affine in those `columns` of `P`. `widths` are those of `X` and `P`.
    pub fn nonlinear_part(
        &self,
        root: &Term,
        widths: [usize; 2],
        columns: &[usize],
    ) -> Option<Place> {
        self.first_part(root, widths, |part, inputs| {
            let slope = grad(part * part.tape().batch_input(part.shape().cols()), inputs);
            let (coupled, jumps) = (columns_read(slope, inputs), columns_deciding(part, inputs));
            columns.iter().any(|column| !coupled[*column].is_empty() || jumps.contains(column))
        })
    }

    /// The first part of `root` that passes `test`, which is given that part and `P`.
    pub fn first_part(
        &self,
        root: &Term,
        widths: [usize; 2],
        test: impl Fn(Var, Var) -> bool,
    ) -> Option<Place> {
        let passes = |&index: &usize| {
            let tape = Tape::new();
            let variables = [widths[0], widths[1].max(1), 1].map(|cols| tape.batch_input(cols));
            // A bare variable stands for all its columns, whichever of them are then taken.
            !self.steps[index].args.is_empty()
                && test(self.record(&Term::Step(index), variables), variables[1])
        };
        // Each trial costs as much as the formula, so a very long one is not searched to its end.
        let first = self.needed(root).into_iter().take(MAX_OPERATIONS / 10).find(passes)?;
        Some(self.steps[first].place.clone())
    }

    /// The innermost part of `root` that is not finite at the row `[x, p, t]`.
    pub fn non_finite_part(&self, root: &Term, row: ArrayView1<f64>) -> Option<Place> {
        let (tape, dim) = (Tape::new(), row.len() / 2);
        let input = tape.batch_input(row.len());
        let vars = self
            .record_steps(root, [input.cols(0..dim), input.cols(dim..2 * dim), input.col(2 * dim)]);
        let outputs: Vec<Var> = self.needed(root).into_iter().map(|index| vars[index]).collect();
        let program = Program::once(&outputs, &[(input, &row.insert_axis(Axis(0)))]).ok()?;
        let bad = |term: &Term| match *term {
            Term::Step(index) => {
                program.output(vars[index]).iter().any(|v| !v.is_finite()).then_some(index)
            }
            Term::Constant(_) => None,
        };
        let causes =
            std::iter::successors(bad(root), |&index| self.steps[index].args.iter().find_map(bad));
        causes.last().map(|index| self.steps[index].place.clone())
    }
}

fn recorded<'t>(term: &Term, steps: &[Var<'t>], tape: &'t Tape) -> Var<'t> {
    match term {
        Term::Constant(values) => tape.constant(values),
        Term::Step(index) => steps[*index],
    }
}

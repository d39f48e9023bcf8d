//! Rewrites a pass so that its elementwise work stands in chains.
//!
//! A scalar is computed only when something that stays with the kernels needs it. So chains are as long
//! as they can be, a slice or a concatenation costs nothing, and a column that nothing reads is dropped.

use super::Chain;
use super::scalar::{Scalar, Scalars};
use crate::cpu::fuse::{Fused, Kind, Value};
use crate::cpu::schedule::PassValues;
use crate::shape::{Axis, Shape};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The kernels' loops over a hidden layer of this width are long enough, and far less code.
const WIDE: usize = 32;
/// A pass of more columns than this, in all its values, would take longer to compile than most take to run.
const MOST_COLUMNS: usize = 500_000;

pub(in crate::cpu) fn gather(fused: &mut Fused, pass: &mut PassValues) {
    let columns = pass.values.iter().map(|&value| fused.values[value].shape.cols);
    if columns.sum::<usize>() > MOST_COLUMNS {
        return;
    }
    let mut gatherer = Gatherer { values: std::mem::take(&mut fused.values), ..Default::default() };
    pass.values.iter().for_each(|&value| gatherer.take(value));
    let outputs = Vec::from_iter(pass.outputs.iter().map(|&output| fused.outputs[output]));
    for (&output, value) in pass.outputs.iter().zip(gatherer.in_memory(&outputs)) {
        fused.outputs[output] = value;
    }
    pass.values = gatherer.finish();
    fused.values = gatherer.values;
}

/// A value, and one of its columns.
type Place = (usize, usize);

enum Step {
    Kernel(usize),
    /// The scalars to compute, in order, and the values to fill with which scalars.
    Chain(Vec<usize>, Vec<(usize, Vec<usize>)>),
}

#[derive(Default)]
struct Gatherer {
    values: Vec<Value>,
    scalars: Scalars,
    /// The scalars of each of the pass's own values.
    columns: FxHashMap<usize, Vec<usize>>,
    /// Those of its values that are a hidden layer, or are made of one by the kernels.
    is_wide: FxHashMap<usize, bool>,
    steps: Vec<Step>,
    /// The step that computes each scalar, and where it is kept for later ones.
    made_by: FxHashMap<usize, usize>,
    kept_at: FxHashMap<usize, Place>,
    /// The values that hold whole lists of scalars.
    holders: FxHashMap<Vec<usize>, usize>,
}

impl Gatherer {
    fn take(&mut self, index: usize) {
        let columns = self.as_scalars(index).unwrap_or_else(|| self.as_kernel(index));
        self.columns.insert(index, columns);
    }

    fn as_scalars(&mut self, index: usize) -> Option<Vec<usize>> {
        let Value { ref kind, ref args, shape, .. } = self.values[index];
        let wide = |arg: &usize| self.is_wide.get(arg) == Some(&true);
        match *kind {
            Kind::Slice(_, start) => {
                // Softplus and its slope are the halves of one value.
                let is_half = 2 * shape.cols == self.values[args[0]].shape.cols;
                self.is_wide.insert(index, is_half && shape.cols >= WIDE && wide(&args[0]));
                Some(self.columns[&args[0]][start..start + shape.cols].to_vec())
            }
            Kind::Concat(_) => {
                Some(args.iter().flat_map(|arg| &self.columns[arg]).copied().collect())
            }
            Kind::Sum(Axis::Cols) if !wide(&args[0]) => {
                let terms = self.columns[&args[0]].iter().copied();
                Some(Vec::from_iter(terms.reduce(|sum, term| self.scalars.add(sum, term))))
            }
            Kind::Elementwise(formula) if !args.iter().any(wide) => {
                let args = [0, 1, 2].map(|at| args[at.min(args.len() - 1)]);
                let each = |col| {
                    let args = args.map(|arg| self.column(arg, col));
                    self.scalars.formula(formula, args)
                };
                (0..shape.cols).map(each).collect()
            }
            _ => None,
        }
    }

    /// What column `col` of a result reads of `value`.
    fn column(&mut self, value: usize, col: usize) -> usize {
        let Value { kind, shape, .. } = &self.values[value];
        let Some(entries) = shape.rows() else { return self.columns[&value][col % shape.cols] };
        match kind {
            Kind::Constant(blocks) => self.scalars.constant(blocks[[col % entries, 0]]),
            _ => self.scalars.intern(Scalar::Column(value, col % entries)),
        }
    }

    fn as_kernel(&mut self, index: usize) -> Vec<usize> {
        let Value { kind, args, shape, .. } = self.values[index].clone();
        let is_layer = matches!(kind, Kind::Product(_))
            || args.iter().any(|arg| self.is_wide.get(arg) == Some(&true));
        self.is_wide.insert(index, is_layer && shape.cols >= WIDE);
        let args = self.in_memory(&args);
        // A term is known to its total by its index. Other values may be in several passes.
        if let Kind::Term = kind {
            self.values[index].args = args;
            self.steps.push(Step::Kernel(index));
            return Vec::new();
        }
        let value = self.push(kind, args, shape);
        self.steps.push(Step::Kernel(value));
        let columns = (0..shape.cols).map(|col| self.scalars.intern(Scalar::Column(value, col)));
        let columns = Vec::from_iter(columns);
        self.holders.insert(columns.clone(), value);
        columns
    }

    /// Values that the kernels can read for `wanted`, filled by one chain where they must be.
    fn in_memory(&mut self, wanted: &[usize]) -> Vec<usize> {
        let (mut order, mut filled, mut found) = (Vec::new(), Vec::new(), Vec::new());
        let mut views = Vec::new();
        for &value in wanted {
            let shape = self.values[value].shape;
            let Some(columns) = self.columns.get(&value).cloned() else {
                found.push(value);
                continue;
            };
            if let Some(&holder) = self.holders.get(&columns) {
                found.push(holder);
                continue;
            }
            let holder = if let Some((whole, start)) = self.side_by_side(&columns) {
                views.push(self.push(Kind::Slice(Axis::Cols, start), vec![whole], shape));
                views[views.len() - 1]
            } else {
                let holder = self.push(Kind::Filled, Vec::new(), shape);
                for (col, &scalar) in columns.iter().enumerate() {
                    self.compute(scalar, &mut order);
                    if self.made_by.get(&scalar) == Some(&self.steps.len()) {
                        self.kept_at.entry(scalar).or_insert((holder, col));
                    }
                }
                filled.push((holder, columns.clone()));
                holder
            };
            self.holders.insert(columns, holder);
            found.push(holder);
        }
        self.steps.extend((!filled.is_empty()).then_some(Step::Chain(order, filled)));
        self.steps.extend(views.into_iter().map(Step::Kernel));
        found
    }

    fn place(&self, scalar: usize) -> Option<Place> {
        match self.scalars.all[scalar] {
            Scalar::Column(value, col) => Some((value, col)),
            _ => self.kept_at.get(&scalar).copied(),
        }
    }

    /// Where `columns` start, if they already lie side by side in a batch value.
    fn side_by_side(&self, columns: &[usize]) -> Option<Place> {
        let (value, start) = self.place(columns[0])?;
        let follows = |(&scalar, col)| self.place(scalar) == Some((value, col));
        let is_batch = self.values[value].shape.batch().is_some();
        (is_batch && columns.iter().zip(start..).all(follows)).then_some((value, start))
    }

    /// Adds to `order` what `root` still needs, depth first, so that few scalars are alive at once.
    fn compute(&mut self, root: usize, order: &mut Vec<usize>) {
        let mut open = vec![root];
        while let Some(&scalar) = open.last() {
            let is_due = |&arg: &usize| {
                !self.scalars.all[arg].args().is_empty() && !self.made_by.contains_key(&arg)
            };
            match self.scalars.all[scalar].args().iter().copied().filter(is_due).min() {
                Some(arg) => open.push(arg),
                None => {
                    if is_due(&scalar) {
                        self.made_by.insert(scalar, self.steps.len());
                        order.push(scalar);
                    }
                    open.pop();
                }
            }
        }
    }

    /// The values of the pass, in order. Later steps come first here, since they say what a chain must keep.
    fn finish(&mut self) -> Vec<usize> {
        let (mut steps, mut order) = (std::mem::take(&mut self.steps), Vec::new());
        while let Some(step) = steps.pop() {
            let (scalars, filled) = match step {
                Step::Kernel(value) => {
                    order.push(value);
                    continue;
                }
                Step::Chain(scalars, filled) => (scalars, filled),
            };
            let column = self.values[filled[0].0].shape.with_cols(1);
            let args = scalars.iter().flat_map(|&scalar| self.scalars.all[scalar].args());
            for arg in Vec::from_iter(args.chain(filled.iter().flat_map(|own| &own.1)).copied()) {
                if let Some(Step::Chain(_, kept)) =
                    self.made_by.get(&arg).and_then(|&step| steps.get_mut(step))
                    && !self.kept_at.contains_key(&arg)
                {
                    let holder = self.push(Kind::Filled, Vec::new(), column);
                    self.kept_at.insert(arg, (holder, 0));
                    kept.push((holder, vec![arg]));
                }
            }
            let (chain, operands) = self.chain(&scalars, &filled);
            order.push(self.push(Kind::Chain(Arc::new(chain)), operands, column));
            order.extend(filled.iter().map(|own| own.0));
        }
        order.reverse();
        order
    }

    /// The chain that computes `scalars` and fills those values, and its operands.
    fn chain(&self, scalars: &[usize], filled: &[(usize, Vec<usize>)]) -> (Chain, Vec<usize>) {
        let (mut operands, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut operand = |value: usize| {
            *numbers.entry(value).or_insert_with(|| {
                operands.push(value);
                operands.len() - 1
            })
        };
        let (mut own, mut renamed) = (Vec::new(), FxHashMap::default());
        let targets = Vec::from_iter(filled.iter().map(|own| operand(own.0)));
        let mut rename = |scalar: usize, computed: Option<Scalar>| {
            *renamed.entry(scalar).or_insert_with(|| {
                let read = || self.place(scalar).map(|at| Scalar::Column(operand(at.0), at.1));
                own.push(computed.or_else(read).unwrap_or(self.scalars.all[scalar]));
                own.len() - 1
            })
        };
        for &scalar in scalars {
            let mut computed = self.scalars.all[scalar];
            if let Scalar::Apply(_, args, count) = &mut computed {
                args[..*count].iter_mut().for_each(|arg| *arg = rename(*arg, None));
            }
            rename(scalar, Some(computed));
        }
        let mut results = Vec::new();
        for (target, (_, columns)) in targets.into_iter().zip(filled) {
            let each = columns.iter().enumerate();
            results.extend(each.map(|(col, &scalar)| (rename(scalar, None), (target, col))));
        }
        results.sort_unstable();
        (Chain { scalars: own, results }, operands)
    }

    fn push(&mut self, kind: Kind, args: Vec<usize>, shape: Shape) -> usize {
        self.values.push(Value { kind, args, shape, splat: false });
        self.values.len() - 1
    }
}

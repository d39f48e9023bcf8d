//! Adds nodes to a graph: each in its simplest form, and only once.

use super::facts::Facts;
use super::{Function, Graph, Node, Op};
use hj_ad::{Table, walk::Number};
use ndarray::{Array2, aview1};
use std::collections::HashMap;
use std::ops::Range;

/// A row of up to so many entries is short. A network's layers are longer.
const SHORT: usize = 16;
/// A matrix with more entries than this, all of them `f32`, is taken for a network's weights.
const FEW_ENTRIES: usize = 64;

#[derive(Default)]
pub(super) struct Builder {
    pub graph: Graph,
    /// Whether what is added works in `f64`. A network's layers never do, as in the run itself.
    pub is_double: bool,
    /// For each table at some leading indices, the graph's tables that add up to it.
    pub pieces: HashMap<(Table, Vec<usize>), Vec<usize>>,
    unrolls: bool,
    known: HashMap<Node, usize>,
    facts: Vec<Facts>,
}

impl Builder {
    pub fn new(unrolls: bool) -> Self {
        Self { unrolls, ..Self::default() }
    }

    pub fn width(&self, node: usize) -> usize {
        self.graph.nodes[node].width
    }

    pub fn is_whole(&self, node: usize) -> bool {
        self.facts[node].is_whole
    }

    fn numbers(&self, node: usize) -> Option<&[Number]> {
        if let Op::Constant(numbers) = &self.graph.nodes[node].op { Some(numbers) } else { None }
    }

    /// The value of all its entries, if they are one constant.
    pub fn uniform(&self, node: usize) -> Option<f64> {
        self.numbers(node).filter(|all| all.iter().all(|one| *one == all[0])).map(|all| all[0].0)
    }

    fn add(&mut self, node: Node, facts: Facts) -> usize {
        *self.known.entry(node).or_insert_with_key(|node| {
            self.graph.nodes.push(node.clone());
            self.facts.push(facts);
            self.facts.len() - 1
        })
    }

    fn any_is_double(&self, nodes: &[usize]) -> bool {
        nodes.iter().any(|&node| self.graph.nodes[node].is_double)
    }

    pub fn input(&mut self, position: usize, width: usize) -> usize {
        let (op, is_double) = (Op::Input(position), self.is_double);
        self.add(Node { op, operands: Vec::new(), width, is_double }, Facts::FINITE)
    }

    pub fn constant(&mut self, numbers: impl IntoIterator<Item = f64>) -> usize {
        let numbers = Vec::from_iter(numbers.into_iter().map(Number));
        let facts = Facts::shared(numbers.iter().map(|number| Facts::of_number(number.0)));
        let (width, op) = (numbers.len(), Op::Constant(numbers));
        self.add(Node { op, operands: Vec::new(), width, is_double: false }, facts)
    }

    /// `node`, with its one entry repeated if it is narrower than `width`.
    pub fn spread(&mut self, node: usize, width: usize) -> usize {
        if self.width(node) == width { node } else { self.concat(&vec![node; width]) }
    }

    /// One entry of `node`, if they are all the same.
    fn narrowed(&mut self, node: usize) -> usize {
        let Node { op, operands, width, .. } = &self.graph.nodes[node];
        let repeats = *op == Op::Concat
            && operands.len() == *width
            && operands.iter().all(|&part| part == operands[0]);
        if repeats || self.uniform(node).is_some() { self.slice(node, 0..1) } else { node }
    }

    /// Calls `build` with the operands as narrow as they can be, or with each entry of them in turn.
    fn entrywise(
        &mut self,
        operands: &[usize],
        build: impl Fn(&mut Self, Vec<usize>, usize) -> usize,
    ) -> usize {
        let widest = |all: &Self, of: &[usize]| of.iter().fold(1, |w, &at| all.width(at).max(w));
        let whole = widest(self, operands);
        let operands = Vec::from_iter(operands.iter().map(|&operand| self.narrowed(operand)));
        let width = widest(self, &operands);
        if !self.unrolls || width == 1 || width > SHORT {
            let result = build(self, operands, width);
            return self.spread(result, whole);
        }
        let entries = Vec::from_iter((0..width).map(|entry| {
            let own = operands.iter().map(|&operand| self.entry(operand, entry)).collect();
            build(self, own, 1)
        }));
        self.concat(&entries)
    }

    fn entry(&mut self, node: usize, entry: usize) -> usize {
        if self.width(node) == 1 { node } else { self.slice(node, entry..entry + 1) }
    }

    pub fn map(&mut self, function: Function, operands: &[usize]) -> usize {
        self.entrywise(operands, |all, operands, width| all.simplest(function, operands, width))
    }

    /// `function` of `node` and a number.
    pub fn with(&mut self, node: usize, function: Function, number: f64) -> usize {
        let number = self.constant([number]);
        self.map(function, &[node, number])
    }

    fn simplest(
        &mut self,
        mut function: Function,
        mut operands: Vec<usize>,
        width: usize,
    ) -> usize {
        use Function::*;
        let constants = operands.iter().map(|&operand| self.numbers(operand));
        if let Some(all) = constants.collect::<Option<Vec<_>>>() {
            let at = |entry: usize| {
                [0, 1, 2].map(|side| all.get(side).map_or(0.0, |row| row[entry % row.len()].0))
            };
            let values = Vec::from_iter((0..width).map(|entry| function.value(at(entry))));
            return self.constant(values);
        } else if matches!(function, Add | Mul | MulOrZero) {
            operands.sort_by_key(|&operand| (self.numbers(operand).is_some(), operand));
        }
        let (a, b) = (operands[0], operands[operands.len().min(2) - 1]);
        let facts = Vec::from_iter(operands.iter().map(|&operand| self.facts[operand]));
        match (function, self.uniform(a), self.uniform(b)) {
            (Add | Sub, _, Some(0.0)) | (Mul | MulOrZero | Div, _, Some(1.0)) => return a,
            (MulOrZero, _, Some(0.0)) => return b,
            (Mul, _, Some(0.0)) if facts[0].is_finite => return b,
            (MulOrZero, _, factor) if facts[1].is_finite => {
                function = if facts[0].is_finite || factor.is_some() { Mul } else { function }
            }
            (Select, Some(0.0), _) => return operands[2],
            (Select, Some(_), _) => return b,
            (Select, ..) if b == operands[2] => return b,
            _ => {}
        }
        let is_double = self.is_double && (width <= SHORT || self.any_is_double(&operands));
        let node = Node { op: Op::Map(function), operands, width, is_double };
        self.add(node, Facts::of_map(function, &facts, a == b))
    }

    pub fn take(&mut self, table: usize, indices: &[usize]) -> usize {
        self.entrywise(indices, |all, operands, width| {
            let node = Node { op: Op::Take(table), operands, width, is_double: all.is_double };
            all.add(node, Facts::FINITE)
        })
    }

    pub fn sum(&mut self, row: usize) -> usize {
        let width = self.width(row);
        if width == 1 || self.numbers(row).is_some() || (self.unrolls && width <= SHORT) {
            return self.weighted(row, &vec![1.0; width]);
        }
        let node = Node { op: Op::Sum, operands: vec![row], width: 1, is_double: self.is_double };
        self.add(node, self.facts[row])
    }

    /// The sum of the entries of `row` times their `weights`, term by term.
    fn weighted(&mut self, row: usize, weights: &[f64]) -> usize {
        let zero = self.constant([0.0]);
        weights.iter().enumerate().fold(zero, |sum, (entry, &weight)| {
            let entry = self.entry(row, entry);
            let term = self.with(entry, Function::MulOrZero, weight);
            self.map(Function::Add, &[sum, term])
        })
    }

    pub fn slice(&mut self, row: usize, range: Range<usize>) -> usize {
        if range.len() == self.width(row) {
            return row;
        } else if let Some(numbers) = self.numbers(row) {
            return self.constant(Vec::from_iter(numbers[range].iter().map(|number| number.0)));
        }
        let Node { op, operands, is_double, .. } = self.graph.nodes[row].clone();
        if let Op::Slice(start) = op {
            return self.slice(operands[0], start + range.start..start + range.end);
        } else if op == Op::Concat {
            let (mut pieces, mut start) = (Vec::new(), 0);
            for part in operands {
                let end = start + self.width(part);
                let (from, to) = (range.start.max(start), range.end.min(end));
                pieces.extend((from < to).then(|| self.slice(part, from - start..to - start)));
                start = end;
            }
            return self.concat(&pieces);
        }
        let (op, width) = (Op::Slice(range.start), range.len());
        self.add(Node { op, operands: vec![row], width, is_double }, self.facts[row])
    }

    pub fn concat(&mut self, parts: &[usize]) -> usize {
        let constants: Option<Vec<_>> = parts.iter().map(|&part| self.numbers(part)).collect();
        if let Some(all) = constants {
            return self.constant(all.concat().into_iter().map(|number| number.0));
        }
        let flattened = parts.iter().flat_map(|part| match &self.graph.nodes[*part] {
            Node { op: Op::Concat, operands, .. } => &operands[..],
            _ => std::slice::from_ref(part),
        });
        let operands = self.rejoined(&Vec::from_iter(flattened.copied()));
        if let [only] = operands[..] {
            return only;
        }
        let width = operands.iter().map(|&part| self.width(part)).sum();
        let facts = Facts::shared(operands.iter().map(|&part| self.facts[part]));
        let is_double = self.any_is_double(&operands);
        self.add(Node { op: Op::Concat, operands, width, is_double }, facts)
    }

    /// `parts`, with neighbouring slices of one row made one slice.
    fn rejoined(&mut self, parts: &[usize]) -> Vec<usize> {
        let mut runs: Vec<(usize, Range<usize>)> = Vec::new();
        for &part in parts {
            let Node { op, operands, width, .. } = &self.graph.nodes[part];
            let (row, start) =
                if let Op::Slice(start) = *op { (operands[0], start) } else { (part, 0) };
            match runs.last_mut() {
                Some((last, range)) if *last == row && range.end == start => range.end += width,
                _ => runs.push((row, start..start + width)),
            }
        }
        runs.into_iter().map(|(row, range)| self.slice(row, range)).collect()
    }

    pub fn product(&mut self, mut row: usize, matrix: &Array2<f64>, transposed: bool) -> usize {
        let facing = if transposed { matrix.t() } else { matrix.view() };
        if let Some(numbers) = self.numbers(row) {
            let numbers = Vec::from_iter(numbers.iter().map(|number| number.0));
            return self.constant(aview1(&numbers).dot(&facing));
        }
        let entries = matrix.iter().filter(|&&entry| entry != 0.0).count();
        if self.unrolls && entries <= FEW_ENTRIES && matrix.nrows().max(matrix.ncols()) <= SHORT {
            let columns = facing.columns().into_iter();
            let sums = Vec::from_iter(columns.map(|column| self.weighted(row, &column.to_vec())));
            return self.concat(&sums);
        }
        let is_weights =
            entries > FEW_ENTRIES && matrix.iter().all(|&entry| f64::from(entry as f32) == entry);
        let is_double = self.is_double && !is_weights;
        if self.graph.nodes[row].is_double != is_double {
            let (op, width) = (Op::Map(Function::Copy), self.width(row));
            row = self.add(Node { op, operands: vec![row], width, is_double }, self.facts[row]);
        }
        let is_finite = self.facts[row].is_finite && matrix.iter().all(|entry| entry.is_finite());
        let op = Op::Product(place_of(&mut self.graph.matrices, matrix.clone()), transposed);
        let node = Node { op, operands: vec![row], width: facing.ncols(), is_double };
        self.add(node, Facts { is_finite, ..Facts::FINITE })
    }
}

/// The position of `item` in `list`, to which it is added if it is new.
pub(super) fn place_of<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|other| *other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

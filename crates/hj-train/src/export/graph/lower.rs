//! From the operations of an expression to those of the graph.

use super::Function;
use super::builder::{Builder, place_of};
use crate::Error;
use crate::error::refuse;
use hj_ad::walk::{Axis, Elementwise, Primitive};
use hj_ad::{Expression, Table};
use ndarray::Array2;
use std::collections::HashMap;

/// The indices that `f32` can count.
const MAX_ALONG_AXIS: usize = 1 << 24;

/// Where a point lies along one axis of a table.
struct Place {
    axis: usize,
    /// The indices on either side, or the one that it lies on.
    indices: Vec<usize>,
    weights: Weights,
}

enum Weights {
    Shares([usize; 2]),
    /// The factor on the difference of the two sides.
    Slope(usize),
}

impl Builder {
    /// Adds `expression`, and returns the node of its result.
    pub(super) fn lower(&mut self, expression: &Expression) -> Result<usize, Error> {
        let expression = expression.simplified();
        // Once simplified, whatever has fixed rows is a constant, and only products read many rows.
        let mut matrices = HashMap::<usize, Array2<f64>>::new();
        let mut rows = Vec::new();
        for (at, node) in expression.nodes().enumerate() {
            let (width, own) = (node.shape.cols(), node.operands);
            let operands = Vec::from_iter(own.iter().map(|&operand| rows[operand]));
            let row = match node.primitive {
                Primitive::Argument(position) => self.input(position, width),
                Primitive::Constant(numbers) => {
                    self.constant(matrices.entry(at).or_insert(numbers).row(0).to_vec())
                }
                Primitive::Broadcast => {
                    if let Some(height) = node.shape.rows() {
                        let spread = matrices[&own[0]].broadcast((height, width));
                        matrices.insert(at, spread.expect("it was recorded").to_owned());
                    }
                    operands[0]
                }
                Primitive::Elementwise(function) => self.elementwise(function, &operands)?,
                Primitive::Lookup { table, slopes, .. } => {
                    self.look_up(table, slopes, &operands)?
                }
                Primitive::Sum(Axis::Cols) => self.sum(operands[0]),
                Primitive::Slice(Axis::Cols, range) => self.slice(operands[0], range),
                Primitive::Concat(Axis::Cols) => self.concat(&operands),
                Primitive::Product([false, transposed]) if matrices.contains_key(&own[1]) => {
                    self.product(operands[0], &matrices[&own[1]], transposed)
                }
                Primitive::Custom(name) => {
                    refuse!("the operation `{name}` is Rust code, which cannot be exported")
                }
                other => refuse!("the operation {other:?} cannot be exported"),
            };
            rows.push(self.spread(row, width));
        }
        Ok(rows[expression.result()])
    }

    fn elementwise(&mut self, function: Elementwise, operands: &[usize]) -> Result<usize, Error> {
        use Function::{Add, Div, Less, LessEqual, Mul, Sigmoid, Softplus};
        macro_rules! by_name {
            ($($name:ident)*) => {
                match function {
                    $(Elementwise::$name => return Ok(self.map(Function::$name, operands)),)*
                    _ => {}
                }
            };
        }
        by_name!(Neg Abs Sign Floor RecipOrZero Sqrt Root Exp Ln Sin Cos Tan Asin Acos Atan Sinh Cosh
            Tanh Add Sub Mul MulOrZero Div Pow Atan2 Min Max Less LessEqual Select);
        let a = operands[0];
        Ok(match function {
            Elementwise::Recip => {
                let one = self.constant([1.0]);
                self.map(Div, &[one, a])
            }
            Elementwise::Sigmoid(beta) => {
                let scaled = self.with(a, Mul, beta.0);
                self.map(Sigmoid, &[scaled])
            }
            Elementwise::Softplus(beta) => {
                let scaled = self.with(a, Mul, beta.0);
                let value = self.map(Softplus, &[scaled]);
                self.with(value, Mul, beta.0.recip())
            }
            Elementwise::Quadratic([c0, c1, c2]) => {
                let slope = self.with(a, Mul, c2.0);
                let slope = self.with(slope, Add, c1.0);
                let change = self.map(Mul, &[a, slope]);
                self.with(change, Add, c0.0)
            }
            Elementwise::Step => {
                let both = [Less, LessEqual].map(|test| self.map(test, &[operands[1], a]));
                let sum = self.map(Add, &both);
                self.with(sum, Mul, 0.5)
            }
            other => refuse!("the operation {other:?} cannot be exported"),
        })
    }

    /// Interpolates between the entries of `table`, as it does itself.
    fn look_up(&mut self, table: &Table, slopes: u8, point: &[usize]) -> Result<usize, Error> {
        let longest = table.values().shape().iter().copied().max().unwrap_or(0);
        if longest > MAX_ALONG_AXIS {
            refuse!(
                "its grid has {longest} nodes, or its data as many along one axis, past the limit of {MAX_ALONG_AXIS} for an export"
            );
        }
        let place = |(axis, &x)| self.place(table, axis, x, slopes >> axis & 1 == 1);
        let mut places = Vec::from_iter(point.iter().enumerate().map(place));
        // Differences come innermost, where they lose no digits.
        places.sort_by_key(|place| matches!(place.weights, Weights::Slope(_)));
        Ok(self.between(table, &places, &mut point.to_vec()))
    }

    fn place(&mut self, table: &Table, axis: usize, x: usize, is_slope: bool) -> Place {
        use Function::{Add, Floor, LessEqual, Max, Min, Mul, Sub};
        let ((low, high), cells) =
            (table.domain()[axis], (table.values().shape()[axis] - 1) as f64);
        let (density, from_low) = (cells / (high - low), self.with(x, Sub, low));
        let free = self.with(from_low, Mul, density);
        let held = self.with(free, Max, 0.0);
        let held = self.with(held, Min, cells);
        let cell = self.map(Floor, &[held]);
        let cell = self.with(cell, Min, (cells - 1.0).max(0.0));
        let sides = vec![cell, self.with(cell, Add, cells.min(1.0))];
        if is_slope {
            let tests = [[held, free], [free, held]].map(|pair| self.map(LessEqual, &pair));
            let is_inside = self.map(Mul, &tests);
            let weights = Weights::Slope(self.with(is_inside, Mul, density));
            return Place { axis, indices: sides, weights };
        }
        let (one, share) = (self.constant([1.0]), self.map(Sub, &[held, cell]));
        let weights = Weights::Shares([self.map(Sub, &[one, share]), share]);
        Place { axis, indices: if self.is_whole(held) { vec![held] } else { sides }, weights }
    }

    /// Combines the entries along the axes of `places`, at the `indices` that the others have.
    fn between(&mut self, table: &Table, places: &[Place], indices: &mut [usize]) -> usize {
        let Some((place, rest)) = places.split_first() else { return self.entries(table, indices) };
        let sides = Vec::from_iter(place.indices.iter().map(|&index| {
            indices[place.axis] = index;
            self.between(table, rest, indices)
        }));
        match (&sides[..], &place.weights) {
            (&[below, above], &Weights::Slope(factor)) => {
                let rise = self.map(Function::Sub, &[above, below]);
                self.map(Function::Mul, &[rise, factor])
            }
            ([_, _], Weights::Shares(shares)) => {
                let terms =
                    [0, 1].map(|side| self.map(Function::Mul, &[sides[side], shares[side]]));
                self.map(Function::Add, &terms)
            }
            _ => sides[0],
        }
    }

    /// Keeps only the part of the table that constant leading indices leave, such as one frame of a grid.
    fn entries(&mut self, table: &Table, indices: &[usize]) -> usize {
        let leading = indices.iter().map_while(|&index| self.uniform(index));
        let fixed = Vec::from_iter(leading.map(|index| index as usize));
        let (count, first) = (fixed.len(), ndarray::Axis(0));
        let part = fixed.iter().fold(table.values(), |part, &at| part.index_axis_move(first, at));
        if count == indices.len() {
            return self.constant(part.iter().copied());
        }
        let pieces = self.pieces.entry((table.clone(), fixed)).or_insert_with(|| {
            // Tables are `f32`. What that rounds away is a second one, for work in `f64`.
            let rest = |value: f64| (value - f64::from(value as f32)) as f32;
            let is_rounded = part.iter().any(|&value| rest(value) != 0.0);
            let both = [Some(part.mapv(|value| value as f32)), is_rounded.then(|| part.mapv(rest))];
            both.into_iter().flatten().map(|own| place_of(&mut self.graph.tables, own)).collect()
        });
        let pieces = if self.is_double { pieces.clone() } else { vec![pieces[0]] };
        let taken = Vec::from_iter(pieces.iter().map(|&own| self.take(own, &indices[count..])));
        if taken.len() == 1 { taken[0] } else { self.map(Function::Add, &taken) }
    }
}

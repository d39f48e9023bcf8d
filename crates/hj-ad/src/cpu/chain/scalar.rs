//! Operations on single columns, each of which is one or two vector instructions.

use crate::cpu::plan::Formula;
use crate::op::{Map, Number};
use rustc_hash::FxHashMap;

/// A comparison. Only `Differs` and `Unordered` hold for NaN.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Test {
    Less,
    LessEqual,
    Differs,
    Unordered,
}

/// A function of the arguments `a`, `b`, `c` and `d`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Primitive {
    Add,
    Sub,
    Mul,
    Div,
    /// `a` if it is the lesser, or the greater; else `b`.
    Lesser,
    Greater,
    Sqrt,
    Floor,
    /// On the bits: `a & b`, `!a & b`, `a | b` and `a ^ b`.
    And,
    Clear,
    Or,
    Xor,
    MulAdd,
    MulOrZero,
    MulOrZeroAdd,
    /// `c` where `a` and `b` pass the test, else 0.
    Keep(Test),
    /// `c` where they do, else `d`.
    Choose(Test),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Scalar {
    /// A column of a value in memory. Within a chain, values are counted among its operands.
    Column(usize, usize),
    Constant(Number),
    /// With the arguments, of which the first so many count.
    Apply(Primitive, [usize; 4], usize),
}

impl Scalar {
    pub fn args(&self) -> &[usize] {
        match self {
            Self::Apply(_, args, count) => &args[..*count],
            _ => &[],
        }
    }
}

/// Scalars with no repeats. What is known of a column, such as the zeros that pad a gradient, is folded away.
#[derive(Default)]
pub(super) struct Scalars {
    pub all: Vec<Scalar>,
    known: FxHashMap<Scalar, usize>,
}

impl Scalars {
    pub fn intern(&mut self, scalar: Scalar) -> usize {
        *self.known.entry(scalar).or_insert_with(|| {
            self.all.push(scalar);
            self.all.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> usize {
        self.intern(Scalar::Constant(Number(value)))
    }

    /// `formula` of `args`, or `None` if it is left to the kernels.
    pub fn formula(&mut self, formula: Formula, [a, b, c]: [usize; 3]) -> Option<usize> {
        Some(match formula {
            Formula::Copy => a,
            Formula::Map(map) => return self.map(map, [a, b, c]),
            Formula::MulAdd => self.mul_add(a, b, c),
            Formula::MulOrZeroAdd if self.is_plain_factor(a) || self.is_plain_factor(b) => {
                self.mul_add(a, b, c)
            }
            Formula::MulOrZeroAdd if self.is(c, 0.0) || self.is_mask(a) || self.is_mask(b) => {
                let product = self.mul_or_zero(a, b);
                self.add(product, c)
            }
            Formula::MulOrZeroAdd => self.apply(Primitive::MulOrZeroAdd, &[a, b, c]),
            Formula::MulByQuadratic(coefficients) => {
                let (product, slope) = (self.mul_or_zero(a, b), self.quadratic(coefficients, c));
                self.mul_or_zero(product, slope)
            }
            Formula::SoftplusAndSigmoid(_) => return None,
        })
    }

    fn map(&mut self, map: Map, [a, b, c]: [usize; 3]) -> Option<usize> {
        if let [Some(a), Some(b), Some(c)] = [a, b, c].map(|arg| self.value(arg)) {
            return Some(self.constant(map.value(a, b, c)));
        }
        let [zero, one, sign] = [0.0, 1.0, -0.0].map(|value| self.constant(value));
        Some(match map {
            Map::Neg => self.apply(Primitive::Xor, &[a, sign]),
            Map::Abs => self.apply(Primitive::Clear, &[sign, a]),
            Map::Sign => {
                let size = self.apply(Primitive::Clear, &[sign, a]);
                let own = self.apply(Primitive::And, &[a, sign]);
                let unit = self.apply(Primitive::Or, &[own, one]);
                self.choose(Test::Less, [zero, size], unit, size)
            }
            Map::Floor => self.apply(Primitive::Floor, &[a]),
            Map::Recip => self.apply(Primitive::Div, &[one, a]),
            Map::RecipOrZero => {
                let inverse = self.apply(Primitive::Div, &[one, a]);
                self.select(a, inverse, zero)
            }
            Map::Sqrt | Map::Root => self.apply(Primitive::Sqrt, &[a]),
            Map::Quadratic(coefficients) => self.quadratic(coefficients.map(|c| c.0), a),
            Map::Add => self.add(a, b),
            Map::Sub if self.is(b, 0.0) => a,
            Map::Sub => self.apply(Primitive::Sub, &[a, b]),
            Map::Mul => self.mul(a, b),
            Map::MulOrZero => self.mul_or_zero(a, b),
            Map::Div if self.is(b, 1.0) => a,
            Map::Div => self.apply(Primitive::Div, &[a, b]),
            Map::Min => self.extreme(Primitive::Lesser, a, b),
            Map::Max => self.extreme(Primitive::Greater, a, b),
            Map::Less => self.choose(Test::Less, [a, b], one, zero),
            Map::LessEqual => self.choose(Test::LessEqual, [a, b], one, zero),
            Map::Step => {
                let half = self.constant(0.5);
                let at_a_tie = self.choose(Test::LessEqual, [b, a], half, zero);
                self.choose(Test::Less, [b, a], one, at_a_tie)
            }
            Map::Select => self.select(a, b, c),
            _ => return None,
        })
    }

    pub fn add(&mut self, a: usize, b: usize) -> usize {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => self.constant(a + b),
            (Some(0.0), _) => b,
            (_, Some(0.0)) => a,
            _ => self.commuting(Primitive::Add, [a, b], None),
        }
    }

    fn mul(&mut self, a: usize, b: usize) -> usize {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => self.constant(a * b),
            (Some(1.0), _) => b,
            (_, Some(1.0)) => a,
            _ => self.commuting(Primitive::Mul, [a, b], None),
        }
    }

    fn mul_add(&mut self, a: usize, b: usize, c: usize) -> usize {
        let factors = (self.value(a), self.value(b));
        if self.is(c, 0.0)
            || matches!(factors, (Some(1.0), _) | (_, Some(1.0)) | (Some(_), Some(_)))
        {
            let product = self.mul(a, b);
            return self.add(product, c);
        }
        self.commuting(Primitive::MulAdd, [a, b], Some(c))
    }

    fn mul_or_zero(&mut self, a: usize, b: usize) -> usize {
        if self.is_plain_factor(a) || self.is_plain_factor(b) {
            return self.mul(a, b);
        }
        let zero = self.constant(0.0);
        match [(a, b), (b, a)].into_iter().find(|&(own, _)| self.is_mask(own)) {
            Some((mask, other)) => self.select(mask, other, zero),
            None => self.commuting(Primitive::MulOrZero, [a, b], None),
        }
    }

    fn quadratic(&mut self, coefficients: [f64; 3], of: usize) -> usize {
        let [c0, c1, c2] = coefficients.map(|value| self.constant(value));
        let inner = self.mul_add(c2, of, c1);
        self.mul_add(inner, of, c0)
    }

    /// The instruction hands on a NaN in its second argument alone.
    fn extreme(&mut self, primitive: Primitive, a: usize, b: usize) -> usize {
        let is_number = |arg: usize| self.value(arg).is_some_and(|value| !value.is_nan());
        match (is_number(a), is_number(b)) {
            (true, _) => self.apply(primitive, &[a, b]),
            (_, true) => self.apply(primitive, &[b, a]),
            _ => {
                let found = self.apply(primitive, &[a, b]);
                self.choose(Test::Unordered, [a, a], a, found)
            }
        }
    }

    fn select(&mut self, condition: usize, then: usize, otherwise: usize) -> usize {
        match self.all[condition] {
            Scalar::Constant(Number(0.0)) => otherwise,
            Scalar::Constant(_) => then,
            Scalar::Apply(Primitive::Keep(test), [a, b, one, _], _) if self.is(one, 1.0) => {
                self.choose(test, [a, b], then, otherwise)
            }
            _ => {
                let zero = self.constant(0.0);
                self.choose(Test::Differs, [condition, zero], then, otherwise)
            }
        }
    }

    fn choose(&mut self, test: Test, [a, b]: [usize; 2], then: usize, otherwise: usize) -> usize {
        match otherwise {
            _ if then == otherwise => then,
            _ if self.is(otherwise, 0.0) => self.apply(Primitive::Keep(test), &[a, b, then]),
            _ => self.apply(Primitive::Choose(test), &[a, b, then, otherwise]),
        }
    }

    /// A constant goes second, where an instruction can read it from memory.
    fn commuting(&mut self, primitive: Primitive, mut pair: [usize; 2], c: Option<usize>) -> usize {
        pair.sort_by_key(|&arg| (self.value(arg).is_some(), std::cmp::Reverse(arg)));
        self.apply(primitive, &[pair[0], pair[1], c.unwrap_or(0)][..2 + usize::from(c.is_some())])
    }

    fn apply(&mut self, primitive: Primitive, args: &[usize]) -> usize {
        let padded = std::array::from_fn(|at| args.get(at).copied().unwrap_or(0));
        self.intern(Scalar::Apply(primitive, padded, args.len()))
    }

    fn value(&self, scalar: usize) -> Option<f64> {
        let Scalar::Constant(Number(value)) = self.all[scalar] else { return None };
        Some(value)
    }

    fn is(&self, scalar: usize, value: f64) -> bool {
        self.value(scalar) == Some(value)
    }

    /// Whether it is a constant that is neither 0 nor infinite in either precision.
    fn is_plain_factor(&self, scalar: usize) -> bool {
        self.value(scalar).is_some_and(|value| (value as f32).is_normal())
    }

    /// Whether it is always 0 or 1.
    fn is_mask(&self, scalar: usize) -> bool {
        let Scalar::Apply(Primitive::Keep(_), [_, _, kept, _], _) = self.all[scalar] else {
            return self.is(scalar, 0.0);
        };
        self.is(kept, 1.0)
    }
}

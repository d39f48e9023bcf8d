//! Small matrices of several paths at once. Vector lanes run across the paths, so they are full however
//! small the matrices are, and no path's result depends on which others it is with.

use std::array::from_fn;
use std::cell::RefCell;
use std::ops::{Add, Div, Index, IndexMut, Mul, Sub};

pub(super) const LANES: usize = 8;
/// A pivot under this share of its diagonal entry is rounding, and adds nothing to the rank.
const RANK_TOLERANCE: f64 = 1e-9;

/// One number of each path.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn each(of_lane: impl FnMut(usize) -> f64) -> Self {
        Self(from_fn(of_lane))
    }

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn map(self, convert: impl Fn(f64) -> f64) -> Self {
        Self::each(|lane| convert(self.0[lane]))
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        self.0.iter().fold(0, |bits, value| bits | value.to_bits() << 1) == 0
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $assign:tt),*) => { $(
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..LANES {
                    self.0[lane] $assign other.0[lane];
                }
                self
            }
        }
    )* };
}

operators!(Add add +=, Sub sub -=, Mul mul *=, Div div /=);

/// One matrix of each path, row after row.
#[derive(Debug)]
pub(super) struct Matrix {
    pub rows: usize,
    pub cols: usize,
    entries: Vec<Lanes>,
}

thread_local! {
    /// The storage of dropped matrices. A piece makes dozens, and aligned memory is slow to allocate.
    static SPARE: RefCell<Vec<Vec<Lanes>>> = const { RefCell::new(Vec::new()) };
}

impl Drop for Matrix {
    fn drop(&mut self) {
        SPARE.with_borrow_mut(|spare| spare.push(std::mem::take(&mut self.entries)));
    }
}

impl Clone for Matrix {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self::new(self.rows, self.cols, |row, col| self[[row, col]])
    }
}

impl Index<[usize; 2]> for Matrix {
    type Output = Lanes;

    #[inline(always)]
    fn index(&self, [row, col]: [usize; 2]) -> &Lanes {
        &self.entries[row * self.cols + col]
    }
}

impl IndexMut<[usize; 2]> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, [row, col]: [usize; 2]) -> &mut Lanes {
        &mut self.entries[row * self.cols + col]
    }
}

/// Keeps the compiler from vectorising across the turns of a loop. It would gather the lanes, which are
/// vectors already, and be several times slower.
#[inline(always)]
fn in_turn() {
    std::hint::black_box(());
}

/// `to += factor · from`. Dynamics are sparse, so a factor of 0 is worth looking for.
#[inline(always)]
fn add_scaled(to: &mut [Lanes], factor: Lanes, from: &[Lanes]) {
    if !factor.is_zero() {
        for (to, &from) in to.iter_mut().zip(from) {
            *to = *to + factor * from;
            in_turn();
        }
    }
}

// All is inlined into the caller that `pulp` compiles for each instruction set.
impl Matrix {
    #[inline(always)]
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::new(rows, cols, |_, _| Lanes::default())
    }

    #[inline(always)]
    pub fn new(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> Lanes) -> Self {
        let mut entries = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        entries.resize(rows * cols, Lanes::default());
        let mut matrix = Self { rows, cols, entries };
        for row in 0..rows {
            for col in 0..cols {
                matrix[[row, col]] = entry(row, col);
                in_turn();
            }
        }
        matrix
    }

    /// Copies one path's matrix out, column after column.
    #[inline(always)]
    pub fn write_columns(&self, lane: usize, to: &mut [f64]) {
        for row in 0..self.rows {
            for (col, entry) in self.row(row).iter().enumerate() {
                to[col * self.rows + row] = entry.0[lane];
            }
        }
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[Lanes] {
        &self.entries[row * self.cols..][..self.cols]
    }

    #[inline(always)]
    fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.entries[row * self.cols..][..self.cols]
    }

    #[inline(always)]
    pub fn transposed(&self) -> Self {
        Self::new(self.cols, self.rows, |row, col| self[[col, row]])
    }

    /// The product with `right`, of as many columns as that has rows.
    #[inline(always)]
    pub fn times(&self, right: &Self) -> Self {
        Self::zeros(self.rows, right.cols).plus_product(1.0, self, right)
    }

    /// `self + sign · left · right`.
    #[inline(always)]
    pub fn plus_product(mut self, sign: f64, left: &Self, right: &Self) -> Self {
        for row in 0..self.rows {
            for inner in 0..right.rows {
                let factor = Lanes::all(sign) * left[[row, inner]];
                add_scaled(self.row_mut(row), factor, right.row(inner));
            }
        }
        self
    }

    /// Adds `amount` to each entry of the diagonal.
    #[inline(always)]
    pub fn shifted(mut self, amount: f64) -> Self {
        for at in 0..self.rows {
            self[[at, at]] = self[[at, at]] + Lanes::all(amount);
        }
        self
    }

    /// Solves `self · X = right` by elimination in the order given, and returns `X` and the least pivot.
    /// A symmetric matrix is positive definite if that is positive.
    #[inline(always)]
    pub fn solve(mut self, mut right: Self) -> (Self, Lanes) {
        let (side, mut least) = (self.rows, Lanes::all(f64::INFINITY));
        for at in 0..side {
            let pivot = self[[at, at]];
            least = Lanes::each(|lane| least.0[lane].min(pivot.0[lane]));
            let inverse = Lanes::all(1.0) / pivot;
            for entry in self.row_mut(at)[at + 1..].iter_mut().chain(right.row_mut(at)) {
                *entry = *entry * inverse;
                in_turn();
            }
            for row in (0..side).filter(|&row| row != at) {
                let factor = Lanes::all(-1.0) * self[[row, at]];
                self.add_row(row, factor, at, at + 1);
                right.add_row(row, factor, at, 0);
            }
        }
        (right, least)
    }

    /// Adds `factor` times the row `from` to the row `to`, from the column `first` on.
    #[inline(always)]
    fn add_row(&mut self, to: usize, factor: Lanes, from: usize, first: usize) {
        let part = |row: usize| row * self.cols + first..(row + 1) * self.cols;
        let parts = self.entries.get_disjoint_mut([part(to), part(from)]);
        if let Ok([to, from]) = parts {
            add_scaled(to, factor, from);
        }
    }

    /// `C` with `CᵀC = self`, which is positive semidefinite. It has about as many rows as the rank.
    #[inline(always)]
    pub fn root(&self) -> Self {
        let (side, mut rest) = (self.rows, self.clone());
        let mut root = Self::zeros(0, side);
        for at in 0..side {
            let (pivot, whole) = (rest[[at, at]].0, self[[at, at]].0);
            let factor =
                Lanes::each(|lane| match pivot[lane] > RANK_TOLERANCE * whole[lane].abs() {
                    true => pivot[lane].sqrt().recip(),
                    false => 0.0,
                });
            if factor.is_zero() {
                continue;
            }
            let scaled = |col| if col < at { Lanes::default() } else { rest[[at, col]] * factor };
            let row = Vec::from_iter((0..side).map(scaled));
            for below in at + 1..side {
                add_scaled(rest.row_mut(below), Lanes::all(-1.0) * row[below], &row);
            }
            root.entries.extend(row);
            root.rows += 1;
        }
        root
    }

    /// Raises the diagonal by `share` of what Gershgorin's discs need to show that the leading square
    /// is positive semidefinite.
    #[inline(always)]
    pub fn convexified(mut self, share: Lanes) -> Self {
        for at in 0..self.rows {
            let (own, mut sum) = (self[[at, at]], Lanes::default());
            for entry in &self.row(at)[..self.rows] {
                sum = sum + entry.map(f64::abs);
                in_turn();
            }
            self[[at, at]] =
                own + share * (sum - own.map(f64::abs) - own).map(|lack| lack.max(0.0));
        }
        self
    }
}

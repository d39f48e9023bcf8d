//! The shapes that every stage shares: the columns of a point, the span of time, and the domain.

use hj_ad::{Tape, Var, concat};
use ndarray::{Array2, ArrayRef2, ArrayView1, ArrayView2, s};

/// A path that has reached a Dirichlet face has ended.
const INSIDE_THE_FACES: f64 = 1.0 - 1e-6;

/// The columns of a point: its position, then its time. A row may go on with other things.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub dim: usize,
}

impl Layout {
    pub fn width(self) -> usize {
        self.dim + 1
    }

    pub fn time_column(self) -> usize {
        self.dim
    }

    pub fn declare(self, tape: &Tape) -> Var<'_> {
        tape.batch_input(self.width())
    }

    /// The positions and the times.
    pub fn split(self, points: Var<'_>) -> (Var<'_>, Var<'_>) {
        (points.cols(0..self.dim), points.col(self.time_column()))
    }

    pub fn join<'t>(self, positions: Var<'t>, times: Var<'t>) -> Var<'t> {
        concat(&[positions, times])
    }

    pub fn positions<T>(self, points: &ArrayRef2<T>) -> ArrayView2<'_, T> {
        points.slice(s![.., ..self.dim])
    }

    pub fn times<T>(self, points: &ArrayRef2<T>) -> ArrayView1<'_, T> {
        points.column(self.time_column())
    }

    /// The times as a table of one column, which is how a program takes them.
    pub fn time_table<T>(self, points: &ArrayRef2<T>) -> ArrayView2<'_, T> {
        points.slice(s![.., self.time_column()..self.width()])
    }

    /// Each of `positions` at `time`.
    pub fn at_time<T: Copy>(self, positions: &ArrayRef2<T>, time: T) -> Array2<T> {
        let mut points = Array2::from_elem((positions.nrows(), self.width()), time);
        points.slice_mut(s![.., ..self.dim]).assign(positions);
        points
    }
}

/// The span of scaled time, and the slabs that it is cut into.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Horizon {
    pub end: f64,
    pub slab_length: f64,
    pub slabs: usize,
}

impl Horizon {
    /// The times at which slab `index` starts and ends.
    pub fn span(self, index: usize) -> (f64, f64) {
        let start = index as f64 * self.slab_length;
        (start, (start + self.slab_length).min(self.end))
    }
}

/// The window on space, in scaled variables.
#[derive(Debug, Clone)]
pub(crate) struct Domain {
    /// The low and the high end of each axis.
    pub ends: Vec<(f64, f64)>,
    pub periodic: Vec<bool>,
    /// Whether paths end on the faces of the axes that do not wrap.
    pub has_faces: bool,
}

impl Domain {
    /// `open` of the ends of each axis, or `wrapped` of them where it is periodic.
    pub fn each<T>(&self, open: impl Fn(f64, f64) -> T, wrapped: impl Fn(f64, f64) -> T) -> Vec<T> {
        let axes = self.ends.iter().zip(&self.periodic);
        let of = |(&(low, high), &wraps)| if wraps { wrapped(low, high) } else { open(low, high) };
        axes.map(of).collect()
    }

    /// The length of each periodic axis, and 0 for the others.
    pub fn periods(&self) -> Vec<f64> {
        self.each(|_, _| 0.0, |low, high| high - low)
    }

    /// The length of `step` in half widths, along the open axis where it is longest.
    pub fn half_widths<'t>(&self, step: Var<'t>) -> Var<'t> {
        let factors = self.each(|low, high| 2.0 / (high - low), |_, _| 0.0);
        (step * step.tape().row(&factors)).abs().row_max()
    }

    /// How far `z` is from the centre, in the same measure.
    pub fn distance<'t>(&self, z: Var<'t>) -> Var<'t> {
        self.half_widths(self.off_centre(z))
    }

    /// The distance up to which paths go on, if they may go as far as `open`.
    pub fn within(&self, open: f64) -> f64 {
        if self.has_faces { INSIDE_THE_FACES } else { open }
    }

    /// `z`, with its periodic axes between their ends.
    pub fn wrap<'t>(&self, z: Var<'t>) -> Var<'t> {
        if !self.periodic.contains(&true) {
            return z;
        }
        let tape = z.tape();
        let (lows, lengths): (Vec<f64>, Vec<f64>) =
            self.ends.iter().map(|&(low, high)| (low, high - low)).unzip();
        z - ((z - tape.row(&lows)) / tape.row(&lengths)).floor() * tape.row(&self.periods())
    }

    fn off_centre<'t>(&self, z: Var<'t>) -> Var<'t> {
        let centre = Vec::from_iter(self.ends.iter().map(|(low, high)| 0.5 * (low + high)));
        z - z.tape().row(&centre)
    }
}

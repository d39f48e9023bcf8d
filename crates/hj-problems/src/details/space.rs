//! The box of places `x1, …, xd, t` that is searched, and a function on it.

use crate::Problem;
use hj_ad::Ranges;
use ndarray_rand::rand::{Rng, rngs::StdRng};

/// A low and a high end for each axis.
pub type Sides = Vec<(f64, f64)>;

pub struct Space {
    /// The domain and the time span.
    pub window: Sides,
    pub searched: Sides,
    pub names: Vec<String>,
    ends: Vec<End>,
}

/// What lies past the window's ends.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Open,
    Wraps,
    /// A mirror image, which makes a peak of a thin layer at the end.
    Mirrors,
}

impl Space {
    pub fn new(problem: &Problem, beyond: &[[f64; 2]]) -> Self {
        let closed = if problem.has_dirichlet() { End::Mirrors } else { End::Open };
        let ends = problem.periodic().iter().map(|&wraps| if wraps { End::Wraps } else { closed });
        let ends = Vec::from_iter(ends.chain([End::Mirrors]));
        let window =
            [problem.bounds(), &[(0.0, crate::problem::sampled_until(problem.t_end()))]].concat();
        let mut searched = window.clone();
        for (((low, high), [below, above]), &end) in searched.iter_mut().zip(beyond).zip(&ends) {
            if end == End::Open {
                let length = *high - *low;
                *low -= below * length;
                *high += above * length;
            }
        }
        let names = (0..problem.dim()).map(|axis| problem.axis_name(axis)).chain(["t".into()]);
        Self { window, searched, names: names.collect(), ends }
    }

    /// The axis of time.
    pub fn time(&self) -> usize {
        self.window.len() - 1
    }

    pub fn length(&self, axis: usize) -> f64 {
        self.window[axis].1 - self.window[axis].0
    }

    pub fn wraps(&self, axis: usize) -> bool {
        self.ends[axis] == End::Wraps
    }

    /// How far `x` lies outside the window along `axis`; 0 inside.
    pub fn outside(&self, axis: usize, x: f64) -> f64 {
        let ((low, high), x) = (self.window[axis], self.folded(axis, x));
        (low - x).max(x - high).max(0.0)
    }

    pub fn folded(&self, axis: usize, x: f64) -> f64 {
        let ((low, high), length) = (self.window[axis], self.length(axis));
        match self.ends[axis] {
            _ if (low..=high).contains(&x) => x,
            End::Open => x,
            End::Wraps => low + (x - low).rem_euclid(length),
            End::Mirrors => high - ((x - low).rem_euclid(2.0 * length) - length).abs(),
        }
    }
}

pub fn random_place(sides: &[(f64, f64)], rng: &mut StdRng) -> Vec<f64> {
    sides.iter().map(|(low, high)| low + (high - low) * rng.random::<f64>()).collect()
}

/// A function of a place, which counts the operations that are spent on it.
pub struct Function<'a> {
    pub ranges: Ranges,
    pub space: &'a Space,
    /// The axes that it reads.
    pub axes: Vec<usize>,
    pub spent: usize,
    /// A place, and then any inputs that stay fixed.
    point: Vec<f64>,
}

impl<'a> Function<'a> {
    pub fn new(ranges: Ranges, fixed: &[f64], space: &'a Space) -> Self {
        let mut axes = ranges.columns_read();
        axes.retain(|&axis| axis <= space.time());
        let point = [&vec![0.0; space.window.len()], fixed].concat();
        Self { ranges, space, axes, spent: 0, point }
    }

    pub fn at(&mut self, place: &[f64]) -> f64 {
        self.beside(place, 0, 0.0)
    }

    /// The value at `offset` from `place` along `axis`.
    pub fn beside(&mut self, place: &[f64], axis: usize, offset: f64) -> f64 {
        self.axes.iter().for_each(|&k| self.point[k] = self.space.folded(k, place[k]));
        self.point[axis] = self.space.folded(axis, place[axis] + offset);
        self.spent += self.ranges.cost();
        self.ranges.at(&self.point)[0]
    }

    /// Only for one with no fixed inputs.
    pub fn over(&mut self, sides: &[(f64, f64)]) -> (f64, f64) {
        self.spent += self.ranges.cost();
        self.ranges.over(sides)[0]
    }
}

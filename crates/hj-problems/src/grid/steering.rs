//! The gradient that a controller steers by, where to arrive early is as good as to arrive late.
//!
//! With time to spare a grid's `u` is flat, and a controller would dither until none is left. So it
//! leans towards the gradient at the least time to go that keeps nearly all of the margin.

use super::{Frames, Interpolant, MAX_AXES};
use crate::{Problem, system::Goal};
use hj_ad::{Tape, Var};

/// The share of its margin that a controller gives up for haste, and the weight of that direction.
const HASTE: f64 = 0.1;

impl Problem {
    /// Whether it has a target that counts at any time, and nothing in it changes with time.
    pub fn is_better_early(&self) -> bool {
        let tape = Tape::new();
        let [x, p, t] = [self.dim(), self.dim(), 1].map(|cols| tape.batch_input(cols));
        let parts = [Some(self.hamiltonian(x, p, t)), self.at_least(x, t), self.at_most(x, t)];
        self.system().is_some_and(|system| system.is_tube() && system.goal() != Goal::Avoid)
            && !parts.into_iter().flatten().any(|part| part.depends_on(t))
    }
}

impl Frames {
    /// As [`at`](Self::at), but where `u < 0` its gradient leans towards an early arrival.
    ///
    /// # Panics
    /// Unless `point` and `slopes` have `d + 1` entries.
    pub fn hurried_at(&self, point: &[f64], slopes: &mut [f64]) -> f64 {
        let (value, dim) = (self.at(point, slopes), self.layout.axes.len());
        if value < 0.0 {
            let mut room = [[0.0; MAX_AXES + 1]; 2];
            let [earlier, its_slopes] = room.each_mut().map(|row| &mut row[..=dim]);
            earlier.copy_from_slice(point);
            let mut step = point[dim];
            for _ in 0..halvings(self.times()) {
                step /= 2.0;
                earlier[dim] -= step;
                if self.at(earlier, &mut []) > (1.0 - HASTE) * value {
                    earlier[dim] += step;
                }
            }
            earlier[dim] -= step;
            self.at(earlier, its_slopes);
            slopes[..dim].iter_mut().zip(its_slopes).for_each(|(own, its)| *own += HASTE * *its);
        }
        value
    }
}

impl Interpolant {
    /// Records the `∇u` of [`Frames::hurried_at`].
    pub fn hurried_gradient<'t>(&self, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        let value = self.value(x, t);
        let (mut earlier, mut step) = (t, t);
        for _ in 0..halvings(self.layout.times) {
            step = step * 0.5;
            let is_too_early = self.value(x, earlier - step).gt((1.0 - HASTE) * value);
            earlier = is_too_early.select(earlier, earlier - step);
        }
        self.gradient(x, t) + value.lt(0.0).select(HASTE * self.gradient(x, earlier - step), 0.0)
    }
}

/// The halvings that find a time to within one of so many frames.
fn halvings(times: usize) -> u32 {
    times.ilog2() + 1
}

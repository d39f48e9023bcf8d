//! Whether a function has a narrow peak or trough at a place, and how wide that is.

use super::extreme::FINEST;
use super::space::Function;

/// Within the window, nothing wider than this share of it is thin.
const WIDEST: f64 = 0.125;
/// A peak has this share of its height at a quarter of the distance. A cone has a quarter, and
/// ever finer grids do see what a cone costs them.
const SATURATED: f64 = 0.6;
const BISECTIONS: usize = 6;
/// A peak is followed sideways for this many steps of half its width, or until that has changed by this factor.
const STEPS_SIDEWAYS: usize = 16;
const TAPER: f64 = 1.5;
/// Places this share of its width from a peak's middle are well within it.
const INSIDE: f64 = 0.4;
/// The most moves from a corner towards the middle of a region.
const MOST_MOVES: usize = 64;

#[derive(Clone)]
pub struct Peak {
    /// Midway between its sides along `axis`.
    pub place: Vec<f64>,
    pub axis: usize,
    pub width: f64,
    /// Negative for a trough.
    pub height: f64,
    /// The function's value at half that height.
    level: f64,
}

/// What becomes of a peak to one side.
enum Course {
    Closes,
    Runs,
    /// It grows to this, or is thin no more.
    Opens(Option<Peak>),
}

impl Peak {
    /// The narrowest that is higher than `least`, from the distance `nearest` outward.
    pub fn at(
        function: &mut Function,
        place: &[f64],
        axis: usize,
        nearest: f64,
        least: f64,
    ) -> Option<Self> {
        let here = function.at(place);
        let (least, farthest) = (least.max(1e-9 * here.abs()), 2.0 * widest(function, place, axis));
        let mut distance = nearest.clamp(FINEST * function.space.length(axis), farthest / 8.0);
        // By how much the place stands out at a quarter of the distance, at half of it, and at all of it.
        let mut heights = [0.0_f64; 3];
        while distance <= 1.5 * farthest {
            let [below, above] = [-distance, distance].map(|to| function.beside(place, axis, to));
            let height = here - here.max(below.min(above)).min(below.max(above));
            heights = [heights[1], heights[2], if (below + above).is_nan() { 0.0 } else { height }];
            let sign = heights[0].signum();
            let full = heights.iter().fold(0.0, |most, height| (sign * height).max(most));
            if full > least && full.is_finite() && heights[0].abs() >= SATURATED * full {
                let (height, place) = (sign * full, place.to_vec());
                let rough =
                    Self { place, axis, width: distance / 2.0, height, level: here - height / 2.0 };
                return rough.measured(function);
            }
            distance *= 2.0;
        }
        None
    }

    /// Near its corners any region is thin. So this moves on while the peak opens to one side and
    /// closes to the other. `None` if it is then thin no more.
    pub fn widened(mut self, function: &mut Function) -> Option<Self> {
        let others = Vec::from_iter(function.axes.iter().copied().filter(|&k| k != self.axis));
        for _ in 0..MOST_MOVES {
            let opening = others.iter().find_map(|&other| {
                match [-1.0, 1.0].map(|side| self.course(function, other, side)) {
                    [Course::Opens(wider), Course::Closes]
                    | [Course::Closes, Course::Opens(wider)] => Some(wider),
                    _ => None,
                }
            });
            let Some(wider) = opening else { break };
            self = wider?;
        }
        Some(self)
    }

    /// Whether it is part of a cone from `tip`, which gives some of the axes. A direction such as
    /// `x / norm(x)` looks the same at every scale, so it is no thinner than it is far from there.
    pub fn is_cone_from(&self, function: &mut Function, tip: &[(usize, f64)]) -> bool {
        let widest = WIDEST * function.space.length(self.axis);
        let scales = std::iter::successors(Some(2.0), |&scale| {
            (scale * self.width < widest).then_some(2.0 * scale)
        });
        scales.flat_map(|scale| [(scale, -INSIDE), (scale, INSIDE)]).all(|(scale, offset)| {
            let mut place = self.place.clone();
            place[self.axis] += offset * self.width;
            tip.iter().for_each(|&(k, at)| place[k] = at + scale * (place[k] - at));
            self.covers(function.at(&place))
        })
    }

    fn course(&self, function: &mut Function, other: usize, side: f64) -> Course {
        let step = 0.5 * side * self.width / function.space.length(self.axis);
        let (step, mut next) = (step * function.space.length(other), self.clone());
        for _ in 0..STEPS_SIDEWAYS {
            // One that runs aslant needs shorter steps to stay on it.
            let mut steps = (0..5).map(|halvings| step / f64::from(1 << halvings));
            let Some(step) = steps.find(|&to| self.covers(function.beside(&next.place, other, to)))
            else {
                return Course::Closes;
            };
            next.place[other] += step;
            match next.measured(function) {
                Some(found) if TAPER * found.width < self.width => return Course::Closes,
                Some(found) if found.width < TAPER * self.width => next = found,
                wider => return Course::Opens(wider),
            }
        }
        Course::Runs
    }

    fn covers(&self, value: f64) -> bool {
        self.height.signum() * (value - self.level) > 0.0
    }

    /// With the width and the middle that its level gives, unless that is not thin.
    fn measured(mut self, function: &mut Function) -> Option<Self> {
        let widest = widest(function, &self.place, self.axis);
        let mut reach = |side: f64| {
            let mut covers =
                |to: f64| self.covers(function.beside(&self.place, self.axis, side * to));
            let (mut inside, mut outside) = (0.0, self.width / 8.0);
            while covers(outside) {
                (inside, outside) = (outside < widest).then_some((outside, 2.0 * outside))?;
            }
            for _ in 0..BISECTIONS {
                let middle = 0.5 * (inside + outside);
                *if covers(middle) { &mut inside } else { &mut outside } = middle;
            }
            Some(0.5 * (inside + outside))
        };
        let (below, above) = (reach(-1.0)?, reach(1.0)?);
        self.width = below + above;
        self.place[self.axis] += 0.5 * (above - below);
        (self.width < widest).then_some(self)
    }
}

/// Far outside the window, where a grid's cells are wide, wider things count as thin.
fn widest(function: &Function, place: &[f64], axis: usize) -> f64 {
    (WIDEST * function.space.length(axis)).max(function.space.outside(axis, place[axis]))
}

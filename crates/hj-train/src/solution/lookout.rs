//! Sees an obstacle that lies between the two ends of a step, however thin it is and whatever function
//! describes it. Interval bounds clear most steps at once, and the others are halved.

use crate::path::Equation;
use hj_ad::{Ranges, Tape};
use hj_problems::control::Goal;

/// The stretches of one step that are looked at before it is given up.
const MOST_STRETCHES: usize = 512;

pub(super) enum Sighting {
    Clear,
    /// `avoid` has this value on the way.
    Hit(f64),
    /// The step grazes the obstacle too closely to tell.
    Unsure,
}

pub(super) struct Lookout {
    /// `avoid`, of `[x, t]`.
    avoid: Ranges,
    /// The least value that is clear. For `avoid` alone, to touch is to fail.
    least: f64,
    sides: Vec<(f64, f64)>,
    stretches: Vec<(f64, f64)>,
}

impl Lookout {
    /// `None` if there is nothing to avoid.
    pub fn new(equation: &Equation, goal: Goal) -> Option<Self> {
        let (tape, problem) = (Tape::new(), &equation.problem);
        let [z, t] = [equation.dim(), 1].map(|cols| tape.batch_input(cols));
        let x = equation.position(z);
        let (avoid, least) = match goal {
            Goal::Avoid => (problem.at_most(x, t)?, f64::MIN_POSITIVE),
            _ => (-problem.at_least(x, t)?, 0.0),
        };
        Some(Self {
            avoid: Ranges::new(&[avoid], &[z, t]),
            least,
            sides: Vec::new(),
            stretches: Vec::new(),
        })
    }

    /// Along the straight step whose coordinates, and then whose time, go between these `ends`.
    pub fn look(&mut self, ends: impl Iterator<Item = (f64, f64)> + Clone) -> Sighting {
        self.stretches.clear();
        self.stretches.push((0.0, 1.0));
        for next in 0..MOST_STRETCHES {
            let Some(&(first, last)) = self.stretches.get(next) else { return Sighting::Clear };
            self.sides.clear();
            self.sides.extend(ends.clone().map(|(from, to)| {
                let [a, b] = [first, last].map(|share| from + share * (to - from));
                (a.min(b), a.max(b))
            }));
            if self.avoid.over(&self.sides)[0].0 >= self.least {
                continue;
            }
            let middle = Vec::from_iter(self.sides.iter().map(|(low, high)| 0.5 * (low + high)));
            let value = self.avoid.at(&middle)[0];
            if value < self.least {
                return Sighting::Hit(value);
            }
            let half = 0.5 * (first + last);
            self.stretches.extend([(first, half), (half, last)]);
        }
        Sighting::Unsure
    }
}

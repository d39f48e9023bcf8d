//! Sees an obstacle that lies between the two ends of a step, however thin it is and whatever function
//! describes it. Interval bounds clear a box round a path that lasts it many steps. Near the obstacle they
//! clear one step at a time, or its halves.

use crate::path::Equation;
use hj_ad::{Ranges, Tape, columns_read};
use hj_problems::control::Goal;

/// The stretches of one step that are looked at before it is given up.
const MOST_STRETCHES: usize = 512;
/// The half width of a path's first box, in widths of the domain. It doubles while boxes are clear.
const FIRST_RADIUS: f64 = 0.04;
/// The factor on it after a box that is not clear, and after a step for which it was too small to try.
const RADIUS_FACTORS: (f64, f64) = (0.4, 1.1);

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
    /// The coordinates that `avoid` reads, each with the inverse of the domain's width.
    read: Vec<(usize, f64)>,
    /// For each path: the half width of its clear box, and of the next to try; and that box's centre.
    radii: Vec<[f64; 2]>,
    centres: Vec<f64>,
}

impl Lookout {
    /// `None` if there is nothing to avoid.
    pub fn new(equation: &Equation, goal: Goal) -> Option<Self> {
        let (tape, problem) = (Tape::new(), &equation.problem);
        let [z, t] = [equation.dim(), 1].map(|cols| tape.batch_input(cols));
        let x = equation.position(z);
        let (avoid, least) = match goal {
            Goal::Avoid => (problem.at_most(x, t)?, f64::MIN_POSITIVE),
            Goal::Cost => (problem.wall(x, t)?, 0.0),
            _ => (-problem.at_least(x, t)?, 0.0),
        };
        let widths = Vec::from_iter(problem.bounds().iter().map(|(low, high)| high - low));
        let in_space = columns_read(avoid, z).remove(0).into_iter().map(|k| (k, widths[k].recip()));
        let in_time = avoid.depends_on(t).then(|| (widths.len(), problem.t_end().recip()));
        Some(Self {
            read: in_space.chain(in_time).collect(),
            radii: Vec::new(),
            centres: Vec::new(),
            avoid: Ranges::new(&[avoid], &[z, t]),
            least,
            sides: Vec::new(),
            stretches: Vec::new(),
        })
    }

    /// Forgets all boxes, and makes room for so many paths with `width` coordinates, time included.
    pub fn start(&mut self, paths: usize, width: usize) {
        self.radii = vec![[0.0, FIRST_RADIUS]; paths];
        self.centres = vec![0.0; paths * self.read.len()];
        self.sides = vec![(0.0, 0.0); width];
    }

    /// Whether the step of `path` lies in a box that is clear.
    fn is_boxed(&mut self, path: usize, ends: impl Fn(usize) -> (f64, f64)) -> bool {
        let [clear, next] = &mut self.radii[path];
        let centre = &mut self.centres[path * self.read.len()..][..self.read.len()];
        let (mut stray, mut length) = (0.0_f64, 0.0_f64);
        for (&(axis, scale), centre) in self.read.iter().zip(&*centre) {
            let (from, to) = ends(axis);
            stray = stray.max((from - centre).abs().max((to - centre).abs()) * scale);
            length = length.max((to - from).abs() * scale);
        }
        if stray < *clear {
            return true;
        } else if *next < 2.0 * length {
            *next *= RADIUS_FACTORS.1;
            return false;
        }
        for (&(axis, scale), centre) in self.read.iter().zip(centre) {
            *centre = ends(axis).1;
            self.sides[axis] = (*centre - *next / scale, *centre + *next / scale);
        }
        let is_clear = self.avoid.over(&self.sides)[0].0 >= self.least;
        (*clear, *next) =
            if is_clear { (*next, 2.0 * *next) } else { (0.0, RADIUS_FACTORS.0 * *next) };
        is_clear
    }

    /// Along the straight step of `path`. `ends` gives those of each coordinate, and then of the time.
    pub fn look(&mut self, path: usize, ends: impl Fn(usize) -> (f64, f64)) -> Sighting {
        if self.is_boxed(path, &ends) {
            return Sighting::Clear;
        }
        self.stretches.clear();
        self.stretches.push((0.0, 1.0));
        for next in 0..MOST_STRETCHES {
            let Some(&(first, last)) = self.stretches.get(next) else { return Sighting::Clear };
            for &(axis, _) in &self.read {
                let (from, to) = ends(axis);
                let [a, b] = [first, last].map(|share| from + share * (to - from));
                self.sides[axis] = (a.min(b), a.max(b));
            }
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

//! The search of one function: each of its parts, in ever smaller tiles.

use super::Thin;
use super::extreme::{descend, tile};
use super::peak::Peak;
use super::space::{Function, Sides, Space, random_place};
use super::subject::{Subject, View};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::collections::BTreeMap;

/// The operations that the parts of a function share: for their tiles, and at most for their first
/// descents, which are long in many dimensions.
const USUAL_WORK: usize = 2_000_000;
const MOST_WORK: usize = 30_000_000;
/// In data, a peak is found if it is the highest of its tile.
const MOST_TILES: usize = 2047;
/// Another factor may hide a part's peak in places, so those of the whole box are looked at from several.
const FIRST_LOOKS: usize = 12;
const BISECTIONS: usize = 45;
/// A difference across an edge of this share of the least peak is a jump.
const LEAST_JUMP: f64 = 3e-3;
/// Peaks whose widths differ by less than this factor are as good as each other.
const ALIKE: f64 = 1.1;

pub struct Search<'a> {
    subject: Subject<'a>,
    space: &'a Space,
    rng: StdRng,
    jumps: bool,
    sightings: BTreeMap<Group, Vec<Sighting>>,
    /// Where the parts of several axes have their extremes, along those axes.
    tips: Vec<Vec<(usize, f64)>>,
}

/// Only the thinnest of each group is kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Group {
    axis: usize,
    is_outside: bool,
}

struct Sighting {
    peak: Peak,
    view: usize,
}

impl<'a> Search<'a> {
    pub fn new(subject: Subject<'a>, space: &'a Space) -> Self {
        let rng = StdRng::seed_from_u64(0);
        Self { subject, space, rng, jumps: false, sightings: BTreeMap::new(), tips: Vec::new() }
    }

    /// Whether the function jumps, and what is thin in it.
    pub fn run(mut self) -> (bool, Vec<Thin>) {
        self.cross_seams();
        (0..self.subject.parts.len()).for_each(|index| self.search_part(index));
        let groups = std::mem::take(&mut self.sightings);
        let thin = groups.into_values().filter_map(|found| self.thinnest(found));
        let thin = thin.collect();
        (self.jumps && !self.subject.is_sign, thin)
    }

    fn search_part(&mut self, index: usize) {
        let mut part = Function::new(self.subject.parts[index].clone(), &[], self.space);
        let [usual, most] = [USUAL_WORK, MOST_WORK].map(|work| work / self.subject.parts.len());
        let may_jump = part.ranges.may_jump();
        self.subject.views.iter_mut().for_each(|view| view.function.spent = 0);
        for number in 1..=MOST_TILES {
            let tile = tile(&part, number);
            let start = random_place(&tile, &mut self.rng);
            let baseline = Some(part.at(&start)).filter(|value| value.is_finite()).unwrap_or(0.0);
            for sign in [1.0, -1.0] {
                let found = descend(&mut part, &tile, [sign, baseline], most, &mut self.rng);
                let Some(flat) = found else { continue };
                let looks = if number == 1 { FIRST_LOOKS } else { 1 };
                let place = random_place(&flat, &mut self.rng);
                if number == 1 && part.axes.len() > 1 {
                    self.tips.push(part.axes.iter().map(|&k| (k, place[k])).collect());
                }
                if may_jump && !self.jumps {
                    self.cross_edge(&mut part, [start.clone(), place.clone()], looks);
                }
                self.look_at(&mut part, place, &flat, looks);
            }
            let on_views: usize = self.subject.views.iter().map(|view| view.function.spent).sum();
            if part.spent + on_views > usual {
                break;
            }
        }
    }

    /// Notes the function's peaks along each axis in which the part has one at `place`, in its `flat` box.
    fn look_at(&mut self, part: &mut Function, mut place: Vec<f64>, flat: &Sides, looks: usize) {
        for axis in part.axes.clone() {
            let nearest = 0.5 * (flat[axis].1 - flat[axis].0);
            if Peak::at(part, &place, axis, nearest, 0.0).is_none() {
                continue;
            }
            let group = Group { axis, is_outside: self.space.outside(axis, place[axis]) > 0.0 };
            for _ in 0..looks {
                let sighting =
                    self.subject.views.iter_mut().enumerate().find_map(|(view, seen)| {
                        let peak = Peak::at(&mut seen.function, &place, axis, nearest, seen.least)?;
                        Some(Sighting { peak, view })
                    });
                self.sightings.entry(group).or_default().extend(sighting);
                self.move_unread(part, [&mut place]);
            }
        }
    }

    /// Closes in on where the part changes most between two places, and sees if the function jumps there.
    fn cross_edge(&mut self, part: &mut Function, mut ends: [Vec<f64>; 2], looks: usize) {
        let mut values = ends.each_ref().map(|end| part.at(end));
        for _ in 0..BISECTIONS {
            let middle = Vec::from_iter(ends[0].iter().zip(&ends[1]).map(|(a, b)| 0.5 * (a + b)));
            let value = part.at(&middle);
            let nearer = usize::from((value - values[0]).abs() > (value - values[1]).abs());
            (ends[nearer], values[nearer]) = (middle, value);
        }
        for _ in 0..looks {
            self.move_unread(part, ends.each_mut());
            self.compare(&ends);
        }
    }

    /// A function that is not periodic jumps where its axis wraps.
    fn cross_seams(&mut self) {
        let space = self.space;
        for axis in (0..space.time()).filter(|&axis| space.wraps(axis)) {
            for _ in 0..FIRST_LOOKS {
                let place = random_place(&space.window, &mut self.rng);
                let mut ends = [place.clone(), place];
                (ends[0][axis], ends[1][axis]) = space.window[axis];
                self.compare(&ends);
            }
        }
    }

    fn compare(&mut self, places: &[Vec<f64>; 2]) {
        self.jumps |= self.subject.views.iter_mut().any(|View { function, least }| {
            let [a, b] = places.each_ref().map(|place| function.at(place));
            (a - b).abs() > (LEAST_JUMP * *least).max(1e-6 * a.abs())
        });
    }

    /// Draws anew the coordinates that `part` does not read.
    fn move_unread<const N: usize>(&mut self, part: &Function, mut places: [&mut Vec<f64>; N]) {
        for (axis, (low, high)) in self.space.searched.iter().enumerate() {
            if part.axes.binary_search(&axis).is_err() {
                let x = low + (high - low) * self.rng.random::<f64>();
                places.iter_mut().for_each(|place| place[axis] = x);
            }
        }
    }

    fn thinnest(&mut self, mut sightings: Vec<Sighting>) -> Option<Thin> {
        sightings.sort_by(|a, b| a.peak.width.total_cmp(&b.peak.width));
        let mut best: Option<Sighting> = None;
        for Sighting { peak, view } in sightings {
            let bar = best.as_ref().map_or(f64::INFINITY, |best| best.peak.width / ALIKE);
            if peak.width >= bar {
                break;
            }
            let function = &mut self.subject.views[view].function;
            let thinner = peak.widened(function).filter(|peak| {
                let mut tips =
                    self.tips.iter().filter(|tip| tip.iter().any(|at| at.0 == peak.axis));
                peak.width < bar && !tips.any(|tip| peak.is_cone_from(function, tip))
            });
            best = thinner.map(|peak| Sighting { peak, view }).or(best);
        }
        let Sighting { peak: Peak { place, axis, width, .. }, .. } = best?;
        let Subject { name, is_initial, is_sign, .. } = self.subject;
        Some(Thin {
            place: place.iter().enumerate().map(|(k, &x)| self.space.folded(k, x)).collect(),
            axis,
            width,
            share: width / self.space.length(axis),
            is_initial,
            is_sign,
            function: name,
            axis_name: self.space.names[axis].clone(),
            is_in_hamiltonian: name == "H",
        })
    }
}

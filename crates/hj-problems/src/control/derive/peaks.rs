//! A search of one range that climbs its highest few hills. It reads no slope, so kinks and jumps do not
//! stop it, and searches of several ranges nest.

use super::marks::BESIDE;
use super::stages::Care;
use hj_ad::Var;

/// Where golden section puts its next trial, as a share of the longer side.
const GOLDEN: f64 = 0.381_966;

#[derive(Clone, PartialEq)]
pub(super) struct Peaks {
    /// The shares of the range, from −1 to 1, that are tried first.
    pub nodes: Vec<f64>,
    pub hills: usize,
    sections: usize,
}

/// A trial that is higher than those at `below` and `above`.
#[derive(Clone, Copy)]
struct Hill<'t> {
    below: Var<'t>,
    place: Var<'t>,
    above: Var<'t>,
    height: Var<'t>,
    /// How high it may be between its neighbours.
    promise: Var<'t>,
}

impl<'t> Hill<'t> {
    /// `self` where `condition` holds, and `other` elsewhere.
    fn or(self, condition: Var<'t>, other: Self) -> Self {
        Self {
            below: condition.select(self.below, other.below),
            place: condition.select(self.place, other.place),
            above: condition.select(self.above, other.above),
            height: condition.select(self.height, other.height),
            promise: condition.select(self.promise, other.promise),
        }
    }
}

impl Peaks {
    /// One of so many `nested` searches, with `marks` where `J` jumps or has a kink.
    pub fn new(care: Care, nested: usize, is_convex: bool, marks: Vec<f64>) -> Self {
        let (cells, hills, sections) = match (care, nested) {
            _ if is_convex => (2, 1, 20),
            (Care::Thorough, 1) => (128, 4, 14),
            (_, 1) => (16, 2, 16),
            (Care::Thorough, _) => (16, 3, 14),
            _ => (8, 2, 12),
        };
        let mut nodes =
            Vec::from_iter((0..=cells).map(|node| 2.0 * f64::from(node) / f64::from(cells) - 1.0));
        // A mark itself is tried too, for a cost that only it escapes.
        let beside = marks.iter().flat_map(|mark| [mark - BESIDE, *mark, mark + BESIDE]);
        nodes.extend(beside.filter(|node| node.abs() < 1.0 && !is_convex));
        nodes.sort_by(f64::total_cmp);
        nodes.dedup_by(|a, b| {
            let is_same = (*a - *b).abs() < 0.5 * BESIDE;
            // An even node is exact, where a mark was only closed in on.
            *b = if is_same && (*a * f64::from(cells)).fract() == 0.0 { *a } else { *b };
            is_same
        });
        Self { nodes, hills, sections }
    }

    pub fn trials(&self) -> usize {
        self.nodes.len() + self.hills * self.sections
    }

    /// The frozen share at which `height` is greatest. `like` has a row for each point.
    pub fn best_share<'t>(&self, like: Var<'t>, height: impl Fn(Var<'t>) -> Var<'t>) -> Var<'t> {
        let (tape, last) = (like.tape(), self.nodes.len() - 1);
        let nodes = Vec::from_iter(self.nodes.iter().map(|&node| tape.scalar(node)));
        let defined = |share: Var<'t>| {
            let reached = height(share);
            reached.le(reached).select(reached, f64::NEG_INFINITY)
        };
        let heights = Vec::from_iter(nodes.iter().map(|&node| defined(node)));
        let middle = tape.scalar(0.0).broadcast(like.shape());
        let lowest = middle + f64::NEG_INFINITY;
        let none =
            Hill { below: middle, place: middle, above: middle, height: lowest, promise: lowest };
        let (mut highest, mut at_marks) = (vec![none; self.hills], none);
        // From the middle outwards, so that the middle wins a tie.
        let mut order = Vec::from_iter(0..=last);
        order.sort_by(|&a, &b| self.nodes[a].abs().total_cmp(&self.nodes[b].abs()));
        for node in order {
            let [before, after] = [node.saturating_sub(1), last.min(node + 1)];
            // Across a mark, the other side says nothing of this one.
            let rivals = [before, after].into_iter();
            let rivals =
                rivals.filter(|&other| (self.nodes[other] - self.nodes[node]).abs() > 2.0 * BESIDE);
            let rivals = Vec::from_iter(rivals);
            let rival = rivals.iter().map(|&other| heights[other]).reduce(Var::max);
            let Some(rival) = rival else {
                // A mark between its two sides has nothing to climb.
                let is_higher = heights[node].gt(at_marks.height);
                at_marks = Hill { place: nodes[node], height: heights[node], ..none }
                    .or(is_higher, at_marks);
                continue;
            };
            // A corner between two nodes stands above the higher by up to half of what its sides differ by.
            let hidden = match rivals.len() {
                2 => (0.5 * (heights[before] - heights[after]).abs()).min(f64::from(f32::MAX)),
                _ => tape.scalar(0.0),
            };
            let promise = heights[node].ge(rival).select(heights[node] + hidden, f64::NEG_INFINITY);
            let (below, above, height) = (nodes[before], nodes[after], heights[node]);
            let mut hill = Hill { below, place: nodes[node], above, height, promise };
            for kept in &mut highest {
                let is_higher = hill.promise.gt(kept.promise);
                (*kept, hill) = (hill.or(is_higher, *kept), kept.or(is_higher, hill));
            }
        }
        let climbed = highest
            .into_iter()
            .map(|hill| (0..self.sections).fold(hill, |hill, _| narrowed(hill, &defined)));
        let best = climbed
            .chain([at_marks])
            .reduce(|best, hill| hill.or(hill.height.gt(best.height), best));
        best.expect("it climbs a hill").place.stop_gradient()
    }
}

/// One step of golden section.
fn narrowed<'t>(hill: Hill<'t>, height: &impl Fn(Var<'t>) -> Var<'t>) -> Hill<'t> {
    let Hill { below, place, above, .. } = hill;
    let goes_up = (above - place).gt(place - below);
    let trial = place + (goes_up.select(above, below) - place) * GOLDEN;
    let reached = height(trial);
    let is_higher = reached.gt(hill.height);
    let (kept, dropped) = (is_higher.select(trial, place), is_higher.select(place, trial));
    let is_below = dropped.lt(kept);
    Hill {
        below: is_below.select(dropped, below),
        place: kept,
        above: is_below.select(above, dropped),
        height: reached.max(hill.height),
        ..hill
    }
}

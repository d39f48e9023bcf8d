//! Inputs that enter in any other way: the best of them is found by trying.

use super::play::{Outcome, Play, gather, scatter};
use super::stages::{Stage, Way};
use hj_ad::{Var, grad};

/// For one searched input and for two: the evenly spaced values that are tried along each, and the
/// times that the spacing is then halved about the best.
pub(super) const SCANS: [(usize, i32); 2] = [(17, 5), (9, 7)];
/// A costate too small to matter, which makes the best and the worst input differ where `p` is 0.
const TIE_BREAK: f64 = 1e-20;

/// The values of `J` that a scan of that many `columns` takes.
pub(super) fn scan_size(columns: usize) -> usize {
    let (points, halvings) = SCANS[columns - 1];
    points.pow(columns as u32) + (3_usize.pow(columns as u32) - 1) * halvings as usize
}

/// Every way to take one entry from each of `lists`, with the first entries first.
pub(super) fn combinations(lists: &[Vec<Vec<f64>>]) -> Vec<Vec<f64>> {
    lists.iter().fold(vec![Vec::new()], |so_far, list| {
        so_far
            .iter()
            .flat_map(|start| list.iter().map(move |end| [&start[..], end].concat()))
            .collect()
    })
}

impl<'t> Play<'_, 't> {
    /// Tries every member of the finite sets.
    pub fn enumerate(&self, stage: &Stage, inner: &[Stage], inputs: Var<'t>) -> Outcome<'t> {
        let sets: Vec<_> =
            stage.parts.iter().filter_map(|part| Some(part.members()?.to_vec())).collect();
        let outcomes = combinations(&sets).into_iter().map(|members| {
            self.solve(inner, scatter(inputs, &stage.columns, self.x.tape().row(&members)))
        });
        let better = |best: Outcome<'t>, next: Outcome<'t>| Outcome {
            value: stage.better(best.value, next.value),
            inputs: ((next.value - best.value) * stage.sense)
                .gt(0.0)
                .select(next.inputs, best.inputs),
        };
        outcomes.reduce(better).expect("a set has a member")
    }

    /// Where a search looks.
    pub fn with_ties_broken(&self) -> Self {
        let dim = self.p.shape().cols();
        let nudge =
            self.x.tape().row(&Vec::from_iter((1..=dim).map(|axis| TIE_BREAK / axis as f64)));
        Self { p: if self.is_for_value { self.p + nudge } else { self.p }, ..*self }
    }

    /// Searches one or two ranges.
    pub fn scan(&self, stage: &Stage, inner: &[Stage], inputs: Var<'t>) -> Outcome<'t> {
        let columns = &stage.columns[..];
        let [middle, half] = [self.middle(), self.half_width()].map(|all| gather(all, columns));
        let at = |play: &Self, share: Var<'t>| {
            play.solve(inner, scatter(inputs, columns, middle + half * share))
        };
        let mut searched = self.with_ties_broken();
        searched.is_for_value &= stage.way == Way::Scan;
        let search = |sense: f64| {
            let height = |share| at(&searched, share).value * sense;
            match &stage.way {
                Way::Peaks(peaks) => peaks.best_share(self.t, height),
                _ => self.best_share(columns.len(), height),
            }
        };
        let best = search(stage.sense);
        let worst = (self.is_for_value && !stage.is_costly).then(|| search(-stage.sense));
        let (own, mut outcome) = (best.alias(), at(self, best));
        if !self.is_for_value {
            return outcome;
        }
        // As for a convex cost, this is 0, and gives back the curvature that the search hides.
        let slope = grad(at(self, own).value * stage.sense, own);
        let (change, bend) = (slope - slope.stop_gradient(), -grad(slope, own).stop_gradient());
        let give = (best.abs().lt(1.0) * bend.gt(TIE_BREAK)).select(0.5 * stage.sense / bend, 0.0);
        outcome.value += change.dot(change * give.stop_gradient());
        if let Some(worst) = worst {
            // With no cost to smooth it, the best input jumps to the worst as `p` passes 0. This
            // shows that as a switch of `H`, so that a path can mix the two and slide.
            outcome.value = stage.better(outcome.value, at(self, worst).value);
        }
        outcome
    }

    /// The frozen shares, from −1 to 1, of that many `columns` at which `height` is greatest.
    fn best_share(&self, columns: usize, height: impl Fn(Var<'t>) -> Var<'t>) -> Var<'t> {
        let (tape, (points, halvings)) = (self.x.tape(), SCANS[columns - 1]);
        let spacing = 2.0 / (points - 1) as f64;
        // From the middle outwards, so that the middle wins a tie.
        let offsets = |count: usize, spacing: f64| {
            let offset = |at: usize| vec![at.div_ceil(2) as f64 * spacing * [1.0, -1.0][at % 2]];
            combinations(&vec![(0..count).map(offset).collect(); columns]).into_iter().skip(1)
        };
        let better = |(share, best): (Var<'t>, Var<'t>), trial: Var<'t>| {
            let reached = height(trial);
            // Where `J` is undefined in the middle, any number is better.
            let is_better = reached.gt(best).max(1.0 - best.le(best));
            (is_better.select(trial, share), is_better.select(reached, best))
        };
        let centre = tape.scalar(0.0).broadcast(self.x.shape().with_cols(columns));
        let mut best = offsets(points, spacing)
            .map(|trial| tape.row(&trial))
            .fold((centre, height(centre)), better);
        for halving in 1..=halvings {
            let (about, steps) = (best.0, offsets(3, spacing * 0.5_f64.powi(halving)));
            best = steps.map(|step| (about + tape.row(&step)).clamp(-1.0, 1.0)).fold(best, better);
        }
        // Newton's step takes a smooth peak from there to the precision of the numbers.
        let (own, reach) = (best.0.alias(), spacing * 0.5_f64.powi(halvings));
        let slope = grad(height(own), own);
        let bends: Vec<Var> = (0..columns).map(|col| grad(slope.col(col), own).col(col)).collect();
        let step = (-slope / hj_ad::concat(&bends)).clamp(-reach, reach);
        better(best, (best.0 + step).clamp(-1.0, 1.0)).0.stop_gradient()
    }
}

//! At a kink of `g` the formula is off to first order in the costate, and always to one side. A few
//! descent steps find a better costate, for far less than a network costs.

use hj_ad::Var;

/// The factor from each subgradient step to the next. With less, they cannot undo a first step up a steep side.
const DECAY: f64 = 0.8;

/// A costate, with its mismatch: the way in which the path's cost grows.
pub(super) struct Polish<'t> {
    pub costate: Var<'t>,
    pub mismatch: Var<'t>,
    pub steps: usize,
    /// The length of the first.
    pub first: Var<'t>,
}

/// Where a descent ended, and the least cost on its way.
struct Descent<'t> {
    costate: Var<'t>,
    least: Var<'t>,
}

impl<'t> Polish<'t> {
    /// The least cost that two descents find, from `cost`, and the better one's costate.
    /// `traced_back` gives a costate's cost and mismatch.
    pub fn run(
        &self,
        cost: Var<'t>,
        traced_back: impl Fn(Var<'t>) -> (Var<'t>, Var<'t>),
    ) -> (Var<'t>, Var<'t>) {
        let first = self.first;
        let descend = |steps: usize, next_move: &mut dyn FnMut(Var<'t>) -> Var<'t>| {
            let (mut costate, mut mismatch, mut least) = (self.costate, self.mismatch, cost);
            for _ in 0..steps {
                costate -= next_move(mismatch);
                let traced = traced_back(costate);
                (least, mismatch) = (least.min(traced.0), traced.1);
            }
            Descent { costate, least }
        };
        // Each component halves its step when it turns. For kinks along the axes that is bisection.
        let (by_signs, mut last) = (self.steps / 2, None::<Var>);
        let bisected = descend(by_signs, &mut |mismatch| {
            let before = last.unwrap_or_else(|| mismatch.gt(0.0).select(first, -first));
            *last.insert((mismatch * before).lt(0.0).select(before * -0.5, before))
        });
        // Subgradient steps are slower, but do not mind how the kinks lie.
        let mut length = first * DECAY.recip();
        let plain = descend(self.steps - by_signs, &mut |mismatch| {
            length = length * DECAY;
            mismatch * length
        });
        let costate = bisected.least.lt(plain.least).select(bisected.costate, plain.costate);
        (bisected.least.min(plain.least), costate)
    }
}

//! Optimal paths by Newton's method, for an `H` that is convex in `p` and has a continuous gradient.
//!
//! A path is cut into implicit pieces, each steered by one costate, so it needs `H` alone and no
//! controls. A backward sweep of the Riccati equation gives a step and a feedback law, and a forward pass
//! under that law gives a real path. This is differential dynamic programming (Jacobson and Mayne, 1970).
//! Neither a stiff drift, an unstable one nor a steep final cost limits the length of a piece.
//! States and values should be scaled to the order of 1.
//!
//! ```
//! use hj_problems::paths::Optimiser;
//! use ndarray::{Array2, array};
//!
//! let mut optimiser = Optimiser::new(1, 0.0, |_x, p, _t| 0.5 * p.dot(p), |x| 0.5 * x.dot(x))?;
//! let no_guide = |at: ndarray::ArrayView2<f64>| Ok::<_, hj_ad::Error>(Array2::zeros((at.nrows(), 1)));
//! let mut paths = optimiser.propose(array![[0.5, 1.0]].view(), array![[0.0, 0.0]].view(), 16, no_guide)?;
//! optimiser.improve(&mut paths, 20, 1e-9)?;
//! assert!((paths[0].cost() - 0.0625).abs() < 1e-9); // x² / 2(1 + t)
//! # Ok::<(), hj_ad::Error>(())
//! ```

mod forward;
mod functions;
mod lanes;
mod path;
mod propose;
mod riccati;
mod sweep;

pub use path::{Model, Path};

use functions::Functions;
use hj_ad::{Error, Var};
use lanes::LANES;
use sweep::Step;

/// The least damping besides none, and its factors after a sweep that fails and after a whole step.
const LEAST_DAMPING: f64 = 1.0 / 64.0;
const MORE_DAMPING: f64 = 6.0;
const LESS_DAMPING: f64 = 1.0 / 3.0;
/// The factor on the share of a step that did not pay, and the least share that is tried.
const BACKTRACK: f64 = 0.35;
const LEAST_SHARE: f64 = 2e-3;
/// A path whose next step promises less than this many tolerances is as good as settled.
const NEARLY: f64 = 30.0;
/// The paths that are swept and then tried together, while their steps are still in the cache.
const AT_ONCE: usize = 8 * LANES;

/// Finds and improves paths for `u_t + λu + H(x, ∇u, t) = 0`, `u(x, 0) = g(x)`. It works on one thread,
/// and what it makes of a path does not depend on the others that it is given.
pub struct Optimiser {
    dim: usize,
    discount: f64,
    functions: Functions,
}

/// How far the improvement of one path has come.
struct Descent {
    step: Step,
    stage: Stage,
    /// The share of the way to a convex problem that its cost is taken: 0 is Newton's method.
    damping: f64,

    /// The share of the step that is tried next.
    share: f64,
    /// Whether it has tried to end with no damping, which gives the true Hessians.
    has_tried_undamped: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Sweep,
    Forward,
    Done,
}

impl Optimiser {
    /// Compiles `H(x, p, t)` and `g(x)` in `dim` dimensions, with the `discount` λ.
    ///
    /// # Errors
    /// If they cannot be compiled.
    pub fn new(
        dim: usize,
        discount: f64,
        hamiltonian: impl for<'t> Fn(Var<'t>, Var<'t>, Var<'t>) -> Var<'t>,
        initial: impl for<'t> Fn(Var<'t>) -> Var<'t>,
    ) -> Result<Self, Error> {
        Ok(Self { dim, discount, functions: Functions::new(dim, hamiltonian, initial)? })
    }

    /// Improves `paths` in up to so many `rounds`, each until a step changes its cost by less than
    /// `tolerance` times one plus that cost. It is then settled, and has [models](Path::model).
    ///
    /// # Errors
    /// If a compiled function fails.
    pub fn improve(
        &mut self,
        paths: &mut [Path],
        rounds: usize,
        tolerance: f64,
    ) -> Result<(), Error> {
        let mut all = Vec::from_iter(paths.iter_mut().map(|path| (Descent::of(path), path)));
        for round in 0..=rounds {
            all.sort_by_key(|(descent, path)| (path.pieces(), descent.stage == Stage::Forward));
            let alike = all.chunk_by_mut(|a, b| a.1.pieces() == b.1.pieces());
            for group in alike.flat_map(|alike| alike.chunks_mut(AT_ONCE)) {
                // The last round only sweeps, so that a path that is nearly settled has its models.
                self.advance(group, round < rounds, tolerance)?;
            }
            all.retain(|(descent, _)| descent.stage != Stage::Done);
        }
        Ok(())
    }

    /// Sweeps those of `group` that need it and, if it `tries`, tries every step.
    fn advance(
        &mut self,
        group: &mut [(Descent, &mut Path)],
        tries: bool,
        tolerance: f64,
    ) -> Result<(), Error> {
        let stale = group.iter_mut().filter(|(descent, _)| descent.stage == Stage::Sweep);
        let mut stale = Vec::from_iter(
            stale.map(|(descent, path)| (&mut **path, &mut descent.step, descent.damping)),
        );
        stale.chunks_mut(LANES).try_for_each(|lanes| self.sweep(lanes))?;
        for (descent, path) in group.iter_mut().filter(|(descent, _)| descent.stage == Stage::Sweep)
        {
            descent.swept(path, tolerance);
        }
        let ready = group.iter_mut().filter(|(descent, _)| descent.stage == Stage::Forward);
        let ready = Vec::from_iter(ready);
        if tries && !ready.is_empty() {
            let trials =
                ready.iter().map(|(descent, path)| (&**path, &descent.step, descent.share));
            let found = self.forward(&Vec::from_iter(trials))?;
            for ((descent, path), found) in ready.into_iter().zip(found) {
                descent.tried(path, found, tolerance);
            }
        }
        Ok(())
    }
}

impl Descent {
    fn of(path: &Path) -> Self {
        let is_lost = !path.states.iter().chain(&path.costates).all(|entry| entry.is_finite());
        Self {
            step: Step::default(),
            stage: if is_lost { Stage::Done } else { Stage::Sweep },
            damping: 0.0,
            share: 1.0,
            has_tried_undamped: false,
        }
    }

    fn swept(&mut self, path: &mut Path, tolerance: f64) {
        let bar = tolerance * (1.0 + path.cost().abs());
        path.is_settled = bar.is_finite() && self.step.gain < NEARLY * bar;
        if self.step.gain.is_finite() {
            self.stage = Stage::Forward;
        } else if self.damping < 1.0 {
            self.damping = (self.damping * MORE_DAMPING).clamp(LEAST_DAMPING * MORE_DAMPING, 1.0);
        } else {
            self.stage = Stage::Done;
        }
    }

    /// Keeps `found` if it is better than `path`, and says what comes next.
    fn tried(&mut self, path: &mut Path, found: Path, tolerance: f64) {
        let (bar, gain) = (tolerance * (1.0 + found.cost().abs()), path.cost() - found.cost());

        // A control on its bound promises nothing, so only a trial shows that it should stay there.
        let is_still = path.is_settled && self.step.gain < bar && gain.abs() < bar;
        if is_still && (self.damping == 0.0 || self.has_tried_undamped) {
            self.stage = Stage::Done;
        } else if is_still {
            (self.stage, self.damping, self.has_tried_undamped) = (Stage::Sweep, 0.0, true);
        } else if gain > 0.0 {
            let less = if self.share < 1.0 { self.damping } else { self.damping * LESS_DAMPING };
            self.damping = if less < LEAST_DAMPING { 0.0 } else { less };
            (self.stage, self.share) = (Stage::Sweep, (self.share / BACKTRACK).min(1.0));
            *path = Path { models: std::mem::take(&mut path.models), ..found };
        } else if self.share > LEAST_SHARE {
            self.share *= BACKTRACK;
        } else {
            self.stage = Stage::Done;
        }
    }
}

impl std::fmt::Debug for Optimiser {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Optimiser({} dimensions)", self.dim)
    }
}

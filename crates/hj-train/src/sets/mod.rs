//! The set where `u` is at most some level: its edge, its volume and its shadow.

mod contour;
mod section;
mod shadow;
mod simplices;
mod volume;

pub use {contour::Contour, shadow::Shadow, volume::Volume};

use crate::Watcher;

/// Which set [`Solution::contour`](crate::Solution::contour) and
/// [`Solution::volume`](crate::Solution::volume) speak of: by default `u ≤ 0` at the last time.
///
/// ```
/// use hj_problems::Problem;
/// use hj_train::{GridSolver, LevelSet};
///
/// let disc = Problem::builder(2)
///     .t_end(0.3)
///     .hamiltonian(|_x, p, _t| p.norm())
///     .initial(|x| x.norm() - 0.4)
///     .build()?;
/// let solution = GridSolver::builder(&disc).cells(&[60, 60]).build()?.run()?;
/// let area = solution.volume(&LevelSet::new().time(0.1))?;
/// assert!((area.value - 0.25 * std::f64::consts::PI).abs() < 4.0 * area.error);
/// let edge = solution.contour(&LevelSet::new())?;
/// assert!(edge.vertices.outer_iter().all(|at| (at[0].hypot(at[1]) - 0.7).abs() < 1e-2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct LevelSet {
    time: Option<f64>,
    level: f64,
    axes: Option<Vec<usize>>,
    held: Vec<(usize, f64)>,
    projects: bool,
    resolution: Vec<usize>,
    tolerance: Option<f64>,
    seed: u64,
    watcher: Watcher,
}

impl LevelSet {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The time to go.
    pub fn time(self, time: f64) -> Self {
        Self { time: Some(time), ..self }
    }

    /// The set is where `u` is at most this.
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    /// The axes that vary, from 0. By default they are all that are not held, or for a contour the first three.
    pub fn axes(self, axes: &[usize]) -> Self {
        Self { axes: Some(axes.to_vec()), ..self }
    }

    /// Holds an axis at `value`. Those that neither vary nor are given are held in their middle.
    pub fn at(mut self, axis: usize, value: f64) -> Self {
        self.held.push((axis, value));
        self
    }

    /// Takes the set's [`Shadow`] along the axes that neither vary nor are given, and not a slice.
    pub fn project(self, projects: bool) -> Self {
        Self { projects, ..self }
    }

    /// For a contour, the nodes across the domain: one count, or one for each axis that varies. By
    /// default a second lattice is fitted round what a first one finds.
    pub fn resolution(self, nodes: &[usize]) -> Self {
        Self { resolution: nodes.to_vec(), ..self }
    }

    /// For a volume, the standard error to get under, as a share of it. The default is 0.005.
    pub fn tolerance(self, share: f64) -> Self {
        Self { tolerance: Some(share), ..self }
    }

    /// For a volume, the seed of its samples.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Reports progress, and can cancel.
    pub fn watcher(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
    }
}

/// The numbers along each axis of the node `flat`, in a lattice of `shape` whose last axis runs fastest.
fn unravel(mut flat: usize, shape: &[usize], mut each: impl FnMut(usize, usize)) {
    for (axis, &count) in shape.iter().enumerate().rev() {
        each(axis, flat % count);
        flat /= count;
    }
}

//! A finite-difference solver for up to five dimensions: the independent answer to check against, and
//! the better method where walls are thin.
//!
//! It is the scheme of Osher and Shu with Jiang and Peng's fifth-order WENO differences: local
//! Lax-Friedrichs in space and third-order TVD Runge-Kutta in time, in `f64`. The results do not
//! depend on the number of threads.
//!
//! - An open axis is padded as far as the characteristics that reach the window have travelled, unless
//!   it is [trimmed](Solver::trimmed).
//! - Dirichlet data hold in the viscosity sense: they are ignored where characteristics leave.
//! - `at_least` and `at_most` hold `u` after every stage of a step.
//! - Noise takes central differences, and steps that shrink with the square of the cell size.
//! - The error is first order in the cell size near kinks. To know it, solve at two resolutions.
//!
//! ```
//! use hj_problems::{Overrides, catalogue, grid::Solver};
//! use ndarray::array;
//!
//! let problem = catalogue::load("burgers", &Overrides::new().dim(1))?;
//! let solver = Solver::new(&problem)?;
//! let cells = solver.cells_within(1e6);
//! let u = solver.values(cells, array![[0.3, 0.5]].view())?; // x, t
//! assert!((u[0] - 0.3 * 0.3 / (2.0 * 0.5)).abs() < 2e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod diffusion;
mod dissipation;
mod faces;
mod frames;
mod functions;
mod interpolant;
mod march;
mod mesh;
mod obstacles;
mod planes;
mod reach;
mod steady;
mod steering;
mod sweep;
mod tabled;
mod tabulation;
mod trimming;
mod weno;

pub use steady::{Steady, nothing_arrives};
#[doc(hidden)]
#[doc(hidden)]
pub use tabled::Tabled;
pub use {frames::Frames, interpolant::Interpolant, tabulation::Tabulation};

use crate::Problem;
use march::March;
use ndarray::{Array1, ArrayView2};
use reach::Reach;

/// The most dimensions in which a grid is cheap enough to serve as a reference.
pub const MAX_DIM: usize = 3;
/// The most dimensions that a grid can have.
pub const MAX_AXES: usize = 5;
/// The fewest cells along an axis.
pub const MIN_CELLS: usize = 8;
/// The most nodes in a grid that gives [`values`](Solver::values), padding included. Each takes 32
/// bytes, and 8 more for an obstacle.
pub const MAX_NODES: usize = 1 << 25;

/// Why the grid solver gave no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The dimension, the number of cells or a query point is out of range.
    #[error("{0}")]
    Input(String),
    /// A function of the problem is NaN or infinite where the solution depends on it.
    #[error("{what} is not finite at x = {x:?}, t = {t}")]
    #[non_exhaustive]
    NotFinite {
        /// Which function.
        what: &'static str,
        /// The place.
        x: Vec<f64>,
        /// The time.
        t: f64,
    },
    /// The characteristics are so fast that no affordable grid follows them.
    #[error(
        "the characteristics are too fast for a grid near t = {t}: the dynamics are very stiff, or the solution may blow up; \
         try a shorter t_end"
    )]
    #[non_exhaustive]
    TooFast {
        /// The time at which the solver gave up.
        t: f64,
    },
    /// The caller stopped the solve.
    #[error("the grid solve was cancelled")]
    Cancelled,
    /// A function of the problem could not be evaluated.
    #[error(transparent)]
    Evaluation(#[from] hj_ad::Error),
}

/// The size of a solve.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// The nodes, padding included.
    pub nodes: f64,
    /// An estimate of the nodes times the time steps.
    pub work: f64,
    /// The most memory that it holds, while it is saved.
    pub bytes: f64,
}

/// Solves one problem at any resolution. It never reads the problem's `exact`.
#[derive(Debug, Clone)]
pub struct Solver {
    problem: Problem,
    reach: Reach,
}

impl Solver {
    /// Finds how fast and how far the characteristics travel, by solving on a very coarse grid.
    ///
    /// # Errors
    /// Above [`MAX_AXES`] dimensions, or if that solve fails.
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        Self::within(problem, f64::INFINITY, || true)
    }

    /// As [`new`](Self::new), if the coarse solves take no more than `work` nodes times time steps.
    /// `go_on` is asked before each of their steps.
    ///
    /// # Errors
    /// As there, [`Error::TooFast`] once that is spent, and [`Error::Cancelled`].
    pub fn within(
        problem: &Problem,
        mut work: f64,
        mut go_on: impl FnMut() -> bool,
    ) -> Result<Self, Error> {
        if problem.needs_recast() {
            let cause = "marching in time needs a horizon, and no `reach` or `avoid` beside costs";
            return Err(Error::Input(cause.into()));
        }
        if problem.dim() > MAX_AXES {
            return Err(Error::Input(format!(
                "the grid solver takes up to {MAX_AXES} dimensions, and this problem has {}",
                problem.dim()
            )));
        }
        let mut pay = |nodes: f64, t: f64| {
            work -= nodes;
            match work < 0.0 {
                true => Err(Error::TooFast { t }),
                false => go_on().then_some(()).ok_or(Error::Cancelled),
            }
        };
        Ok(Self { problem: problem.clone(), reach: Reach::survey(problem, &mut pay)? })
    }

    /// An estimate of the nodes times the time steps that a solve to `t_end` on `cells` takes.
    pub fn work(&self, cells: usize) -> f64 {
        self.cost(&self.each_axis(cells)).work
    }

    fn each_axis(&self, cells: usize) -> Vec<usize> {
        vec![cells; self.problem.dim()]
    }

    /// What a [`Tabulation`] takes with that many `cells` along each axis.
    ///
    /// # Panics
    /// Unless there is one count for each axis.
    pub fn cost(&self, cells: &[usize]) -> Cost {
        assert!(cells.len() == self.problem.dim(), "cost: needs a count for each axis");
        let mesh = self.reach.mesh(&self.problem, cells);
        let bytes = tabulation::bytes(&self.problem, &mesh);
        Cost { nodes: mesh.nodes(), work: mesh.nodes() * self.reach.steps(cells), bytes }
    }

    /// The most cells whose [`work`](Self::work) is within `work`. It is at least twice
    /// [`MIN_CELLS`] and a multiple of four, so half of it serves as a second resolution.
    pub fn cells_within(&self, work: f64) -> usize {
        let fits = |&cells: &usize| {
            let cost = self.cost(&self.each_axis(cells));
            cost.nodes <= MAX_NODES as f64 && cost.work <= work
        };
        let fewest = 2 * MIN_CELLS;
        (fewest..).step_by(4).take_while(fits).last().unwrap_or(fewest)
    }

    /// The solution at `points`, whose rows are `x1, …, xd, t`, on a grid with `cells` cells along
    /// each axis of the domain. Periodic axes wrap. One call is one solve, up to the latest time.
    ///
    /// # Errors
    /// If `cells` is out of range, a point lies outside the domain or the time span, or the solve
    /// fails.
    pub fn values(&self, cells: usize, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        self.values_while(cells, points, |_| true)
    }

    /// As [`values`](Self::values), for as long as `go_on` agrees. It is told the share that is done.
    ///
    /// # Errors
    /// As there, and [`Error::Cancelled`].
    pub fn values_while(
        &self,
        cells: usize,
        points: ArrayView2<f64>,
        go_on: impl FnMut(f64) -> bool,
    ) -> Result<Array1<f64>, Error> {
        self.values_on(&self.each_axis(cells), points, go_on)
    }

    /// As [`values_while`](Self::values_while), with a count of cells for each axis.
    ///
    /// # Errors
    /// As there.
    pub fn values_on(
        &self,
        cells: &[usize],
        points: ArrayView2<f64>,
        mut go_on: impl FnMut(f64) -> bool,
    ) -> Result<Array1<f64>, Error> {
        self.check_cells(cells, MAX_NODES)?;
        self.check_points(points)?;
        let mut reach = self.reach.clone();
        loop {
            match self.solve(reach.mesh(&self.problem, cells), points, &mut go_on) {
                Err(error) => reach.retreat(&self.problem, error)?,
                values => return values,
            };
        }
    }

    fn solve(
        &self,
        mesh: mesh::Mesh,
        points: ArrayView2<f64>,
        go_on: &mut dyn FnMut(f64) -> bool,
    ) -> Result<Array1<f64>, Error> {
        let dim = self.problem.dim();
        let time = |row: usize| points[[row, dim]].clamp(0.0, self.problem.t_end());
        let mut order: Vec<usize> = (0..points.nrows()).collect();
        order.sort_by(|&a, &b| time(a).total_cmp(&time(b)));

        let mut march = March::new(&self.problem, mesh)?;
        let mut values = Array1::zeros(points.nrows());
        for row in order {
            while march.time() < time(row) {
                if !go_on(march.time() / self.problem.t_end()) {
                    return Err(Error::Cancelled);
                }
                march.step()?;
            }
            let x = std::array::from_fn(|axis| if axis < dim { points[[row, axis]] } else { 0.0 });
            values[row] = march.value(x, time(row))?;
        }
        Ok(values)
    }

    fn check_cells(&self, cells: &[usize], most_nodes: usize) -> Result<(), Error> {
        let dim = self.problem.dim();
        if cells.len() != dim {
            return Err(Error::Input(format!(
                "there are {} counts of cells, but the dimension is {dim}",
                cells.len()
            )));
        } else if cells.iter().all(|cells| (MIN_CELLS..=most_nodes).contains(cells))
            && self.cost(cells).nodes <= most_nodes as f64
        {
            return Ok(());
        }
        let counts = if cells.iter().all(|&count| count == cells[0]) {
            format!("{} cells an axis", cells[0])
        } else {
            format!("{cells:?} cells")
        };
        Err(Error::Input(format!(
            "cannot solve on {counts}: a grid needs at least {MIN_CELLS}, and at most {most_nodes} nodes with its padding"
        )))
    }

    fn check_points(&self, points: ArrayView2<f64>) -> Result<(), Error> {
        let dim = self.problem.dim();
        if points.ncols() != dim + 1 {
            let (wanted, given) = (dim + 1, points.ncols());
            return Err(Error::Input(format!("points need {wanted} columns (x, t), not {given}")));
        }
        let span = (0.0, self.problem.t_end());
        for ((row, col), &value) in points.indexed_iter() {
            let (low, high) = self.problem.bounds().get(col).copied().unwrap_or(span);
            // Points that went through f32 or a text file may be a rounding outside.
            let slack = 1e-6 * (high - low) + 1e-7 * low.abs().max(high.abs());
            let wraps = self.problem.periodic().get(col) == Some(&true) && value.is_finite();
            if !wraps && !(low - slack..=high + slack).contains(&value) {
                let name = if col < dim { format!("x{}", col + 1) } else { "t".into() };
                return Err(Error::Input(format!(
                    "point {}: {name} = {value} is outside [{low}, {high}]",
                    row + 1
                )));
            }
        }
        Ok(())
    }
}

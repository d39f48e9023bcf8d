//! Cuts the padding down to what changes the answer.
//!
//! A few paths travel far outside the window, and their padding can be most of a grid. With obstacles
//! the scheme is of first order, and what those paths gain out there is often lost in its error.
//! Whether it is, coarse solves with and without that padding tell.

use super::march::March;
use super::reach::Reach;
use super::{Error, MIN_CELLS, Solver};

/// The trials have this many times fewer cells along an axis.
const COARSENING: usize = 3;
/// The most that the trial with all its padding may cost, as a share of the solve.
const MOST_COST: f64 = 0.15;
/// The cells of padding that are tried.
const PADDINGS: [usize; 3] = [1, 2, 4];
/// The most nodes that are worth trying for, as a share of all.
const MOST_NODES: f64 = 0.8;
/// A trial passes if its root mean square change is under this share of its mean second difference.
/// An eighth of that is lost between a trial's nodes, and at first order less between the solve's own.
const UNCHANGED: f64 = 0.125 / COARSENING as f64;

impl Solver {
    /// The same, with as little padding as a grid of these `cells` can do with. Finding that takes up to
    /// a fifth of the solve's work, during which `go_on` is asked at each step.
    ///
    /// # Errors
    /// [`Error::Cancelled`].
    pub fn trimmed(self, cells: &[usize], mut go_on: impl FnMut() -> bool) -> Result<Self, Error> {
        let coarse = Vec::from_iter(cells.iter().map(|cells| (cells / COARSENING).max(MIN_CELLS)));
        let (all, problem) = (self.cost(cells), &self.problem);
        // The last cell of a trial's padding serves its smearing, which shrinks with the cells.
        let cut = |padding: usize, own: &[usize]| {
            let nodes = |(&own, coarse): (&usize, &usize)| ((padding - 1) * own / coarse + 1, own);
            self.reach.cut(
                own.iter()
                    .zip(&coarse)
                    .map(nodes)
                    .map(|(nodes, own)| (nodes as f64 - 0.5) / own as f64),
            )
        };
        let pays = |&padding: &usize| {
            cut(padding, cells).mesh(problem, cells).nodes() < MOST_NODES * all.nodes
        };
        let cuts = Vec::from_iter(PADDINGS.into_iter().filter(pays));
        if !problem.has_obstacles()
            || cuts.is_empty()
            || self.cost(&coarse).work > MOST_COST * all.work
        {
            return Ok(self);
        }
        let mut solve = |reach: &Reach| -> Result<(Vec<f64>, f64), Error> {
            let mut march = March::new(problem, reach.mesh(problem, &coarse))?;
            while march.time() < problem.t_end() {
                go_on().then_some(()).ok_or(Error::Cancelled)?;
                march.step()?;
            }
            let (mesh, u) = (march.mesh(), march.field());
            Ok((Vec::from_iter(mesh.window().map(|index| u[index])), mesh.typical_bend(u)))
        };
        let trials = || -> Result<Option<Reach>, Error> {
            let (full, bend) = solve(&self.reach)?;
            for padding in cuts {
                let gaps = solve(&cut(padding, &coarse))?
                    .0
                    .into_iter()
                    .zip(&full)
                    .map(|(a, b)| (a - b).powi(2));
                let gap = (gaps.sum::<f64>() / full.len() as f64).sqrt();
                if gap <= UNCHANGED * bend {
                    return Ok(Some(cut(padding, cells)));
                }
            }
            Ok(None)
        };
        match trials() {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            Ok(Some(reach)) => Ok(Self { reach, ..self }),
            // A trial that fails shows nothing; the solve itself will say what is wrong.
            _ => Ok(self),
        }
    }
}

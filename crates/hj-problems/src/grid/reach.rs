//! How far beyond an open window the solution depends on the problem, and how fast it moves.
//!
//! A pilot solve on a coarse grid records the velocity of the characteristics. Paths traced back
//! through it from the window's faces show the padding that a fine grid needs.

use super::diffusion::deviations;
use super::functions::Data;
use super::march::{COURANT, March, min_steps};
use super::mesh::{Axis, Ends, Mesh, Point, lattice};
use super::{Error, MAX_AXES, MIN_CELLS};
use crate::Problem;

/// For each dimension: the pilot's cells across a padded axis, and the paths along a face's edge.
const PILOT_CELLS: [usize; MAX_AXES] = [192, 40, 16, 10, 8];
const PATHS: [usize; MAX_AXES] = [2, 25, 7, 4, 3];
/// The number of times from which paths are traced back.
const LAUNCHES: usize = 8;
/// A traced step is halved while its two velocities part by more than this many widths of the window,
/// down to this share of the time between snapshots.
const TRACING_ERROR: f64 = 0.1;
const SHORTEST_SHARE: f64 = 1e-3;
/// The most snapshots that a pilot keeps, and the most entries in all of them, though it always keeps a few.
const SNAPSHOTS: (usize, f64, usize) = (128, 8e6, 4);
const PILOT_ENTRIES: f64 = 2e7;
/// A pilot that would take more steps than this is made coarser.
const PILOT_STEPS: f64 = 15_000.0;
const MAX_PILOTS: usize = 6;
/// The padding is this many times the distance traced, plus cells for the scheme's own smearing.
const SAFETY: f64 = 1.15;
const MARGIN_CELLS: f64 = 4.0;
/// Noise pushes a traced path outward by this many deviations.
const DEVIATIONS: f64 = 2.5;

/// A distance below and above the window on each axis, in widths of the window.
type Sides = [[f64; 2]; MAX_AXES];

/// Is told the nodes and the time of a pilot's step, and may refuse it.
type Pay<'a> = &'a mut dyn FnMut(f64, f64) -> Result<(), Error>;

#[derive(Debug, Clone)]
pub struct Reach {
    travelled: Sides,
    /// Where padding must end, since the problem is not finite further out.
    limit: Sides,
    /// The widths of the window that the fastest characteristics cross, summed over the axes.
    crossed: f64,
    /// What noise adds to the cells crossed, over the square of the cells along an axis.
    diffused: f64,
    reads_t: bool,
    /// Along each axis, the furthest that is padded if the padding has been cut. It then has no margin.
    furthest: Option<Point>,
}

/// A place beyond the window where the problem is not finite.
pub struct Obstacle {
    axis: usize,
    side: usize,
    distance: f64,
    error: Error,
}

impl Reach {
    pub fn survey(problem: &Problem, pay: Pay) -> Result<Self, Error> {
        let mut reach = Self {
            travelled: Sides::default(),
            limit: [[f64::INFINITY; 2]; MAX_AXES],
            crossed: 0.0,
            diffused: 0.0,
            reads_t: false,
            furthest: None,
        };
        // In many dimensions the velocities at the edge stand for those beyond it, as padding costs too much.
        let mut covered: Sides = [[0.25; 2]; MAX_AXES];
        let mut obstacles = Vec::new();
        for _ in 0..MAX_PILOTS {
            while let Err(error) = reach.pilot(problem, &covered, pay) {
                obstacles.push(reach.retreat(problem, error)?);
            }
            if let Some(hit) = obstacles.iter().position(|obstacle| reach.meets(obstacle)) {
                return Err(obstacles.swap_remove(hit).error);
            }
            let sides = covered.as_flattened_mut().iter_mut().zip(reach.travelled.as_flattened());
            let short: Vec<_> = sides.filter(|(covered, needed)| **covered < **needed).collect();
            if short.is_empty() || problem.dim() > super::MAX_DIM {
                return Ok(reach);
            }
            short.into_iter().for_each(|(covered, needed)| *covered = 1.3 * needed);
        }
        Err(Error::TooFast { t: problem.t_end() })
    }

    /// The mesh with that many `cells` across the domain along each axis.
    pub fn mesh(&self, problem: &Problem, cells: &[usize]) -> Mesh {
        let axis = |(k, &cells): (usize, &usize)| {
            let padding = |travelled: f64| match self.furthest {
                Some(furthest) => (SAFETY * travelled).min(furthest[k]),
                None => SAFETY * travelled + MARGIN_CELLS / cells as f64,
            };
            self.axis(problem, k, cells, self.travelled[k].map(padding))
        };
        Mesh { axes: cells.iter().enumerate().map(axis).collect() }
    }

    /// The same, padded along each axis for no further than these distances.
    pub fn cut(&self, distances: impl Iterator<Item = f64>) -> Self {
        let mut furthest = Point::default();
        furthest.iter_mut().zip(distances).for_each(|(own, distance)| *own = distance);
        Self { furthest: Some(furthest), ..self.clone() }
    }

    /// An estimate of the steps to `t_end`.
    pub fn steps(&self, cells: &[usize]) -> f64 {
        let cells = cells.iter().copied().max().unwrap_or(0);
        let crossed = self.crossed + self.diffused * cells as f64;
        (crossed * cells as f64 / COURANT).max(min_steps(cells, self.reads_t))
    }

    /// Cuts the padding back from where a solve met a value that is not finite. Any other error,
    /// and one at a place that the solution depends on, is passed on.
    pub fn retreat(&mut self, problem: &Problem, error: Error) -> Result<Obstacle, Error> {
        let Error::NotFinite { x, .. } = &error else { return Err(error) };
        let sides = (0..x.len()).flat_map(|axis| [(axis, 0), (axis, 1)]);
        let distances = sides.map(|(k, side)| (k, side, beyond(problem, k, x[k])[side]));
        let (axis, side, distance) =
            distances.max_by(|a, b| a.2.total_cmp(&b.2)).unwrap_or_default();
        let obstacle = Obstacle { axis, side, distance, error };
        if self.meets(&obstacle) {
            return Err(obstacle.error);
        }
        self.limit[axis][side] = 0.9 * distance;
        Ok(obstacle)
    }

    fn meets(&self, obstacle: &Obstacle) -> bool {
        obstacle.distance <= self.travelled[obstacle.axis][obstacle.side] + 1e-9
    }

    fn axis(&self, problem: &Problem, axis: usize, cells: usize, padding: [f64; 2]) -> Axis {
        let ends = Ends::of(problem, axis);
        let padding = [0, 1].map(|side| {
            let [wanted, limit] = [padding, self.limit[axis]].map(|at| at[side] * cells as f64);
            if ends == Ends::Open { wanted.ceil().min(limit) as usize } else { 0 }
        });
        Axis::new(ends, problem.bounds()[axis], cells, padding)
    }

    /// Solves coarsely with the padding `covered`, and measures from that solve.
    fn pilot(&mut self, problem: &Problem, covered: &Sides, pay: Pay) -> Result<(), Error> {
        let dim = problem.dim();
        let open = |axis: usize| Ends::of(problem, axis) == Ends::Open;
        let widths = (0..dim).filter(|&k| open(k)).map(|k| 1.0 + covered[k][0] + covered[k][1]);
        let widest = widths.fold(1.0, f64::max);
        let mut cells = ((PILOT_CELLS[dim - 1] as f64 / widest) as usize).max(MIN_CELLS - 2);
        let padded = |cells| Mesh {
            axes: (0..dim).map(|k| self.axis(problem, k, cells, covered[k])).collect(),
        };
        // A window that is a speck in its padding is beyond any uniform grid.
        if widest.powi(dim.min(3) as i32) > 4096.0 || padded(cells).entries() > PILOT_ENTRIES {
            return Err(Error::TooFast { t: problem.t_end() });
        } else if cells > MIN_CELLS {
            let mut trial = March::new(problem, padded(cells))?;
            trial.step()?;
            let share = (PILOT_STEPS * trial.time() / problem.t_end()).min(1.0);
            cells = ((cells as f64 * share) as usize).max(MIN_CELLS);
        }
        let mesh = padded(cells);
        let mut march = March::new(problem, mesh.clone())?;
        let traces = (0..dim).any(open);
        let (mut snapshots, most) =
            (Vec::new(), ((SNAPSHOTS.1 / mesh.entries()) as usize).clamp(SNAPSHOTS.2, SNAPSHOTS.0));
        let (mut crossed, mut diffused, mut steps, mut every) = (0.0, 0.0, 0, 1);
        while march.time() < problem.t_end() {
            if traces && steps % every == 0 {
                if snapshots.len() >= most {
                    snapshots = snapshots.into_iter().step_by(2).collect();
                    every *= 2;
                }
                snapshots.push((march.time(), march.velocities()?));
            }
            pay(mesh.nodes(), march.time())?;
            crossed += march.step()?;
            diffused += march.diffused();
            steps += 1;
        }
        (self.crossed, self.reads_t) = ((crossed - diffused) / cells as f64, march.reads_t());
        self.diffused = diffused / (cells * cells) as f64;
        if traces {
            snapshots.push((march.time(), march.velocities()?));
            self.travelled = trace(problem, &mesh, &snapshots, deviations(problem)?)?;
        }
        Ok(())
    }
}

/// How far `x` is below and above the window on `axis`, in its widths. Negative inside.
fn beyond(problem: &Problem, axis: usize, x: f64) -> [f64; 2] {
    let (low, high) = problem.bounds()[axis];
    [low - x, x - high].map(|distance| distance / (high - low))
}

/// The farthest that paths from the open faces stray, back through the velocities.
fn trace(
    problem: &Problem,
    mesh: &Mesh,
    snapshots: &[(f64, Vec<Point>)],
    mut deviations: Option<Data>,
) -> Result<Sides, Error> {
    let open: Vec<usize> = (0..mesh.dim()).filter(|&k| mesh.axes[k].ends == Ends::Open).collect();
    let count = PATHS[mesh.dim() - 1];
    let starts = lattice(std::array::from_fn(|k| if k < mesh.dim() { count } else { 1 }))
        .filter(|node| open.iter().any(|&k| node[k] == 0 || node[k] == count - 1));
    let mut travelled = Sides::default();
    for node in starts {
        let start: Point = std::array::from_fn(|k| {
            let (low, high) = problem.bounds().get(k).copied().unwrap_or_default();
            low + (high - low) * node[k] as f64 / (count - 1) as f64
        });
        for launch in 1..=LAUNCHES {
            let mut x = start;
            let passed = &snapshots[..(snapshots.len() * launch).div_ceil(LAUNCHES)];
            for pair in passed.windows(2).rev() {
                if let Some(deviations) = &mut deviations {
                    let root = |at: usize| (passed[passed.len() - 1].0 - pair[at].0).sqrt();
                    let (push, own) =
                        (DEVIATIONS * (root(0) - root(1)), deviations.vectors_at(&[x])?[0]);
                    for &k in &open {
                        x[k] += push
                            * own[k]
                            * (f64::from(node[k] == count - 1) - f64::from(node[k] == 0));
                    }
                }
                step_back(problem, mesh, pair, [1.0, 0.0], &mut x, &mut |x| {
                    for &k in &open {
                        let distances = beyond(problem, k, x[k]);
                        travelled[k] = [0, 1].map(|side| travelled[k][side].max(distances[side]));
                    }
                });
            }
        }
    }
    Ok(travelled)
}

/// Takes `x` back by Heun's rule between two `shares` of the way from one snapshot to the next, and
/// shows `visit` each place. A stiff drift would throw a whole step far off, so that one is halved.
fn step_back(
    problem: &Problem,
    mesh: &Mesh,
    pair: &[(f64, Vec<Point>)],
    shares: [f64; 2],
    x: &mut Point,
    visit: &mut impl FnMut(Point),
) {
    let velocity = |share: f64, x: Point| {
        let mut sum = Point::default();
        for ((_, field), part) in pair.iter().zip([1.0 - share, share]).filter(|both| both.1 > 0.0)
        {
            mesh.around::<2>(x, |i, weight| sum = moved(sum, field[i], part * weight));
        }
        sum
    };
    let [from, to] = shares;
    let dt = (to - from) * (pair[1].0 - pair[0].0);
    let late = velocity(from, *x);
    let early = velocity(to, moved(*x, late, dt));
    let mut axes = problem.bounds().iter().enumerate();
    if axes.any(|(k, (low, high))| ((early[k] - late[k]) * dt).abs() > TRACING_ERROR * (high - low))
        && from - to > SHORTEST_SHARE
    {
        let middle = from.midpoint(to);
        step_back(problem, mesh, pair, [from, middle], x, visit);
        return step_back(problem, mesh, pair, [middle, to], x, visit);
    }
    *x = moved(moved(*x, late, dt / 2.0), early, dt / 2.0);
    visit(*x);
}

fn moved(x: Point, velocity: Point, time: f64) -> Point {
    std::array::from_fn(|k| x[k] + velocity[k] * time)
}

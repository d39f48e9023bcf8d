//! Solves `λu + H(x, ∇u) = 0` on a grid with no time: by fast marching where fronts spread as ellipses
//! along the axes, and by policy iteration for any other convex or concave `H`.
//!
//! Both work with `w = sign · u`, which is minimised, and is infinite where no path can end.

mod marching;
mod padding;
mod policy;
mod queue;
mod sharpening;
mod terrain;

use super::frames::{Frames, Layout};
use super::mesh::{Axis, Ends, Mesh};
use super::{Cost, Error, MAX_AXES, MIN_CELLS, Tabulation};
use crate::recast::{Reading, Recast};
use marching::Speeds;
use padding::Sides;

/// Is told the share that is done, and may cancel.
type GoOn<'a> = &'a mut dyn FnMut(f64) -> bool;

/// By dimension, the nodes that take about a second of marching, and seconds of policy iteration.
const MARCHED_NODES: [f64; MAX_AXES] = [1e5, 4e6, 4e6, 5e6, 5e6];
const ITERATED_NODES: [f64; MAX_AXES] = [8e3, 2.5e5, 6e5, 8e5, 8e5];
/// The same for the grids that find the padding.
const PILOT_NODES: [f64; MAX_AXES] = [200.0, 1200.0, 3000.0, 4000.0, 4000.0];
/// The most by which the cells along two axes differ.
const MOST_ASPECT: f64 = 16.0;

/// Solves one problem that has no horizon, at any resolution.
#[derive(Debug, Clone)]
pub struct Steady {
    recast: Recast,
    sign: f64,
    /// Whether it is solved by fast marching.
    is_marched: bool,
    /// The cells along each axis, over their geometric mean.
    shape: Vec<f64>,
    padding: Sides,
}

impl Steady {
    /// By fast marching, or `None` if that does not suit the problem.
    ///
    /// # Errors
    /// If the coarse solves that find the padding fail, or `go_on` cancels them.
    pub fn marched(
        recast: &Recast,
        mut go_on: impl FnMut() -> bool,
    ) -> Result<Option<Self>, Error> {
        let problem = recast.problem();
        if problem.discount() > 0.0 || problem.has_obstacles() {
            return Ok(None);
        }
        let steady = Self::unpadded(recast, recast.sign(), true);
        let mesh = steady.mesh(&steady.cells_for(PILOT_NODES[problem.dim() - 1]), &steady.padding);
        let Some(speeds) = Speeds::of(problem, steady.sign, &mesh)? else { return Ok(None) };
        // Cells are then crossed as soon along one axis as along another.
        let times = speeds.typical_steps().map(f64::ln).collect::<Vec<_>>();
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let share =
            |time: &f64| (time - mean).exp().clamp(MOST_ASPECT.sqrt().recip(), MOST_ASPECT.sqrt());
        let shape =
            times.iter().map(|time| if mean.is_finite() { share(time) } else { 1.0 }).collect();
        Self { shape, ..steady }.padded(&mut |_| go_on()).map(Some)
    }

    /// By policy iteration. `sign` is 1 if `H` is convex in `p`, and −1 if it is concave.
    ///
    /// # Errors
    /// As for [`marched`](Self::marched), and if the problem has no finite solution.
    pub fn iterated(
        recast: &Recast,
        sign: f64,
        mut go_on: impl FnMut() -> bool,
    ) -> Result<Self, Error> {
        Self::unpadded(recast, sign, false).padded(&mut |_| go_on())
    }

    fn unpadded(recast: &Recast, sign: f64, is_marched: bool) -> Self {
        let shape = vec![1.0; recast.problem().dim()];
        Self { recast: recast.clone(), sign, is_marched, shape, padding: Sides::default() }
    }

    fn padded(self, go_on: GoOn) -> Result<Self, Error> {
        let cells = self.cells_for(PILOT_NODES[self.shape.len() - 1]);
        let padding = padding::least(self.recast.problem(), |padding| {
            let mesh = self.mesh(&cells, padding);
            let w = self.field(&mesh, &mut |_| go_on(0.0))?.w;
            Ok(mesh.window().map(|index| w[index]).collect())
        })?;
        Ok(Self { padding, ..self })
    }

    /// The name of its scheme.
    pub fn scheme(&self) -> &'static str {
        if self.is_marched { "fast marching" } else { "policy iteration" }
    }

    /// The cells along each axis that take seconds.
    pub fn usual_cells(&self) -> Vec<usize> {
        let nodes =
            if self.is_marched { MARCHED_NODES } else { ITERATED_NODES }[self.shape.len() - 1];
        let widths = self.padding.iter().map(|[below, above]| 1.0 + below + above);
        self.cells_for(nodes / widths.product::<f64>())
    }

    fn cells_for(&self, nodes: f64) -> Vec<usize> {
        let mean = nodes.powf((self.shape.len() as f64).recip());
        self.shape.iter().map(|share| ((mean * share) as usize / 4 * 4).max(MIN_CELLS)).collect()
    }

    /// What a solve on these `cells` takes. Its `work` is its nodes.
    pub fn cost(&self, cells: &[usize]) -> Cost {
        let (mesh, dim) = (self.mesh(cells, &self.padding), cells.len() as f64);
        let bytes = if self.is_marched { 27.0 + 4.0 * dim } else { 90.0 };
        Cost { nodes: mesh.nodes(), work: mesh.nodes(), bytes: bytes * mesh.entries() }
    }

    fn mesh(&self, cells: &[usize], padding: &Sides) -> Mesh {
        let problem = self.recast.problem();
        let axis = |(k, &cells): (usize, &usize)| {
            let ends = Ends::of(problem, k);
            let nodes =
                |widths: f64| if ends == Ends::Open { (widths * cells as f64).ceil() } else { 0.0 };
            Axis::new(ends, problem.bounds()[k], cells, padding[k].map(|side| nodes(side) as usize))
        };
        Mesh { axes: cells.iter().enumerate().map(axis).collect() }
    }

    fn field(&self, mesh: &Mesh, go_on: GoOn) -> Result<Solved, Error> {
        let problem = self.recast.problem();
        // A current may be confined to a place that only a fine grid has nodes in.
        match self.is_marched.then(|| Speeds::of(problem, self.sign, mesh)).transpose()?.flatten() {
            Some(speeds) => marching::solve(problem, self.sign, mesh, &speeds, go_on),
            None => policy::solve(&self.recast, self.sign, mesh, go_on),
        }
    }

    /// Solves with that many `cells` along each axis of the domain. `go_on` is told the share that is done.
    ///
    /// # Errors
    /// If `cells` is out of range, no state has a finite value, or it is cancelled.
    pub fn solve(
        &self,
        cells: &[usize],
        mut go_on: impl FnMut(f64) -> bool,
    ) -> Result<Frames, Error> {
        let (problem, most) = (self.recast.problem(), Tabulation::MAX_NODES);
        let fits =
            cells.len() == problem.dim() && cells.iter().all(|n| (MIN_CELLS..=most).contains(n));
        if !fits || self.cost(cells).nodes > most as f64 {
            return Err(Error::Input(format!("cannot solve on {cells:?} cells")));
        }
        let mesh = self.mesh(cells, &self.padding);
        let Solved { mut w, started, duration } = self.field(&mesh, &mut go_on)?;
        let [mut low, mut high, mut finite] = [f64::INFINITY, f64::NEG_INFINITY, 0.0];
        let (len, mut values) = (mesh.axes[0].nodes, vec![0.0; 2 * mesh.nodes() as usize]);
        let (own, marks) = values.split_at_mut(mesh.nodes() as usize);
        let nodes = || {
            let lines = (0..).step_by(len).zip(mesh.face(0));
            lines.flat_map(|(first, line)| (first..first + len).zip(mesh.index(line)..))
        };
        let (lattice, mut rim) = (terrain::Lattice::new(&mesh), Vec::new());
        nodes().for_each(|(node, index)| {
            if w[index].is_finite() {
                (low, high, finite) = (low.min(w[index]), high.max(w[index]), finite + 1.0);
                return;
            }
            let value = lattice.beside_finite(&w, index);
            // Beside a wall its own function says where `u` is infinite.
            marks[node] = f32::from(!(value.is_finite() && problem.has_wall()));
            rim.extend(value.is_finite().then_some((index, value)));
        });
        if finite <= started as f64 {
            return Err(Error::Input(nothing_arrives(problem.system().is_some()).into()));
        }
        lattice.extend(&mut w, &rim);
        nodes().for_each(|(node, index)| {
            own[node] = (self.sign * if w[index].is_finite() { w[index] } else { high }) as f32;
        });
        let horizon = match self.recast.is_front() {
            true => high - low,
            false => duration.unwrap_or((high - low) / self.recast.rate()),
        };
        let t_end = if horizon.is_normal() { horizon } else { self.recast.pace() };
        let reading = Some(Reading::Marked { sign: self.sign });
        Ok(Frames {
            layout: Layout { axes: mesh.axes, t_end, times: 2, offset: 0.0, reading },
            values,
        })
    }
}

/// Why `u` is infinite everywhere off the target, for a control problem or for an equation.
pub fn nothing_arrives(has_controls: bool) -> &'static str {
    match has_controls {
        true => {
            "no state outside the target can reach it, so u is infinite everywhere else; look at the controls' sets, and at what `avoid` shuts off"
        }
        false => {
            "nothing leaves the source, so u is infinite everywhere else; is the speed 0 there?"
        }
    }
}

/// `w` as a field.
struct Solved {
    w: Vec<f64>,
    /// The nodes that have their values from a target, and not from a path.
    started: usize,
    /// The time within which paths end or settle, if that is known.
    duration: Option<f64>,
}

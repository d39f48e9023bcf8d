//! The term `½ tr(σσᵀ ∇²u)`, by central differences.
//!
//! A mixed derivative is the product of two central first differences. The symbol of the whole term is
//! then `sᵀ σσᵀ s` plus more on the diagonal, where `s` holds the sines of a wave's angles. So no wave
//! grows, however strongly the noises are correlated, and even if they are degenerate.

use super::Error;
use super::dissipation::{Columns, larger};
use super::functions::Data;
use super::mesh::{Ends, Mesh, Node};
use super::sweep::State;
use crate::{Noise, Problem};
use hj_ad::{Program, Tape, Var, VarId, concat};
use ndarray::aview2;

/// A node that is nearer to a set than this share of a cell would shorten the steps. It settles at once
/// anyway, so its term is slowed, which leaves where it settles.
const NEAREST_CUT: f64 = 0.25;

/// The least of the functions that end noisy paths, and what is paid on that set.
pub fn nearest_ending<'t>(problem: &Problem, x: Var<'t>, t: Var<'t>) -> Option<[Var<'t>; 2]> {
    problem.endings(x, t).into_iter().reduce(|[level, paid], [later, its_own]| {
        [level.min(later), later.le(level.max(0.0)).select(its_own, paid)]
    })
}

/// The deviation that the noise gives each axis in unit time, at its greatest of a few times. It is 0
/// where paths have ended.
pub fn deviations(problem: &Problem) -> Result<Option<Data>, Error> {
    let Some(noise) = problem.noise() else { return Ok(None) };
    let of = Data::of(problem.dim(), |x, now| {
        let deviation = |axis: usize, share: f64| {
            let t = now * 0.0 + share * problem.t_end();
            let inputs = problem.system().map(|system| system.best_inputs(x, x * 0.0 + 1.0, t));
            let own = noise.covariance(x, inputs, [axis; 2], t).sqrt();
            let own = own.le(own).select(own, 0.0);
            nearest_ending(problem, x, t).map_or(own, |[level, _]| own * level.gt(0.0))
        };
        let greatest =
            |axis| deviation(axis, 0.0).max(deviation(axis, 0.5)).max(deviation(axis, 1.0));
        (0..problem.dim()).map(greatest).collect()
    });
    of.map(Some)
}

/// Those two functions as fields, so that a difference can end where a set cuts its cell.
pub struct Cuts {
    data: Data,
    time: Option<f64>,
    fields: [Vec<f64>; 2],
}

impl Cuts {
    pub fn new(problem: &Problem, mesh: &Mesh) -> Result<Option<Self>, Error> {
        if problem.noise().is_none() || !(problem.has_target() || problem.has_wall()) {
            return Ok(None);
        }
        let data = Data::of(problem.dim(), |x, t| {
            nearest_ending(problem, x, t).into_iter().flatten().collect()
        })?;
        Ok(Some(Self { data, time: None, fields: [mesh.field(), mesh.field()] }))
    }

    /// The fields at the time `t`.
    pub fn at(&mut self, mesh: &Mesh, t: f64) -> Result<&[Vec<f64>; 2], Error> {
        if self.time.is_none_or(|time| self.data.reads_t && time != t) {
            self.data.each_line(mesh, t, |first, columns| {
                for (field, column) in self.fields.iter_mut().zip(columns) {
                    field[first..][..column.len()].copy_from_slice(column);
                }
            })?;
            self.time = Some(t);
        }
        Ok(&self.fields)
    }
}

pub struct Diffusion {
    program: Program<f64>,
    pairs: Vec<[usize; 2]>,
    /// The inputs of each axis, where they are read.
    x: Vec<VarId>,
    p: Vec<VarId>,
    /// The second derivative for each pair.
    curvature: Vec<VarId>,
    t: VarId,
    /// The term, and the inverse of the longest stable step.
    outputs: [VarId; 2],
    pub reads_t: bool,
    /// The largest of that inverse since it was last taken.
    pub stiffness: f64,
}

impl Diffusion {
    pub fn new(problem: &Problem, noise: &Noise, mesh: &Mesh) -> Result<Self, Error> {
        let (tape, mut pairs) = (Tape::new(), noise.pairs());
        if pairs.is_empty() {
            pairs.push([0, 0]);
        }
        let columns = |count| Vec::from_iter((0..count).map(|_| tape.batch_input(1)));
        let ([xs, ps], curvature) = ([problem.dim(); 2].map(columns), columns(pairs.len()));
        let (x, p, time) = (concat(&xs), concat(&ps), tape.input(1, 1));
        let t = time.broadcast(xs[0].shape());
        let is_curved = |pair: &[usize; 2]| noise.curved_pairs().contains(pair);
        let (mut term, mut stiffness, mut inputs) = (tape.scalar(0.0), tape.scalar(0.0), None);
        if let Some(steered) = &noise.steered {
            let curved = pairs.iter().zip(&curvature).filter(|(pair, _)| is_curved(pair));
            let at = [x, p, concat(&Vec::from_iter(curved.map(|(_, entry)| *entry))), t];
            // The sweep has already taken off `H` at a nominal curvature.
            term = problem.hamiltonian(x, p, t) - steered.hamiltonian.record(&at);
            inputs = noise.best_inputs(at);
        }
        for (&[i, j], &entry) in pairs.iter().zip(&curvature) {
            let covariance = noise.covariance(x, inputs, [i, j], t);
            if !is_curved(&[i, j]) {
                term += covariance * entry * if i == j { 0.5 } else { 1.0 };
            }
            let area = mesh.axes[i].spacing * mesh.axes[j].spacing;
            stiffness += covariance.abs() * (if i == j { 1.0 } else { 0.5 } / area);
        }
        let outputs = [term, stiffness].map(|output| output.broadcast(t.shape()));
        let ids = |vars: &[Var], is_read: bool| {
            vars.iter().filter(|_| is_read).map(|var| var.id()).collect()
        };
        Ok(Self {
            program: Program::new(&outputs)?,
            x: ids(&xs, noise.steered.is_some() || noise.depends_on_state()),
            p: ids(&ps, noise.steered.is_some()),
            curvature: ids(&curvature, true),
            pairs,
            t: time.id(),
            outputs: outputs.map(Var::id),
            reads_t: noise.shock.depends_on("t"),
            stiffness: 0.0,
        })
    }

    /// Adds the term to `rates`, which start at the first node of `lines`. `slopes` are the gradients
    /// there. Returns the inverse of the longest stable step.
    pub fn add(
        &mut self,
        (state, cuts): (State, Option<&[Vec<f64>; 2]>),
        lines: &[Node],
        slopes: &Columns,
        rates: &mut [f64],
    ) -> Result<f64, Error> {
        let (mesh, program) = (state.mesh, &mut self.program);
        let (len, rows) = (mesh.axes[0].nodes, mesh.axes[0].nodes * lines.len());
        for (axis, &x) in self.x.iter().enumerate() {
            mesh.coordinates(
                axis,
                lines,
                program.batch_mut(x, rows).into_slice().expect("inputs are dense"),
            );
        }
        for (&p, slopes) in self.p.iter().zip(slopes) {
            program
                .batch_mut(p, rows)
                .into_slice()
                .expect("inputs are dense")
                .copy_from_slice(slopes);
        }
        for (&pair, &input) in self.pairs.iter().zip(&self.curvature) {
            let entries = program.batch_mut(input, rows).into_slice().expect("inputs are dense");
            for (&line, entries) in lines.iter().zip(entries.chunks_mut(len)) {
                // Only the two ends of a line have other neighbours than the rest.
                for nodes in [0..1, 1..len - 1, len - 1..len] {
                    let mut first = line;
                    first[0] = nodes.start;
                    differences((state, cuts), pair, first, &mut entries[nodes]);
                }
            }
        }
        program.set(self.t, &aview2(&[[state.t]]))?;
        program.run()?;
        let [term, stiffness] =
            self.outputs.map(|id| program.output(id).to_slice().expect("outputs are dense"));
        for (&line, term) in lines.iter().zip(term.chunks(len)) {
            let own = &mut rates[mesh.index(line) - mesh.index(lines[0])..];
            own.iter_mut().zip(term).for_each(|(rate, term)| *rate += term);
        }
        let stiffness = stiffness.iter().copied().fold(0.0, larger);
        self.stiffness = self.stiffness.max(stiffness);
        Ok(stiffness)
    }
}

/// The offsets in a field from `node` to its two neighbours along `axis`. Beyond an end it is its own neighbour.
fn neighbours(mesh: &Mesh, node: Node, axis: usize) -> [isize; 2] {
    let (own, stride) = (&mesh.axes[axis], mesh.stride(axis) as isize);
    let round = if own.ends == Ends::Periodic { (own.nodes as isize - 1) * stride } else { 0 };
    [
        if node[axis] == 0 { round } else { -stride },
        if node[axis] + 1 == own.nodes { -round } else { stride },
    ]
}

/// `u_ij` at a run of nodes from `first`. At an end of either axis it is 0.
fn differences(
    (State { mesh, u, .. }, cuts): (State, Option<&[Vec<f64>; 2]>),
    [i, j]: [usize; 2],
    first: Node,
    entries: &mut [f64],
) {
    let ([below, above], [left, right]) = (neighbours(mesh, first, i), neighbours(mesh, first, j));
    if [below, above, left, right].contains(&0) {
        return entries.fill(0.0);
    }
    let (start, len) = (mesh.index(first), entries.len());
    let run = |offset: isize| &u[start.wrapping_add_signed(offset)..][..len];
    let scale = (mesh.axes[i].spacing * mesh.axes[j].spacing).recip();
    if i != j {
        let [a, b, c, d] = [above + right, below + left, above + left, below + right].map(run);
        for (k, entry) in entries.iter_mut().enumerate() {
            *entry = 0.25 * scale * ((a[k] + b[k]) - (c[k] + d[k]));
        }
    } else if let Some([level, paid]) = cuts {
        // Gibou, Fedkiw, Cheng and Kang's differences: a line through what is paid on the set's edge.
        let rise = |at: usize, offset: isize| {
            let next = at.wrapping_add_signed(offset);
            if level[next] > 0.0 || level[at] <= 0.0 {
                return (u[next] - u[at], 1.0);
            }
            let share = level[at] / (level[at] - level[next]);
            (paid[at] + share * (paid[next] - paid[at]) - u[at], share.max(f64::MIN_POSITIVE))
        };
        for (at, entry) in (start..).zip(entries) {
            let [(down, near), (up, far)] = [below, above].map(|offset| rise(at, offset));
            let pace = (near.min(far) / NEAREST_CUT).min(1.0);
            *entry = scale * (down * (pace / near) + up * (pace / far));
        }
    } else {
        let [a, b, c] = [below, 0, above].map(run);
        for (k, entry) in entries.iter_mut().enumerate() {
            *entry = scale * (a[k] - 2.0 * b[k] + c[k]);
        }
    }
}

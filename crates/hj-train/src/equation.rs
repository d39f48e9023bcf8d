//! A problem in scaled variables, with its kinks optionally rounded off.

use crate::known::Known;
use crate::scaling::Scaling;
use hj_ad::{Kink, Tape, Var, concat, grads, may_jump, smooth_kinks};
use hj_problems::Problem;

/// For each kink of a function, in recording order, the typical size of each column of the quantity
/// that is 0 on it; `None` for a choice that is no corner.
pub(crate) type KinkScales = Vec<Option<Vec<f64>>>;

/// What stands for `|s|` at a kink. Each holds a width `w`, relative to the size of `s`.
#[derive(Clone, Copy)]
pub(crate) enum Rounding<'t> {
    Sharp,
    /// `√(s² + w²)`, which bends everywhere, and so gives an optimiser a slope everywhere.
    Hyperbola(Var<'t>),
    /// Within `w` of a kink in `p`, the controls on its two sides are mixed in proportion. The control
    /// is frozen: no derivative sees how it was chosen.
    Mixture(Var<'t>),
}

/// `sharp`, with what `shape` gives at each of its kinks in `of`.
fn rounded<'t>(
    sharp: Var<'t>,
    of: Var<'t>,
    scales: &KinkScales,
    width: Var<'t>,
    shape: fn(Kink<'t>, Var<'t>) -> Var<'t>,
) -> Var<'t> {
    let mut scales = scales.iter();
    smooth_kinks(sharp, of, |kink| {
        Some(shape(kink, width * sharp.tape().row(scales.next()?.as_ref()?)))
    })
}

fn hyperbola<'t>(kink: Kink<'t>, width: Var<'t>) -> Var<'t> {
    (kink.square + width.square()).sqrt()
}

/// `|s|` as the product of `s` and a frozen control, which is at full strength beyond `width`.
fn mixture<'t>(Kink { square, signed, .. }: Kink<'t>, width: Var<'t>) -> Var<'t> {
    let is_norm = |s: Var| s.shape().cols() != square.shape().cols();
    let size = signed.filter(|&s| !is_norm(s)).map_or_else(|| square.sqrt(), Var::abs);
    let size = size.max(width + f64::from(f32::MIN_POSITIVE).sqrt()).stop_gradient();
    match signed {
        Some(s) if is_norm(s) => (s.stop_gradient() * size.recip()).dot(s),
        Some(s) => s.stop_gradient() / size * s,
        None => 0.5 * (square + square.stop_gradient()) / size,
    }
}

/// `sharp`, with its last kink in `of` held on the side where that kink's argument has the sign `branch`.
pub(crate) fn on_branch<'t>(sharp: Var<'t>, of: Var<'t>, branch: f64) -> Var<'t> {
    let mut left = 0;
    smooth_kinks(sharp, of, |_| {
        left += 1;
        None
    });
    smooth_kinks(sharp, of, |kink| {
        left -= 1;
        kink.signed.filter(|s| left == 0 && s.shape().cols() == 1).map(|s| s * branch)
    })
}

/// `U_s + H(z, ∇U, s) = 0`. All methods take and give scaled variables.
#[derive(Debug, Clone)]
pub(crate) struct Equation {
    pub problem: Problem,
    pub scaling: Scaling,
    /// Empty until probed, which leaves every kink sharp.
    pub hamiltonian_kinks: KinkScales,
    pub initial_kinks: KinkScales,
    /// Those of `hamiltonian_kinks` that depend on `p`.
    pub switches: KinkScales,
    pub known: Known,
}

/// The right-hand side of Hamilton's equations, forward in time.
#[derive(Clone, Copy)]
pub(crate) struct Flow<'t> {
    pub hamiltonian: Var<'t>,
    /// `∇_p H`.
    pub velocity: Var<'t>,
    /// `∇_z H`, with the costate held fixed.
    pub force: Var<'t>,
    /// The running cost `p · ∇_p H − H`. Rounding off a kink in `p` mixes the controls on its two
    /// sides, and this is the true cost of that mixture: the rounding adds nothing to it.
    pub cost: Var<'t>,
}

impl Equation {
    pub fn new(problem: &Problem, scaling: Scaling) -> Self {
        let (hamiltonian_kinks, initial_kinks, switches, known) = Default::default();
        Self {
            problem: problem.clone(),
            scaling,
            hamiltonian_kinks,
            initial_kinks,
            switches,
            known,
        }
    }

    pub fn dim(&self) -> usize {
        self.problem.dim()
    }

    /// The domain's ends along each axis.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        let scaled = |(axis, &(low, high))| {
            (self.scaling.scaled_position(axis, low), self.scaling.scaled_position(axis, high))
        };
        self.problem.bounds().iter().enumerate().map(scaled).collect()
    }

    /// Whether `g` may jump.
    pub fn initial_jumps(&self) -> bool {
        let tape = Tape::new();
        let x = tape.batch_input(self.dim());
        may_jump(self.problem.initial(x), x, None)
    }

    /// Whether `g` or `H` may jump in `x`.
    pub fn has_jumps(&self) -> bool {
        let (tape, problem) = (Tape::new(), &self.problem);
        let [x, p, t] = [self.dim(), self.dim(), 1].map(|cols| tape.batch_input(cols));
        self.initial_jumps() || may_jump(problem.hamiltonian(x, p, t), x, Some(p))
    }

    /// The length of `step` in half widths of the domain, along the open axis where it is longest.
    pub fn half_widths<'t>(&self, step: Var<'t>) -> Var<'t> {
        let axes = self.bounds().into_iter().zip(self.problem.periodic());
        let factors =
            axes.map(|((low, high), &wraps)| if wraps { 0.0 } else { 2.0 / (high - low) });
        (step * step.tape().row(&factors.collect::<Vec<_>>())).abs().row_max()
    }

    /// How far `z` is from the domain's centre, in the same measure.
    pub fn distance<'t>(&self, z: Var<'t>) -> Var<'t> {
        let centre: Vec<f64> = self.bounds().iter().map(|(low, high)| 0.5 * (low + high)).collect();
        self.half_widths(z - z.tape().row(&centre))
    }

    /// The number of switches between controls.
    pub fn switch_count(&self) -> usize {
        self.switches.iter().flatten().map(Vec::len).sum()
    }

    pub fn end_time(&self) -> f64 {
        self.problem.t_end() / self.scaling.duration
    }

    pub fn hamiltonian<'t>(&self, z: Var<'t>, costate: Var<'t>, s: Var<'t>) -> Var<'t> {
        let slopes: Vec<f64> = (0..self.dim()).map(|axis| self.scaling.slope(axis)).collect();
        let (x, p) = (self.position(z), costate * z.tape().row(&slopes));
        let value =
            z.tape().scope("H", || self.problem.hamiltonian(x, p, s * self.scaling.duration));
        value * (self.scaling.duration / self.scaling.spread)
    }

    /// `H` of a path that does not stop.
    pub fn going_on<'t>(&self, z: Var<'t>, costate: Var<'t>, s: Var<'t>) -> Var<'t> {
        let whole = self.hamiltonian(z, costate, s);
        self.known.stop.map_or(whole, |stop| on_branch(whole, costate, stop.branch))
    }

    pub fn flow<'t>(&self, z: Var<'t>, p: Var<'t>, s: Var<'t>, rounding: Rounding<'t>) -> Flow<'t> {
        let costate = if let Rounding::Mixture(_) = rounding { p.stop_gradient() } else { p };
        let (dim, both) = (self.dim(), concat(&[z, costate]));
        let (position, own_costate) = (both.cols(0..dim), both.cols(dim..2 * dim));
        let (sharp, mut own_width) =
            (self.going_on(position, own_costate, s), z.tape().scalar(0.0));
        let hamiltonian = match rounding {
            Rounding::Sharp => sharp,
            Rounding::Hyperbola(width) => {
                own_width = width.broadcast(sharp.shape()).alias();
                rounded(sharp, both, &self.hamiltonian_kinks, own_width, hyperbola)
            }
            Rounding::Mixture(width) => rounded(sharp, own_costate, &self.switches, width, mixture),
        };
        let slopes = grads(hamiltonian, &[both, own_width]);
        let (force, velocity) = (slopes[0].cols(0..dim), slopes[0].cols(dim..2 * dim));
        let cost = costate.dot(velocity) - hamiltonian + own_width.mul_or_zero(slopes[1]);
        Flow { hamiltonian, velocity, force, cost }
    }

    pub fn initial<'t>(&self, z: Var<'t>, rounding: Rounding<'t>) -> Var<'t> {
        let z = z.alias();
        let x = self.position(z);
        let sharp = self.scaled_value(z.tape().scope("g", || self.problem.initial(x)));
        match rounding {
            Rounding::Hyperbola(width) => rounded(sharp, z, &self.initial_kinks, width, hyperbola),
            _ => sharp,
        }
    }

    pub fn dirichlet<'t>(&self, z: Var<'t>, s: Var<'t>) -> Option<Var<'t>> {
        let (x, t) = (self.position(z), s * self.scaling.duration);
        let value = z.tape().scope("the Dirichlet data", || self.problem.dirichlet(x, t))?;
        Some(self.scaled_value(value))
    }

    /// The problem's own coordinates, with periodic axes wrapped into the domain.
    fn position<'t>(&self, mut z: Var<'t>) -> Var<'t> {
        let (tape, periodic) = (z.tape(), self.problem.periodic());
        if periodic.contains(&true) {
            let (lows, lengths): (Vec<f64>, Vec<f64>) =
                self.bounds().into_iter().map(|(low, high)| (low, high - low)).unzip();
            let periods: Vec<f64> =
                lengths.iter().zip(periodic).map(|(&l, &p)| if p { l } else { 0.0 }).collect();
            z -= ((z - tape.row(&lows)) / tape.row(&lengths)).floor() * tape.row(&periods);
        }
        z * tape.row(&self.scaling.half_width) + tape.row(&self.scaling.centre)
    }

    fn scaled_value<'t>(&self, u: Var<'t>) -> Var<'t> {
        (u - self.scaling.offset) * (1.0 / self.scaling.spread)
    }
}

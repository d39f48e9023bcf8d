//! A problem in scaled variables, with its kinks optionally rounded off.

use crate::scaling::Scaling;
use hj_ad::{Kink, Var, concat, grads, smooth_kinks};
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
    /// A parabola within `w` of the kink. Beyond it nothing changes.
    Parabola(Var<'t>),
}

impl<'t> Rounding<'t> {
    fn width(&mut self) -> Option<&mut Var<'t>> {
        match self {
            Self::Sharp => None,
            Self::Hyperbola(width) | Self::Parabola(width) => Some(width),
        }
    }

    fn apply(mut self, sharp: Var<'t>, of: Var<'t>, scales: &KinkScales) -> Var<'t> {
        let Some(&mut width) = self.width().filter(|_| !scales.is_empty()) else { return sharp };
        let mut scales = scales.iter();
        smooth_kinks(sharp, of, |Kink { square, .. }| {
            let least = (width * sharp.tape().row(scales.next()?.as_ref()?)).square();
            Some(match self {
                Self::Parabola(_) => 0.5 * (square + square.max(least)) / square.max(least).sqrt(),
                _ => (square + least).sqrt(),
            })
        })
    }
}

/// `U_s + H(z, ∇U, s) = 0`. All methods take and give scaled variables.
#[derive(Debug, Clone)]
pub(crate) struct Equation {
    pub problem: Problem,
    pub scaling: Scaling,
    /// Empty until probed, which leaves every kink sharp.
    pub hamiltonian_kinks: KinkScales,
    pub initial_kinks: KinkScales,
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
        let (hamiltonian_kinks, initial_kinks) = Default::default();
        Self { problem: problem.clone(), scaling, hamiltonian_kinks, initial_kinks }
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

    pub fn flow<'t>(
        &self,
        z: Var<'t>,
        costate: Var<'t>,
        s: Var<'t>,
        mut rounding: Rounding<'t>,
    ) -> Flow<'t> {
        let (dim, both) = (self.dim(), concat(&[z, costate]));
        let sharp = self.hamiltonian(both.cols(0..dim), both.cols(dim..2 * dim), s);
        let mut unused = z.tape().scalar(0.0);
        let width = rounding.width().unwrap_or(&mut unused);
        *width = width.broadcast(sharp.shape()).alias();
        let own_width = *width;
        let hamiltonian = rounding.apply(sharp, both, &self.hamiltonian_kinks);
        let slopes = grads(hamiltonian, &[both, own_width]);
        let (force, velocity) = (slopes[0].cols(0..dim), slopes[0].cols(dim..2 * dim));
        let cost = costate.dot(velocity) - hamiltonian + own_width.mul_or_zero(slopes[1]);
        Flow { hamiltonian, velocity, force, cost }
    }

    pub fn initial<'t>(&self, z: Var<'t>, rounding: Rounding<'t>) -> Var<'t> {
        let z = z.alias();
        let x = self.position(z);
        let sharp = self.scaled_value(z.tape().scope("g", || self.problem.initial(x)));
        rounding.apply(sharp, z, &self.initial_kinks)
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

//! A problem in scaled variables, with its kinks optionally rounded off.

use super::{Bounds, Domain, KinkScales, Layout, Rounding, Scaling, Sense, on_branch};
use hj_ad::{Tape, Var, concat, grads, may_jump};
use hj_problems::Problem;

/// `U_s + λU + H(z, ∇U, s) = 0`. All methods take and give scaled variables.
#[derive(Debug, Clone)]
pub(crate) struct Equation {
    pub problem: Problem,
    pub scaling: Scaling,
    /// Empty until probed, which leaves every kink sharp.
    pub kinks: Kinks,
    pub bounds: Bounds,
    /// Unknown until probed.
    pub sense: Sense,
    /// Whether `g` may jump, and whether `g` or `H` may jump in `x`.
    pub initial_jumps: bool,
    pub has_jumps: bool,
    /// The typical length of `σ w`. It is 0 until probed.
    pub agitation: f64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Kinks {
    pub hamiltonian: KinkScales,
    /// Those of `H` that depend on `p`, where the control switches.
    pub switches: KinkScales,
    pub initial: KinkScales,
    /// Those of `at_least` and of `at_most`.
    pub obstacles: [KinkScales; 2],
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
        let tape = Tape::new();
        let [x, p, t] = [problem.dim(), problem.dim(), 1].map(|cols| tape.batch_input(cols));
        let initial_jumps = may_jump(problem.initial(x), x, None);
        let mut obstacles = [problem.at_least(x, t), problem.at_most(x, t)].into_iter().flatten();
        // A bound that closes at the edge of a state's range only stops the state there, and `u` has no jump.
        let moves_by_jumps = problem.system().is_none_or(|system| {
            let inputs = tape.batch_input(system.input_columns());
            [system.rates(x, inputs, t), system.running_cost(x, inputs, t)]
                .into_iter()
                .any(|part| may_jump(part, x, None))
        });
        let has_jumps = initial_jumps
            || obstacles.any(|obstacle| may_jump(obstacle, x, None))
            || (moves_by_jumps && may_jump(problem.hamiltonian(x, p, t), x, Some(p)));
        Self {
            problem: problem.clone(),
            scaling,
            kinks: Kinks::default(),
            bounds: Bounds::default(),
            sense: Sense::default(),
            initial_jumps,
            has_jumps,
            agitation: 0.0,
        }
    }

    pub fn dim(&self) -> usize {
        self.problem.dim()
    }

    pub fn layout(&self) -> Layout {
        Layout { dim: self.dim() }
    }

    pub fn domain(&self) -> Domain {
        let scaled = |(axis, &(low, high))| {
            (self.scaling.scaled_position(axis, low), self.scaling.scaled_position(axis, high))
        };
        Domain {
            ends: self.problem.bounds().iter().enumerate().map(scaled).collect(),
            periodic: self.problem.periodic().to_vec(),
            has_faces: self.problem.has_dirichlet(),
        }
    }

    /// The number of switches between controls.
    pub fn switch_count(&self) -> usize {
        self.kinks.switches.iter().flatten().map(Vec::len).sum()
    }

    pub fn hamiltonian<'t>(&self, z: Var<'t>, costate: Var<'t>, s: Var<'t>) -> Var<'t> {
        let slopes: Vec<f64> = (0..self.dim()).map(|axis| self.scaling.slope(axis)).collect();
        let (x, p) = (self.position(z), costate * z.tape().row(&slopes));
        let value =
            z.tape().scope("H", || self.problem.hamiltonian(x, p, s * self.scaling.duration));
        let decay_of_offset = self.problem.discount() * self.scaling.offset;
        (value + decay_of_offset) * (self.scaling.duration / self.scaling.spread)
    }

    /// `λ`.
    pub fn discount(&self) -> f64 {
        self.problem.discount() * self.scaling.duration
    }

    /// `H` of a path that does not stop.
    pub fn going_on<'t>(&self, z: Var<'t>, costate: Var<'t>, s: Var<'t>) -> Var<'t> {
        let whole = self.hamiltonian(z, costate, s);
        let switched = self.bounds.stop.filter(|stop| stop.branch != 0.0);
        switched.map_or(whole, |stop| on_branch(whole, costate, stop.branch))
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
                Rounding::Hyperbola(own_width).apply(sharp, both, &self.kinks.hamiltonian)
            }
            Rounding::Mixture(_) => rounding.apply(sharp, own_costate, &self.kinks.switches),
        };
        let slopes = grads(hamiltonian, &[both, own_width]);
        let (force, velocity) = (slopes[0].cols(0..dim), slopes[0].cols(dim..2 * dim));
        let cost = costate.dot(velocity) - hamiltonian + own_width.mul_or_zero(slopes[1]);
        Flow { hamiltonian, velocity, force, cost }
    }

    pub fn initial<'t>(&self, z: Var<'t>) -> Var<'t> {
        self.rounded_initial(z, Rounding::Sharp)
    }

    pub fn rounded_initial<'t>(&self, z: Var<'t>, rounding: Rounding<'t>) -> Var<'t> {
        let z = z.alias();
        let x = self.position(z);
        let sharp = self.scaled_value(z.tape().scope("g", || self.problem.initial(x)));
        rounding.apply(sharp, z, &self.kinks.initial)
    }

    /// The problem's own coordinates, with periodic axes wrapped into the domain.
    pub fn position<'t>(&self, z: Var<'t>) -> Var<'t> {
        let tape = z.tape();
        self.domain().wrap(z) * tape.row(&self.scaling.half_width) + tape.row(&self.scaling.centre)
    }

    pub fn scaled_value<'t>(&self, u: Var<'t>) -> Var<'t> {
        (u - self.scaling.offset) * (1.0 / self.scaling.spread)
    }
}

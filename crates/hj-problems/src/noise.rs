//! White noise in the dynamics: `dx = f dt + σ dW`, in Itô's sense.

use crate::Error;
use hj_ad::{Expression, Tape, Var, columns_deciding, columns_read, grad, jvp};
use serde::{Deserialize, Serialize};

/// A problem's noise. It adds `½ tr(σσᵀ ∇²u)` to the right of its equation.
///
/// Where an input scales it, the best inputs also depend on some second derivatives of `u`: the
/// *curvature*, with a column for each of [`curved_pairs`](Self::curved_pairs).
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Noise {
    /// `σ w`, as a function of `x`, the inputs, `w` and `t`.
    pub(crate) shock: Expression,
    #[serde(default)]
    pub(crate) is_chance: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) steered: Option<Steered>,
}

/// The best play where an input scales the noise, as functions of `x`, `p`, the curvature and `t`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Steered {
    pub pairs: Vec<[usize; 2]>,
    pub hamiltonian: Expression,
    pub best_inputs: Expression,
}

/// A function of `x`, the inputs, `w` and `t`, with these `widths` of the first three.
pub(crate) fn driven(
    widths: [usize; 3],
    record: impl for<'t> FnOnce([Var<'t>; 4]) -> Var<'t>,
) -> Result<Expression, Error> {
    let arguments = [("x", widths[0]), ("inputs", widths[1].max(1)), ("w", widths[2]), ("t", 1)];
    Ok(Expression::new(&arguments, |v| record([v[0], v[1], v[2], v[3]]))?)
}

/// Whether `value` is affine in those `columns` of the input `of`, whatever its other columns are.
pub(crate) fn is_affine(value: Var, of: Var, columns: &std::ops::Range<usize>) -> bool {
    let slope = grad(value * of.tape().batch_input(value.shape().cols()), of);
    let read = [columns_read(slope, of)[columns.clone()].concat(), columns_deciding(value, of)];
    !read.concat().iter().any(|column| columns.contains(column))
}

pub(crate) fn not_affine() -> Error {
    Error::new("noise must enter affinely: as a term, times a factor that no noise changes")
        .help("white noise has no value to take a function of; make that quantity a state")
}

fn declare<'t>(tape: &'t Tape, function: &Expression) -> [Var<'t>; 4] {
    let mut inputs = function.arguments().map(|(_, cols)| tape.batch_input(cols));
    [(); 4].map(|()| inputs.next().expect("it is driven"))
}

impl Noise {
    /// The part of the [`driven`] `rates` that `w` drives. `None` unless they are affine in it.
    pub(crate) fn of(rates: &Expression) -> Result<Option<Self>, Error> {
        let tape = Tape::new();
        let args = declare(&tape, rates);
        let widths = [0, 1, 2].map(|index| args[index].shape().cols());
        if !is_affine(rates.record(&args), args[2], &(0..widths[2])) {
            return Ok(None);
        }
        let shock = driven(widths, |[x, inputs, w, t]| {
            let calm = w.tape().scalar(0.0).broadcast(w.shape()).alias();
            jvp(rates.record(&[x, inputs, calm, t]), calm, w)
        })?;
        Ok(Some(Self { shock, is_chance: false, steered: None }))
    }

    /// The number of independent Wiener processes.
    pub fn size(&self) -> usize {
        self.width(2)
    }

    fn width(&self, argument: usize) -> usize {
        self.shock.arguments().nth(argument).map_or(0, |(_, cols)| cols)
    }

    /// Whether `u` is the greatest probability of success, and not an expected cost.
    pub fn is_chance(&self) -> bool {
        self.is_chance
    }

    /// Whether `σ` depends on the state.
    pub fn depends_on_state(&self) -> bool {
        self.shock.depends_on("x")
    }

    /// Records `σ w`. The `inputs` may be left out unless one of them scales it.
    pub fn shock<'t>(
        &self,
        x: Var<'t>,
        inputs: Option<Var<'t>>,
        w: Var<'t>,
        t: Var<'t>,
    ) -> Var<'t> {
        let inputs = inputs.unwrap_or_else(|| x.tape().row(&vec![0.0; self.width(1)]));
        self.shock.record(&[x, inputs, w, t])
    }

    /// Records `σᵀ v`. Its length is how strongly the noise shakes a function whose gradient is `v`.
    pub fn exposure<'t>(
        &self,
        x: Var<'t>,
        inputs: Option<Var<'t>>,
        v: Var<'t>,
        t: Var<'t>,
    ) -> Var<'t> {
        let w = x.tape().scalar(0.0).broadcast(x.shape().with_cols(self.size())).alias();
        grad(self.shock(x, inputs, w, t).dot(v), w)
    }

    /// Records the entry `(σσᵀ)ᵢⱼ` of the covariance.
    pub fn covariance<'t>(
        &self,
        x: Var<'t>,
        inputs: Option<Var<'t>>,
        pair: [usize; 2],
        t: Var<'t>,
    ) -> Var<'t> {
        let w = x.tape().scalar(0.0).broadcast(x.shape().with_cols(self.size())).alias();
        let shock = self.shock(x, inputs, w, t);
        grad(shock.col(pair[0]), w).dot(grad(shock.col(pair[1]), w))
    }

    /// For each axis, the columns of one of the shock's arguments that its shock reads.
    fn columns_read(&self, argument: usize) -> Vec<Vec<usize>> {
        let tape = Tape::new();
        let args = declare(&tape, &self.shock);
        columns_read(self.shock.record(&args), args[argument])
    }

    /// The axes `i ≤ j` that share a Wiener process. All other entries of the covariance are 0.
    pub fn pairs(&self) -> Vec<[usize; 2]> {
        let read = self.columns_read(2);
        let all = (0..read.len()).flat_map(|i| (i..read.len()).map(move |j| [i, j]));
        all.filter(|&[i, j]| read[i].iter().any(|w| read[j].binary_search(w).is_ok())).collect()
    }

    /// Those of the [`pairs`](Self::pairs) whose covariance an input changes.
    pub(crate) fn scaled_pairs(&self) -> Vec<[usize; 2]> {
        let read = self.columns_read(1);
        if read.iter().all(Vec::is_empty) {
            return Vec::new();
        }
        let is_scaled = |pair: &[usize; 2]| pair.iter().any(|&axis| !read[axis].is_empty());
        self.pairs().into_iter().filter(is_scaled).collect()
    }

    /// The axes of each second derivative that the best inputs depend on. Usually there are none.
    pub fn curved_pairs(&self) -> &[[usize; 2]] {
        self.steered.as_ref().map_or(&[], |steered| &steered.pairs)
    }

    /// Records the best inputs at `[x, p, curvature, t]`, if they depend on the curvature.
    pub fn best_inputs<'t>(&self, at: [Var<'t>; 4]) -> Option<Var<'t>> {
        Some(self.steered.as_ref()?.best_inputs.record(&at))
    }

    /// Whether its parts fit a problem of that many axes and input columns, since it may come from a saved run.
    pub(crate) fn fits(&self, dim: usize, inputs: usize) -> bool {
        let has = |function: &Expression, widths: [usize; 4], cols: usize| {
            function.cols() == cols && function.arguments().map(|(_, cols)| cols).eq(widths)
        };
        has(&self.shock, [dim, inputs, self.size(), 1], dim)
            && self.steered.iter().all(|Steered { pairs, hamiltonian, best_inputs }| {
                let widths = [dim, dim, pairs.len(), 1];
                pairs.iter().flatten().all(|&axis| axis < dim)
                    && has(hamiltonian, widths, 1)
                    && has(best_inputs, widths, inputs)
            })
    }
}

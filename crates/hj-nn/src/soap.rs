//! SOAP (Vyas et al., arXiv 2409.11321).

use crate::Adam;
use crate::optimizer::{Optimizer, flush, running_square};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::{householder, qr::no_pivoting::factor};
use faer::{Conj, Mat, Par};
use hj_ad::Var;
use ndarray::{Array2, Axis};

// The state of one weight matrix: Adam's two moments, then these. All but the bases are kept in
// the bases' coordinates, which saves two products a step.
const PRODUCTS: [usize; 2] = [2, 3];
const BASES: [usize; 2] = [4, 5];

/// Adam in the eigenbases of the running `GGᵀ` and `GᵀG` of each layer's gradient `G`.
///
/// By default β₁ = 0.95, β₂ = 0.99, and the bases take one QR step every 20 steps.
#[derive(Debug, Clone, Copy)]
pub struct Soap {
    adam: Adam,
    decay: f64,
    interval: usize,
}

impl Soap {
    /// The default settings.
    pub fn new() -> Self {
        Self { adam: Adam::new().epsilon(1e-12), decay: 0.0, interval: 20 }.betas(0.95, 0.99)
    }

    /// The decay of the running mean of the gradient, and of its squares and products.
    #[must_use]
    pub fn betas(self, first: f64, second: f64) -> Self {
        Self { adam: self.adam.betas(first, second), decay: second, ..self }
    }

    /// The number of steps between refreshes of the bases.
    #[must_use]
    pub fn refresh_every(self, steps: usize) -> Self {
        Self { interval: steps.max(1), ..self }
    }
}

impl Default for Soap {
    fn default() -> Self {
        Self::new()
    }
}

impl Optimizer for Soap {
    fn initial_state(&self, rows: usize, cols: usize) -> Vec<Array2<f32>> {
        let mut state = self.adam.initial_state(rows, cols);
        state.extend([rows, cols].map(|side| Array2::zeros((side, side))));
        state.extend([rows, cols].map(Array2::eye));
        state
    }

    fn direction<'t>(&self, gradient: Var<'t>, state: &mut [Var<'t>], count: Var<'t>) -> Var<'t> {
        let [left, right] = BASES.map(|index| state[index]);
        let turned = flush(left.t_matmul(gradient).matmul(right));
        for (index, product) in
            PRODUCTS.into_iter().zip([turned.matmul_t(turned), turned.t_matmul(turned)])
        {
            state[index] = running_square(state[index], product, self.decay);
        }
        left.matmul(self.adam.direction(turned, &mut state[..2], count)).matmul_t(right)
    }

    fn needs_refresh(&self, count: usize) -> bool {
        // The bases start from nothing, so the first refreshes come sooner.
        count.is_multiple_of(self.interval) || (count < self.interval && count.is_power_of_two())
    }

    fn refresh(&self, state: &mut [Array2<f32>]) {
        let [left, right] = [0, 1].map(|side| {
            let turn = qr_step(&state[PRODUCTS[side]]);
            state[PRODUCTS[side]] = turn.t().dot(&state[PRODUCTS[side]]).dot(&turn);
            state[BASES[side]] = state[BASES[side]].dot(&turn);
            turn
        });
        state[0] = left.t().dot(&state[0]).dot(&right);
        // Variances of independent entries mix with the squares of the weights.
        state[1] = (&left * &left).t().dot(&state[1]).dot(&(&right * &right));
        for matrix in state {
            matrix.mapv_inplace(|value| if value.is_subnormal() { 0.0 } else { value });
        }
    }
}

/// The rotation that brings the symmetric `matrix` one step of orthogonal iteration nearer to a
/// diagonal that falls.
fn qr_step(matrix: &Array2<f32>) -> Array2<f32> {
    let side = matrix.nrows();
    let mut order: Vec<usize> = (0..side).collect();
    order.sort_by(|&a, &b| matrix[[b, b]].total_cmp(&matrix[[a, a]]));
    let (sorted, scale) = (matrix.select(Axis(0), &order), matrix[[order[0], order[0]]]);
    if !(scale > 0.0 && scale.is_finite()) {
        return Array2::eye(side);
    }
    // The shift leaves directions that no gradient has reached where they are.
    let shift = |row: usize, col: usize| if row == order[col] { 1e-9 } else { 0.0 };
    let mut factors =
        Mat::from_fn(side, side, |row, col| sorted[[col, row]] / scale + shift(row, col));

    let block = factor::recommended_block_size::<f32>(side, side);
    let mut coefficients = Mat::zeros(block, side);
    let needed =
        factor::qr_in_place_scratch::<f32>(side, side, block, Par::Seq, Default::default()).or(
            householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<f32>(
                side, block, side,
            ),
        );
    let mut memory = MemBuffer::new(needed);
    let stack = MemStack::new(&mut memory);
    factor::qr_in_place(
        factors.as_mut(),
        coefficients.as_mut(),
        Par::Seq,
        stack,
        Default::default(),
    );
    let mut turn = Mat::<f32>::identity(side, side);
    householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
        factors.as_ref(),
        coefficients.as_ref(),
        Conj::No,
        turn.as_mut(),
        Par::Seq,
        stack,
    );
    Array2::from_shape_fn((side, side), |(row, col)| turn[(row, col)])
}

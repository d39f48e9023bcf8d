//! Adam (Kingma and Ba, arXiv 1412.6980).

use crate::optimizer::{Optimizer, flush, running_square};
use hj_ad::Var;
use ndarray::Array2;

/// Adam, by default with β₁ = 0.9, β₂ = 0.999 and ε = 1e-8.
#[derive(Debug, Clone, Copy)]
pub struct Adam {
    betas: (f64, f64),
    epsilon: f64,
}

impl Adam {
    /// The default settings.
    pub fn new() -> Self {
        Self { betas: (0.9, 0.999), epsilon: 1e-8 }
    }

    /// The decay of the running mean of the gradient, and of its square.
    #[must_use]
    pub fn betas(self, first: f64, second: f64) -> Self {
        Self { betas: (first, second), ..self }
    }

    /// What is added to the denominator.
    #[must_use]
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon, ..self }
    }
}

impl Default for Adam {
    fn default() -> Self {
        Self::new()
    }
}

impl Optimizer for Adam {
    fn initial_state(&self, rows: usize, cols: usize) -> Vec<Array2<f32>> {
        vec![Array2::zeros((rows, cols)); 2]
    }

    fn direction<'t>(&self, gradient: Var<'t>, state: &mut [Var<'t>], count: Var<'t>) -> Var<'t> {
        let ((first, second), gradient) = (self.betas, flush(gradient));
        state[0] = flush(state[0] * first + gradient * (1.0 - first));
        state[1] = running_square(state[1], gradient.square(), second);
        let warmed = |beta: f64| 1.0 - count.tape().scalar(beta).pow(count);
        let (first, second) = (warmed(first), warmed(second).sqrt());
        state[0] / (state[1].sqrt() * (first / second) + first * self.epsilon)
    }
}

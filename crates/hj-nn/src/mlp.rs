//! The multilayer perceptron.

use crate::Init;
use hj_ad::{Tape, Var};
use ndarray::Array2;
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};
use std::fmt;
use std::sync::Arc;

/// What a hidden layer applies to each value. Its derivatives come from the tape.
pub trait Activation: Send + Sync + 'static {
    /// Records the activation of `x`.
    fn apply<'t>(&self, x: Var<'t>) -> Var<'t>;
}

/// `ln(1 + exp(βx)) / β`, with the given β.
#[derive(Debug, Clone, Copy)]
pub struct Softplus(pub f64);

impl Activation for Softplus {
    fn apply<'t>(&self, x: Var<'t>) -> Var<'t> {
        x.softplus(self.0)
    }
}

/// The hyperbolic tangent.
#[derive(Debug, Clone, Copy)]
pub struct Tanh;

impl Activation for Tanh {
    fn apply<'t>(&self, x: Var<'t>) -> Var<'t> {
        x.tanh()
    }
}

/// One layer, `x · W + b`, where `layer` holds `W` with `b` as its last row.
#[track_caller]
pub fn affine<'t>(x: Var<'t>, layer: Var<'t>) -> Var<'t> {
    let inputs = layer.shape().rows().unwrap_or(1) - 1;
    x.matmul(layer.rows(0..inputs)) + layer.rows(inputs..inputs + 1)
}

/// The layout of a multilayer perceptron. Its weights are kept apart, one matrix a layer, in the
/// form that [`affine`] takes.
#[derive(Clone)]
pub struct Mlp {
    widths: Vec<usize>,
    activation: Arc<dyn Activation>,
}

impl Mlp {
    /// `widths` runs from the input to the output. The last layer has no activation.
    ///
    /// # Panics
    /// Unless there are at least two widths, all positive.
    #[track_caller]
    pub fn new(widths: &[usize], activation: impl Activation) -> Self {
        assert!(
            widths.len() >= 2 && !widths.contains(&0),
            "an MLP needs two or more positive widths, not {widths:?}"
        );
        Self { widths: widths.to_vec(), activation: Arc::new(activation) }
    }

    /// The rows and columns of each layer's matrix.
    pub fn shapes(&self) -> Vec<(usize, usize)> {
        self.widths.windows(2).map(|pair| (pair[0] + 1, pair[1])).collect()
    }

    /// Fresh weights.
    pub fn init(&self, init: Init, seed: u64) -> Vec<Array2<f32>> {
        let (mut rng, last) = (StdRng::seed_from_u64(seed), self.widths.len() - 2);
        let layers = self.widths.windows(2).enumerate();
        layers.map(|(index, pair)| init.layer(pair[0], pair[1], index == last, &mut rng)).collect()
    }

    /// An input of `tape` for each layer's weights.
    #[track_caller]
    pub fn declare<'t>(&self, tape: &'t Tape) -> Vec<Var<'t>> {
        self.shapes().into_iter().map(|(rows, cols)| tape.input(rows, cols)).collect()
    }

    /// Records the network on the rows of `x`.
    ///
    /// # Panics
    /// Unless `weights` has one matrix for each layer.
    #[track_caller]
    pub fn forward<'t>(&self, weights: &[Var<'t>], mut x: Var<'t>) -> Var<'t> {
        let count = self.widths.len() - 1;
        assert!(weights.len() == count, "{} weight matrices for {count} layers", weights.len());
        for &layer in &weights[..count - 1] {
            x = self.activation.apply(affine(x, layer));
        }
        affine(x, weights[count - 1])
    }
}

impl fmt::Debug for Mlp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mlp({:?})", self.widths)
    }
}

//! Beside a set that ends noisy paths, `u` rises from what they are paid there, over the distance that
//! the noise covers in the time left. At time 0 that is a jump, which no perceptron could learn.

use crate::path::Equation;
use hj_ad::Var;

/// `tanh` of this times a number of deviations is near the chance of not touching a level that far away.
const LIKE_ERF: f64 = 0.88;
/// The widest and the thinnest layer, in half widths. A wider one would show the kinks of its set's formula.
const WIDTHS: [f64; 2] = [0.4, 1e-4];

/// One set's layer.
pub(super) struct Layer<'t> {
    /// 0 on the set, and 1 far from it.
    rise: Var<'t>,
    /// In half widths, and squashed.
    distance: Var<'t>,
    paid: Var<'t>,
}

impl<'t> Layer<'t> {
    /// The network's inputs for each layer.
    pub const INPUTS: usize = 2;

    pub fn all(equation: &Equation, z: Var<'t>, s: Var<'t>) -> Vec<Self> {
        let layer = |([level, paid], &[slope, variance]): ([Var<'t>; 2], &[f64; 2])| {
            let distance = level.max(0.0) * slope.recip();
            let sharpness =
                (s.max(0.0) * variance + WIDTHS[1].powi(2)).recip() + WIDTHS[0].powi(-2);
            Self {
                rise: (distance * sharpness.sqrt() * LIKE_ERF).tanh(),
                distance: distance.tanh(),
                paid,
            }
        };
        equation.endings(z, s).into_iter().zip(&equation.scaling.layers).map(layer).collect()
    }

    pub fn inputs(&self) -> [Var<'t>; Layer::INPUTS] {
        [2.0 * self.rise - 1.0, 3.0 * self.distance - 1.0]
    }

    /// `value`, brought to what is paid on the set.
    pub fn applied_to(&self, value: Var<'t>) -> Var<'t> {
        self.paid + self.rise * (value - self.paid)
    }
}

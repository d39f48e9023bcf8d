//! What the noise does to a state in one step, and the random numbers behind it.

use crate::path::Equation;
use hj_ad::Var;
use hj_problems::Noise;
use ndarray::ArrayViewMut2;
use ndarray_rand::rand::Rng;
use ndarray_rand::rand_distr::{ChiSquared, Distribution, StandardNormal};

/// The columns of the random numbers of one step: some Gaussian vectors, of which the path follows the
/// first, and if `σ` depends on the state a vector of signs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Draws {
    pub size: usize,
    pub vectors: usize,
    has_signs: bool,
}

impl Draws {
    pub fn new(noise: &Noise, vectors: usize) -> Self {
        Self { size: noise.size(), vectors, has_signs: noise.depends_on_state() }
    }

    pub fn width(self) -> usize {
        self.size * (self.vectors + usize::from(self.has_signs))
    }

    pub fn vector(self, draws: Var<'_>, index: usize) -> Var<'_> {
        draws.cols(index * self.size..(index + 1) * self.size)
    }

    pub fn signs(self, draws: Var<'_>) -> Option<Var<'_>> {
        self.has_signs.then(|| self.vector(draws, self.vectors))
    }

    /// Each vector is Gaussian. As many as can be are orthogonal and equally long, so that their mean
    /// of a quadratic depends on that length alone.
    pub fn fill<T: hj_ad::Real>(self, mut rows: ArrayViewMut2<T>, rng: &mut impl Rng) {
        let mut numbers = vec![0.0; self.width()];
        for mut row in rows.rows_mut() {
            let (vectors, signs) = numbers.split_at_mut(self.size * self.vectors);
            vectors.fill_with(|| rng.sample(StandardNormal));
            signs.fill_with(|| if rng.random() { 1.0 } else { -1.0 });
            for frame in vectors.chunks_mut(self.size * self.size) {
                if frame.len() > self.size {
                    orthogonalise(frame, self.size, rng);
                }
            }
            row.iter_mut().zip(&numbers).for_each(|(entry, &number)| *entry = T::from_f64(number));
        }
    }
}

/// Gram and Schmidt's process, to one random length.
fn orthogonalise(frame: &mut [f64], size: usize, rng: &mut impl Rng) {
    let square = ChiSquared::new(size as f64).expect("the size is positive").sample(rng);
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for start in (0..frame.len()).step_by(size) {
        let (done, own) = frame[..start + size].split_at_mut(start);
        for other in done.chunks(size) {
            let share = dot(own, other) / square;
            own.iter_mut().zip(other).for_each(|(own, other)| *own -= share * other);
        }
        let factor = (square / dot(own, own)).sqrt();
        own.iter_mut().for_each(|entry| *entry *= factor);
    }
}

impl Equation {
    /// # Panics
    /// If it has none.
    pub fn noise(&self) -> &Noise {
        self.problem.noise().expect("only noisy problems come here")
    }

    /// Whether an input scales the noise, so that paths are steered by inputs and not by costates.
    pub fn is_noise_steered(&self) -> bool {
        self.problem.noise().is_some_and(|noise| !noise.curved_pairs().is_empty())
    }

    /// The factors from `σ` to its scaled form, for each axis.
    fn noise_units<'t>(&self, like: Var<'t>) -> Var<'t> {
        let root = self.scaling.duration.sqrt();
        like.tape().row(&Vec::from_iter(self.scaling.half_width.iter().map(|half| root / half)))
    }

    /// `σ w`. It is 0 where `σ` is undefined, as for `sqrt(v)` after a step past 0.
    pub fn shock<'t>(
        &self,
        z: Var<'t>,
        inputs: Option<Var<'t>>,
        w: Var<'t>,
        s: Var<'t>,
    ) -> Var<'t> {
        let (x, t) = (self.position(z), s * self.scaling.duration);
        let own = z.tape().scope("the noise", || self.noise().shock(x, inputs, w, t));
        let own = if self.noise().depends_on_state() { own.le(own).select(own, 0.0) } else { own };
        own * self.noise_units(z)
    }

    /// `‖σᵀ v‖²`: the variance that a function of gradient `v` gains in unit time.
    pub fn variance<'t>(
        &self,
        z: Var<'t>,
        inputs: Option<Var<'t>>,
        v: Var<'t>,
        s: Var<'t>,
    ) -> Var<'t> {
        let (x, t) = (self.position(z), s * self.scaling.duration);
        let exposure = self.noise().exposure(x, inputs, v * self.noise_units(z), t);
        let variance = exposure.dot(exposure);
        variance.le(variance).select(variance, 0.0)
    }

    /// The move that the noise alone makes in the time `span`. Where `σ` depends on the state, this is
    /// Platen's explicit scheme, whose means are of second order if each axis has a noise of its own.
    pub fn kick<'t>(
        &self,
        [z, s, span]: [Var<'t>; 3],
        inputs: Option<Var<'t>>,
        gaussian: Var<'t>,
        signs: Option<Var<'t>>,
    ) -> Var<'t> {
        let (root, shock) = (span.sqrt(), |z, w| self.shock(z, inputs, w, s));
        let w = gaussian * root;
        let plain = shock(z, w);
        let Some(signs) = signs else { return plain };
        let probe = signs * root;
        let aside = shock(z, probe);
        let bend = shock(z + aside, w) + shock(z - aside, w) - 2.0 * plain;
        let growth = |along: Var<'t>, w| shock(z + along, w) - shock(z - along, w);
        plain + 0.25 * (bend + growth(plain, w) - growth(aside, probe))
    }

    /// The best inputs where the gradient of `U` is `slope`, and `curvature` gives its second
    /// derivative along two axes.
    pub fn inputs_for<'t>(
        &self,
        [z, slope, s]: [Var<'t>; 3],
        curvature: impl Fn([usize; 2]) -> Var<'t>,
    ) -> Option<Var<'t>> {
        let (scaling, pairs) = (&self.scaling, self.noise().curved_pairs());
        let entry =
            |&[i, j]: &[usize; 2]| curvature([i, j]) * (scaling.slope(i) / scaling.half_width[j]);
        let curvature =
            (!pairs.is_empty()).then(|| hj_ad::concat(&Vec::from_iter(pairs.iter().map(entry))))?;
        let slopes = Vec::from_iter((0..self.dim()).map(|axis| scaling.slope(axis)));
        let p = slope * z.tape().row(&slopes);
        self.noise().best_inputs([self.position(z), p, curvature, s * scaling.duration])
    }

    /// Those inputs where only the gradient is known. `None` unless one scales the noise.
    pub fn nominal_inputs<'t>(&self, z: Var<'t>, slope: Var<'t>, s: Var<'t>) -> Option<Var<'t>> {
        let system = self.problem.system().filter(|_| self.is_noise_steered())?;
        let slopes = Vec::from_iter((0..self.dim()).map(|axis| self.scaling.slope(axis)));
        let p = slope * z.tape().row(&slopes);
        Some(system.best_inputs(self.position(z), p, s * self.scaling.duration))
    }
}

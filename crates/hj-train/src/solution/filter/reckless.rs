//! Drivers who try to crash.
//!
//! Each takes the controls that would be best for a false gradient, so they are always within their sets.

use ndarray::{Array2, ArrayView1, ArrayView2, Zip};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::SmallRng};
use ndarray_rand::rand_distr::StandardNormal;

/// The powers of ten, in the filter's own time `1 / rate`, that a whim lasts for.
const WHIM_DECADES: std::ops::Range<f64> = 0.0..1.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Habit {
    Charging,
    Swerving,
    Lurking,
    Wandering,
    Idle,
}

impl Habit {
    pub const ALL: [Self; 5] =
        [Self::Charging, Self::Swerving, Self::Lurking, Self::Wandering, Self::Idle];

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Charging => "always does what is least safe",
            Self::Swerving => "swerves about what is least safe",
            Self::Lurking => "backs away and charges in turn",
            Self::Wandering => "holds random extremes",
            Self::Idle => "does nothing",
        }
    }

    /// The weights of the true gradient and of a random one, for a new whim.
    fn whim(self, rng: &mut SmallRng) -> [f64; 2] {
        match self {
            Self::Charging => [-1.0, 0.0],
            Self::Swerving => [-1.0, rng.random()],
            Self::Lurking => [if rng.random_ratio(1, 3) { 1.0 } else { -1.0 }, 0.1],
            Self::Wandering => [0.0, 1.0],
            Self::Idle => [0.0, 0.0],
        }
    }
}

/// The whims of the driver of one path.
struct Mind {
    rng: SmallRng,
    until: f64,
    weights: [f64; 2],
}

pub(super) struct Drivers {
    habit: Habit,
    rate: f64,
    minds: Vec<Mind>,
    offsets: Array2<f64>,
    /// The inverse of each axis's width, which is the typical shape of a gradient.
    shape: Vec<f64>,
}

impl Drivers {
    /// Each is seeded by its start, so that its path does not depend on how the starts are shared out.
    pub fn new(habit: Habit, rate: f64, bounds: &[(f64, f64)], starts: ArrayView2<f64>) -> Self {
        let mind = |start: ArrayView1<f64>| {
            let seed = start.fold(0, |seed: u64, entry| seed.rotate_left(13) ^ entry.to_bits());
            Mind { rng: SmallRng::seed_from_u64(seed), until: 0.0, weights: [0.0; 2] }
        };
        Self {
            habit,
            rate,
            minds: starts.outer_iter().map(mind).collect(),
            offsets: Array2::zeros((starts.nrows(), bounds.len())),
            shape: bounds.iter().map(|(low, high)| (high - low).recip()).collect(),
        }
    }

    /// The false gradients at the time `clock` since the start, where the true ones are `gradients`.
    pub fn costates(&mut self, clock: f64, gradients: ArrayView2<f64>) -> Array2<f64> {
        let mut costates = Array2::zeros(gradients.dim());
        let rows =
            Zip::from(costates.rows_mut()).and(gradients.rows()).and(self.offsets.rows_mut());
        rows.and(&mut self.minds[..]).for_each(|mut costate, gradient, mut offsets, mind| {
            if clock >= mind.until {
                mind.until = clock + 10_f64.powf(mind.rng.random_range(WHIM_DECADES)) / self.rate;
                mind.weights = self.habit.whim(&mut mind.rng);
                for (offset, shape) in offsets.iter_mut().zip(&self.shape) {
                    *offset = shape * mind.rng.sample::<f64, _>(StandardNormal);
                }
            }
            let scaled =
                gradient.iter().zip(&self.shape).map(|(slope, shape)| (slope / shape).abs());
            let [own, random] = mind.weights;
            let random = random * scaled.sum::<f64>() / self.shape.len() as f64;
            Zip::from(&mut costate).and(gradient).and(&offsets).for_each(|entry, slope, offset| {
                *entry = own * slope + random * offset;
            });
        });
        costates
    }
}

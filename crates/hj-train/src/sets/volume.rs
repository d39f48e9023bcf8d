//! The volume of a set, by sampling. In many dimensions a set is a small share of the domain, so
//! the samples are first drawn towards it by the cross-entropy method (Rubinstein, 1997).

use super::{LevelSet, section::Section};
use crate::error::refuse;
use crate::{Error, Solution};
use ndarray::{Array1, Array2};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::fmt;

const TOLERANCE: f64 = 0.005;
/// The samples of a batch, and the most batches: of a slice, and of a shadow.
const BATCHES: [(usize, usize); 2] = [(1 << 15, 256), (1 << 13, 64)];
/// The batches that look for a set of which none has been seen.
const BLIND_BATCHES: usize = 16;
/// The most times that the density is fitted, each time to this lowest share of its samples.
const ROUNDS: usize = 24;
const ELITE: f64 = 0.1;
const BINS: usize = 32;
/// The share of the samples that stays uniform, so that no part of the set is left out.
const UNIFORM: f64 = 0.25;

/// An estimate of a set's volume.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Volume {
    /// In the problem's own units.
    #[serde(rename = "volume")]
    pub value: f64,
    /// Its standard error from sampling. The solution's own error is no part of it.
    pub error: f64,
    /// Its share of the domain, over the axes that vary.
    pub share: f64,
    /// The points that it is estimated from.
    pub samples: usize,
}

impl fmt::Display for Volume {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |number: f64, digits: usize| {
            let rounded: f64 = format!("{number:.digits$e}").parse().unwrap_or(number);
            format!("{rounded:?}")
        };
        let [value, error, share] =
            [short(self.value, 4), short(self.error, 1), short(self.share, 3)];
        write!(f, "volume {value} ± {error} (standard error), which is {share} of the domain")
    }
}

impl Solution {
    /// The volume of `set` within the domain. Its error is under the set's tolerance, unless it is
    /// too small a set for eight million samples.
    ///
    /// # Errors
    /// Unless the held axes and the time are where the solution was trained.
    pub fn volume(&self, set: &LevelSet) -> Result<Volume, Error> {
        let tolerance = set.tolerance.unwrap_or(TOLERANCE);
        if !(tolerance > 0.0 && tolerance < 1.0) {
            refuse!("the tolerance is a share of the volume, between 0 and 1, not {tolerance}");
        }
        let section = Section::new(self, set, usize::MAX)?;
        let whole: f64 = section.bounds.iter().map(|(low, high)| high - low).product();
        let (size, most) = BATCHES[usize::from(section.is_shadow())];
        let random = StdRng::seed_from_u64(set.seed);
        let mut sampler = Sampler { section, size, random, density: Vec::new() };
        sampler.approach(set)?;

        let (mut sum, mut squares, mut hits, mut batches) = (0.0, 0.0, 0, 0);
        loop {
            let Batch { values, weights, .. } = sampler.draw()?;
            for (_, weight) in values.iter().zip(weights).filter(|(u, _)| **u <= set.level) {
                (sum, squares, hits) = (sum + weight, squares + weight * weight, hits + 1);
            }
            batches += 1;
            let (samples, count) = (batches * size, (batches * size) as f64);
            let share = sum / count;
            let error = match hits == 0 || hits == samples {
                // What one uniform sample stands for might have been missed.
                true => 1.0 / (UNIFORM * count),
                false => ((squares / count - share * share).max(0.0) / count).sqrt(),
            };
            if error < tolerance * share || batches >= if hits == 0 { BLIND_BATCHES } else { most }
            {
                return Ok(Volume { value: share * whole, error: error * whole, share, samples });
            }
            let done = (tolerance * share / error).powi(2);
            set.watcher.report(done.max(batches as f64 / most as f64))?;
        }
    }
}

struct Sampler {
    section: Section,
    size: usize,
    random: StdRng,
    /// For each axis, the probability of each bin and those before it. With none, samples are uniform.
    density: Vec<[f64; BINS]>,
}

struct Batch {
    bins: Array2<usize>,
    values: Array1<f64>,
    /// The uniform density over the one that each sample was drawn from.
    weights: Vec<f64>,
}

impl Sampler {
    fn draw(&mut self) -> Result<Batch, Error> {
        let size = (self.size, self.section.bounds.len());
        let (mut bins, mut places, mut weights) =
            (Array2::zeros(size), Array2::zeros(size), Vec::new());
        for row in 0..self.size {
            let (is_uniform, mut density) = (self.random.random_bool(UNIFORM), 1.0);
            for (axis, (low, high)) in self.section.bounds.iter().enumerate() {
                let (own, dice) = (self.density.get(axis), self.random.random::<f64>());
                let bin = match own.filter(|_| !is_uniform) {
                    Some(sums) => sums.partition_point(|&sum| sum <= dice).min(BINS - 1),
                    None => (dice * BINS as f64) as usize,
                };
                if let Some(sums) = own {
                    density *=
                        BINS as f64 * (sums[bin] - if bin > 0 { sums[bin - 1] } else { 0.0 });
                }
                let share = (bin as f64 + self.random.random::<f64>()) / BINS as f64;
                (bins[[row, axis]], places[[row, axis]]) = (bin, low + (high - low) * share);
            }
            weights.push(1.0 / (UNIFORM + (1.0 - UNIFORM) * density));
        }
        Ok(Batch { bins, values: self.section.values(&places)?, weights })
    }

    /// Fits the density to ever lower level sets, down to that of `set`. A large set needs none.
    fn approach(&mut self, set: &LevelSet) -> Result<(), Error> {
        let mut reached = f64::INFINITY;
        for round in 0..ROUNDS {
            set.watcher.report(0.0)?;
            let batch = self.draw()?;
            let mut sorted = Vec::from_iter(batch.values.iter().copied().filter(|&u| u < reached));
            sorted.sort_by(f64::total_cmp);
            let Some(&level) = sorted.get((ELITE * sorted.len() as f64) as usize) else { break };
            let hits = sorted.partition_point(|&u| u <= set.level);
            if round == 0 && hits as f64 > ELITE * self.size as f64 {
                break;
            }
            reached = level.max(set.level);
            self.fit(&batch, reached);
            if reached == set.level {
                break;
            }
        }
        Ok(())
    }

    fn fit(&mut self, batch: &Batch, level: f64) {
        let elite = Vec::from_iter((0..self.size).filter(|&row| batch.values[row] <= level));
        // A few uniform samples can outweigh all the others, and would leave nothing to fit.
        let mut weights = Vec::from_iter(elite.iter().map(|&row| batch.weights[row]));
        weights.sort_by(f64::total_cmp);
        let heaviest = weights[weights.len() - weights.len().isqrt()];
        let total: f64 = weights.iter().map(|weight| weight.min(heaviest)).sum();
        let floor = 0.25 / batch.bins.ncols().max(2) as f64;
        let of_axis = |bins: ndarray::ArrayView1<usize>| {
            let mut sums = [floor / BINS as f64; BINS];
            for &row in &elite {
                sums[bins[row]] += (1.0 - floor) * batch.weights[row].min(heaviest) / total;
            }
            (1..BINS).for_each(|bin| sums[bin] += sums[bin - 1]);
            sums
        };
        self.density = batch.bins.columns().into_iter().map(of_axis).collect();
    }
}

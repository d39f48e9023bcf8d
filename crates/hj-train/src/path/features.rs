//! Quantities that the problem itself computes, which the network is given beside the state. A
//! perceptron is slow to discover a direction between two bodies, or a rotation from a quaternion.

use super::{Equation, Rounding, each_kink};
use crate::Error;
use crate::tables::rms;
use hj_ad::{Program, Tape, Var, concat, grad};
use ndarray::{Array2, s};

/// The most features of the sets, and of the dynamics. More would cost more than they teach.
const MOST: usize = 48;
/// A direction turns smoothly within this share of its vector's typical length.
const SOFTNESS: f64 = 0.05;
/// A feature that varies by less than this share of its size is constant.
const LEAST_VARIATION: f64 = 1e-6;
/// One whose largest sample is this many times its typical size would swamp the others.
const MOST_PEAKED: f64 = 8.0;

/// The vectors whose lengths the obstacles take, or if there are none `g`.
fn offsets<'t>(equation: &Equation, z: Var<'t>, s: Var<'t>) -> Vec<Var<'t>> {
    let (z, mut found) = (z.alias(), Vec::new());
    let obstacles =
        Vec::from_iter(equation.payoff().stated(z, s, Rounding::Sharp).into_iter().flatten());
    for function in if obstacles.is_empty() { vec![equation.initial(z)] } else { obstacles } {
        each_kink(function, z, |kink| {
            found.extend(
                kink.signed.filter(|vector| vector.shape().cols() != kink.square.shape().cols()),
            );
            None
        });
    }
    if found.iter().map(|vector| 2 * vector.shape().cols() + 1).sum::<usize>() <= MOST {
        found
    } else {
        Vec::new()
    }
}

/// The drift, and then the direction in which each bounded input pushes.
fn motions<'t>(equation: &Equation, z: Var<'t>, s: Var<'t>) -> Var<'t> {
    let at_rest = z.tape().scalar(0.0).broadcast(z.shape()).alias();
    let (hamiltonian, mut switches) = (equation.going_on(z, at_rest, s), Vec::new());
    each_kink(hamiltonian, at_rest, |kink| {
        switches.extend(
            kink.signed
                .iter()
                .flat_map(|switch| (0..switch.shape().cols()).map(|col| switch.col(col))),
        );
        None
    });
    switches.truncate(if switches.len() <= MOST / 4 { MOST } else { 0 });
    concat(&Vec::from_iter(
        [hamiltonian]
            .into_iter()
            .chain(switches)
            .map(|term| grad(term, at_rest).broadcast(z.shape())),
    ))
}

/// The factor that brings each offset, and then each column of the motions, to the order of 1 at
/// `points`, rows `[z, s]`. It is 0 for one that is left out.
pub(crate) fn measure(equation: &Equation, points: &Array2<f64>) -> Result<Vec<f64>, Error> {
    let (tape, dim) = (Tape::new(), equation.dim());
    let [z, s] = [dim, 1].map(|cols| tape.batch_input(cols));
    let (lengths, motions) =
        (offsets(equation, z, s).into_iter().map(Var::norm), motions(equation, z, s));
    let all = concat(&Vec::from_iter(lengths.chain([motions])));
    let program = Program::once(
        &[all],
        &[(z, &points.slice(s![.., ..dim])), (s, &points.slice(s![.., dim..]))],
    )?;
    let factor = |values: ndarray::ArrayView1<f64>| {
        let size = rms(values);
        let is_of_use = values.std(0.0) > LEAST_VARIATION * size
            && values.iter().all(|value| value.abs() < MOST_PEAKED * size);
        if is_of_use { size.recip() } else { 0.0 }
    };
    let mut factors = Vec::from_iter(program.output(all).columns().into_iter().map(factor));
    let (_, of_motions) = factors.split_at_mut(all.shape().cols() - motions.shape().cols());
    if of_motions.iter().filter(|&&factor| factor > 0.0).count() > MOST / 2 {
        of_motions.fill(0.0);
    }
    Ok(factors)
}

/// Records the features that the equation's scaling has factors for.
pub(crate) fn record<'t>(equation: &Equation, z: Var<'t>, s: Var<'t>) -> Vec<Var<'t>> {
    let (factors, mut features) = (&equation.scaling.features, Vec::new());
    if factors.is_empty() {
        return features;
    }
    let (offsets, motions) = (offsets(equation, z, s), motions(equation, z, s));
    for (&offset, &factor) in offsets.iter().zip(factors).filter(|(_, factor)| **factor > 0.0) {
        let vector = offset * factor;
        let length = (vector.dot(vector) + SOFTNESS * SOFTNESS).sqrt();
        features.extend([2.0 * length - 2.0, vector / length, vector]);
    }
    let of_motions = factors.iter().skip(offsets.len()).take(motions.shape().cols()).enumerate();
    features.extend(
        of_motions
            .filter(|(_, factor)| **factor > 0.0)
            .map(|(col, &factor)| motions.col(col) * factor),
    );
    features
}

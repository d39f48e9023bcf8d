//! The exact signed distance to a set of pixels, by the lower envelope of parabolas (Felzenszwalb and
//! Huttenlocher, 2012). A pixel is a whole rectangle, and the distance is that from each pixel's centre.

use ndarray::{ArrayD, ArrayViewD, ArrayViewMut1, Axis, Zip};
use rayon::prelude::*;

/// Positive where `free`. With nothing in the way it is the length of the diagonal.
pub(super) fn signed(free: ArrayViewD<bool>, pixel: &[f64]) -> ArrayD<f64> {
    let sides = free.shape().iter().zip(pixel).map(|(&count, size)| count as f64 * size);
    let diagonal = sides.fold(0.0, f64::hypot);
    let squares_to = |side: bool| {
        let mut squares = free.map(|&is_free| if is_free == side { 0.0 } else { f64::INFINITY });
        for (axis, &size) in pixel.iter().enumerate() {
            let lanes = Vec::from_iter(squares.lanes_mut(Axis(axis)));
            lanes.into_par_iter().for_each(|lane| sweep(lane, size));
        }
        squares
    };
    let mut distances = squares_to(false);
    Zip::from(&mut distances)
        .and(&squares_to(true))
        .for_each(|out, depth| *out = out.sqrt().min(diagonal) - depth.sqrt());
    distances
}

/// Lowers each square to the least that any other pixel of the lane gives, as seen from its nearer edge.
fn sweep(mut lane: ArrayViewMut1<f64>, spacing: f64) {
    // Each parabola's vertex and height, and the place from which it is the lowest.
    let mut envelope: Vec<[f64; 3]> = Vec::new();
    for edge in 1..lane.len() {
        let (vertex, height) = ((edge as f64 - 0.5) * spacing, lane[edge - 1].min(lane[edge]));
        if height.is_finite() {
            let crossing = |&[other, low, _]: &[f64; 3]| {
                0.5 * ((height - low) / (vertex - other) + vertex + other)
            };
            while envelope.pop_if(|last| crossing(last) <= last[2]).is_some() {}
            envelope.push([vertex, height, envelope.last().map_or(f64::NEG_INFINITY, crossing)]);
        }
    }
    let mut lowest = &envelope[..];
    for (index, square) in lane.iter_mut().enumerate().filter(|_| !envelope.is_empty()) {
        let place = index as f64 * spacing;
        while lowest.get(1).is_some_and(|next| next[2] < place) {
            lowest = &lowest[1..];
        }
        *square = square.min((place - lowest[0][0]).powi(2) + lowest[0][1]);
    }
}

//! Values that have a closed form, or nearly one.

use ndarray::ArrayView1;

/// The thrust can point anywhere, so after a time `s` the rocket can be anywhere within `125 s²` of
/// its free fall. This is the least margin over those discs.
pub fn rocket(state: ArrayView1<f64>, t: f64) -> f64 {
    const TIMES: u32 = 4000;
    let gap = |s: f64| {
        let (x, y) = (state[0] + state[3] * s, state[1] + state[4] * s - 9.81 * s * s / 2.0);
        let (beside, above, radius) = (x.abs() - 20.0, y - 20.0, 125.0 * s * s);
        let nearest = match (beside - above).abs() {
            lead if lead >= radius => beside.max(above) - radius,
            lead => (beside + above) / 2.0 - (radius * radius / 2.0 - lead * lead / 4.0).sqrt(),
        };
        nearest.max(-20.0)
    };
    let least = (0..=TIMES)
        .map(|time| gap(t * f64::from(time) / f64::from(TIMES)))
        .fold(f64::MAX, f64::min);
    least / if least > 0.0 { 150.0 } else { 10.0 }
}

/// `u = −B² / (x + 200)`, where `B' = 1 − 0.03 B` and `B(0) = 10`.
pub fn savings(state: ArrayView1<f64>, t: f64) -> f64 {
    let steady = 1.0 / 0.03;
    -(steady + (10.0 - steady) * (-0.03 * t).exp()).powi(2) / (state[0] + 200.0)
}

/// The same, with the discount taken into `H`.
pub fn undiscounted_savings(state: ArrayView1<f64>, t: f64) -> f64 {
    savings(state, t) * (0.01 * t).exp()
}

/// `φ = 2 (r² − 1/4)` is carried away from the circle at unit speed, and leaves the distance behind it.
pub fn reinitialise(state: ArrayView1<f64>, t: f64) -> f64 {
    let distance = state.dot(&state).sqrt() - 0.5;
    let foot = 0.5 + distance.signum() * (distance.abs() - t).max(0.0);
    2.0 * (foot * foot - 0.25) + distance.signum() * t.min(distance.abs())
}

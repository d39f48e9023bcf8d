//! Fifth-order WENO differences, in the form of Jiang and Peng (SIAM J. Sci. Comput. 21, 2000).

use super::mesh::GHOSTS;

/// Second differences well under the root of this, in typical changes across a cell, count as
/// smooth.
const SMOOTH: f64 = 1e-6;

/// The one-sided derivatives along one axis for a line of nodes.
pub struct Differences<'a> {
    pub u: &'a [f64],
    /// The index in `u` of the line's first node.
    pub start: usize,
    pub stride: usize,
    pub spacing: f64,
    /// The typical change of `u` across a cell, which frees the weights from its units.
    pub change: f64,
    /// Whether each is held between 0 and twice its first-order difference, so that no new extremum
    /// arises. Beside an obstacle's kink a minimum would otherwise sink for ever.
    pub is_limited: bool,
    /// Receives (p⁺ + p⁻) / 2.
    pub mean: &'a mut [f64],
    /// Receives (p⁺ − p⁻) / 2.
    pub spread: &'a mut [f64],
}

impl pulp::WithSimd for Differences<'_> {
    type Output = ();

    // Inlined into the caller that `pulp` compiles for each instruction set, and vectorised there.
    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let origin = &self.u[self.start - GHOSTS * self.stride..];
        differentiate(origin, self.stride, self.spacing, self.change, self.mean, self.spread);
        if self.is_limited {
            let before = &origin[(GHOSTS - 1) * self.stride..];
            limit(before, self.stride, self.spacing, self.mean, self.spread);
        }
    }
}

/// `u` starts one node before the line.
#[inline(always)]
fn limit(u: &[f64], stride: usize, spacing: f64, mean: &mut [f64], spread: &mut [f64]) {
    let (len, twice) = (mean.len(), 2.0 / spacing);
    let (spread, shifted) = (&mut spread[..len], |k: usize| &u[k * stride..][..len]);
    let (before, here, after) = (shifted(0), shifted(1), shifted(2));
    let held = |p: f64, bound: f64| match p * bound > 0.0 {
        true if p.abs() < bound.abs() => p,
        true => bound,
        false => 0.0,
    };
    for i in 0..len {
        let left = held(mean[i] - spread[i], twice * (here[i] - before[i]));
        let right = held(mean[i] + spread[i], twice * (after[i] - here[i]));
        (mean[i], spread[i]) = (0.5 * (right + left), 0.5 * (right - left));
    }
}

#[inline(always)]
fn differentiate(
    u: &[f64],
    stride: usize,
    spacing: f64,
    change: f64,
    mean: &mut [f64],
    spread: &mut [f64],
) {
    let len = mean.len();
    let spread = &mut spread[..len];
    let shifted = |k: usize| &u[k * stride..][..len];
    let (u0, u1, u2, u3) = (shifted(0), shifted(1), shifted(2), shifted(3));
    let (u4, u5, u6) = (shifted(4), shifted(5), shifted(6));
    let (shrink, restore) = (1.0 / change, change / spacing / 12.0);
    for i in 0..len {
        let (d0, d1) = ((u1[i] - u0[i]) * shrink, (u2[i] - u1[i]) * shrink);
        let (d2, d3) = ((u3[i] - u2[i]) * shrink, (u4[i] - u3[i]) * shrink);
        let (d4, d5) = ((u5[i] - u4[i]) * shrink, (u6[i] - u5[i]) * shrink);
        let (a, b, c, d, e) = (d1 - d0, d2 - d1, d3 - d2, d4 - d3, d5 - d4);
        let (left, right) = (correction(a, b, c, d), correction(e, d, c, b));
        mean[i] = (7.0 * (d2 + d3) - (d1 + d4) + (right - left)) * restore;
        spread[i] = (right + left) * restore;
    }
}

/// Six times the upwind correction to the central difference, from four second differences.
#[inline(always)]
fn correction(a: f64, b: f64, c: f64, d: f64) -> f64 {
    let (ab, bc, cd) = (a - b, b - c, c - d);
    let r0 = roughness(ab, a - 3.0 * b);
    let r1 = roughness(bc, b + c);
    let r2 = roughness(cd, 3.0 * c - d);
    // The weights 1/r0, 6/r1 and 3/r2 over a common denominator, to divide only once.
    let (w0, w1, w2) = (r1 * r2, 6.0 * r0 * r2, 3.0 * r0 * r1);
    (2.0 * w0 * (ab - bc) + w2 * (bc - cd)) / (w0 + w1 + w2) - 0.5 * (bc - cd)
}

#[inline(always)]
fn roughness(third: f64, second: f64) -> f64 {
    let indicator = 13.0 / 3.0 * (third * third) + SMOOTH + second * second;
    indicator * indicator
}

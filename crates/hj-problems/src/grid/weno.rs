//! Fifth-order WENO differences, in the form of Jiang and Peng (SIAM J. Sci. Comput. 21, 2000).

use super::mesh::GHOSTS;
use pulp::Simd;
use std::ops::{Add, Div, Mul, Sub};

/// Second differences well under the root of this, in typical changes across a cell, count as
/// smooth.
const SMOOTH: f64 = 1e-6;

/// The one-sided derivatives along one axis for some lines of nodes.
pub struct Differences<'a> {
    pub u: &'a [f64],
    /// The index in `u` of each line's first node.
    pub starts: &'a [usize],
    pub stride: usize,
    pub spacing: f64,
    /// The typical change of `u` across a cell, which frees the weights from its units.
    pub change: f64,
    /// Whether each is held between 0 and twice its first-order difference, so that no new extremum
    /// arises. Beside an obstacle's kink a minimum would otherwise sink for ever.
    pub is_limited: bool,
    /// Receives (p⁺ + p⁻) / 2, line after line.
    pub mean: &'a mut [f64],
    /// Receives (p⁺ − p⁻) / 2.
    pub spread: &'a mut [f64],
}

impl pulp::WithSimd for Differences<'_> {
    type Output = ();

    // Inlined into the caller that `pulp` compiles for each instruction set.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.mean.len() / self.starts.len() < S::F64_LANES {
            true => self.take(pulp::Scalar),
            false => self.take(simd),
        }
    }
}

impl Differences<'_> {
    #[inline(always)]
    fn take<S: Simd>(self, simd: S) {
        let (len, lanes) = (self.mean.len() / self.starts.len(), S::F64_LANES);
        let (shrink, per_length) = (self.change.recip(), self.spacing.recip());
        for (line, &start) in self.starts.iter().enumerate() {
            // The last vector overlaps the one before, so that none is partly full.
            for node in (0..len).step_by(lanes).map(|node| node.min(len - lanes)) {
                let first = start + node - GHOSTS * self.stride;
                let mut u = [Lanes::load(simd, &self.u[first..]); 7];
                for (k, value) in u.iter_mut().enumerate() {
                    *value = Lanes::load(simd, &self.u[first + k * self.stride..]);
                }
                let [mut left, mut right] = one_sided(u, shrink, self.change);
                if self.is_limited {
                    (left, right) = (left.held(u[3] - u[2]), right.held(u[4] - u[3]));
                }
                let half = left.all(0.5 * per_length);
                ((right + left) * half).store(&mut self.mean[line * len + node..]);
                ((right - left) * half).store(&mut self.spread[line * len + node..]);
            }
        }
    }
}

/// The changes across a cell as seen from the left and from the right of the middle of seven nodes.
#[inline(always)]
fn one_sided<S: Simd>(u: [Lanes<S>; 7], shrink: f64, change: f64) -> [Lanes<S>; 2] {
    let [d0, d1, d2] = [u[1] - u[0], u[2] - u[1], u[3] - u[2]];
    let [d3, d4, d5] = [u[4] - u[3], u[5] - u[4], u[6] - u[5]];
    let shrink = d0.all(shrink);
    let [a, b, c] = [(d1 - d0) * shrink, (d2 - d1) * shrink, (d3 - d2) * shrink];
    let [d, e] = [(d4 - d3) * shrink, (d5 - d4) * shrink];
    let thirds = [a - b, b - c, c - d, d - e];
    let [t0, t1, t2, t3] =
        [thirds[0].rough(), thirds[1].rough(), thirds[2].rough(), thirds[3].rough()];
    let [f0, f1, f2] = [thirds[0] - thirds[1], thirds[1] - thirds[2], thirds[2] - thirds[3]];
    let (left, left_sum) = correction([a, b, c, d], [t0, t1, t2], [f0, f1]);
    let (right, right_sum) = correction([e, d, c, b], [t3, t2, t1], [f2, f1]);
    // One division serves both.
    let scale = a.all(change / 6.0) / (left_sum * right_sum);
    let central = (d2 + d3).fused(a.all(7.0 / 12.0), (d1 + d4) * a.all(-1.0 / 12.0));
    let linear = f1 * a.all(change / 12.0);
    [central + linear - left * right_sum * scale, (right * left_sum).fused(scale, central - linear)]
}

/// The part of six times the upwind correction that the weights decide, as a fraction. It takes four
/// second differences, the roughness of their three differences, and the differences of those.
#[inline(always)]
fn correction<S: Simd>(
    [a, b, c, d]: [Lanes<S>; 4],
    [t0, t1, t2]: [Lanes<S>; 3],
    [far, near]: [Lanes<S>; 2],
) -> (Lanes<S>, Lanes<S>) {
    let [s0, s1, s2] = [b.fused(a.all(-3.0), a), b + c, c.fused(a.all(-3.0), d)];
    let [r0, r1, r2] = [s0.fused(s0, t0), s1.fused(s1, t1), s2.fused(s2, t2)];
    let [r0, r1, r2] = [r0 * r0 * a.all(3.0), r1 * r1, r2 * r2];
    // The weights 1/r0, 6/r1 and 3/r2 over a common denominator.
    let (w0, w2) = (r1 * r2, r0 * r1);
    (w0.fused(far + far, w2 * near), r0.fused(r2 + r2, w0 + w2))
}

/// A vector of nodes.
#[derive(Clone, Copy)]
struct Lanes<S: Simd>(S, S::f64s);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn load(simd: S, values: &[f64]) -> Self {
        Self(simd, S::as_simd_f64s(&values[..S::F64_LANES]).0[0])
    }

    #[inline(always)]
    fn store(self, values: &mut [f64]) {
        S::as_mut_simd_f64s(&mut values[..S::F64_LANES]).0[0] = self.1;
    }

    #[inline(always)]
    fn all(self, value: f64) -> Self {
        Self(self.0, self.0.splat_f64s(value))
    }

    /// `self · factor + term`.
    #[inline(always)]
    fn fused(self, factor: Self, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, term.1))
    }

    /// What a third difference adds to a stencil's roughness.
    #[inline(always)]
    fn rough(self) -> Self {
        (self * self.all(13.0 / 3.0)).fused(self, self.all(SMOOTH))
    }

    /// Between 0 and twice `change`.
    #[inline(always)]
    fn held(self, change: Self) -> Self {
        let (simd, bound, zero) = (self.0, (change + change).1, self.all(0.0).1);
        let above = simd.max_f64s(simd.min_f64s(bound, zero), self.1);
        Self(simd, simd.min_f64s(simd.max_f64s(bound, zero), above))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $lanes:ident,)*) => {$(
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$lanes(self.1, other.1))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s,);

//! One piece of the backward sweep: from the quadratic model of the value after it to that before it.
//!
//! A piece of length `h` goes from `x` to `x' = x − h v`, at the velocity `v = H_p(m, p)` of its inner
//! point `m = x − θ h v`. It is optimal if `p = λ' − θ h H_x(m, p)`, where `λ'` is the value's gradient
//! at `x'`. These two equations are linearised and solved for `m` and `p`. Every affine function of
//! `δx` is a matrix with its constant as the last column.

use super::lanes::{Lanes, Matrix};
use super::path::decay;

/// A piece of each path, and `H` to second order at its inner point.
pub(super) struct Piece {
    pub length: Lanes,
    /// `θ`.
    pub implicit: f64,
    pub discount: f64,
    /// The share of the way to a convex problem that its cost is taken.
    pub damping: Lanes,

    /// Columns: `m − x`, `p`, `H_p` and `H_x`.
    pub vectors: Matrix,
    pub h_px: Matrix,
    pub h_pp: Matrix,
    pub h_xx: Matrix,
}

/// How a piece answers a move `δx` of its start.
pub(super) struct Answer {
    /// `δp` and `δm`.
    pub costate: Matrix,
    pub inner: Matrix,
    /// The inverse of the Jacobian of the equation for `m`.
    pub inverse: Matrix,
    /// The value's gradient at the start, so its Hessian and then its gradient.
    pub model: Matrix,
    /// What the step is expected to gain.
    pub gain: Lanes,
    /// Positive if the piece's best velocity is a minimum.
    pub least_pivot: Lanes,
}

struct Backward<'a> {
    piece: &'a Piece,
    later: &'a Matrix,
}

/// `later` is the model where the piece ends.
pub(super) fn answer(piece: &Piece, later: &Matrix) -> Answer {
    pulp::Arch::new().dispatch(Backward { piece, later })
}

impl pulp::WithSimd for Backward<'_> {
    type Output = Answer;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Answer {
        let Piece { length, implicit, discount, damping, vectors, h_px, h_pp, h_xx } = self.piece;
        let (dim, zero) = (h_px.rows, Lanes::default());
        let (to_inner, over) = (*length * Lanes::all(*implicit), Lanes::all(implicit.recip()));
        let explicit = Lanes::all(1.0 - implicit);
        let decay = |time: Lanes| time.map(|time| decay(*discount, time));
        let (before, after) = (decay(to_inner), decay(*length - to_inner));
        let later = Matrix::new(dim, dim + 1, |row, col| after * self.later[[row, col]]);

        let jacobian = Matrix::new(dim, dim, |row, col| to_inner * h_px[[row, col]]).shifted(1.0);
        // A path that does not meet its own equations, as a first guess may not, is drawn onto them.
        let defect = |row| zero - vectors[[row, 0]] - to_inner * vectors[[row, 2]];
        let moves =
            Matrix::new(dim, dim + 1, |row, col| if col < dim { zero } else { defect(row) });
        let (coasting, _) = jacobian.solve(moves.shifted(1.0));
        let inverse = Matrix::new(dim, dim, |row, col| coasting[[row, col]]);
        let adjoint = inverse.transposed();
        // The directions in which the costate can move the inner point, as rows.
        let pushes = Matrix::new(dim, dim, |row, col| to_inner * h_pp[[row, col]]).root();
        let pushes = pushes.times(&adjoint);
        let pushes_t = pushes.transposed();

        let cost = Matrix::new(dim, dim, |row, col| zero - h_xx[[row, col]]).convexified(*damping);
        let bend = Matrix::new(dim, dim, |row, col| {
            over * later[[row, col]] + to_inner * cost[[row, col]]
        });
        let mismatch = Matrix::new(dim, dim + 1, |row, col| match col < dim {
            true => zero - explicit * over * later[[row, col]],
            false => later[[row, dim]] - to_inner * vectors[[row, 3]] - vectors[[row, 1]],
        });
        let mismatch = mismatch.plus_product(1.0, &bend, &coasting);
        let (bent, felt) = (bend.times(&pushes_t), pushes.times(&mismatch));
        let (effort, least_pivot) = pushes.times(&bent).shifted(1.0).solve(felt.clone());
        let gain =
            (0..felt.rows).fold(zero, |sum, row| sum + felt[[row, dim]] * effort[[row, dim]]);
        let inner = coasting.plus_product(-1.0, &pushes_t, &effort);
        let costate = adjoint.times(&mismatch.plus_product(-1.0, &bent, &effort));

        let end = inner.clone().shifted(implicit - 1.0);
        let carried = later.times(&end);
        let model = Matrix::new(dim, dim + 1, |row, col| {
            let (own, next) = match col < dim {
                true => (
                    Lanes::all(0.5) * (costate[[row, col]] + costate[[col, row]]),
                    Lanes::all(0.5) * over * (carried[[row, col]] + carried[[col, row]]),
                ),
                false => (
                    costate[[row, dim]] + vectors[[row, 1]],
                    over * carried[[row, dim]] + later[[row, dim]],
                ),
            };
            before * over * (own - explicit * next)
        });
        Answer { costate, inner, inverse, model, gain: Lanes::all(0.5) * over * gain, least_pivot }
    }
}

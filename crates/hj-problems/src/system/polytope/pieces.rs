//! The nearest point of a polytope, with no iteration.
//!
//! It is an affine function of the given point on each of finitely many pieces of space: one for each
//! choice of faces that it rests on. The right piece is the one where Karush, Kuhn and Tucker's
//! conditions hold: no other face is crossed, and no multiplier is negative.

use hj_ad::Var;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

/// The most numbers that all pieces may hold together.
pub(super) const MOST_NUMBERS: usize = 250_000;
/// A vertex this near to a face, as a share of their sizes, lies on it.
const TOUCHING: f64 = 1e-8;
/// What is left of a unit vector by less than this is rounding.
const ROUNDING: f64 = 1e-12;

/// Each row is an affine function of the given point `y`, as its factors on `[y, 1]`.
#[derive(Debug, Clone, PartialEq)]
struct Piece {
    /// The coordinates of the nearest point.
    point: Array2<f64>,
    /// The faces that it rests on, each with its multiplier.
    multipliers: Vec<(usize, Array1<f64>)>,
    /// For each face, what is over 0 if this is the wrong piece.
    breaches: Array2<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Pieces(Vec<Piece>);

impl Piece {
    /// How far the nearest point lies beyond `face`.
    fn beyond(&self, face: ArrayView1<f64>) -> Array1<f64> {
        let size = self.point.nrows();
        let mut distance = face.slice(s![..size]).dot(&self.point);
        distance[size] -= face[size];
        distance
    }

    /// The piece that rests on `faces[index]` too. `None` if its other faces leave no way towards that.
    fn resting_on(&self, faces: &Array2<f64>, index: usize) -> Option<Self> {
        let size = self.point.nrows();
        let (normal, distance) = (faces.slice(s![index, ..size]), self.beyond(faces.row(index)));
        let way = distance.slice(s![..size]);
        let multiplier = &distance / Some(way.dot(&way)).filter(|&square| square > 1e-16)?;
        let mut next = self.clone();
        for (mut coordinate, share) in next.point.outer_iter_mut().zip(way) {
            coordinate.scaled_add(-share, &multiplier);
        }
        // The given point may be so far away that it would blow up any rounding.
        let factors = next.point.slice_mut(s![.., ..size]);
        factors.into_iter().filter(|factor| factor.abs() < ROUNDING).for_each(|small| *small = 0.0);
        for (_, other) in &mut next.multipliers {
            let share = other.slice(s![..size]).dot(&normal);
            other.scaled_add(-share, &multiplier);
        }
        next.multipliers.push((index, multiplier));
        Some(next)
    }
}

impl Pieces {
    /// `faces` has a row `[a, b]` for each `a · u ≤ b`, where `a` has length 1. `None` if there are too many.
    pub fn new(vertices: &Array2<f64>, faces: &Array2<f64>) -> Option<Self> {
        let size = vertices.ncols();
        let extent = vertices.fold_axis(Axis(0), 0.0, |most: &f64, entry| most.max(entry.abs()));
        let touches = |face: usize, vertex: usize| {
            let normal = faces.slice(s![face, ..size]);
            let gap = faces[[face, size]] - normal.dot(&vertices.row(vertex));
            gap <= TOUCHING * normal.abs().dot(&extent)
        };
        let all = Vec::from_iter(0..vertices.nrows());
        let touched = (0..faces.nrows()).filter(|&face| all.iter().any(|&at| touches(face, at)));
        // A flat polytope lies wholly in some faces, whose multipliers may have either sign.
        let (flats, sides): (Vec<usize>, Vec<usize>) =
            touched.partition(|&face| all.iter().all(|&vertex| touches(face, vertex)));
        let inside = Piece {
            point: Array2::eye(size + 1).slice_move(s![..size, ..]),
            multipliers: Vec::new(),
            breaches: Array2::zeros((sides.len().max(1), size + 1)),
        };
        let inside = flats
            .iter()
            .fold(inside, |piece, &face| piece.resting_on(faces, face).unwrap_or(piece));
        let (mut pieces, mut waiting) = (Vec::new(), vec![(inside, 0, all)]);
        while let Some((mut piece, first, corners)) = waiting.pop() {
            for (at, &face) in sides.iter().enumerate() {
                let own = piece.multipliers.iter().find(|(other, _)| *other == face);
                let breach = own.map_or_else(|| piece.beyond(faces.row(face)), |(_, own)| -own);
                piece.breaches.row_mut(at).assign(&breach);
                let shared = Vec::from_iter(corners.iter().copied().filter(|&v| touches(face, v)));
                if at >= first && !shared.is_empty() {
                    waiting
                        .extend(piece.resting_on(faces, face).map(|next| (next, at + 1, shared)));
                }
            }
            let numbers = piece.point.len() + piece.breaches.len();
            pieces.push(piece);
            if numbers * (pieces.len() + waiting.len()) > MOST_NUMBERS {
                return None;
            }
        }
        Some(Self(pieces))
    }

    pub fn project(&self, point: &mut [f64]) {
        let given = Array1::from_iter(point.iter().copied().chain([1.0]));
        let (mut best, mut least) = (&self.0[0], f64::INFINITY);
        for piece in &self.0 {
            let worse = |worst: f64, breach: ArrayView1<f64>| {
                Some(worst.max(breach.dot(&given))).filter(|&worst| worst < least)
            };
            if let Some(worst) = piece.breaches.outer_iter().try_fold(0.0, worse) {
                (best, least) = (piece, worst);
            }
        }
        point.iter_mut().zip(best.point.dot(&given)).for_each(|(own, near)| *own = near);
    }

    pub fn nearest<'t>(&self, point: Var<'t>) -> Var<'t> {
        let (tape, count, size) = (point.tape(), self.0.len(), point.shape().cols());
        let (sides, given) =
            (self.0[0].breaches.nrows(), hj_ad::concat(&[point, tape.scalar(1.0)]));
        let breaches = Array2::from_shape_fn((size + 1, sides * count), |(factor, col)| {
            self.0[col % count].breaches[[col / count, factor]]
        });
        let breaches = given.stop_gradient().matmul(tape.constant(&breaches));
        let by_side = (0..sides).map(|side| breaches.cols(side * count..(side + 1) * count));
        let worst = by_side.reduce(Var::max).expect("a piece has a row");
        // Pieces that tie agree on the point.
        let chosen = worst.le(worst.row_min());
        let maps = Array2::from_shape_fn((count, (size + 1) * size), |(piece, col)| {
            self.0[piece].point[[col % size, col / size]]
        });
        let map = chosen.matmul(tape.constant(&maps)) / chosen.row_sum();
        let terms = (0..=size).map(|at| map.cols(at * size..(at + 1) * size) * given.col(at));
        terms.reduce(|sum, term| sum + term).expect("it has a constant term")
    }
}

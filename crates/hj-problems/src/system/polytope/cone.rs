//! The edges of a cone from its faces, by Motzkin's double description method. By duality it also finds
//! a polytope's faces from its vertices.

use ndarray::{Array1, Array2, Axis};

/// The most rows, since a ray keeps a bit for each; and the most rays at any time.
pub(super) const MOST_ROWS: usize = u128::BITS as usize;
pub(super) const MOST_RAYS: usize = 1024;
/// A product of unit vectors that is under this is 0.
const ROUNDING: f64 = 1e-10;

/// All sums of multiples of the `lines`, and of positive multiples of the `rays`.
pub(super) struct Cone {
    pub lines: Vec<Array1<f64>>,
    pub rays: Vec<Array1<f64>>,
}

struct Ray {
    direction: Array1<f64>,
    /// A bit for each row so far whose face it lies in.
    faces: u128,
}

impl Cone {
    /// The `z` for which no entry of `rows · z` is negative. `None` if it has too many rays.
    pub fn of(mut rows: Array2<f64>) -> Option<Self> {
        // Columns may be in very different units.
        let largest = rows.fold_axis(Axis(0), 0.0, |most: &f64, entry| most.max(entry.abs()));
        let units = largest.mapv(|size| if size > 0.0 { size } else { 1.0 });
        rows /= &units;
        let whole = Array2::<f64>::eye(rows.ncols());
        let mut lines = Vec::from_iter(whole.outer_iter().map(|line| line.to_owned()));
        let mut rays = Vec::<Ray>::new();
        for (index, row) in rows.outer_iter().enumerate() {
            let (row, face) = (unit(row.to_owned()), 1_u128 << index);
            let lean = |at: usize| row.dot(&lines[at]).abs();
            let crossing = (0..lines.len()).max_by(|&a, &b| lean(a).total_cmp(&lean(b)));
            let Some(at) = crossing.filter(|&at| lean(at) > ROUNDING) else {
                rays = cut(rays, &row, face)?;
                continue;
            };
            // Half of that line is left, and all else slides along it into the face.
            let line = lines.swap_remove(at);
            let inward = &line / row.dot(&line);
            for other in lines.iter_mut().chain(rays.iter_mut().map(|ray| &mut ray.direction)) {
                *other = unit(&*other - &inward * row.dot(other));
            }
            rays.iter_mut().for_each(|ray| ray.faces |= face);
            rays.push(Ray { direction: unit(inward), faces: face - 1 });
        }
        let restored = |direction: Array1<f64>| {
            direction.mapv(|entry| if entry.abs() < ROUNDING { 0.0 } else { entry }) / &units
        };
        Some(Self {
            lines: lines.into_iter().map(restored).collect(),
            rays: rays.into_iter().map(|ray| restored(ray.direction)).collect(),
        })
    }
}

/// The rays on the right side of `row`, and a new one wherever its `face` parts two neighbours.
fn cut(rays: Vec<Ray>, row: &Array1<f64>, face: u128) -> Option<Vec<Ray>> {
    let heights = Vec::from_iter(rays.iter().map(|ray| row.dot(&ray.direction)));
    let beyond =
        |sign: f64| rays.iter().zip(&heights).filter(move |(_, height)| sign * **height > ROUNDING);
    let mut kept = Vec::new();
    for (inner, above) in beyond(1.0) {
        for (outer, below) in beyond(-1.0) {
            let shared = inner.faces & outer.faces;
            // They are neighbours unless a third ray lies in every face that both do.
            if rays.iter().filter(|ray| ray.faces & shared == shared).nth(2).is_none() {
                let direction = unit(&outer.direction * *above - &inner.direction * *below);
                kept.push(Ray { direction, faces: shared | face });
            }
        }
    }
    for (mut ray, height) in rays.into_iter().zip(heights).filter(|(_, at)| *at >= -ROUNDING) {
        ray.faces |= if height <= ROUNDING { face } else { 0 };
        kept.push(ray);
    }
    (kept.len() <= MOST_RAYS).then_some(kept)
}

fn unit(vector: Array1<f64>) -> Array1<f64> {
    let length = vector.dot(&vector).sqrt();
    vector / length.max(f64::MIN_POSITIVE)
}

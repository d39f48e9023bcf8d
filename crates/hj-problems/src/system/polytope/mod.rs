//! Sets with flat faces that are no box.

mod cone;
mod pieces;
mod simplex;

use cone::{Cone, MOST_RAYS, MOST_ROWS};
use hj_ad::Var;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use pieces::Pieces;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The most vertices or inequalities that may be listed, and their most components.
const MOST_LISTED: usize = MOST_ROWS - 1;
const MOST_COMPONENTS: usize = 32;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Polytope {
    /// So many numbers that are not negative and add up to 1.
    Simplex(usize),
    Hull(Hull),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Outline", into = "Outline")]
pub(crate) struct Hull {
    outline: Outline,
    pieces: Arc<Pieces>,
}

/// Saved runs hold these names.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Outline {
    vertices: Vec<Vec<f64>>,
    /// `[a, b]` for each `a · u ≤ b`, where `a` has length 1.
    faces: Vec<Vec<f64>>,
}

impl From<Hull> for Outline {
    fn from(hull: Hull) -> Self {
        hull.outline
    }
}

impl TryFrom<Outline> for Hull {
    type Error = String;

    fn try_from(outline: Outline) -> Result<Self, String> {
        let vertices = table(&outline.vertices, "vertices", MOST_RAYS, 0)?;
        let faces = table(&outline.faces, "faces", 2 * MOST_RAYS, 1)?;
        if faces.ncols() != vertices.ncols() + 1 {
            return Err("the faces of the polytope do not fit its vertices".into());
        }
        let pieces = Pieces::new(&vertices, &faces).ok_or_else(too_intricate)?;
        Ok(Self { outline, pieces: Arc::new(pieces) })
    }
}

impl Polytope {
    /// All mixtures of `points`.
    pub fn hull(points: &[Vec<f64>]) -> Result<Self, String> {
        let points = table(points, "vertices", MOST_LISTED, 0)?;
        let (size, centre) = (points.ncols(), points.mean_axis(Axis(0)).expect("it has a row"));
        let mut rows = Array2::ones((points.nrows(), size + 1));
        rows.slice_mut(s![.., ..size]).assign(&(&centre - &points));
        let Cone { lines, rays } = Cone::of(rows).ok_or_else(too_intricate)?;
        let both_ways = lines.iter().flat_map(|line| [line.clone(), -line]);
        let faces = both_ways.chain(rays).map(|mut face| {
            face[size] += face.slice(s![..size]).dot(&centre);
            face
        });
        Self::of(points.outer_iter().map(|point| point.to_vec()).collect(), faces)
    }

    /// The `u` with `a · u ≤ b` for each of the rows `[a, b]`.
    pub fn within(inequalities: &[Vec<f64>]) -> Result<Self, String> {
        let faces = table(inequalities, "inequalities", MOST_LISTED, 1)?;
        // A ray `[u, 1]` is a vertex, and a ray `[u, 0]` a way out.
        let (size, mut rows) = (faces.ncols() - 1, Array2::zeros((1, faces.ncols())));
        rows[[0, size]] = 1.0;
        for mut face in faces.outer_iter().map(normalised) {
            face.slice_mut(s![..size]).mapv_inplace(|entry| -entry);
            rows.push_row(face.view()).expect("alike");
        }
        let Cone { lines, rays } = Cone::of(rows).ok_or_else(too_intricate)?;
        let (corners, ways_out): (Vec<_>, Vec<_>) = rays.iter().partition(|ray| ray[size] > 0.0);
        if corners.is_empty() {
            return Err("the polytope is empty: no point meets all of its inequalities".into());
        } else if let Some(way) = ways_out.into_iter().chain(&lines).next() {
            let way = normalised(way.view()).slice_move(s![..size]) + 0.0;
            return Err(format!("the polytope has no bound towards {way:.2}"));
        }
        let vertices = corners.iter().map(|ray| (&ray.slice(s![..size]) / ray[size]).to_vec());
        Self::of(vertices.collect(), faces.outer_iter().map(|face| face.to_owned()))
    }

    fn of(
        vertices: Vec<Vec<f64>>,
        faces: impl Iterator<Item = Array1<f64>>,
    ) -> Result<Self, String> {
        let has_normal = |face: &Array1<f64>| face.slice(s![..-1]).iter().any(|&a| a != 0.0);
        let faces = faces.filter(has_normal).map(|face| normalised(face.view()).to_vec()).collect();
        Hull::try_from(Outline { vertices, faces }).map(Self::Hull)
    }

    /// The components of a point.
    pub fn size(&self) -> usize {
        match self {
            Self::Simplex(size) => *size,
            Self::Hull(hull) => hull.outline.vertices[0].len(),
        }
    }

    /// One in each row.
    pub fn vertices(&self) -> Array2<f64> {
        match self {
            Self::Simplex(size) => Array2::eye(*size),
            Self::Hull(Hull { outline: Outline { vertices, .. }, .. }) => {
                Array2::from_shape_fn((vertices.len(), self.size()), |(row, col)| {
                    vertices[row][col]
                })
            }
        }
    }

    /// The low and the high corner of the least box that holds it.
    pub fn ends(&self) -> [Vec<f64>; 2] {
        let vertices = self.vertices();
        [f64::min, f64::max]
            .map(|outer| vertices.fold_axis(Axis(0), f64::NAN, |a, b| outer(*a, *b)).to_vec())
    }

    /// The mean of its vertices.
    pub fn centre(&self) -> Vec<f64> {
        self.vertices().mean_axis(Axis(0)).expect("it has a vertex").to_vec()
    }

    /// Records the greatest product of `direction` with any of its points, and that point. Where vertices
    /// tie, the point is their mean.
    pub fn furthest<'t>(&self, direction: Var<'t>) -> [Var<'t>; 2] {
        let vertices =
            matches!(self, Self::Hull(_)).then(|| direction.tape().constant(&self.vertices()));
        let heights = vertices.map_or(direction, |all| direction.matmul_t(all));
        let greatest = heights.row_max();
        let chosen = heights.ge(greatest);
        [greatest, vertices.map_or(chosen, |all| chosen.matmul(all)) / chosen.row_sum()]
    }

    /// Records its nearest point.
    pub fn nearest<'t>(&self, point: Var<'t>) -> Var<'t> {
        match self {
            Self::Simplex(_) => simplex::nearest(point),
            Self::Hull(hull) => hull.pieces.nearest(point),
        }
    }

    /// Moves `point` to its nearest point.
    pub fn project(&self, point: &mut [f64]) {
        match self {
            Self::Simplex(_) => simplex::project(point),
            Self::Hull(hull) => hull.pieces.project(point),
        }
    }
}

/// `rows`, each of which has the components of a point and `extra` numbers more.
fn table(rows: &[Vec<f64>], what: &str, most: usize, extra: usize) -> Result<Array2<f64>, String> {
    let width = rows.first().map_or(0, Vec::len);
    if !(1..=most).contains(&rows.len()) {
        Err(format!("a polytope needs from 1 to {most} {what}, not {}", rows.len()))
    } else if !(1..=MOST_COMPONENTS).contains(&width.saturating_sub(extra)) {
        Err(format!("a polytope needs from 1 to {MOST_COMPONENTS} components"))
    } else if rows.iter().any(|row| row.len() != width) {
        Err(format!("the polytope's {what} differ in length"))
    } else if !rows.iter().flatten().all(|number| number.abs() < 1e30) {
        Err(format!("the polytope's {what} need finite numbers, under 1e30"))
    } else {
        Ok(Array2::from_shape_fn((rows.len(), width), |(row, col)| rows[row][col]))
    }
}

/// A row `[a, b]`, scaled so that `a` has length 1, unless it is 0.
fn normalised(face: ArrayView1<f64>) -> Array1<f64> {
    let length = face.slice(s![..-1]).pow2().sum().sqrt();
    &face / if length > 0.0 { length } else { 1.0 }
}

fn too_intricate() -> String {
    "the polytope has too many faces, edges and corners; declare each independent part as an input of its \
     own, or mix its vertices by a `simplex` of weights"
        .into()
}

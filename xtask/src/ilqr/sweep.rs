//! The backward sweep of iLQR, with limits on the controls (Tassa, Mansard and Todorov, 2014).

use super::model::Expansion;
use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, ArrayViewMut1, s};

/// The most Newton steps on one piece's limited controls, and the most halvings of each.
const PROJECTIONS: usize = 12;

/// How to change a path's controls: `shifts + gains · (the state's departure from the path)`.
#[derive(Clone)]
pub struct Correction {
    pub shifts: Array2<f64>,
    pub gains: Array3<f64>,
    /// By how much the quadratic model expects the cost to fall.
    pub saving: f64,
}

impl Correction {
    pub fn none(pieces: usize, controls: usize, dim: usize) -> Self {
        Self {
            shifts: Array2::zeros((pieces, controls)),
            gains: Array3::zeros((pieces, controls, dim)),
            saving: 0.0,
        }
    }
}

/// The best correction in the quadratic model, with each control's own curvature raised by the share
/// `damping`. There is none if that model is not convex.
pub fn sweep(
    expansion: &Expansion,
    controls: &Array2<f64>,
    limit: f64,
    damping: f64,
) -> Option<Correction> {
    let dim = expansion.final_slope.len();
    let mut correction = Correction::none(controls.nrows(), controls.ncols(), dim);
    let mut costate = expansion.final_slope.clone();
    let mut riccati = expansion.final_curvature.clone();
    for piece in (0..controls.nrows()).rev() {
        let flow = expansion.slopes.slice(s![piece, ..dim, ..]);
        let slope = costate.dot(&flow) + expansion.slopes.slice(s![piece, dim, ..]);
        let mut curvature = expansion.curvatures.slice(s![piece, .., ..]).to_owned();
        curvature.diag_mut().slice_mut(s![dim..]).mapv_inplace(|own| own * (1.0 + damping));
        curvature += &flow.t().dot(&riccati.dot(&flow));

        let bowl = Bowl {
            slope: slope.slice(s![dim..]),
            curvature: curvature.slice(s![dim.., dim..]),
            low: controls.row(piece).mapv(|control| -limit - control),
            high: controls.row(piece).mapv(|control| limit - control),
        };
        let (shift, factor) = bowl.minimise()?;
        let coupling = curvature.slice(s![dim.., ..dim]);
        let mut gains = -&coupling;
        gains.columns_mut().into_iter().for_each(|column| factor.solve(column));

        costate = shift.dot(&coupling) + slope.slice(s![..dim]);
        let lopsided = coupling.t().dot(&gains) + curvature.slice(s![..dim, ..dim]);
        riccati = (&lopsided + &lopsided.t()) * 0.5;
        correction.saving -= bowl.at(&shift);
        correction.shifts.row_mut(piece).assign(&shift);
        correction.gains.slice_mut(s![piece, .., ..]).assign(&gains);
    }
    correction.saving.is_finite().then_some(correction)
}

/// A quadratic on a box that holds 0.
struct Bowl<'a> {
    slope: ArrayView1<'a, f64>,
    curvature: ArrayView2<'a, f64>,
    low: Array1<f64>,
    high: Array1<f64>,
}

impl Bowl<'_> {
    fn at(&self, point: &Array1<f64>) -> f64 {
        point.dot(&self.slope) + 0.5 * point.dot(&self.curvature.dot(point))
    }

    /// Its lowest point by projected Newton steps, and its curvature along the axes that are free there.
    fn minimise(&self) -> Option<(Array1<f64>, Cholesky)> {
        let mut point = Array1::zeros(self.slope.len());
        let mut steps = 0;
        loop {
            let slope = self.curvature.dot(&point) + self.slope;
            let is_free = |axis: usize| match slope[axis] > 0.0 {
                true => point[axis] > self.low[axis],
                false => point[axis] < self.high[axis],
            };
            let factor = Cholesky::new(self.curvature, (0..point.len()).map(is_free).collect())?;
            let mut newton = -slope;
            factor.solve(newton.view_mut());
            let projected = |halvings: usize| {
                Array1::from_shape_fn(point.len(), |axis| {
                    let moved = point[axis] + newton[axis] / f64::from(1 << halvings);
                    moved.clamp(self.low[axis], self.high[axis])
                })
            };
            let whole = &point + &newton;
            if factor.is_free.iter().all(|&is_free| is_free) && projected(0) == whole {
                return Some((whole, factor));
            }
            let height = self.at(&point);
            let is_lower = |next: &Array1<f64>| self.at(next) < height - 1e-10 * height.abs();
            let is_stuck = steps == PROJECTIONS
                || newton.dot(&self.curvature.dot(&newton)) <= 1e-10 * height.abs();
            match (0..PROJECTIONS).take_while(|_| !is_stuck).map(projected).find(is_lower) {
                Some(next) => point = next,
                None => return Some((point, factor)),
            }
            steps += 1;
        }
    }
}

/// The factor of a matrix's free rows and columns.
struct Cholesky {
    lower: Array2<f64>,
    is_free: Vec<bool>,
}

impl Cholesky {
    fn new(matrix: ArrayView2<f64>, is_free: Vec<bool>) -> Option<Self> {
        let mut lower = Array2::eye(is_free.len());
        for row in (0..is_free.len()).filter(|&row| is_free[row]) {
            for col in (0..=row).filter(|&col| is_free[col]) {
                let known: f64 = (0..col).map(|k| lower[[row, k]] * lower[[col, k]]).sum();
                let rest = matrix[[row, col]] - known;
                lower[[row, col]] = match col < row {
                    true => rest / lower[[col, col]],
                    false => (rest > 0.0).then(|| rest.sqrt())?,
                };
            }
        }
        Some(Self { lower, is_free })
    }

    /// Divides the free entries of `vector` by the matrix, and clears the others.
    fn solve(&self, mut vector: ArrayViewMut1<f64>) {
        let size = vector.len();
        for row in 0..size {
            let known: f64 = (0..row).map(|k| self.lower[[row, k]] * vector[k]).sum();
            let entry = (vector[row] - known) / self.lower[[row, row]];
            vector[row] = if self.is_free[row] { entry } else { 0.0 };
        }
        for row in (0..size).rev() {
            let known: f64 = (row + 1..size).map(|k| self.lower[[k, row]] * vector[k]).sum();
            vector[row] = (vector[row] - known) / self.lower[[row, row]];
        }
    }
}

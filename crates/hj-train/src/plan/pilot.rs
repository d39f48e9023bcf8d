//! A few paths that are optimised before any network exists. They show how large `u` is, which `g`
//! does not where it is steep, and how many pieces a path needs.

use super::Probe;
use crate::Error;
use crate::path::{Newton, Patience, cheapest, nudges, usual_pieces};
use hj_ad::{Program, Tape, grad};
use hj_problems::paths::Path;
use ndarray::{Array2, ArrayView2, s};
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};

/// The heads times the dimension, and the fewest and most heads.
const HEADS: [usize; 3] = [256, 8, 16];
/// The probe's spread can be thousands of times too large, so the tolerance is tight.
const PATIENCE: Patience = Patience { sweeps: 60, tolerance: 1e-8 };
/// Where too few paths are found, the horizon is cut to these shares in turn.
const HORIZONS: [f64; 4] = [1.0, 0.25, 0.06, 0.015];
const MOST_PIECES: usize = 160;
/// The share of a path's cost that its pieces may lose.
const COARSENESS: f64 = 5e-3;
/// Paths whose costs differ by less than this share are one.
const ALIKE: f64 = 1e-3;

/// What the pilot found.
pub(super) struct Pilot {
    /// The best value along any path, and how far from that a typical head's is.
    pub offset: f64,
    pub spread: f64,
    pub pieces: usize,
    /// Whether two starts from one head ended on different paths, or found none.
    pub has_rivals: bool,
}

impl Pilot {
    /// `None` if hardly any path can be found, even over a short time.
    pub fn fly(probe: &Probe) -> Result<Option<Self>, Error> {
        let (equation, dim) = (&probe.equation, probe.equation.dim());
        let mut newton = Newton::new(equation)?;
        let count = (HEADS[0] / dim).clamp(HEADS[1], HEADS[2]);
        let mut heads = probe.points.slice(s![..count, ..]).to_owned();
        for horizon in HORIZONS {
            heads.column_mut(dim).fill(horizon);
            let mut found = cold_paths(&mut newton, probe, heads.view())?;
            let is_plain = horizon == 1.0 && found.iter().all(|paths| paths.len() > 1);
            found.retain(|paths| !paths.is_empty());
            if 4 * found.len() >= count {
                let pilot = Self::measure(&mut newton, probe, found)?;
                return Ok(Some(Self { has_rivals: pilot.has_rivals || !is_plain, ..pilot }));
            }
        }
        Ok(None)
    }

    fn measure(newton: &mut Newton, probe: &Probe, found: Vec<Vec<Path>>) -> Result<Self, Error> {
        let costs = found.iter().flatten().flat_map(Path::costs);
        let floor = costs.copied().fold(f64::INFINITY, f64::min);
        let differ = |a: &Path, b: &Path| {
            (a.cost() - b.cost()).abs() / (a.cost() - floor).max(f64::MIN_POSITIVE)
        };
        let has_rivals =
            found.iter().any(|paths| paths.iter().any(|path| differ(&paths[0], path) > ALIKE));
        let best = Vec::from_iter(found.into_iter().map(cheapest));
        let mut finer = Vec::from_iter(best.iter().map(Path::halved));
        newton.improve(&mut finer, PATIENCE)?;
        // The error falls with the square of the pieces, so halving them shows three quarters of it.
        let error = median(best.iter().zip(&finer).map(|(a, b)| differ(a, b))) / 0.75;
        let usual = usual_pieces(probe.equation.dim());
        let pieces = (usual as f64 * (error / COARSENESS).sqrt()) as usize;
        let (scaling, height) =
            (&probe.equation.scaling, median(best.iter().map(Path::cost)) - floor);
        Ok(Self {
            offset: scaling.value(newton.sign * floor),
            spread: scaling.spread * if height > PATIENCE.tolerance { height } else { 1.0 },
            pieces: pieces.clamp(usual, MOST_PIECES).next_multiple_of(8),
            has_rivals,
        })
    }
}

/// For each head, the paths that settle from a start that coasts and from two that descend `g`.
fn cold_paths(
    newton: &mut Newton,
    probe: &Probe,
    heads: ArrayView2<f64>,
) -> Result<Vec<Vec<Path>>, Error> {
    let (tape, layout) = (Tape::new(), probe.equation.layout());
    let z = tape.batch_input(layout.dim);
    let slope = grad(probe.equation.initial(z), z).broadcast(z.shape());
    let mut program = Program::<f64>::new(&[slope])?;
    let mut found = vec![Vec::new(); heads.nrows()];
    for (starts, strength) in [(1, 0.0), (2, 1.0)] {
        let nudges = nudges(heads.nrows(), starts, layout.dim, &mut StdRng::seed_from_u64(0));
        let guide = |points: ArrayView2<f64>| -> Result<Array2<f64>, Error> {
            program.set(z, &layout.positions(&points))?;
            program.run()?;
            Ok(&program.output(slope) * strength)
        };
        let mut paths = newton.propose(heads, nudges.view(), usual_pieces(layout.dim), guide)?;
        newton.improve(&mut paths, PATIENCE)?;
        for (index, path) in paths.into_iter().enumerate() {
            found[index / starts].extend(path.model(0).is_some().then_some(path));
        }
    }
    Ok(found)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

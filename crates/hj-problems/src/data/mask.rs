//! Masks: arrays that are true inside a set. Errors are phrases that follow the mask's name.

use super::distance;
use hj_ad::Table;
use ndarray::{ArrayD, ArrayViewD, Dimension};
use std::path::Path;

const ENDINGS: [&str; 5] = ["npy", "npz", "csv", "tsv", "txt"];

/// Whether a `map` of this name is an array, and no image.
pub(crate) fn is_mask_file(name: &str) -> bool {
    let ending = Path::new(name).extension().unwrap_or_default();
    ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known))
}

/// The signed distance to where `mask` is 1, negative there. The nodes include both ends of `domain`,
/// and the set's edge lies half way between them.
pub(crate) fn distance_to(mask: ArrayViewD<f64>, domain: &[(f64, f64)]) -> Result<Table, String> {
    if let Some((at, value)) = mask.indexed_iter().find(|(_, value)| ![0.0, 1.0].contains(value)) {
        return Err(format!(
            "has {value} at {:?}, counted from 0, but a mask holds only 1 or true inside the set, and 0 or false outside",
            at.slice()
        ));
    }
    spanning(mask.map(|&value| value == 0.0), domain)
}

/// The distances of a mask that has been read, if it spanned `domain`.
pub(crate) fn rescale_mask(distances: &Table, domain: &[(f64, f64)]) -> Result<Table, String> {
    spanning(distances.values().map(|&distance| distance > 0.0), domain)
}

fn spanning(free: ArrayD<bool>, domain: &[(f64, f64)]) -> Result<Table, String> {
    let misplaced = |error: hj_ad::Error| format!("cannot be placed: {error}");
    // The table's own checks, before the work.
    Table::new(ArrayD::zeros(free.shape()), domain).map_err(misplaced)?;
    if free.shape().contains(&1) {
        return Err(format!(
            "has the shape {:?}, but needs two nodes along each axis",
            free.shape()
        ));
    } else if !free.iter().any(|&is_free| is_free) {
        return Err("is true everywhere, so the set has no edge".into());
    }
    let axes = domain.iter().zip(free.shape());
    let spacing =
        Vec::from_iter(axes.map(|((low, high), nodes)| (high - low) / (nodes - 1) as f64));
    Table::new(distance::signed(free.view(), &spacing), domain).map_err(misplaced)
}

/// The signed distance to the nodes where `mask` is 1, negative among them, for
/// [`Overrides::data`](crate::Overrides::data). The nodes include both ends of `domain`.
///
/// # Errors
/// Unless it has one to four axes, as `domain` has, and holds only 0 and 1, with some 0.
pub fn mask_distance(mask: ArrayViewD<f64>, domain: &[(f64, f64)]) -> Result<Table, crate::Error> {
    let shape = Vec::from_iter(mask.shape().iter().map(|&size| size as u64));
    let table = super::expect_within_limit(&shape).and_then(|_| distance_to(mask, domain));
    table.map_err(|cause| crate::Error::new(format!("the mask {cause}")))
}

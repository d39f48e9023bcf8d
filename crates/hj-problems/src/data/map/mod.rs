//! Maps: bare images, and those that a ROS `map_server` YAML describes.

mod picture;
mod ros;

use super::{Data, Source, distance};
use hj_ad::Table;
use ndarray::Array2;
use picture::{Cell, UNMAPPED};
use ros::Description;
use std::path::Path;

/// A bare image with a smaller share of grey than this has it from smoothed edges.
const TELLING_GREY: f64 = 0.02;

/// What the key `unknown` makes of the space that was never mapped.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unknown {
    Blocked,
    Free,
}

/// The signed distance to what is not free. A bare image covers `domain`. Errors start with a file's name.
pub(crate) fn read_map(
    path: &Path,
    domain: Option<&[(f64, f64)]>,
    unknown: Option<Unknown>,
) -> Result<Data, String> {
    let is_yaml = path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("yaml") || end.eq_ignore_ascii_case("yml"));
    let cause = match (is_yaml, domain) {
        (true, None) => return described(path, unknown),
        (false, Some(&[across, up])) => return bare(path, [across, up], unknown),
        (true, Some(_)) => "gives the map's scale and origin, so it takes no `domain`",
        (false, _) => "is a bare image, so it needs domain = [[left, right], [bottom, top]]",
    };
    Err(format!("{} {cause}", path.display()))
}

fn described(path: &Path, unknown: Option<Unknown>) -> Result<Data, String> {
    let about = Description::read(path).map_err(|cause| format!("{} {cause}", path.display()))?;
    let image = path.with_file_name("").join(about.image.replace('\\', "/"));
    let in_image =
        |cause: String| format!("{}, the image of {}, {cause}", image.display(), path.display());
    let cells =
        picture::cells(&picture::read(&image, false).map_err(in_image)?, |pixel| about.cell(pixel));
    let [x, y, yaw] = about.origin;
    let table =
        distances(&free(&cells, unknown), [x, y], [about.resolution; 2]).map_err(in_image)?;
    let warning = grey_is_free(&cells, 0.0, &about.threshold()).filter(|_| unknown.is_none());
    Ok(Data {
        pose: (yaw != 0.0).then_some(about.origin),
        sources: Vec::from_iter([path, &image].into_iter().filter_map(Source::of)),
        warnings: Vec::from_iter(warning.map(in_image)),
        ..Data::new(table)
    })
}

fn bare(path: &Path, domain: [(f64, f64); 2], unknown: Option<Unknown>) -> Result<Data, String> {
    let in_file = |cause: String| format!("{} {cause}", path.display());
    let cells = picture::cells(&picture::read(path, true).map_err(in_file)?, Cell::seen);
    let table = covering(&free(&cells, unknown), domain).map_err(in_file)?;
    let warning =
        grey_is_free(&cells, TELLING_GREY, "they are light").filter(|_| unknown.is_none());
    Ok(Data {
        sources: Vec::from_iter(Source::of(path)),
        warnings: Vec::from_iter(warning.map(in_file)),
        ..Data::new(table)
    })
}

/// The distances of a bare image that has been read, if it covered `domain`.
pub(crate) fn rescale_map(map: &Table, domain: &[(f64, f64)]) -> Result<Table, String> {
    let free = map.values().map(|&distance| distance > 0.0).into_dimensionality();
    match (free, domain) {
        (Ok(free), &[across, up]) => covering(&free, [across, up]),
        _ => Err("needs a `domain` of two axes".into()),
    }
}

fn covering(free: &Array2<bool>, domain: [(f64, f64); 2]) -> Result<Table, String> {
    let [(left, right), (bottom, top)] = domain;
    let pixel = [(right - left) / free.nrows() as f64, (top - bottom) / free.ncols() as f64];
    distances(free, [left, bottom], pixel)
}

fn free(cells: &Array2<Cell>, unknown: Option<Unknown>) -> Array2<bool> {
    cells.map(|cell| match cell {
        Cell::Free => true,
        Cell::Occupied => false,
        Cell::Unknown => unknown == Some(Unknown::Free),
        Cell::Unmapped => unknown != Some(Unknown::Blocked),
    })
}

/// A warning, if more than this `share` of the cells is unmapped.
fn grey_is_free(cells: &Array2<Cell>, share: f64, reason: &str) -> Option<String> {
    let count = cells.iter().filter(|&&cell| cell == Cell::Unmapped).count();
    (count as f64 > share * cells.len() as f64).then(|| {
        format!(
            "has {count} pixels in the grey {UNMAPPED} that ROS gives to unmapped space, and they count as free, since {reason}: add unknown = \"blocked\" to keep out of them, or unknown = \"free\" if that is meant"
        )
    })
}

fn distances(free: &Array2<bool>, corner: [f64; 2], pixel: [f64; 2]) -> Result<Table, String> {
    if !free.iter().any(|&is_free| is_free) {
        return Err("has no free cell: light is free, unless `negate` is set".into());
    }
    let centres = |axis: usize| {
        let first = corner[axis] + 0.5 * pixel[axis];
        (first, first + (free.shape()[axis].max(2) - 1) as f64 * pixel[axis])
    };
    Table::new(distance::signed(free.view().into_dyn(), &pixel), &[0, 1].map(centres))
        .map_err(|error| format!("cannot be placed: {error}"))
}

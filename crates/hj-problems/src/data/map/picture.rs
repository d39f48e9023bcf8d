//! An image as cells that are free, occupied or unknown.

use crate::data::{MAX_VALUES, expect_within_limit, read_file};
use image::{DynamicImage, GenericImageView, ImageDecoder, ImageReader, Limits, Rgba};
use ndarray::Array2;
use std::io::Cursor;
use std::path::Path;

/// The shade in which ROS saves what was never seen.
pub(super) const UNMAPPED: f64 = 205.0;
/// How far JPEG and image editors move a flat shade.
const BLUR: f64 = 5.0;
/// Four channels of `f32`, twice over while they are decoded.
const MAX_DECODED_BYTES: u64 = 32 * MAX_VALUES as u64;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cell {
    Free,
    Occupied,
    Unknown,
    /// Light enough to be free, but in the shade of [`UNMAPPED`].
    Unmapped,
}

impl Cell {
    /// A pixel that is light enough to be free.
    pub fn light(lightness: f64) -> Self {
        if (lightness - UNMAPPED).abs() <= BLUR { Self::Unmapped } else { Self::Free }
    }

    /// A pixel of an image with no description. What is transparent is seen against white.
    pub fn seen(pixel: Rgba<u8>) -> Self {
        let darkness = (255.0 - shade(pixel)) * f64::from(pixel[3]) / 255.0;
        if darkness < 127.5 { Self::light(255.0 - darkness) } else { Self::Occupied }
    }
}

pub(super) fn shade(Rgba([red, green, blue, _]): Rgba<u8>) -> f64 {
    (f64::from(red) + f64::from(green) + f64::from(blue)) / 3.0
}

/// The image as it is stored, and turned as a viewer would if `as_seen`.
pub(super) fn read(path: &Path, as_seen: bool) -> Result<DynamicImage, String> {
    let unreadable = |error| format!("is not a sound PNG, PGM, BMP, JPEG or TIFF image: {error}");
    let mut reader = ImageReader::new(Cursor::new(read_file(path, 8 * MAX_VALUES)?))
        .with_guessed_format()
        .expect("in memory");
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(MAX_DECODED_BYTES);
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(unreadable)?;
    let (width, height) = decoder.dimensions();
    expect_within_limit(&[width.into(), height.into()])?;
    let orientation = decoder.orientation().ok().filter(|_| as_seen);
    let mut image = DynamicImage::from_decoder(decoder).map_err(unreadable)?;
    orientation.into_iter().for_each(|orientation| image.apply_orientation(orientation));
    Ok(image)
}

/// Indexed from the left and then from the bottom.
pub(super) fn cells(image: &DynamicImage, cell: impl Fn(Rgba<u8>) -> Cell) -> Array2<Cell> {
    let (width, height) = image.dimensions();
    Array2::from_shape_fn((width as usize, height as usize), |(x, y)| {
        cell(image.get_pixel(x as u32, height - 1 - y as u32))
    })
}

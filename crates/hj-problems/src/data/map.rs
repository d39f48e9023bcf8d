//! Maps: bare images, and those that a ROS `map_server` YAML describes.

use super::{Data, MAX_VALUES, distance, expect_within_limit, read_file};
use crate::file::decode;
use hj_ad::Table;
use image::{DynamicImage, GenericImageView, ImageDecoder, ImageReader, Rgba};
use ndarray::Array2;
use std::io::Cursor;
use std::path::Path;
use yaml_rust2::{Yaml, YamlLoader};

const MAX_YAML_BYTES: usize = 1 << 16;
/// Each alias may double the size of a document.
const MAX_ALIASES: usize = 8;

/// The signed distance to what is not free. A bare image covers `domain`. Errors start with a file's name.
pub(crate) fn read_map(path: &Path, domain: Option<&[(f64, f64)]>) -> Result<Data, String> {
    let in_file = |cause: String| format!("{} {cause}", path.display());
    let is_yaml = path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("yaml") || end.eq_ignore_ascii_case("yml"));
    match (is_yaml, domain) {
        (true, None) => {
            let about = Description::read(path).map_err(in_file)?;
            let image = path.with_file_name("").join(about.image.replace('\\', "/"));
            let in_image = |cause: String| {
                format!("{}, the image of {}, {cause}", image.display(), path.display())
            };
            let free = free_pixels(&image, |pixel| about.is_free(pixel)).map_err(in_image)?;
            let [x, y, yaw] = about.origin;
            let table = distances(&free, [x, y], [about.resolution; 2]).map_err(in_image)?;
            Ok(Data { table, pose: (yaw != 0.0).then_some(about.origin) })
        }
        (false, Some(&[(left, right), (bottom, top)])) => {
            // What is transparent is seen against white.
            let is_light =
                |pixel: Rgba<u8>| (255.0 - shade(pixel)) * f64::from(pixel[3]) / 255.0 < 127.5;
            let free = free_pixels(path, is_light).map_err(in_file)?;
            let pixel =
                [(right - left) / free.nrows() as f64, (top - bottom) / free.ncols() as f64];
            Ok(Data {
                table: distances(&free, [left, bottom], pixel).map_err(in_file)?,
                pose: None,
            })
        }
        (true, Some(_)) => {
            Err(in_file("gives the map's scale and origin, so it takes no `domain`".into()))
        }
        (false, _) => Err(in_file(
            "is a bare image, so it needs domain = [[left, right], [bottom, top]]".into(),
        )),
    }
}

fn shade(Rgba([red, green, blue, _]): Rgba<u8>) -> f64 {
    (f64::from(red) + f64::from(green) + f64::from(blue)) / 3.0
}

/// Indexed from the left and then from the bottom.
fn free_pixels(path: &Path, is_free: impl Fn(Rgba<u8>) -> bool) -> Result<Array2<bool>, String> {
    let unreadable = |error: image::ImageError| format!("is not a sound PNG or PGM image: {error}");
    let mut reader = ImageReader::new(Cursor::new(read_file(path, 8 * MAX_VALUES)?))
        .with_guessed_format()
        .expect("in memory");
    reader.no_limits();
    let decoder = reader.into_decoder().map_err(unreadable)?;
    let (width, height) = decoder.dimensions();
    expect_within_limit(&[width.into(), height.into()])?;
    let image = DynamicImage::from_decoder(decoder).map_err(unreadable)?;
    let pixel = |(x, y): (usize, usize)| is_free(image.get_pixel(x as u32, height - 1 - y as u32));
    Ok(Array2::from_shape_fn((width as usize, height as usize), pixel))
}

fn distances(free: &Array2<bool>, corner: [f64; 2], pixel: [f64; 2]) -> Result<Table, String> {
    if !free.iter().any(|&is_free| is_free) {
        return Err("has no free cell: light is free, unless `negate` is set".into());
    }
    let centres = |axis: usize| {
        let first = corner[axis] + 0.5 * pixel[axis];
        (first, first + (free.shape()[axis].max(2) - 1) as f64 * pixel[axis])
    };
    Table::new(distance::signed(free.view(), pixel).into_dyn(), &[0, 1].map(centres))
        .map_err(|error| format!("cannot be placed: {error}"))
}

#[derive(PartialEq)]
enum Mode {
    Trinary,
    Scale,
    Raw,
}

/// What `map_server` reads from a YAML file.
struct Description {
    image: String,
    resolution: f64,
    origin: [f64; 3],
    negate: bool,
    occupied: f64,
    free: f64,
    mode: Mode,
}

impl Description {
    fn read(path: &Path) -> Result<Self, String> {
        let text = decode(&read_file(path, MAX_YAML_BYTES)?)
            .0
            .replace(['\t', '\u{a0}', '\u{feff}'], " ")
            .replace('−', "-");
        // OpenCV writes a first line that is not YAML.
        let text = text.strip_prefix("%YAML:1.0").unwrap_or(&text);
        if text
            .lines()
            .filter_map(|line| line.split('#').next())
            .map(|line| line.matches('*').count())
            .sum::<usize>()
            > MAX_ALIASES
        {
            return Err("has too many aliases".into());
        }
        let documents =
            YamlLoader::load_from_str(text).map_err(|error| format!("is not YAML: {error}"))?;
        let keys = documents.first().ok_or("is empty")?;
        let wrong = |key: &str, wanted: &str| match keys[key].is_badvalue() {
            true => format!("has no `{key}`, which must be {wanted}"),
            false => format!("has a wrong `{key}`: it must be {wanted}"),
        };
        let number = |value: &Yaml| {
            let parsed = value
                .as_f64()
                .or(value.as_i64().map(|whole| whole as f64))
                .or(value.as_str().and_then(|text| text.parse().ok()));
            parsed.filter(|number| number.is_finite())
        };
        let share = |key| {
            number(&keys[key])
                .filter(|share| (0.0..=1.0).contains(share))
                .ok_or_else(|| wrong(key, "from 0 to 1"))
        };
        let origin = keys["origin"]
            .as_vec()
            .and_then(|all| all.iter().map(number).collect::<Option<Vec<_>>>()?.try_into().ok());
        Ok(Self {
            image: keys["image"]
                .as_str()
                .ok_or_else(|| wrong("image", "the name of a file"))?
                .into(),
            resolution: number(&keys["resolution"])
                .filter(|&size| size > 0.0)
                .ok_or_else(|| wrong("resolution", "a positive number"))?,
            origin: origin.ok_or_else(|| wrong("origin", "[x, y, yaw]"))?,
            negate: match keys["negate"] {
                Yaml::Boolean(flag) => flag,
                Yaml::Integer(flag @ (0 | 1)) => flag == 1,
                Yaml::BadValue => false,
                _ => return Err(wrong("negate", "0, 1, true or false")),
            },
            occupied: share("occupied_thresh")?,
            free: share("free_thresh")?,
            mode: match keys["mode"].as_str().map(str::to_lowercase).as_deref() {
                None if keys["mode"].is_badvalue() => Mode::Trinary,
                Some("trinary") => Mode::Trinary,
                Some("scale") => Mode::Scale,
                Some("raw") => Mode::Raw,
                _ => return Err(wrong("mode", "trinary, scale or raw")),
            },
        })
    }

    /// Whether `map_server` gives it the occupancy 0. Unknown cells, and those between the thresholds, have another.
    fn is_free(&self, pixel: Rgba<u8>) -> bool {
        let occupancy = if self.negate { shade(pixel) } else { 255.0 - shade(pixel) } / 255.0;
        match self.mode {
            Mode::Raw => shade(pixel) < 0.5,
            Mode::Scale if pixel[3] < u8::MAX => false,
            _ => occupancy < self.free && occupancy <= self.occupied,
        }
    }
}

//! The YAML file of a ROS map, and what its pixels mean.

use super::picture::{Cell, shade};
use crate::data::read_file;
use crate::encoding::decode;
use image::Rgba;
use std::path::Path;
use yaml_rust2::{Yaml, YamlLoader};

const MAX_YAML_BYTES: usize = 1 << 16;
/// Each alias may double the size of a document.
const MAX_ALIASES: usize = 8;

#[derive(PartialEq)]
enum Mode {
    Trinary,
    Scale,
    Raw,
}

/// What `map_server` reads from a YAML file.
pub(super) struct Description {
    pub image: String,
    pub resolution: f64,
    pub origin: [f64; 3],
    negate: bool,
    occupied: f64,
    free: f64,
    mode: Mode,
}

impl Description {
    pub fn read(path: &Path) -> Result<Self, String> {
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

    /// What `map_server` makes of a pixel.
    pub fn cell(&self, pixel: Rgba<u8>) -> Cell {
        let lightness = if self.negate { 255.0 - shade(pixel) } else { shade(pixel) };
        let occupancy = (255.0 - lightness) / 255.0;
        match self.mode {
            Mode::Raw if shade(pixel) < 0.5 => Cell::Free,
            Mode::Raw if shade(pixel) < 100.5 => Cell::Occupied,
            Mode::Raw => Cell::Unknown,
            _ if pixel[3] < u8::MAX => Cell::Unknown,
            _ if occupancy > self.occupied => Cell::Occupied,
            _ if occupancy < self.free => Cell::light(lightness),
            Mode::Trinary => Cell::Unknown,
            // In this mode, a shade between the thresholds is a degree of occupancy.
            Mode::Scale if Cell::light(lightness) == Cell::Unmapped => Cell::Unknown,
            Mode::Scale => Cell::Occupied,
        }
    }

    /// Why the grey of unmapped space is free.
    pub fn threshold(&self) -> String {
        format!("free_thresh is {}", self.free)
    }
}

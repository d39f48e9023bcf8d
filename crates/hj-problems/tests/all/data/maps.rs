//! ROS maps and bare images.

use super::{at, with_data};
use hj_problems::{Error, Problem};
use image::{DynamicImage, GrayImage, ImageFormat, Luma, Rgba, RgbaImage};

/// Nine by nine pixels of `ground`, but for one of `spot` in the second row from the top and the third column.
pub fn picture(ground: u8, spot: u8) -> Vec<u8> {
    let pixels = (0..81).map(|index| if index == 9 + 2 { spot } else { ground });
    b"P5\n# a room\n9 9\n255\n".iter().copied().chain(pixels).collect()
}

fn ros_map(image: &[u8], more: &str) -> Result<Problem, Error> {
    let yaml = format!(
        "image: room.pgm\nresolution: 0.5\norigin: [-1, 0.5, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196\n{more}"
    );
    with_data("{ map = 'room.yaml' }", &[("room.yaml", yaml.as_bytes()), ("room.pgm", image)])
}

#[test]
fn a_map_is_the_signed_distance_to_what_is_not_free() {
    let bare = "{ map = 'room.pgm', domain = [[-1, 3.5], [0.5, 5]] }";
    for problem in [
        ros_map(&picture(254, 0), "negate: 0"),
        ros_map(&picture(254, 205), "negate: 0 # unknown is not free"),
        ros_map(&picture(0, 255), "negate: 1"),
        ros_map(&picture(0, 100), "negate: false\nmode: raw"),
        with_data(bare, &[("room.pgm", &picture(255, 20))]),
    ] {
        // The pixel covers [0, 0.5] × [4, 4.5].
        let problem = problem.unwrap_or_else(|error| panic!("{error}"));
        for (x, distance) in [([0.25, 4.25], -0.25), ([0.5, 4.25], 0.0), ([0.25, 2.75], 1.25)] {
            assert!((at(&problem, x) - distance).abs() < 1e-6, "{x:?}: {}", at(&problem, x));
        }
    }
    let message = ros_map(&picture(0, 0), "negate: 0").unwrap_err().to_string();
    assert!(message.contains("room.pgm") && message.contains("no free cell"), "{message}");
}

fn encoded(image: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    image.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

/// Three bands from left to right, each 8 wide and 8 high: free, unmapped and occupied.
fn bands(format: ImageFormat) -> Vec<u8> {
    encoded(GrayImage::from_fn(24, 8, |x, _| Luma([[254, 205, 0][x as usize / 8]])), format)
}

/// The distance from the middle of the first pixel, and the warnings.
fn surveyed(image: &[u8], free_thresh: f64, keys: &str) -> (f64, String) {
    let yaml = format!(
        "image: map\nmode: trinary\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: {free_thresh}"
    );
    let files = [("map.yaml", yaml.as_bytes()), ("map", image)];
    let problem = with_data(&format!("{{ map = 'map.yaml'{keys} }}"), &files).unwrap();
    (at(&problem, [0.5, 0.5]), problem.warnings().concat())
}

#[test]
fn unmapped_space_is_never_free_in_silence_in_any_format() {
    use ImageFormat::{Bmp, Jpeg, Png, Pnm, Tiff};
    for image in [Png, Pnm, Bmp, Jpeg, Tiff].map(bands) {
        let (distance, warning) = surveyed(&image, 0.25, "");
        assert!(distance == 15.5 && warning.contains("64 pixels"), "{distance}: {warning}");
        assert!(warning.contains("unknown = \"blocked\""), "{warning}");
        assert_eq!(surveyed(&image, 0.25, ", unknown = 'blocked'"), (7.5, String::new()));
        assert_eq!(surveyed(&image, 0.25, ", unknown = 'free'"), (15.5, String::new()));
        assert_eq!(surveyed(&image, 0.15, ""), (7.5, String::new()));
        assert_eq!(surveyed(&image, 0.15, ", unknown = 'free'"), (15.5, String::new()));

        let bare = |keys: &str| {
            let entry = format!("{{ map = 'map', domain = [[0, 24], [0, 8]]{keys} }}");
            with_data(&entry, &[("map", &image)]).unwrap()
        };
        assert!(bare("").warnings()[0].contains("unmapped"));
        let summary = &bare(", unknown = 'blocked'").data_summary()[0];
        assert_eq!(summary, "f: 24 × 8 pixels, 64 of them free, with distances from -15.5 to 7.5");
    }
}

#[test]
fn transparent_pixels_of_a_ros_map_are_not_free() {
    let image = RgbaImage::from_fn(8, 2, |x, _| Rgba([255, 255, 255, if x < 3 { 255 } else { 0 }]));
    assert_eq!(surveyed(&encoded(image, ImageFormat::Png), 0.196, "").0, 2.5);
}

#[test]
fn an_image_past_the_limit_is_refused_by_its_header() {
    let mut image = bands(ImageFormat::Bmp);
    image[18..26].copy_from_slice([20_000_u32; 2].map(u32::to_le_bytes).as_flattened());
    let error = with_data("{ map = 'map', domain = [[0, 1], [0, 1]] }", &[("map", &image)]);
    assert!(error.unwrap_err().to_string().contains("past the limit"));
}

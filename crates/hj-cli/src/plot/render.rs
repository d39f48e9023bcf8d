//! Draws a [`Scene`] as PNG or SVG.

use super::scene::{Colour, Pen, Point, Scene, Shape};
use crate::output::escape_xml;
use std::io::{self, Write};
use tiny_skia::{Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, PathSegment};
use tiny_skia::{Pixmap, Stroke, StrokeDash, Transform};

const PIXELS_PER_POINT: f32 = 2.0;

pub fn png(scene: &Scene, out: &mut impl Write) -> io::Result<()> {
    let [width, height] = scene.size.map(|length| (length as f32 * PIXELS_PER_POINT) as u32);
    let mut image =
        Pixmap::new(width, height).ok_or_else(|| io::Error::other("the picture is too large"))?;
    let zoom = Transform::from_scale(PIXELS_PER_POINT, PIXELS_PER_POINT);
    image.fill(Color::WHITE);
    for shape in &scene.shapes {
        let Some(path) = path_of(shape) else { continue };
        match shape {
            Shape::Area(_, colour) => {
                image.fill_path(&path, &paint(*colour), FillRule::EvenOdd, zoom, None)
            }
            Shape::Text(label) => {
                image.fill_path(&path, &paint(label.colour), FillRule::Winding, zoom, None)
            }
            Shape::Lines(_, pen) => {
                let stroke = Stroke {
                    width: pen.width as f32,
                    line_cap: LineCap::Round,
                    line_join: LineJoin::Round,
                    dash: StrokeDash::new(Pen::DASHES.map(|length| length as f32).into(), 0.0)
                        .filter(|_| pen.dashed),
                    ..Stroke::default()
                };
                image.stroke_path(&path, &paint(pen.colour), &stroke, zoom, None);
            }
        }
    }
    out.write_all(&image.encode_png().map_err(io::Error::other)?)
}

pub fn svg(scene: &Scene, out: &mut impl Write) -> io::Result<()> {
    let [width, height] = scene.size;
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" stroke-linecap="round" stroke-linejoin="round" font-family="DejaVu Sans, sans-serif">"#
    )?;
    writeln!(out, "<title>{}</title>", escape_xml(&scene.title))?;
    writeln!(out, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
    for shape in &scene.shapes {
        let Some(data) = path_of(shape).as_ref().map(path_data) else { continue };
        match shape {
            Shape::Area(_, colour) => {
                writeln!(out, r#"<path fill="{}" fill-rule="evenodd" d="{data}"/>"#, hex(*colour))?
            }
            Shape::Lines(_, Pen { colour, width, dashed }) => {
                let [dash, gap] = Pen::DASHES;
                let dashes = if *dashed {
                    format!(r#" stroke-dasharray="{dash} {gap}""#)
                } else {
                    String::new()
                };
                writeln!(
                    out,
                    r#"<path fill="none" stroke="{}" stroke-width="{width}"{dashes} d="{data}"/>"#,
                    hex(*colour)
                )?;
            }
            Shape::Text(label) => {
                // The outlines need no font. The unseen text over them can be searched and copied.
                let Transform { sx, kx, ky, sy, tx, ty } = label.placement();
                let (size, text) = (label.size, escape_xml(&label.text));
                writeln!(out, r#"<path fill="{}" d="{data}"/>"#, hex(label.colour))?;
                writeln!(
                    out,
                    r#"<text transform="matrix({sx} {ky} {kx} {sy} {tx:.2} {ty:.2})" font-size="{size:.1}" fill-opacity="0">{text}</text>"#
                )?;
            }
        }
    }
    writeln!(out, "</svg>")
}

fn path_of(shape: &Shape) -> Option<Path> {
    let through = |lines: &[Vec<Point>]| {
        let mut path = PathBuilder::new();
        for line in lines {
            for (index, &[x, y]) in line.iter().enumerate() {
                let extend = if index == 0 { PathBuilder::move_to } else { PathBuilder::line_to };
                extend(&mut path, x as f32, y as f32);
            }
        }
        path.finish()
    };
    match shape {
        Shape::Area(lines, _) | Shape::Lines(lines, _) => through(lines),
        Shape::Text(label) => label.outline(),
    }
}

fn path_data(path: &Path) -> String {
    let pair = |point: tiny_skia::Point| {
        format!("{} {}", (point.x * 100.0).round() / 100.0, (point.y * 100.0).round() / 100.0)
    };
    let command = |segment| match segment {
        PathSegment::MoveTo(to) => format!("M{}", pair(to)),
        PathSegment::LineTo(to) => format!("L{}", pair(to)),
        PathSegment::QuadTo(a, to) => format!("Q{} {}", pair(a), pair(to)),
        PathSegment::CubicTo(a, b, to) => format!("C{} {} {}", pair(a), pair(b), pair(to)),
        PathSegment::Close => "Z".to_owned(),
    };
    path.segments().map(command).collect()
}

fn paint([red, green, blue]: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

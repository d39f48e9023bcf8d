//! A level set, as a mesh.

use super::ExportArgs;
use crate::console;
use crate::failure::{Result, refuse};
use crate::meter::ShareMeter;
use crate::output::mesh::{write_ply, write_stl};
use hj_train::Solution;

pub fn write(args: &ExportArgs, solution: &Solution, is_ply: bool) -> Result {
    let (problem, level) = (solution.problem(), args.level.unwrap_or(0.0));
    let (set, meter) = (args.slice.level_set(problem)?.level(level), ShareMeter::new("meshing"));
    let mut file = args.create(&args.out, solution)?;
    let contour = solution.contour(&set.watcher(meter.watcher()))?;
    drop(meter);
    let is_curve = contour.axes.len() == 2;
    if is_curve && !is_ply {
        refuse!(
            "an .stl file holds a surface, but only two axes vary; a .ply file can hold a curve"
        );
    } else if contour.faces.is_empty() {
        refuse!(
            "u does not pass {level} at any node here; try another --level or --time, or a finer --resolution"
        );
    }
    file.write(|out| if is_ply { write_ply(out, &contour) } else { write_stl(out, &contour) })?;
    file.finish()?;
    let axes = Vec::from_iter(contour.axes.iter().map(|&axis| problem.axis_name(axis))).join(", ");
    let (path, count) = (args.out.display(), contour.faces.nrows());
    let kind = if is_curve { "segments" } else { "triangles" };
    console::note(&format!("wrote {path}: u = {level} over {axes}, in {count} {kind}"));
    Ok(())
}

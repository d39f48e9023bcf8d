//! A solution's functions, as C or ONNX.

use super::ExportArgs;
use crate::console;
use crate::failure::{Result, refuse};
use hj_problems::control::Goal;
use hj_train::{CCode, Solution};
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

pub fn write_c(args: &ExportArgs, solution: &Solution) -> Result {
    let stem = args.out.file_stem().unwrap_or_default().to_string_lossy();
    let (name, header_path) = (stem.replace(['-', '.', ' '], "_"), args.out.with_extension("h"));
    // The user named the source, but not the header.
    if header_path.exists() && !is_ours(&header_path) {
        refuse!(
            "--out {} would overwrite {}, which hj did not write; choose another name",
            args.out.display(),
            header_path.display()
        );
    }
    let code = solution.to_c(&name)?;
    let mut source = args.create(&args.out, solution)?;
    let mut header = args.create(&header_path, solution)?;
    source.write(|out| code.write_source(out))?;
    header.write(|out| out.write_all(code.header().as_bytes()))?;
    source.finish()?;
    header.finish()?;
    let (source, header) = (args.out.display(), header_path.display());
    console::note(&format!("wrote {source} and {header}, whose functions start with {name}_"));
    let system = solution.problem().system().filter(|system| !system.is_forward());
    if system.is_some_and(|system| system.goal() != Goal::Cost && system.controls() > 0)
        && let Err(cause) = solution.barrier()
    {
        console::warn(&format!("there is no {name}_filter: {cause}"));
    }
    Ok(())
}

fn is_ours(header: &Path) -> bool {
    let mut start = [0; CCode::BANNER.len()];
    header.is_file()
        && File::open(header).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == CCode::BANNER.as_bytes()
}

pub fn write_onnx(args: &ExportArgs, solution: &Solution) -> Result {
    let model = solution.to_onnx()?;
    let mut file = args.create(&args.out, solution)?;
    file.write(|out| out.write_all(&model))?;
    file.finish()?;
    console::note(&format!("wrote {}", args.out.display()));
    Ok(())
}

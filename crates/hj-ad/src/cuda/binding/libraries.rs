//! Finds NVIDIA's libraries: on the loader's path, in a toolkit, or in Python's wheels.

use crate::Error;
use libloading::Library;
use std::collections::BTreeSet;
use std::env;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The oldest CUDA that we look for in toolkits and wheels.
const OLDEST: i32 = 12;

/// Further folders that packages are installed in.
static PACKAGES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub(crate) fn look_in(packages: PathBuf) {
    PACKAGES.lock().unwrap_or_else(PoisonError::into_inner).push(packages);
}

/// A library of the toolkit, and the folder of its wheel for CUDA 12.
pub(super) struct Part {
    pub title: &'static str,
    pub name: &'static str,
    pub wheel: &'static str,
    /// The start of the name of another that it opens by name, which the loader would not find beside it.
    pub companion: &'static str,
    /// Asks a library which CUDA it is of.
    pub major_version: fn(&Library) -> Option<i32>,
}

impl Part {
    /// The functions of the first library that has them all, and suits a driver for CUDA `driver`.
    /// `load` names a function that one lacks.
    pub fn choose<T>(
        &self,
        driver: i32,
        load: fn(&'static Library) -> Result<T, &'static str>,
    ) -> Result<T, Error> {
        let newest = driver.max(OLDEST);
        let mut flaws = BTreeSet::new();
        for (path, oldest) in self.candidates(newest) {
            let Some(library) = self.open_with_companions(&path) else { continue };
            let flaw = match ((self.major_version)(library), load(library)) {
                (_, Err(symbol)) => format!("is too old: it lacks {symbol}"),
                (Some(major), _) if major > newest => {
                    format!("is of CUDA {major}, which is newer than the driver")
                }
                (Some(major), _) if major < oldest => continue,
                (_, Ok(functions)) => return Ok(functions),
            };
            flaws.insert(format!("; {} {flaw}", path.display()));
        }
        let Self { title, name, wheel, .. } = self;
        Err(Error::Device(format!(
            "{title} (lib{name}) was not found for this driver of CUDA {driver}{}. Install the CUDA {newest} toolkit or `pip install nvidia-{}-cu12`, or use the CPU",
            String::from_iter(flaws),
            wheel.replace('_', "-"),
        )))
    }

    /// Where it may be, from the `newest` version down, each with the oldest version that will do there.
    /// Its plain name may stand for any version, so that comes both first and last.
    fn candidates(&self, newest: i32) -> impl Iterator<Item = (PathBuf, i32)> {
        let file = move |major| match self.name {
            "nvrtc" if cfg!(windows) => format!("nvrtc64_{major}0_0.dll"),
            name if cfg!(windows) => format!("{name}64_{major}.dll"),
            name => format!("lib{name}.so.{major}"),
        };
        let versions = (OLDEST..=newest).rev().flat_map(move |major| {
            let file = PathBuf::from(file(major));
            let found = self.folders(major).into_iter().map(|folder| folder.join(&file));
            let found = Vec::from_iter(found.filter(|path| path.is_file()));
            [file].into_iter().chain(found)
        });
        let plain = PathBuf::from(libloading::library_filename(self.name));
        // The newer one is of no use, but explains why there is none.
        let others = [OLDEST - 1, newest + 1].map(|major| PathBuf::from(file(major)));
        let rest = versions.chain([plain.clone()]).chain(others);
        [(plain, newest)].into_iter().chain(rest.map(|path| (path, 0)))
    }

    fn open_with_companions(&self, path: &Path) -> Option<&'static Library> {
        let is_companion = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            name.trim_start_matches("lib").starts_with(self.companion)
                && !name.contains(".alt")
                && !name.ends_with(".a")
        };
        let folder = path.parent().filter(|folder| *folder != Path::new(""));
        folder.into_iter().flat_map(entries).filter(is_companion).for_each(|path| _ = open(&path));
        open(path)
    }

    fn folders(&self, major: i32) -> Vec<PathBuf> {
        let toolkits = ["CUDA_HOME", "CUDA_PATH", "CONDA_PREFIX"].into_iter().filter_map(variable);
        let toolkits = toolkits.chain(
            [format!("/usr/local/cuda-{major}"), "/usr/local/cuda".into()].map(PathBuf::from),
        );
        let wheels = package_folders().into_iter().flat_map(|packages| {
            [self.wheel.to_owned(), format!("cu{major}")]
                .map(|wheel| packages.join("nvidia").join(wheel))
        });
        wheels
            .chain(toolkits)
            .flat_map(|root| {
                ["lib", "lib64", "bin", "bin/x64", "bin/x86_64"].map(|part| root.join(part))
            })
            .collect()
    }
}

/// Those that were named, and those of the active environment, of the `python` on the path, and of the user.
fn package_folders() -> Vec<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let python = env::split_paths(&path)
        .filter(|folder| folder.is_absolute())
        .find(|folder| ["python3", "python.exe"].iter().any(|name| folder.join(name).exists()));
    let active = ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(variable);
    let prefixes = active
        .chain(python.iter().flat_map(|folder| folder.ancestors().take(2).map(Path::to_owned)));
    let mut folders = PACKAGES.lock().unwrap_or_else(PoisonError::into_inner).clone();
    for prefix in prefixes.chain(variable("HOME").map(|home| home.join(".local"))) {
        let versions = entries(&prefix.join("lib")).filter(|path| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("python"))
        });
        folders.extend(
            versions.chain([prefix.join("Lib")]).map(|folder| folder.join("site-packages")),
        );
    }
    folders
}

/// A relative path would load code from wherever the command is run.
fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute())
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

/// It stays loaded, since its functions are kept.
fn open(path: &Path) -> Option<&'static Library> {
    // SAFETY: loading runs the library's initialisers, which we trust as we do its calls.
    unsafe { Library::new(path) }.ok().map(|library| &*Box::leak(Box::new(library)))
}

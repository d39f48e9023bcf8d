//! Finds NVIDIA's libraries: on the loader's path, in a toolkit, or in Python's wheels.

use libloading::Library;
use std::env;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The oldest CUDA that is of use.
pub(super) const OLDEST: i32 = 12;

/// Further folders that packages are installed in.
static PACKAGES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub(crate) fn look_in(packages: PathBuf) {
    PACKAGES.lock().unwrap_or_else(PoisonError::into_inner).push(packages);
}

/// A library of the toolkit, and the folder of its wheel for CUDA 12.
pub(super) struct Part {
    pub name: &'static str,
    pub wheel: &'static str,
    /// The start of the name of another that it opens by name, which the loader would not find beside it.
    pub companion: &'static str,
}

impl Part {
    /// The newest that a driver for CUDA `driver` can run.
    pub fn find(&self, driver: i32) -> Option<&'static Library> {
        (OLDEST..=driver.max(OLDEST)).rev().find_map(|major| {
            let file = match self.name {
                "nvrtc" if cfg!(windows) => format!("nvrtc64_{major}0_0.dll"),
                name if cfg!(windows) => format!("{name}64_{major}.dll"),
                name => format!("lib{name}.so.{major}"),
            };
            open(Path::new(&file)).or_else(|| {
                let mut folders =
                    self.folders(major).into_iter().filter(|folder| folder.join(&file).is_file());
                folders.find_map(|folder| {
                    let is_companion = |path: &PathBuf| {
                        let name = path.file_name().unwrap_or_default().to_string_lossy();
                        name.trim_start_matches("lib").starts_with(self.companion)
                            && !name.contains(".alt")
                            && !name.ends_with(".a")
                    };
                    entries(&folder).filter(is_companion).for_each(|path| _ = open(&path));
                    open(&folder.join(&file))
                })
            })
        })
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

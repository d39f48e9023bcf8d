//! Missing pieces, injected faults, and bugs that the stand-in must catch.

use crate::Descent;
use crate::harness::{assert_mentions, inject, isolated, isolated_with, setting, with_real_nvrtc};
use hj_ad::{Device, Operation, ProgramBuilder, Tape, Var};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

fn assert_refused(phrases: &[&str]) {
    assert_mentions(Device::cuda().unwrap_err(), phrases);
    let fallback = Device::auto();
    assert!(fallback.simd().is_some() && fallback.to_string().starts_with("cpu"));
}

/// Leaves the child one folder on the loader's path, and nowhere else to look.
fn only_in(directory: &str) -> impl FnOnce(&mut Command) {
    move |child| {
        child
            .env("LD_LIBRARY_PATH", setting("HJ_STAND_IN").join(directory))
            .env("PATH", "/usr/bin:/bin");
        for name in ["HOME", "VIRTUAL_ENV", "CONDA_PREFIX", "CUDA_HOME", "CUDA_PATH"] {
            child.env_remove(name);
        }
    }
}

fn assert_missing(library: &str, phrases: &[&str]) {
    isolated_with(only_in(&format!("without-{library}")), || assert_refused(phrases));
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_missing_library_is_taken_from_a_wheel_that_the_driver_can_run() {
    isolated_with(only_in("without-cublas"), || {
        let packages = tempfile::tempdir().unwrap();
        let folder = packages.path().join("nvidia/cu13/lib");
        fs::create_dir_all(&folder).unwrap();
        symlink(setting("HJ_STAND_IN").join("stand-in.so"), folder.join("libcublas.so.13"))
            .unwrap();
        Device::look_for_wheels_in(packages.path());
        assert_refused(&["cuBLAS", "not found"]);
        inject("cuda_13");
        Device::cuda().unwrap();
    });
}

/// Builds an NVRTC that says it is of CUDA `major`. If it `is_whole`, the stand-in gives it the other functions.
fn build_nvrtc(path: &Path, major: i32, is_whole: bool) {
    let source = path.with_file_name("version.cpp");
    let code = format!(
        "extern \"C\" int nvrtcVersion(int* major, int* minor) {{ *major = {major}; *minor = 0; return 0; }}\n\
         extern \"C\" int nvrtcCompileProgram() {{ return 11; }}"
    );
    fs::write(&source, code).unwrap();
    let mut compiler = Command::new("c++");
    compiler.args(["-shared", "-fPIC", "-Wl,--no-as-needed", "-o"]).args([path, &source]);
    compiler.args(is_whole.then(|| setting("HJ_STAND_IN").join("stand-in.so")));
    assert!(compiler.status().unwrap().success());
}

/// An NVRTC that cannot compile stands on the loader's path. It fails with `phrases`, until there is a wheel.
fn assert_wheel_wins(major: i32, is_whole: bool, phrases: &[&str]) {
    let stray = tempfile::tempdir().unwrap();
    let configure = |child: &mut Command| {
        build_nvrtc(&stray.path().join("libnvrtc.so"), major, is_whole);
        only_in("without-nvrtc")(child);
        let folders = [stray.path().to_owned(), setting("HJ_STAND_IN").join("without-nvrtc")];
        child.env("LD_LIBRARY_PATH", env::join_paths(folders).unwrap());
    };
    isolated_with(configure, || {
        assert_refused(phrases);
        let packages = tempfile::tempdir().unwrap();
        let folder = packages.path().join("nvidia/cuda_nvrtc/lib");
        fs::create_dir_all(&folder).unwrap();
        symlink(setting("HJ_STAND_IN").join("stand-in.so"), folder.join("libnvrtc.so.12")).unwrap();
        Device::look_for_wheels_in(packages.path());
        Descent::new(&Device::cuda().unwrap()).unwrap().step(10).unwrap();
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_missing_function_in_a_stray_nvrtc_is_named_and_a_wheel_wins() {
    assert_wheel_wins(10, false, &["libnvrtc.so is too old", "nvrtcGetNumSupportedArchs"]);
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_missing_nvrtc_for_the_driver_is_told_from_one_that_is_too_new() {
    assert_wheel_wins(13, true, &["driver of CUDA 12", "libnvrtc.so is of CUDA 13"]);
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_missing_wheel_leaves_an_older_nvrtc_as_the_last_resort() {
    assert_wheel_wins(11, true, &["NVRTC could not compile"]);
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_driver_that_refuses_ptx_gets_a_cubin() {
    isolated_with(with_real_nvrtc, || {
        inject("old_driver");
        Descent::new(&Device::cuda().unwrap()).unwrap().step(10).unwrap();
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_device_that_nvrtc_does_not_know_gets_ptx() {
    isolated_with(with_real_nvrtc, || {
        inject("new_device");
        Descent::new(&Device::cuda().unwrap()).unwrap().step(10).unwrap();
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_missing_driver_is_named() {
    assert_missing("cuda", &["NVIDIA driver", "not found", "Install"]);
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_missing_cublas_is_named() {
    assert_missing("cublas", &["cuBLAS", "not found", "nvidia-cublas-cu12"]);
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_missing_nvrtc_is_named() {
    assert_missing("nvrtc", &["NVRTC", "not found", "nvidia-cuda-nvrtc-cu12"]);
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_faulty_device_is_refused_and_auto_takes_the_cpu_until_it_works() {
    isolated(|| {
        for (fault, phrases) in [
            ("no_device", ["no CUDA device", "nvidia-smi"]),
            ("old_device", ["compute capability 3.6", "older NVRTC"]),
            ("new_status", ["could not start", "CUDA_ERROR_OF_A_NEWER_DRIVER"]),
            ("nameless_status", ["could not start", "status 8765"]),
            ("new_device_old_driver", ["NVRTC is newer than the driver", "update"]),
            ("out_of_memory", ["out of memory", "fewer points"]),
            ("compile", ["NVRTC could not compile", "injected"]),
            ("launch", ["launch a kernel", "LAUNCH_OUT_OF_RESOURCES"]),
            ("product", ["cuBLAS could not multiply", "EXECUTION_FAILED"]),
            ("swapped_transpose", ["cuBLAS could not multiply", "use the CPU"]),
            ("wrong_product", ["failed the comparison with the CPU", "Use the CPU"]),
        ] {
            inject(fault);
            assert_refused(&phrases);
        }
        inject("");
        assert!(Device::auto().simd().is_none());
        assert_eq!(Device::auto().to_string(), "cuda (stand-in)");
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_step_that_fails_says_why_and_leaves_the_weights_as_they_were() {
    isolated(|| {
        let device = Device::cuda().unwrap();
        let [mut troubled, mut spared] = [(); 2].map(|()| Descent::new(&device).unwrap());
        for (fault, rows, phrase) in [
            ("out_of_memory", 20, "out of memory"),
            ("out_of_memory", 900, "out of memory"),
            ("launch", 20, "launch a kernel"),
            ("product", 20, "multiply matrices"),
            ("upload", 30, "copy to the device"),
            ("download", 20, "copy from the device"),
        ] {
            inject(fault);
            assert_mentions(troubled.step(rows).unwrap_err(), &[phrase]);
            inject("");
            assert_eq!(troubled.weights(), spared.weights(), "{fault}");
            troubled.step(rows).and(spared.step(rows)).unwrap();
            assert_eq!(troubled.weights(), spared.weights(), "after {fault}");
        }
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_kernel_without_its_bounds_check_is_caught() {
    isolated(|| {
        inject("no_bounds_check");
        assert_refused(&["ILLEGAL_ADDRESS"]);
    });
}

struct Erf(Option<&'static str>);

impl Operation for Erf {
    fn name(&self) -> &str {
        "erf"
    }
    fn value(&self, _: &[f64]) -> f64 {
        unreachable!("only the device evaluates it")
    }
    fn partials<'t>(&self, args: &[Var<'t>], _: Var<'t>) -> Vec<Var<'t>> {
        vec![std::f64::consts::FRAC_2_SQRT_PI * (-args[0].square()).exp()]
    }
    fn cuda_expression(&self) -> Option<String> {
        self.0.map(String::from)
    }
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_custom_operation_needs_device_code_that_the_real_nvrtc_accepts() {
    isolated_with(with_real_nvrtc, || {
        let (device, tape) = (Device::cuda().unwrap(), Tape::new());
        let x = tape.batch_input(1);
        let build = |expression| {
            let y = Var::apply(Erf(expression), &[x]);
            ProgramBuilder::new().outputs(&[y]).device(&device).build::<f64>().map(|p| (p, y))
        };
        assert_mentions(build(None).unwrap_err(), &["`erf` has no device code", "cuda_expression"]);
        assert_mentions(build(Some("erf(a1)")).unwrap_err(), &["identifier \"a1\" is undefined"]);
        let (mut program, y) = build(Some("erf(a0)")).unwrap();
        program.batch_mut(x, 1).fill(1.0);
        program.run().unwrap();
        assert!((program.output(y)[[0, 0]] - 0.842_700_792_949_715).abs() < 1e-14);
    });
}

//! Runs the rest of this suite with CUDA as its only device.

use std::process::Command;

/// The suite's report, if it fails.
fn run_on_cuda(filter: &str, configure: impl FnOnce(&mut Command)) -> Result<(), String> {
    let mut command = Command::new(std::env::current_exe().unwrap());
    configure(command.arg(filter).env(crate::ON_CUDA, "1"));
    let output = command.output().unwrap();
    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(!report.contains("running 0 tests"), "no test is called {filter}");
    if output.status.success() { Ok(()) } else { Err(report) }
}

#[test]
#[ignore = "needs scripts/cuda-gpu.sh or scripts/cuda-stand-in.sh"]
fn the_common_suite_passes_on_cuda() {
    run_on_cuda("", |_| {}).unwrap_or_else(|report| panic!("{report}"));
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn every_operation_compiles_under_the_real_nvrtc() {
    let nvrtc = std::env::var_os("HJ_REAL_NVRTC").expect("run scripts/cuda-stand-in.sh");
    for test in ["every_operation_compiles_to", "layouts::"] {
        let outcome = run_on_cuda(test, |suite| _ = suite.env("STAND_IN_NVRTC", &nvrtc));
        outcome.unwrap_or_else(|report| panic!("{report}"));
    }
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn the_common_suite_fails_on_a_swapped_transpose_or_a_missing_bounds_check() {
    for (bug, symptom) in
        [("swapped_transpose", "leading dimension"), ("no_bounds_check", "left its buffers")]
    {
        let fault = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&fault, bug).unwrap();
        let outcome =
            run_on_cuda("wide_products", |suite| _ = suite.env("STAND_IN_FAULT", fault.path()));
        let report = outcome.expect_err(bug);
        assert!(report.contains(symptom), "{report}");
    }
}

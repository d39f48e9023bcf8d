#!/usr/bin/env bash
# Runs the common test suite, the training tests and the benchmark on a real GPU.
# Without one it says that it skipped, and exits with 77.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ -n ${HJ_STAND_IN:-} ]] || ! gpus=$(nvidia-smi -L 2>/dev/null) || [[ $gpus != *GPU* ]]; then
    echo "SKIPPED: no NVIDIA GPU is in use (see nvidia-smi -L), so nothing was tested or measured."
    exit 77
fi
echo "$gpus"

cargo test --workspace --locked --test all -- --ignored cuda::the_common_suite_passes_on_cuda
cargo test --workspace --locked --test cuda -- --ignored --nocapture any_gpu::
cargo xtask bench --device cuda
echo "PASSED on the GPU."

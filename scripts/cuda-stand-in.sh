#!/usr/bin/env bash
# Tests the CUDA back end without a GPU: on a stand-in driver, and with the real NVRTC.
# Given a command, it runs that on the stand-in instead of the tests.
# Needs Linux, a C++17 compiler, and Python's venv unless HJ_REAL_NVRTC names a libnvrtc.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}/cuda")
sources=$root/crates/hj-ad/tests/cuda/stand_in
library=$work/stand-in.so
mkdir -p "$work/kernels"

if [[ -z ${HJ_REAL_NVRTC:-} ]]; then
    installed() { find "$work" -name libnvrtc.so.12 -print -quit; }
    if [[ -z $(installed) ]]; then
        python3 -m venv "$work/venv"
        "$work/venv/bin/pip" install --quiet 'nvidia-cuda-nvrtc-cu12==12.9.*'
    fi
    HJ_REAL_NVRTC=$(installed)
fi

if [[ ! -e $library || -n $(find "$sources" -newer "$library") ]]; then
    # -z nodelete: cudarc's probe unloads it, and the signal handler must outlive that.
    c++ -std=c++17 -O2 -Wall -Wextra -shared -fPIC -Wl,-z,nodelete "$sources"/*.cpp -ldl -o "$library"
fi

# One library plays all three parts. The `without-` directories each lack one.
for absent in nothing cuda cublas nvrtc; do
    mkdir -p "$work/without-$absent"
    for part in cuda cublas nvrtc; do
        [[ $part == "$absent" ]] || ln -sf "$library" "$work/without-$absent/lib$part.so"
    done
done

export HJ_REAL_NVRTC HJ_STAND_IN=$work STAND_IN_CACHE=$work/kernels
LD_LIBRARY_PATH=$work/without-nothing:$(dirname "$HJ_REAL_NVRTC")${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
export LD_LIBRARY_PATH
if (($#)); then exec "$@"; fi

skips=()
if [[ $(PATH=$PATH:/sbin ldconfig -p) =~ lib(cuda|cublas|nvrtc)\.so ]]; then
    echo "SKIPPED: the tests of missing libraries, since this machine has some of them."
    skips=(--skip failures::a_missing_)
fi

cd "$root"
cargo test --workspace --locked --test all -- --ignored cuda::
cargo test --workspace --locked --test cuda -- --ignored --show-output "${skips[@]}"

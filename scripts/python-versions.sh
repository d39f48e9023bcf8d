#!/usr/bin/env bash
# Runs the tracer's tests on the oldest and the newest NumPy and JAX that the manual claims, with the
# wheel that is given, or else the one that python-package.sh has built.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")/python
wheel=$(realpath "${1:-$(ls "$work"/dist/*.whl)}")
mkdir -p "$work"
cd "$work"

# Prints a Python of that version: the system's or pyenv's, or else one from conda-forge. Without
# micromamba it may print nothing.
find_python() {
    local python made=$work/python-$1
    for python in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python "$made/bin/python"; do
        if "$python" -c 'import ensurepip' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    command -v micromamba >/dev/null || return 0
    micromamba create --yes --quiet --prefix "$made" --override-channels --channel conda-forge "python=$1" >&2 || return 1
    echo "$made/bin/python"
}

try() {
    local name=$1 python
    python=$(find_python "$2")
    if [ -z "$python" ]; then
        echo "SKIPPED: the $name libraries need python$2 or micromamba on the PATH"
        return
    fi
    "$python" -m venv "$name"
    "$name/bin/pip" install --quiet --no-compile --disable-pip-version-check pytest --requirement "$root/python/requirements-$name.txt"
    "$name/bin/pip" install --quiet --disable-pip-version-check --force-reinstall --no-deps "$wheel"
    "$name/bin/pytest" --quiet -p no:cacheprovider "$root"/python/tests/test_{arguments,models,semantics,tracing}.py
}

try oldest 3.10 >oldest.log 2>&1 &
oldest=$!
try newest 3.12 >newest.log 2>&1 &
newest=$!
status=0
wait $oldest || status=1
wait $newest || status=1
tail --verbose --lines=+1 oldest.log newest.log
exit $status

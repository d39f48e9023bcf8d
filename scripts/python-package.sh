#!/usr/bin/env bash
# Builds the wheel from the source distribution, installs it in a clean environment, and tests it
# from outside the checkout. MATURIN_PEP517_ARGS='--profile dev' makes the build quicker.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
target=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")
work=$target/python
rm -rf "$work/dist" "$work/clean"
mkdir -p "$work"

python3 -m venv "$work/tools"
"$work/tools/bin/pip" install --quiet --no-compile maturin --requirement "$root/python/requirements-test.txt"
(cd "$root" && "$work/tools/bin/maturin" sdist --out "$work/dist")
CARGO_TARGET_DIR=$target "$work/tools/bin/pip" wheel --quiet --no-deps --no-cache-dir --wheel-dir "$work/dist" "$work"/dist/*.tar.gz

cd "$work"
python3 -m venv clean
clean/bin/pip install --quiet dist/*.whl
clean/bin/hj solve burgers --dim 2 --steps 500 --out clean/run --quiet
clean/bin/python -c 'import hj; assert hj.load("clean/run").check().verdict == "ok"'

export PATH=$work/tools/bin:$PATH
pip install --quiet --force-reinstall --no-deps dist/*.whl
pytest --quiet -p no:cacheprovider "$root/python/tests"
python "$root/python/examples/mpc.py"
python "$root/python/examples/sweep.py"
python "$root/python/examples/two_cars.py"
jupyter-execute "$root/python/examples/car.ipynb"
CARGO_TARGET_DIR=$target "$root/scripts/python-versions.sh"

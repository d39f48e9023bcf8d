"""Opens what `hj` writes in NumPy and VTK, and compares it with `hj eval`.

Usage: check_python_readers.py PATH/TO/hj. Needs numpy, safetensors and vtk.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

Array: TypeAlias = NDArray[np.float64]
MANUAL = Path(__file__).parent.parent / "docs" / "run-format.md"


def hj(folder: Path, words: str) -> None:
    command = [str(Path(sys.argv[1]).resolve()), *words.split(), "--quiet"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def evaluated(folder: Path, x: Array, t: float) -> Array:
    """Rows of u and then ∇u, by `hj eval`."""
    np.save(folder / "points.npy", np.hstack([x, np.full((len(x), 1), t)]))
    hj(folder, "eval run --points points.npy --grad --out values.npy")
    return np.asarray(np.load(folder / "values.npy")[:, x.shape[1] + 1 : -1])


def air3d_drift(x: Array, _t: float) -> Array:
    return -0.75 * np.stack([np.cos(x[:, 2]) - 1, np.sin(x[:, 2]), 0 * x[:, 2]], axis=1)


def check_manual(folder: Path, solve: str, dim: int, g: Callable[[Array], Array]) -> None:
    names: dict[str, Any] = {}
    exec(MANUAL.read_text().split("```python\n")[1].split("```")[0], names)  # noqa: S102
    hj(folder, f"solve {solve} --out run --steps 30 --no-check --force")
    x = np.random.default_rng(0).uniform(-1, 1, (50, dim))
    for t in (0.0, 0.13, 0.35):
        found = names["evaluate"](folder / "run", g, x, t, air3d_drift)
        np.testing.assert_allclose(found, evaluated(folder, x, t)[:, 0], rtol=1e-4, atol=1e-4)


def check_exports(folder: Path) -> None:
    hj(folder, "solve drift --out run --steps 30 --no-check --force")
    for name in ("u.npz", "u.vti"):
        hj(folder, f"export run --out {name} --times 0.5 --resolution 7,5")

    arrays = np.load(folder / "u.npz")
    x = np.stack(np.meshgrid(arrays["x1"], arrays["x2"], indexing="ij"), axis=-1).reshape(-1, 2)
    found = np.column_stack([arrays["u"].ravel(), arrays["p"].reshape(-1, 2)])
    np.testing.assert_allclose(found, evaluated(folder, x, 0.5), atol=1e-5)

    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(folder / "u.vti"))
    reader.Update()
    image = reader.GetOutput()
    x = np.array([image.GetPoint(index)[:2] for index in range(image.GetNumberOfPoints())])
    u, p = (vtk_to_numpy(image.GetPointData().GetArray(name)) for name in ("u", "p"))
    np.testing.assert_allclose(np.column_stack([u, p[:, :2]]), evaluated(folder, x, 0.5), atol=1e-5)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        air3d = "air3d --dt 0.3 --train harmonics=2 --train squares=5 --train initial_feature=true"
        for solve in (air3d, "air3d"):
            check_manual(folder, solve, 3, lambda x: np.hypot(x[:, 0], x[:, 1]) - 0.25)
        check_manual(folder, "potential-quadratic", 10, lambda x: 0.5 * ((x - 1) ** 2).sum(1))
        check_manual(folder, "advection --preset paper --train batch=64", 1, lambda x: x[:, 0])
        check_exports(folder)
    print("NumPy and VTK agree with hj eval")


if __name__ == "__main__":
    main()

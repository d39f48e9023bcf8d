"""A level set over three axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core, _sets
from .view import View

# Sides of the domain that differ by less than this factor are drawn to scale.
_TO_SCALE = 2


def draw(view: View, ax: Any, t: float, paths: Sequence[ArrayLike]) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    problem, name = view.problem, f"u = {view.level:g}"
    which = _sets.request(problem, t, view.free, view.held, view.level, bool(view.hidden))
    vertices, faces = _core.contour(view.solution._handle, which, [view.resolution], lambda _: None)
    ends = np.array(problem.domain)[view.free]
    sides = np.ptp(ends, axis=1)
    box = sides / sides.max() if sides.max() < _TO_SCALE * sides.min() else np.ones(3)
    if len(faces):
        colours = _lit(vertices / sides * box, faces, ax)
        surface = Poly3DCollection(vertices[faces], facecolors=colours, rasterized=True)
        # Smoothed edges would let the background through between the triangles.
        surface.set(linewidth=0, antialiased=False)
        ax.add_collection3d(surface)
    for start in paths:
        ax.plot(*view.path(start, t).T, "r-", marker="o", markevery=[0], zorder=10)
    for letter, axis, limits in zip("xyz", view.free, ends, strict=True):
        ax.set(**{f"{letter}label": problem.states[axis], f"{letter}lim": limits})
    ax.set_box_aspect(box, zoom=0.95)
    ax.locator_params(nbins=4)
    ax.set_title(", ".join(filter(None, [name if len(faces) else f"no {name}", view.title(t)])))


def _lit(vertices: Any, faces: Any, ax: Any) -> Any:
    """Each face's colour, with the light above the viewer's left."""
    a, e = np.radians([ax.azim - 30, ax.elev + 20])
    lamp = np.array([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)])
    first, second, third = (vertices[corner] for corner in faces.T)
    around = np.zeros_like(vertices)
    np.add.at(around, faces, np.cross(second - first, third - first)[:, None])
    # Slivers have normals of their own, so each face takes those of its neighbours too.
    normals = around[faces].sum(axis=1)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    light = 0.35 + 0.65 * np.abs(normals @ lamp)
    return light[:, None] * [0.35, 0.65, 0.95]

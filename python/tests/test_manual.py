"""The Python of the manual's pages, run as it is written."""

import re
from pathlib import Path

import hj
import numpy as np
import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def names_after(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


def test_the_page_for_newcomers_agrees_with_both_libraries():
    for library in ["hj_reachability", "skfmm"]:
        pytest.importorskip(library)
    assert sum("assert" in block for block in blocks("coming-from.md", "python")) == 2
    names_after("coming-from.md")


def test_the_first_example_solves_its_equation():
    assert names_after("python.md")["solution"]([0, 0.6, 0], 0.2) == pytest.approx(0.15, abs=2e-3)


def test_the_page_on_sets_meshes_and_animates(tmp_path, monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    Path("dock.toml").write_text(blocks("sets.md", "toml")[0], encoding="utf-8")
    hj.solve(hj.Problem.load("dock.toml"), method="grid", cells=40, out="dock")
    vertices = names_after("sets.md")["vertices"]
    pyplot.close("all")
    # The car covers 0.4 in that time, and the dock's radius is 0.3.
    assert np.hypot(vertices[:, 0] - 0.8, vertices[:, 1]).max() == pytest.approx(0.7, abs=0.02)
    assert Path("dock.gif").read_bytes().startswith(b"GIF")

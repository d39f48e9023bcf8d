"""The code of the page for those who come from other libraries, which compares with them."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "coming-from.md"


def test_the_page_runs_and_agrees_with_both_libraries():
    for library in ["hj_reachability", "skfmm"]:
        pytest.importorskip(library)
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    assert sum("assert" in block for block in blocks) == 2
    exec("\n".join(blocks), {})

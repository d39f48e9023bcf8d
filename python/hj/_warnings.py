"""Warnings, which point at the user's own line."""

import sys
import warnings
from types import FrameType


class ExtrapolationWarning(UserWarning):
    """Some points lie outside the domain or the time span that was solved."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("hj."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

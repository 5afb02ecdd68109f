"""Notices a field that grows after the sources have stopped."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from habc.arrays import Floats

STEPS_BETWEEN_LOOKS = 128
# A wave's norm dips while it is reflected, and changes where the medium does, but not this much.
_LOOKS_IN_AN_ENVELOPE, _RISE = 4, 4.0
# As a share of the largest norm so far: below it, growth spoils nothing yet.
_VISIBLE = 0.01


def onset(norms: Floats, first_quiet: int) -> int | None:
    """The first look at which the field's norm has risen far from its lowest, and matters."""
    quiet = norms[first_quiet:]
    if len(quiet) <= _LOOKS_IN_AN_ENVELOPE:
        return None
    envelope = sliding_window_view(quiet, _LOOKS_IN_AN_ENVELOPE).max(axis=1)
    peak = norms[: first_quiet + _LOOKS_IN_AN_ENVELOPE].max()
    grown = (envelope > _RISE * np.minimum.accumulate(envelope)) & (envelope > _VISIBLE * peak)
    return first_quiet + _LOOKS_IN_AN_ENVELOPE - 1 + int(grown.argmax()) if grown.any() else None

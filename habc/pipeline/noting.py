"""The warnings of a piece of work, for its summary."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from habc.errors import HabcWarning


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Note habc's warnings, and pass each on at once to the caller's own filters."""
    noted: list[str] = []
    filters, show = list(warnings.filters), warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, HabcWarning):
            show(message, category, *where)
        elif str(message) not in noted:
            noted.append(str(message))
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(message, category, *where[:2])

    with warnings.catch_warnings(action="always", category=HabcWarning):
        warnings.showwarning = note  # type: ignore[assignment]
        yield noted

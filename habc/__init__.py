"""Absorbing boundaries that size themselves and measure their own echo.

The names in `__all__` are the public interface. Each loads on first use, so that importing
the package stays quick and loads neither DOLFINx nor Gmsh.
"""

from importlib import import_module
from typing import Any

from habc._version import VERSION as __version__

_HOMES = {
    "Case": "habc.case",
    "load": "habc.case",
    "HabcWarning": "habc.errors",
    "InputError": "habc.errors",
    "RunError": "habc.errors",
    "Result": "habc.result",
    "run": "habc.pipeline.run",
    "size": "habc.pipeline.run",
    "sweep": "habc.studies.sweep",
    "Study": "habc.studies.sweep",
    "compare": "habc.studies.compare",
    "Operator": "habc.pipeline.operator",
    "invert": "habc.studies.inversion",
    "Inversion": "habc.studies.inversion",
    "migrate": "habc.studies.inversion",
    "absorbing_layer": "habc.pipeline.library",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'habc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)

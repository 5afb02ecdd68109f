"""The validated, immutable problem description, and its TOML form."""

from habc.case.case import Case
from habc.case.files import load

__all__ = ["Case", "load"]

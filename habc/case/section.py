"""What every table of a case has in common."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    """Immutable, and strict about unknown keys. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


@dataclass(frozen=True)
class Applies:
    """Marks a key that only some methods, boundaries or equations use; empty means all."""

    methods: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    equations: tuple[str, ...] = ()


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value.item() if isinstance(value, np.generic) else value


def _beside_case(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder / path.expanduser()).absolute()


Number = Annotated[float, BeforeValidator(_plain_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_plain_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_plain_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_plain_number)]
Point = Annotated[tuple[Number, ...], Field(min_length=1, max_length=3)]
FilePath = Annotated[Path, AfterValidator(_beside_case)]

"""The frame of a report: one HTML file that needs nothing else. All text is escaped."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2

from habc._version import VERSION


@dataclass(frozen=True)
class Picture:
    data: bytes
    """A PNG or a GIF."""
    caption: str

    @property
    def address(self) -> str:
        kind = "gif" if self.data.startswith(b"GIF") else "png"
        return f"data:image/{kind};base64,{base64.b64encode(self.data).decode()}"


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    """Empty for a list of names and values."""
    rows: Sequence[Sequence[str]]
    marked: Sequence[int] = ()
    """The rows that stand out."""


@dataclass(frozen=True)
class Code:
    text: str


type Block = str | Picture | Table | Code


@dataclass(frozen=True)
class Section:
    """A string among its blocks is a paragraph. A section with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


def render(
    title: str,
    subtitle: str,
    headlines: Mapping[str, str],
    sections: Sequence[Section],
    warnings: Sequence[str] = (),
) -> str:
    """The page, with `headlines` as large figures at its top, each under its label."""
    source = files("habc.report").joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return template.render(
        title=title,
        subtitle=subtitle,
        headlines=headlines,
        sections=[section for section in sections if section.blocks],
        warnings=warnings,
        version=VERSION,
    )

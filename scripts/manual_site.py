"""MkDocs' hooks, which make a site of the pages as they are written for a repository's browser.

The README is the first page, and its table of the manual is the navigation. Formulas become MathML,
so that the site needs no script and nothing from another host.
"""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import habc

ROOT = Path(__file__).parent.parent
_README = (ROOT / "README.md").read_text(encoding="utf-8")
_OUTSIDE = re.compile(r"\]\((?:\.\./([^)#]+)|(LICENSE))\)")
_FORMULA = re.compile(r"^```math\n((?s:.*?))^```$|\$`(.+?)`\$", re.MULTILINE)


def on_config(config: Any) -> None:
    rows = (
        line.split("|")[1] for line in _README.split("## Manual")[1].splitlines() if "|" in line
    )
    pages = (page for row in rows for page in re.findall(r"\[([^]]+)\]\(docs/([^)#]+)\)", row))
    listed = [{title: path} for title, path in pages]
    config.nav = [{"Home": "index.md"}, *listed, {"API reference": "api.md"}]


def on_files(files: Files, config: Any) -> None:
    entries = (f"::: {getattr(habc, name).__module__}.{name}" for name in habc.__all__[1:])
    made = {
        "index.md": re.sub(r'(\(|src=")docs/', r"\1", _README),
        "api.md": "\n\n".join(["# API reference", "Each of these is `habc.NAME`.", *entries]),
    }
    texts = [*made.values(), *(page.content_string for page in files.documentation_pages())]
    for path in {"".join(found) for text in texts for found in _OUTSIDE.findall(text)}:
        made[_copy_of(path)] = (ROOT / path).read_text(encoding="utf-8")
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, **_: Any) -> str:
    def formula(found: re.Match[str]) -> str:
        return convert(found[1] or found[2], display="block" if found[1] else "inline")

    linked = _OUTSIDE.sub(lambda found: f"]({_copy_of(found[1] or found[2])})", markdown)
    return _FORMULA.sub(formula, linked)


def _copy_of(path: str) -> str:
    """A file of the repository, under a name that a browser shows as text."""
    return f"files/{path}.txt"

"""The manual's commands and snippets work as they are written."""

import os
import re
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

import habc
from scripts import case_keys
from tests.docs import pages

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md")])
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]


def each(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


@each([page for page in PAGES if any(block.runs for block in pages.blocks(page))])
def test_a_page_runs(page, tmp_path, launch):
    for folder in ("benchmarks", "cases", "meshes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(tmp_path),
        "HABC_OFFLINE": "1",
    }
    environment.pop("HABC_DATA", None)
    done = launch(pages.__file__, page, cwd=tmp_path, env=environment, timeout=900)
    assert done.returncode == 0, done.stderr


@each(PAGES)
def test_the_blocks_of_a_page_parse_and_use_real_keys(page):
    for block in pages.blocks(page):
        if block.language == "python":
            block.compiled(page)
        tables = tomllib.loads(block.code) if block.language == "toml" else {}
        if tables.keys() & habc.Case.model_fields:
            # A block may be a part of a case, or name files that only the reader has.
            points = {"positions": [[0]]}
            try:
                habc.Case(**{"medium": {}, "sources": points, "receivers": points} | tables)
            except habc.InputError as error:
                assert re.search(": missing|is not in", str(error))


@each(PAGES)
def test_the_links_of_a_page_lead_somewhere(page):
    text = pages.FENCED.sub("", page.read_text())
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub("`.*?`", "", text)
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_page_of_keys_is_current():
    assert (ROOT / "docs" / "case-keys.md").read_text() == case_keys.page(), "run `make docs`"
    assert "| None" not in case_keys.page(), "each key needs a docstring"

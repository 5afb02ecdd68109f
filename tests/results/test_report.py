import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image

import habc
from habc.report.document import overview, report, stacked
from habc.report.page import Code, Picture, Section, Table, render

ODD_NAME = "<b>a & $b$ ü"


@pytest.fixture(scope="module")
def folder(small, tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / ODD_NAME
    fine = {"solver.method": "fd", "solver.spacing": None, "time.step": None}
    case = small.replace(fine | {"output.report": True, "output.animation": True})
    assert habc.run(case, verify=True, out=out).summary["warnings"] == []
    return out


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if found is None and not os.environ.get("CI"):
        pytest.skip("put chromium on the PATH to open the report in a browser")
    return found


def captions(page):
    return " ".join(re.findall(r"<figcaption>(.*?)</figcaption>", page))


def test_the_report_opens_in_a_browser(folder, browser, tmp_path):
    """A page of our own frames a lone copy of the report, and writes down what it sees there."""
    shutil.copy(folder / "report.html", tmp_path)
    (tmp_path / "frame.html").write_text(
        """<meta charset="utf-8"><iframe width="400" src="report.html" onload="
        const page = this.contentDocument, images = [...page.images];
        document.title = [page.querySelector('h1').innerText,
          images.length, images.filter(image => image.naturalWidth > 600).length,
          this.contentWindow.performance.getEntriesByType('resource').length,
          page.documentElement.scrollWidth <= 400].join('|')"></iframe>"""
    )
    options = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    command = [browser, *options, "--dump-dom", (tmp_path / "frame.html").as_uri()]
    seen = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "<title>&lt;b&gt;a &amp; $b$ ü|8|8|0|true</title>" in seen.stdout
    assert "CONSOLE" not in seen.stderr


def test_the_report_shows_every_part_and_needs_nothing_else(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    for part in ("speed", "criterion", "damping", "Snapshots", "gather", "reference", "boundary"):
        assert part in captions(page)
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:", "#sect"}


def test_the_picture_and_the_animation_show_something(folder):
    assert np.asarray(Image.open(folder / "picture.png")).std() > 30
    with Image.open(folder / "animation.gif") as animation:
        redness = []
        for number in range(animation.n_frames):
            animation.seek(number)
            pixels = np.asarray(animation.convert("RGB"), dtype=int)
            redness.append((pixels[..., 0] - pixels[..., 2] > 60).mean())
    assert len(redness) == 60
    assert redness[0] == 0 and max(redness) > 0.02 and redness[-1] < max(redness) / 5


def test_users_text_stays_text():
    text = "<script>\"'&{{ 1 + 1 }}"
    blocks = [text, Code(text), Table([text], [[text]]), Picture(b"", text)]
    page = render(text, text, {text: text}, [Section(text, blocks)], [text])
    assert "<script>" not in page
    assert page.count("&lt;script&gt;&#34;&#39;&amp;{{ 1 + 1 }}") == 14


def check(result, parts):
    before = dict(matplotlib.rcParams)
    pictures = overview(result)
    shown = captions(report(result, Path("out"), pictures, None))
    assert [part for part in parts if part not in shown] == []
    assert np.asarray(Image.open(io.BytesIO(stacked(pictures)))).std() > 10
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("survey", ["Snapshots of the first shot", "reference"]),
        ("harmonic", ["real part", "amplitude", "damping", "reference"]),
        ("elastic", ["Snapshots", "gather", "reference"]),
    ],
)
def test_other_kinds_of_run_get_a_report(request, name, parts):
    check(request.getfixturevalue(name), parts)


def test_a_bar_gets_a_report():
    check(habc.Result.load(Path(__file__).parent / "format-1"), ["shaded", "damping", "reference"])


def test_a_cube_gets_two_slices_and_a_shaded_gather(small):
    changes = {"domain.size": [200, 150, 100], "medium.regions": None, "time.duration": 0.3}
    changes |= {"sources.positions": [[75, 50, 50]], "boundary.kind": "sommerfeld"}
    changes |= {"receivers.positions": np.linspace([0, 0, 0], [200, 150, 0], 30)}
    case = small.replace(changes | {"output.report": True, "solver.scheme": "explicit"})
    result = habc.run(case.replace({"time.step": None, "solver.spacing": 50}), verify=True)
    check(result, ["at y = 50 m", "at x = 75 m", "along the boundary"])

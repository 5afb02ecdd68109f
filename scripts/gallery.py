"""Draw the pictures of docs/gallery.md with the cases and their scripts, in a few minutes."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import habc

ROOT = Path(__file__).parent.parent
_CASES = ("topography", "cylinder", "higdon_elastic", "helmholtz")
_SCRIPTS = ("helmholtz_salt",)
_WIDTH, _COLOURS = 900, 128


def main() -> None:
    (folder := ROOT / "docs" / "gallery").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in _CASES:
            habc.run(habc.load(ROOT / "cases" / f"{name}.toml"), out=Path(scratch, name))
            shutil.copy(Path(scratch, name, "picture.png"), folder / f"{name}.png")
    for name in _SCRIPTS:
        words = ROOT / "cases" / f"{name}.py", "--quick", "--plot", folder / f"{name}.png"
        subprocess.run([sys.executable, *words], check=True)
    for path in folder.glob("*.png"):
        picture = Image.open(path).convert("RGB")
        picture.thumbnail((_WIDTH, 2 * _WIDTH), Image.Resampling.LANCZOS)
        picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    main()

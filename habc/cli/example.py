"""`habc example`."""

import shlex
from argparse import ArgumentParser
from importlib.resources import files
from pathlib import Path

from habc.cli.terminal import columns, say
from habc.errors import InputError


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME",
        nargs="?",
        type=str.lower,
        choices=list(_examples()),
        default="blocks",
        help="one of %(choices)s (default: %(default)s)",
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path(), help="the folder for NAME.toml"
    )
    parser.add_argument("--list", dest="listed", action="store_true", help="only list the examples")


def example(name: str, out: Path, listed: bool) -> None:
    from habc.io.tables import write_text

    examples = _examples()
    if listed:
        print(columns((key, text.splitlines()[0].lstrip("# ")) for key, text in examples.items()))
        return
    path, text = out / f"{name}.toml", examples[name]
    try:
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path}: exists, and is not the example. Move it, or give --out DIR.")
        out.mkdir(parents=True, exist_ok=True)
        write_text(path, text)
    except OSError as error:
        raise InputError(f"--out: cannot write {path} ({error.strerror}). Give another.") from None
    say(f"Wrote {path}. To run it: habc run {shlex.quote(str(path))} --verify")


def _examples() -> dict[str, str]:
    """In a checkout these are links to cases/, and a wheel holds their content."""
    entries = sorted(files("habc").joinpath("examples").iterdir(), key=lambda entry: entry.name)
    return {entry.name.removesuffix(".toml"): entry.read_text("utf-8") for entry in entries}

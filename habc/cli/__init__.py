"""The command line: arguments in, text out.

A command is a module of this package with `arguments(parser)`, which declares its options, and a
function of the command's name, which takes them as keywords. Only the chosen one is imported.
"""

import argparse
import contextlib
import io
import sys
from collections.abc import Sequence
from importlib import import_module

from habc._version import VERSION
from habc.cli.ending import supervise
from habc.cli.terminal import speaks

COMMANDS = {
    "run": "Run a case and write its result folder.",
    "size": "Show the layer and why, with no time stepping.",
    "sweep": "Run a case for every combination of some keys' values.",
    "compare": "Measure every boundary that applies to a case.",
    "invert": "Find the speeds that explain observed data.",
    "migrate": "Make an image of observed data in a case's model.",
    "inspect": "Show what habc sees in a model file.",
    "mesh": "Export the mesh with its layer, for other solvers.",
    "example": "Write out a bundled example case.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Do one command, and give the exit status: 0 done, 2 input refused, 1 run failed."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal can show × or η.
    with contextlib.ExitStack() as stack:
        if not speaks():
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        try:
            with contextlib.redirect_stderr(sys.stderr if speaks() else io.StringIO()):
                options = vars(_parser(words[:1]).parse_args(words))
        except SystemExit as ending:
            return int(ending.code or 0)
        name = options.pop("command")
        command = getattr(import_module(f"habc.cli.{name}"), name)
        return supervise(lambda: command(**options))


def _parser(chosen: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="habc",
        description="Wave simulations whose absorbing boundaries size themselves.",
        epilog="To start: `habc example`, then `habc run CASE`. "
        "`habc COMMAND --help` gives a command's options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"habc {VERSION}")
    commands = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name in chosen:
            import_module(f"habc.cli.{name}").arguments(command)
    return parser

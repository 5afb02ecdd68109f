"""`habc mesh`."""

from argparse import ArgumentParser
from pathlib import Path

from habc.cli.common import add_case, add_out, default_folders, loaded
from habc.cli.terminal import columns, progress_bar, say


def arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    add_out(parser, "results/CASE-mesh, or results/CASE-mesh-2 and so on where that is taken")


def mesh(path: Path, settings: list[str], out: Path | None, overwrite: bool) -> None:
    with loaded(path, settings) as case, progress_bar() as progress:
        from habc.io.draft import Draft
        from habc.parallel import Communicator
        from habc.pipeline.exporting import CONTENTS, export_mesh
        from habc.report import facts
        from habc.report.wording import counted

        def write() -> list[tuple[str, str]]:
            folders = default_folders(path, "-mesh")
            if out is None and not overwrite:
                draft = Draft.first_free(folders, CONTENTS)
            else:
                draft = Draft(out or next(folders), CONTENTS, overwrite)
            with draft:
                summary = export_mesh(case, draft.new, progress)
                draft.publish()
            counts = f"{counted(summary['nodes'], 'node')}, {counted(summary['cells'], 'cell')}"
            return [
                ("Boundary", facts.boundary_line(summary)),
                ("Mesh", f"{counts}, {summary['layer_cells']:,} of them in the layer"),
                ("In each cell", ", ".join(summary["fields"])),
                ("Result", f"{draft.folder} ({', '.join(sorted(CONTENTS.essential))})"),
            ]

        rows = Communicator.world().on_root(write)
    say(columns(rows))

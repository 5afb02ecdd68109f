"""The one kind of result that every solver and boundary gives, and its folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from habc.cache import fingerprint
from habc.errors import warn
from habc.io import loading, saving
from habc.io.draft import Draft
from habc.io.record import FORMAT, Record, Scene, Verification
from habc.io.segy import check_recorded
from habc.parallel import Communicator

__all__ = ["FORMAT", "Result", "Scene", "Verification", "publish"]


class Result(Record):
    """A finished run. In a survey, `traces`, `values` and `field` have a first axis of shots."""

    def save(self, folder: str | Path, *, overwrite: bool = False, comm: Any = None) -> None:
        """Write the result folder, whole or not at all. Every rank of `comm` makes this call."""

        def write() -> None:
            if "segy" in self.case.output.formats:
                check_recorded(self)
            with Draft(folder, saving.CONTENTS, overwrite) as draft:
                publish(self, draft)

        comm = Communicator.of(comm)
        if comm.size > 1:
            comm.check_same(fingerprint(list(map(fingerprint, self.gathers()))), "results")
        comm.on_root(write)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read a result folder. A damaged one, or one of a later format, is refused."""
        return loading.read(Path(folder).expanduser(), cls)


def publish(result: Result, draft: Draft, began: float | None = None) -> dict[str, Any]:
    """`saving.write`, with the pictures and the report."""
    return saving.write(result, draft, lambda: _draw(result, draft), began)


def _draw(result: Result, draft: Draft) -> list[str]:
    """Draw what the case asks for, and tell what failed: no drawing is worth the traces."""
    drawn: dict[str, bytes] = {}
    failures: list[str] = []

    @contextmanager
    def attempt(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            failures.append(f"output: {name} could not be drawn ({error!r}). The traces are whole.")
            warn(failures[-1])

    if result.case.output.animation and any(len(scene.frames) for scene in result.scenes):
        with attempt("the animation"):
            from habc.report.animation import animation

            drawn["animation.gif"] = animation(result)
    if result.case.output.report:
        with attempt("the report"):
            from habc.report.document import overview, report, stacked

            shown = overview(result)
            drawn["picture.png"] = stacked(shown)
            page = report(result, draft.target, shown, drawn.get("animation.gif"))
            drawn["report.html"] = page.encode(errors="replace")
    for name, data in drawn.items():
        (draft.new / name).write_bytes(data)
    return failures

"""Which of a case's keys its method, boundary and equation use."""

from collections.abc import Iterator

from habc.case.case import Case
from habc.case.section import Applies, Section


def idle_keys(case: Case) -> Iterator[tuple[str, str]]:
    """The dotted keys that were given and have no effect, each with the setting to blame."""
    for table, section in case:
        if not isinstance(section, Section):
            continue
        for name in sorted(section.model_fields_set):
            for mark in type(section).model_fields[name].metadata:
                if isinstance(mark, Applies) and (reason := _mismatch(mark, case)):
                    yield f"{table}.{name}", reason


def _mismatch(mark: Applies, case: Case) -> str | None:
    for key, value, users in (
        ("solver.method", case.solver.method, mark.methods),
        ("boundary.kind", case.boundary.kind, mark.kinds),
        ("medium.equation", case.medium.equation, mark.equations),
    ):
        if users and value not in users:
            return f'{key} = "{value}"'
    return None

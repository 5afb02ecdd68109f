"""Which of a case's keys its method, boundary and equation use."""

from collections.abc import Iterator

from habc.case.boundary import BoundaryTable, kinds_that_take
from habc.case.case import Case
from habc.case.medium import PROPERTIES, Medium
from habc.schema.section import Applies, Section


def idle_keys(case: Case) -> Iterator[tuple[str, str]]:
    """The dotted keys that were given and have no effect, each with the setting to blame."""
    overruled = _overruled(case)
    for table, section in case:
        if not isinstance(section, Section):
            continue
        for name in sorted(section.model_fields_set):
            key = f"{table}.{name}"
            if reason := _mismatch(type(section), name, case) or overruled.get(key):
                yield key, reason


def idle_region_values(case: Case) -> Iterator[tuple[str, str]]:
    """The same for the regions' properties, each named once."""
    for name in PROPERTIES:
        given = any(getattr(region, name) is not None for region in case.medium.regions)
        if given and (reason := _mismatch(Medium, name, case)):
            yield f"medium.regions: {name}", reason


def _mismatch(table: type[Section], name: str, case: Case) -> str | None:
    for mark in table.model_fields[name].metadata:
        if not isinstance(mark, Applies):
            continue
        for key, value, users in (
            ("solver.method", case.solver.method, mark.methods),
            ("medium.equation", case.medium.equation, mark.equations),
        ):
            if users and value not in users:
                return f'{key} = "{value}"'
    if table is BoundaryTable and case.boundary.kind not in kinds_that_take(name):
        return f'boundary.kind = "{case.boundary.kind}"'
    return None


def _overruled(case: Case) -> dict[str, str]:
    """Keys that the method and boundary do use, but not beside some other key's value."""
    found = {f"boundary.{key}": why for key, why in case.boundary.own_keys().overruled().items()}
    if case.domain.mesh is None:
        for name in ("obstacles", "facets", "mesh_unit", "mesh_axes"):
            found[f"domain.{name}"] = "no domain.mesh"
    else:
        found["domain.size"] = found["domain.origin"] = "domain.mesh"
    if case.sources.firing == "together":
        found["sources.groups"] = 'sources.firing = "together"'
    if case.solver.method == "helmholtz" and case.solver.frequencies is not None:
        for name in ("frequency", "delay", "wavelet", "wavelets"):
            found[f"sources.{name}"] = "solver.frequencies"
        found["output.interval"] = "solver.frequencies"
    return found

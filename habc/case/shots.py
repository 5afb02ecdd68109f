"""A file in `receivers.spreads` gives the receivers, and the sources unless the case has them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from habc.arrays import Floats
from habc.case.acquisition import Receivers, Sources
from habc.case.domain import Domain
from habc.case.spreads import Geometry, read_array, read_geometry
from habc.errors import InputError
from habc.schema.refusals import about
from habc.schema.section import Section, fold_keys

_SAME_PLACE = 1e-4
"""Of the survey's extent. Headers round their coordinates."""


def note_domain(domain: Domain, context: dict[str, Any]) -> None:
    """What the readers of files of points need to know."""
    context["vertical"], context["dimension"] = domain.vertical, domain.size and len(domain.size)


def with_geometry(tables: Mapping[str, Any], context: dict[str, Any]) -> Mapping[str, Any]:
    """The tables with that file read. Other faults in them are left to the case's validation."""
    tables = fold_keys(tables)
    if "spreads" not in _keys(tables.get("receivers")):
        return tables
    try:
        note_domain(Domain.model_validate(tables.get("domain", {}), context=context), context)
        receivers = Receivers.model_validate(tables["receivers"], context=context)
    except ValidationError:
        # A missing source would be reported first, and hide the cause.
        return tables | {"sources": {"positions": [[0]]}}
    given, keys = receivers.spreads, _keys(tables.get("sources"))
    if given is None or given.file is None:
        return tables | {"receivers": receivers}
    with about("receivers.spreads:"):
        if given.file.suffix.lower() == ".npy":
            return tables | {"receivers": receivers.given() | {"spreads": read_array(given.file)}}
        geometry = read_geometry(given, context["vertical"] == "height", context["dimension"])
    keys, spreads = {"firing": "shots"} | keys, geometry.spreads
    if keys.get("positions") is None:
        keys["positions"] = geometry.sources
        if len(geometry.sources) > len(spreads):
            keys["groups"] = (geometry.groups + 1).tolist()
    else:
        try:
            sources = Sources.model_validate(keys, context=context)
        except ValidationError:
            return tables
        keys, spreads = sources.given(), _of_shots(geometry, sources, given.file.name)
    return tables | {"sources": keys, "receivers": receivers.given() | {"spreads": spreads}}


def _keys(table: Any) -> dict[str, Any]:
    if isinstance(table, Section):
        return table.given()
    return fold_keys(table) if isinstance(table, Mapping) else {}


def _of_shots(geometry: Geometry, sources: Sources, name: str) -> Floats:
    """The spreads of the file's shots that begin with the same source as the case's."""
    from scipy.spatial import KDTree

    listed = geometry.sources[np.unique(geometry.groups, return_index=True)[1]]
    mend = "Leave sources.positions out to take the file's own."
    if any(len(point) != listed.shape[1] for point in sources.positions):
        raise InputError(
            f"sources.positions: {name} is {listed.shape[1]}-D, and these are not. {mend}"
        )
    wanted = sources.shot_positions()
    places = np.concatenate([listed, *geometry.spreads])
    tolerance = _SAME_PLACE * np.linalg.norm(np.nanmax(places, 0) - np.nanmin(places, 0))
    if wanted.shape == listed.shape and np.abs(wanted - listed).max() <= tolerance:
        return geometry.spreads
    gaps, nearest = KDTree(listed).query(wanted)
    if gaps.max() > tolerance:
        index = int(np.argmax(gaps > tolerance))
        raise InputError(
            f"sources.positions: {name} has no shot at {wanted[index].tolist()}; its nearest is at "
            f"{listed[nearest[index]].tolist()}. {mend}"
        )
    spreads = geometry.spreads[nearest]
    return spreads[:, ~np.isnan(spreads).all(axis=(0, 2))]

"""The echo of a band's boundary, measured on one shot in the model that the band has found."""

import warnings
from typing import Any

import numpy as np

from habc.case import Case
from habc.errors import HabcWarning, InputError, warn
from habc.parallel import Communicator
from habc.pipeline.run import run, size
from habc.problem import Posed
from habc.report import facts
from habc.report.wording import percent
from habc.studies.inversion.bands import band_name

_LOUD = 0.25
"""Of the misfit that is left."""
HARMLESS = 1e-5
"""Of the data's energy, whatever the misfit."""


def measured(case: Case, posed: Posed, comm: Communicator) -> dict[str, Any]:
    """Its grid and boundary in words, and its `echo` at the receivers over the traces' energy."""
    case = _alone(case, _most_exposed(posed))
    # The band's operator has given the warnings that matter.
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        try:
            result = run(case, verify=bool(posed.box.open_sides), comm=comm)
        except InputError as error:
            return _described(size(case, comm=comm)) | {"echo": None, "unchecked": str(error)}
    echo = 0.0
    if result.verification is not None:
        reference = result.in_full(result.verification.reference)
        squares = (np.sum(np.abs(each) ** 2) for each in (result.recorded - reference, reference))
        echo = float(next(squares) / (next(squares) or 1))
    return _described(result.summary) | {"echo": echo}


def warn_if_loud(band: dict[str, Any]) -> None:
    name, echo, misfit = band_name(band["corner"]), band["echo"], band["misfits"][-1]
    if echo is None:
        warn(f"boundary: its echo in the band {name} was not measured. {band['unchecked']}")
    elif echo > max(_LOUD * misfit, HARMLESS):
        warn(
            f"boundary.kind: in the band {name}, the echo of the {band['boundary']} is "
            f"{percent(echo)} of a shot's energy, and the misfit is down to {percent(misfit)}. The "
            "model may be fitting that echo. Give more boundary.cells, or another kind: "
            "`habc compare` ranks them."
        )


def _described(summary: Any) -> dict[str, Any]:
    return {"grid": facts.grid_line(summary), "boundary": facts.boundary_line(summary)}


def _most_exposed(posed: Posed) -> int:
    """The shot whose sources have the open sides nearest, all of them counted."""
    box, wavelength = posed.box, posed.model.limits("speed")[0] / posed.frequency
    nearness = np.zeros(len(posed.sources))
    for side in box.open_sides:
        nearness += 1 / (wavelength + np.abs(posed.sources[:, side.axis] - box.level(side)))
    return int(posed.groups[nearness.argmax()])


def _alone(case: Case, shot: int) -> Case:
    sources, receivers = case.sources, case.receiver_positions()
    fired = np.flatnonzero(sources.shot_indices() == shot)
    keys: dict[str, Any] = {"sources.firing": "together", "sources.groups": None}
    for name in ("positions", "delays", "amplitudes", "wavelets"):
        if (each := getattr(sources, name)) and len(each) == len(sources.positions):
            keys[f"sources.{name}"] = [each[index] for index in fired]
        elif each:  # One file has a trace for each source.
            keys[f"sources.{name}"] = [each[0].given() | {"trace": int(i) + 1} for i in fired]
    receivers = receivers[shot] if receivers.ndim == 3 else receivers
    keys["receivers"] = {"positions": receivers[np.isfinite(receivers[:, 0])]}
    return case.replace(keys | {"output.report": False})

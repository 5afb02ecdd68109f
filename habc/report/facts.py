"""A summary as rows of text, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from habc.report.wording import counted, percent, plain

type Summary = Mapping[str, Any]
type Rows = Sequence[tuple[str, ...]]

CRITICAL_HEADER = ("side", "position (m)", "arrival (s)", "from the source at (m)")
SHOT_HEADER = ("shot", "boundary_integral", "receiver_integral")
_METHODS = {"fem": "finite elements", "fd": "finite differences", "helmholtz": "Helmholtz"}
_PLACES = {
    "from_kinks": "points beside jumps",
    "from_thin_bodies": "thin regions",
    "from_guided_waves": "waves along beds",
    "from_corners": "corners of contacts",
}
# By key: the label, the unit, and what to say where the layer gives no reason of its own.
_LAYER = {
    "reference_frequency": ("reference frequency", "Hz", ""),
    "wavelength": ("wavelength", "m", "At the first critical point."),
    "roots": ("roots", "", "The size factors at which the echo and the reflection balance."),
    "root": ("root", "", ""),
    "cells": ("cells", "", ""),
    "thickness": ("thickness", "m", ""),
    "size_factor": ("size factor", "", "The thickness over the distance from the source."),
    "degree": ("degree", "", ""),
    "degree_limits": ("degree limits", "", "The hyperellipses that suit this thickness."),
    "area_factor": ("area factor", "", "The domain with its layer, over the domain."),
    "damping_max": ("largest damping", "1/s", ""),
    "x_cr": ("slope factor x_cr", "", ""),
}
_ERRORS = {
    "boundary_integral": "Σ(u − u_ref)² / Σu_ref² along all the open sides.",
    "receiver_integral": "The same at the worst receiver that the wave reaches in time.",
    "worst_integral": "The same at the worst point of the open sides.",
    "integral": "The same at the first critical point.",
    "peak": "The change in the largest amplitude there.",
    "floor": "A bound on the reference's own error, below which nothing is resolved.",
}


def boundary_line(summary: Summary) -> str:
    """The boundary in a few words."""
    layer, kind = summary["layer"], summary["boundary"]
    if not summary["critical_points"]:
        return "no open side"
    if not layer["cells"]:
        return f"{kind} condition"
    shape = f", a hyperellipse of degree {plain(layer['degree'])}" if layer["degree"] else ""
    return f"{kind} layer of {counted(layer['cells'], 'cell')} ({layer['thickness']:.4g} m){shape}"


def grid_line(summary: Summary) -> str:
    """The discretisation in a few words."""
    sizes = [plain(size) for size in summary["spacing"]]
    spacing = " × ".join(sizes if len(set(sizes)) > 1 else sizes[:1])
    order = f" of order {summary['order']}" if summary["order"] else ""
    line = f"{_METHODS[summary['method']]}{order}, spacing {spacing} m"
    if summary["time_step"] is None:
        return line
    steps = f"{counted(summary['steps'], 'step')} of {plain(summary['time_step'])} s"
    return f"{line}, {steps}{' with time correction' * bool(summary.get('time_correction'))}"


def accuracy_line(summary: Summary) -> str:
    """The error to expect of the discretisation, and what --refine measured. Empty if unknown."""
    parts = []
    if "discretisation_error" in summary:
        parts.append(f"{percent(summary['discretisation_error'])} by a finer run")
    if accuracy := summary.get("accuracy"):
        size, wavelengths = _roughly(accuracy["expected_error"]), accuracy["wavelengths"]
        parts.append(f"{size} expected after {wavelengths:.3g} wavelengths")
        for key, cause in _PLACES.items():
            if accuracy.get(key, 0) > accuracy["expected_error"] / 2:
                parts.append(f"much of it from {cause}")
        if "near_traces" in accuracy:
            parts.append(f"more in {_near_traces(accuracy)}")
    return "; ".join(parts)


def sample_line(summary: Summary) -> str:
    """Which shots the errors are of, counted from 1. Empty if of all."""
    if not (shots := summary.get("measured_shots")):
        return ""
    numbers = ", ".join(str(shot + 1) for shot in shots)
    return (
        f"on {len(shots)} of the {summary['shots']} shots, the worst placed among them: {numbers}"
    )


def worst_shot_line(summary: Summary) -> str:
    """The largest errors of any one shot. Empty unless several were measured."""
    errors = summary.get("errors", {})
    if len(rows := errors.get("shots", ())) < 2:
        return ""
    worst = {name: max(rows, key=itemgetter(name)) for name in SHOT_HEADER[1:]}
    return ", ".join(
        f"{name} {error_text(errors | row, name)} (shot {row['shot'] + 1})"
        for name, row in worst.items()
    )


def shot_rows(summary: Summary) -> Rows:
    floor, names = {"floor": summary["errors"].get("floor", -1)}, SHOT_HEADER[1:]
    return [
        (str(row["shot"] + 1), *(error_text(row | floor, name) for name in names))
        for row in summary["errors"].get("shots", ())
    ]


def accuracy_rows(summary: Summary) -> Rows:
    rows = []
    if "discretisation_error" in summary:
        meaning = "‖u − u_true‖ / ‖u_true‖ over all the traces, from a run on a finer grid."
        rows.append(("discretisation_error", percent(summary["discretisation_error"]), meaning))
    if accuracy := summary.get("accuracy"):
        spacing, step = (_roughly(accuracy[key]) for key in ("from_spacing", "from_step"))
        meaning = (
            f"Of a trace whose waves have come {accuracy['wavelengths']:.3g} wavelengths. The "
            f"spacing alone gives {spacing}" + f", and the step {step}" * bool(summary["time_step"])
        )
        if "from_attenuation" in accuracy:
            meaning += f". The fit of medium.quality gives {_roughly(accuracy['from_attenuation'])}"
        for key in filter(accuracy.get, _PLACES):
            meaning += f". {_PLACES[key].capitalize()} give {_roughly(accuracy[key])}"
        if "near_traces" in accuracy:
            meaning += f". It does not hold for {_near_traces(accuracy)}"
        rows.append(("expected of the grid", _roughly(accuracy["expected_error"]), f"{meaning}."))
    return rows


def _near_traces(accuracy: Summary) -> str:
    count, distance = accuracy["near_traces"], accuracy["near_distance"]
    return f"{count:,} trace{'s' * (count > 1)} within {distance:.3g} m of a source"


def _roughly(error: float) -> str:
    if error < 1e-4:
        return "under 0.01 %"
    return f"about {100 * error:.2g} %" if error < 0.995 else "100 % or more"


def critical_rows(summary: Summary) -> Rows:
    keys = ("side", "position", "arrival_time", "source")
    return [tuple(plain(point[key]) for key in keys) for point in summary["critical_points"]]


def layer_rows(summary: Summary) -> Rows:
    """Each figure of the layer, with its value and the reason for it."""
    layer, rows = summary["layer"], []
    reasons = layer.get("reasons") or {}
    for key, (label, unit, meaning) in _LAYER.items():
        value = layer.get(key)
        if value is None or not layer["cells"]:
            continue
        text = plain(value)
        if key == "roots":
            text = ", ".join(map(plain, value[:3])) + ", …"
        elif key == "degree_limits":
            text = " to ".join(map(plain, value))
        rows.append((label, f"{text} {unit}".rstrip(), reasons.get(key, meaning)))
    if rows and layer["degree"] is None and "degree" in reasons:
        rows.append(("shape", "rectangle", reasons["degree"]))
    return rows


def error_text(errors: Summary, key: str) -> str:
    """Results of older releases have no floor."""
    floor = errors.get("floor", -1) if key.endswith("integral") else -1
    return f"under {percent(floor)}" if errors[key] <= floor else percent(errors[key])


def error_rows(summary: Summary) -> Rows:
    errors = summary.get("errors", {})
    return [(key, error_text(errors, key), text) for key, text in _ERRORS.items() if key in errors]


def expected_line(summary: Summary) -> str:
    """The predicted errors in a few words. Empty where there are none."""
    expected = summary.get("expected_errors", {}) if summary["critical_points"] else {}
    figures = (f"{key} {percent(float(f'{error:.1g}'))}" for key, error in expected.items())
    return f"predicted: {', '.join(figures)}" if expected else ""

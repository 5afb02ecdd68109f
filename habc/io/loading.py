"""From a folder back to its result. Nothing is unpickled, and no model file is opened."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from habc.case import load
from habc.errors import InputError
from habc.io.archives import read_archive
from habc.io.record import FORMAT, Record, Scene, Verification
from habc.io.saving import arrays_file

_SUMMARY_KEYS = ("unknowns", "steps", "time_step", "seconds", "critical_points", "layer")


def read[R: Record](folder: Path, kind: type[R]) -> R:
    if not (folder / "summary.json").is_file():
        cause = "it has no summary.json" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not a habc result: {cause}. Name the folder of a run.")
    summary = _summary(folder / "summary.json")
    with _reading(folder / "case.toml") as path:
        case = load(path)

    in_time = summary["time_step"] is not None
    with _reading(folder / arrays_file(in_time)) as path:
        stored = read_archive(path)
        axis, recorded = ("time", "traces") if in_time else ("frequencies", "values")
        keys = [axis, recorded, "receivers"]
        if not in_time:
            keys += ["field", "x", "z"] if stored["receivers"].shape[-1] > 1 else ["field", "x"]
        arrays = {key: stored[key] for key in keys}
        shots = (len(case.sources.shot_positions()),) if case.sources.firing == "shots" else ()
        samples = summary.get("samples", summary["steps"] + 1)
        samples = samples if in_time else len(case.solver.frequencies or ())
        shape = (*shots, samples, case.receiver_positions().shape[-2])
        if arrays[recorded].shape[: len(shape)] != shape or arrays[axis].shape != (samples,):
            raise ValueError(f"its {recorded} are {arrays[recorded].shape}, the case's {shape}")

    verification = None
    if "errors" in summary:
        with _reading(folder / "verification.npz") as path:
            verification = Verification(**read_archive(path))
            shape, measured = arrays[recorded].shape, verification.shots
            shape = shape if measured is None else (len(measured), *shape[1:])
            if verification.reference.shape != shape:
                raise ValueError(f"its reference is not shaped like the {recorded}")
    scenes = _scenes(folder / "scenes.npz") if (folder / "scenes.npz").exists() else ()
    return kind(case, summary, verification=verification, scenes=scenes, **arrays)


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    """Damage can make a reader raise nearly anything; to the user it is all one."""
    try:
        path.stat()
        yield path
    except MemoryError:
        raise InputError(f"{path}: damaged, or too large for this machine's memory.") from None
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        cause = getattr(error, "strerror", None) or cause.removeprefix(f"{path}: ").rstrip(".")
        raise InputError(
            f"{path}: the result is damaged: {cause}. Restore the file, or run the case again."
        ) from None


def _summary(path: Path) -> dict[str, Any]:
    with _reading(path):
        summary = dict(json.loads(path.read_text(encoding="utf-8")))
        version = summary["format"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its format is {version!r}")
    if version > FORMAT:
        raise InputError(
            f"{path}: the result has format {version}, and this habc reads up to format "
            f"{FORMAT}. Update habc."
        )
    with _reading(path):
        return {key: summary[key] for key in ("format", *_SUMMARY_KEYS)} | summary


def _scenes(path: Path) -> tuple[Scene, ...]:
    with _reading(path):
        arrays, scenes = read_archive(path), []
        for number in range(sum(key.startswith("axes_") for key in arrays)):
            names = [n for n in Scene.__dataclass_fields__ if n != "depth" or f"{n}_0" in arrays]
            part = {name: arrays[f"{name}_{number}"] for name in names}
            axes, joined = part.pop("axes"), part.pop("coordinates")
            coordinates = np.split(joined, np.cumsum(part["speed"].shape)[:-1])
            scenes.append(Scene(tuple(axes.tolist()), tuple(coordinates), **part))
        return tuple(scenes)

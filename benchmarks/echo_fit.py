"""Fit the predictor's constants to measured errors of the default boundary.

`python -m benchmarks.echo_fit` tries each at a half and at twice its value, and prints the misfit:
the mean of |log(measured / predicted)|, as a factor.
"""

import warnings
from unittest.mock import patch

import numpy as np

import habc
from benchmarks.choice_models import random_case
from benchmarks.hard_cases import METHODS, elastic_case, hard_case
from habc.echo import illumination
from habc.echo.forecast import Forecast
from habc.echo.paths import CALIBRATION, Calibration
from habc.fd.boundaries import radiation
from habc.fem.boundaries import mismatch
from habc.plan import plan
from habc.verification.trial import Trial, trial


def misfit(trials: list[Trial], calibration: Calibration = CALIBRATION) -> str:
    ratios = []
    for done in trials:
        problem, model = done.plan.problem, done.plan.boundary.model
        expected = Forecast(problem, model, calibration).errors(done.plan.adapter.reflection)
        assert done.errors is not None
        ratios.append(np.divide([done.errors[name] for name in expected._fields], expected))
    return f"{np.exp(np.abs(np.log(ratios)).mean()):.3f}"


def main() -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    cases = [hard_case(seed) for seed in range(1000, 1042)]
    cases += [random_case(seed, METHODS[1 + seed % 2]) for seed in range(1000, 1012)]
    trials = [trial(plan(case)) for case in cases]
    print(f"{CALIBRATION}: {misfit(trials)}")
    for name, value in CALIBRATION._asdict().items():
        for other in (value / 2, 2 * value):
            print(f"{name} = {other:g}: {misfit(trials, CALIBRATION._replace(**{name: other}))}")
    for other in illumination.BELOW_THE_BAND * np.array([0.5, 2]):
        with patch.object(illumination, "BELOW_THE_BAND", other):
            print(f"BELOW_THE_BAND = {other:g}: {misfit(trials)}")

    # With little damping, the outer condition's echo is nearly all that there is.
    solids = [elastic_case(ratio, top) for ratio in (1.7, 3) for top in ("open", "neumann")]
    trials = [
        trial(plan(case.replace({"boundary": {"condition": "higdon", "damping": 1}})))
        for case in solids
    ]
    for other in radiation.CONVERTED * np.array([0.5, 1, 2]):
        with patch.object(radiation, "CONVERTED", other):
            print(f"CONVERTED = {other:g}: {misfit(trials)}")

    coarse = [
        hard_case(seed).replace({"solver.order": order, "solver.spacing": 15 * order})
        for seed, order in ((1002, 2), (1005, 3), (1014, 4))
    ]
    layers = [{"kind": kind, "cells": cells} for kind in ("matched", "pml") for cells in (5, 12)]
    trials = [
        trial(plan(case.replace({"boundary": layer})), padded=True)
        for case in coarse
        for layer in layers
    ]
    for other in mismatch.OVER_THE_LAG * np.array([0.5, 1, 2]):
        with patch.object(mismatch, "OVER_THE_LAG", other):
            print(f"OVER_THE_LAG = {other:g}: {misfit(trials)}")


if __name__ == "__main__":
    main()

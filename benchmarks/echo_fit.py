"""Fit the predictor's `CALIBRATION` to measured errors of the default boundary.

`python -m benchmarks.echo_fit` tries each constant at a half and at twice its value, and prints
the misfit: the mean of |log(measured / predicted)|, as a factor.
"""

import warnings

import numpy as np

import habc
from benchmarks.choice_models import random_case
from benchmarks.hard_cases import METHODS, hard_case
from habc.echo.forecast import CALIBRATION, Calibration, Forecast
from habc.plan import plan
from habc.verification.trial import trial


def main() -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    cases = [hard_case(seed) for seed in range(1000, 1042)]
    cases += [random_case(seed, METHODS[1 + seed % 2]) for seed in range(1000, 1012)]
    trials = [trial(plan(case)) for case in cases]

    def misfit(calibration: Calibration) -> float:
        ratios = []
        for done in trials:
            problem, model = done.plan.problem, done.plan.boundary.model
            expected = Forecast(problem, model, calibration).errors(done.plan.adapter.reflection)
            assert done.errors is not None
            worst = max(receiver["integral"] for receiver in done.errors["receivers"])
            ratios.append(np.divide((done.errors["boundary_integral"], worst), expected))
        return float(np.exp(np.abs(np.log(ratios)).mean()))

    print(f"{CALIBRATION}: {misfit(CALIBRATION):.3f}")
    for name, value in CALIBRATION._asdict().items():
        for other in (value / 2, 2 * value):
            print(f"{name} = {other:g}: {misfit(CALIBRATION._replace(**{name: other})):.3f}")


if __name__ == "__main__":
    main()

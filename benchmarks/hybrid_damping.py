"""Calibrate the rule behind `damping = "auto"`, and check it against sweeps over the damping.

python -m benchmarks.hybrid_damping fit      measure the calibration models and fit the weights
python -m benchmarks.hybrid_damping check    blocks and the held-out models; add --marmousi for it
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import differential_evolution

import habc
from benchmarks.hybrid_models import CALIBRATION, HELD_OUT
from habc.arrays import Floats
from habc.boundaries.hybrid import Hybrid
from habc.echo.damping import WEIGHTS, Balance, Weights, balance
from habc.plan import plan
from habc.verification.trial import trial

CASES = Path(__file__).parents[1] / "cases"
VARIED = ("uniform", "gradient", "beds", "tiles")
VARIATIONS: list[dict[str, Any]] = [
    {"condition": "sommerfeld"},
    {"condition": "neumann"},
    {"profile": "op3"},
    {"growth": 2.5},
    {"shape": "hyperellipse"},
]
# In units of the speed over the layer's thickness.
STRENGTHS = (0, 0.2, 0.5, 1, 2, 4, 8, 16, 32)


def posed(case: habc.Case, keys: dict[str, Any]) -> habc.Case:
    return case.replace({f"boundary.{key}": value for key, value in keys.items()})


def error(case: habc.Case, damping: float) -> float:
    errors = trial(plan(case.replace({"boundary.damping": damping}))).errors
    assert errors is not None
    return float(errors["boundary_integral"])


def swept(case: habc.Case, strengths: tuple[float, ...] = STRENGTHS) -> dict[float, float]:
    """The error at rising dampings, until it is three times the least."""
    figures = plan(case).diagnostics
    unit = figures["wavelength"] * figures["reference_frequency"] / figures["thickness"]
    errors: dict[float, float] = {}
    for strength in strengths:
        errors[strength * unit] = latest = error(case, strength * unit)
        if latest > 3 * min(errors.values()):
            break
    return errors


def balance_for(case: habc.Case) -> Balance:
    made = plan(case)
    layer = made.boundary
    assert isinstance(layer, Hybrid) and layer.damping is not None
    site = layer.model, layer.outline, layer.keys.condition
    return balance(made.problem, *site, layer.damping.profile, layer.path.speed)


def regret_curve(errors: dict[float, float]) -> tuple[Floats, Floats]:
    """The logarithm of the error over the least, rising steeply beyond what was measured."""
    dampings = np.linspace(0, max(errors), 400)
    regret = PchipInterpolator(list(errors), np.log(list(errors.values())))(dampings)
    regret -= regret.min()
    return np.append(dampings, 10 * dampings[-1]), np.append(regret, regret[-1] + 4)


def calibration_layers() -> Iterator[tuple[str, dict[str, Any]]]:
    for name, case in CALIBRATION.items():
        solid = len(case.sources.positions[0]) == 3
        yield from ((name, {"root": root}) for root in ((1, 4) if solid else (1, 4, 8)))
    yield from ((name, {"root": 4} | keys) for name in VARIED for keys in VARIATIONS)


def fit(quick: bool) -> None:
    layers = [("beds", {"root": 1})] if quick else list(calibration_layers())
    cases = [posed(CALIBRATION[name], keys) for name, keys in layers]
    measured = [(balance_for(case), regret_curve(swept(case))) for case in cases]

    def regrets(weights: Weights) -> Floats:
        return np.array([np.interp(made.best_damping(weights), *curve) for made, curve in measured])

    # The cubes make the fit care most for the worst layers.
    best = differential_evolution(
        lambda powers: np.mean(regrets(Weights(*10**powers)) ** 3),
        bounds=[(-1, 2), (-3, 0), (-1.5, 1), (-2, -0.3)],
        maxiter=2 if quick else 40,
        polish=False,
        rng=0,
    )
    fitted = Weights(*(float(f"{10**power:.2g}") for power in best.x))
    print("| Model | Layer | Error over the best, weights in use | Fitted |\n|---|---|---|---|")
    ratios = np.exp([regrets(WEIGHTS), regrets(fitted)])
    for (name, keys), in_use, refitted in zip(layers, *ratios, strict=True):
        print(f"| {name} | {keys} | {in_use:.2f} | {refitted:.2f} |")
    for label, weights, row in zip(("In use", "Fitted"), (WEIGHTS, fitted), ratios, strict=True):
        print(f"\n{label}: {weights}; median {np.median(row):.2f}, worst {row.max():.2f}")


def check(quick: bool, marmousi: bool) -> None:
    explicit = {"solver.scheme": "explicit"}
    cases = {"blocks": habc.load(CASES / "blocks.toml", explicit), **HELD_OUT}
    layers = [(name, {"root": root}) for name in cases for root in ((1,) if quick else (1, 4, 8))]
    strengths = STRENGTHS if quick else (0, *np.geomspace(0.125, 32, 17))
    if marmousi:
        cases = {"marmousi": habc.load(CASES / "marmousi.toml", explicit)}
        layers, strengths = [("marmousi", {"root": 4})], STRENGTHS
    print("| Model | Root | η_max, auto | Error, % | η_max, best | Error, % | Ratio |")
    print("|---|---|---|---|---|---|---|")
    for name, keys in layers:
        case = posed(cases[name], keys)
        chosen, errors = plan(case).diagnostics["damping_max"], swept(case, strengths)
        auto, best = error(case, chosen), min(errors, key=errors.__getitem__)
        print(
            f"| {name} | {keys['root']} | {chosen:.3g} | {100 * auto:.3g} | {best:.3g} | "
            f"{100 * errors[best]:.3g} | {auto / errors[best]:.2f} |",
            flush=True,
        )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", choices=["fit", "check"])
    parser.add_argument("--quick", action="store_true", help="only a few layers")
    parser.add_argument("--marmousi", action="store_true", help="check Marmousi alone")
    options = parser.parse_args(arguments)
    if options.job == "fit":
        fit(options.quick)
    else:
        check(options.quick, options.marmousi)


if __name__ == "__main__":
    main()

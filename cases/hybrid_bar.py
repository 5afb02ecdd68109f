"""Tables 2 and 3 of Salas et al. (2022): the bar at 5 and 20 points per wavelength."""

from typing import NamedTuple

import numpy as np
from hybrid_tables import HERE, PROFILES, Row, boundary, parser, run, show, spacing_for

import habc

SPEED, FREQUENCY, DURATION = 1500, 5, 4


class Settings(NamedTuple):
    """The paper's Table 1, and the frequencies of Tables 2 and 3."""

    table: int
    steps: int
    x_cr: dict[float, float]
    """By reference frequency: first the final model's, then the initial one's."""


SETTINGS = {
    5: Settings(2, 180, {1.64: 0.54, 5.03: 0.64}),
    20: Settings(3, 679, {2.75: 0.52, 5.00: 0.53}),
}


def ricker_rate() -> Row:
    """The force that sends a Ricker pulse along a bar, as the paper's spectra show it to have."""
    times, step = np.linspace(0, 4 / FREQUENCY, 801, retstep=True)
    phase = (np.pi * FREQUENCY * (times - 1.25 / FREQUENCY)) ** 2
    rate = np.gradient((1 - 2 * phase) * np.exp(-phase), step)
    return {"values": rate.tolist(), "step": float(step)}


def paper_case(points: int) -> habc.Case:
    return habc.load(
        HERE / "bar.toml",
        {
            "sources.wavelet": ricker_rate(),
            "time.step": DURATION / SETTINGS[points].steps,
            "solver.spacing": spacing_for(SPEED, FREQUENCY, points),
            "solver.scheme": "backward",
            "solver.mass": "consistent",
            "boundary.damping": "eikonal",
        },
    )


def variants(points: int, quick: bool) -> list[Row]:
    return [boundary(kind="sommerfeld")] + [
        boundary(reference_frequency=frequency, profile=profile, x_cr=x_cr)
        for frequency, x_cr in SETTINGS[points].x_cr.items()
        for profile in list(PROFILES)[: 1 if quick else 5]
    ]


def main(arguments: list[str] | None = None) -> None:
    options = parser(__doc__).parse_args(arguments)
    for points, settings in SETTINGS.items():
        rows = run(paper_case(points), variants(points, options.quick), options, f"bar-{points}")
        show(
            f"Table {settings.table}: F_R = {points}",
            sorted(rows, key=lambda row: row["integral"]),
            lambda row: "F" if row["layer.reference_frequency"] < FREQUENCY else "I",
            SPEED / FREQUENCY,
        )


if __name__ == "__main__":
    main()

"""The sponge paper's 1-D measurement: how fast a pulse travels where the damping factor is h.

One period of a sine starts in the middle of 4 km at 1000 m/s. Its peak is timed 200 to 800 m away,
and the paper expects c·sqrt(1 − h²), with h scaled by ω_d/ω_s if the two frequencies differ.
"""

import math
from dataclasses import dataclass

import numpy as np

import habc
from habc.arrays import Floats
from habc.fd.boundaries.sponge import SpongeAdapter
from habc.fd.grid import Half, NodeGrid
from habc.plan import plan
from habc.solving import Request
from habc.verification.shots import solve

SPEED, DISTANCES = 1000, np.array([200, 400, 600, 800])
FREQUENCIES = ((2, 2), (5, 5), (2, 5))
"""The source's and the sponge's, in Hz: the paper's 4π and 10π rad/s."""
FACTORS = (0, 0.1, 0.2, 0.3, 0.4, 0.5)


@dataclass(frozen=True)
class Everywhere(SpongeAdapter):
    level: float

    def factor(self, grid: NodeGrid, half: Half) -> Floats:
        return np.array([self.level])


def measured_speed(source: float, representative: float, factor: float) -> float | None:
    """From the slope of the peak's distance against time, or None if the pulse has diffused."""
    period = np.sin(np.linspace(0, 2 * np.pi, 201))
    case = habc.Case.from_tables(
        {
            "domain": {"size": [4000]},
            "medium": {"speed": SPEED},
            "sources": {
                "positions": [[2000]],
                "wavelet": {"values": period.tolist(), "step": 1 / (200 * source)},
            },
            "receivers": {"positions": 2000 + DISTANCES[:, None]},
            "time": {"duration": 1.8, "step": 2e-4},
            "solver": {"method": "fd", "spacing": 5},
            "boundary": {"kind": "sponge", "reference_frequency": representative},
        }
    )
    planned = plan(case)
    problem = planned.problem
    request = Request(problem.receivers, problem.shots)
    traces = solve(Everywhere(problem, planned.boundary, factor), request).values[0]
    # A slow, diffusing tail follows the pulse and may outgrow it.
    late = problem.times[:, None] - DISTANCES / SPEED
    during = (late > 0.1 / source) & (late < 1 / source)
    falling = during & (np.diff(traces, axis=0, append=np.inf) < 0)
    if not falling.any(axis=0).all():
        return None
    peaks = problem.times[falling.argmax(axis=0)]
    return float(np.polyfit(peaks, DISTANCES, 1)[0])


def expected_speed(source: float, representative: float, factor: float) -> float:
    return SPEED * math.sqrt(max(0, 1 - (factor * representative / source) ** 2))


if __name__ == "__main__":
    print(f"| Source, sponge | h = {' | '.join(map(str, FACTORS))} |")
    print(f"|{'---|' * (len(FACTORS) + 1)}")
    for pair in FREQUENCIES:
        speeds = ((measured_speed(*pair, h), expected_speed(*pair, h)) for h in FACTORS)
        cells = (f"{speed:.0f} ({theory:.0f})" if speed else "diffuses" for speed, theory in speeds)
        print(f"| {pair[0]} Hz, {pair[1]} Hz | {' | '.join(cells)} |", flush=True)

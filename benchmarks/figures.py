"""What every benchmark reports: ratios measured in one run, beside their targets."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    """The measurements behind the ratio."""

    def row(self) -> str:
        target, met = "", True
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:g}", self.value >= self.at_least
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:g}", self.value <= self.at_most
        verdict = "" if met else ", **missed**"
        return f"| {self.name} | {self.value:.3g} | {target}{verdict} | {self.detail} |"


def show(figures: Iterable[Figure]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("| Figure | Measured | Target | From |\n|---|---|---|---|", flush=True)
    for figure in figures:
        print(figure.row(), flush=True)


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs in seconds: the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)

"""Every speed and memory figure in one run, or those of the topics named. Use a quiet machine."""

import sys
from collections.abc import Iterator
from importlib import import_module

from benchmarks.figures import Figure, show

TOPICS = (
    "fem_marmousi",
    "fem_implicit",
    "fem_matched",
    "fem_orders",
    "fem_3d",
    "fem_ranks",
    "matched_echo",
    "matched_growth",
    "matched_speed",
    "fd_speed",
    "fd_ranks",
    "fd_accuracy",
    "accuracy",
    "contrasts",
    "untried",
    "elastic_accuracy",
    "elastic_layers",
    "elastic_marmousi",
    "helmholtz",
    "gradients",
    "attenuation",
    "reference",
    "sweep",
    "surveys",
    "startup",
    "scattering",
    "hulls",
)


def figures(topics: list[str]) -> Iterator[Figure]:
    for topic in topics:
        yield from import_module(f"benchmarks.{topic}").measure()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TOPICS):
        sys.exit(f"No such topic: {', '.join(sorted(unknown))}. Choose from {', '.join(TOPICS)}.")
    show(figures(sys.argv[1:] or list(TOPICS)))

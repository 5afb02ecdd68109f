"""What a solver is given under `solver.time_correction`: a longer run, and another wavelet."""

from dataclasses import dataclass, replace

import numpy as np

from habc.accuracy.time_schemes import time_scheme
from habc.accuracy.transforms import Transforms
from habc.arrays import Floats
from habc.model.wavelet import Wavelet
from habc.problem import Problem

# In units of the wavelet's highest frequency: where a Ricker's spectrum is 0.15 % of its peak.
_BAND = 1.25


def transforms(problem: Problem) -> Transforms:
    scheme = time_scheme(problem.options)
    assert scheme is not None
    highest = 2 * np.pi * _BAND * problem.wavelet.highest_frequency
    return Transforms(scheme, problem.step, problem.steps, highest)


def as_marched(problem: Problem) -> Problem:
    """What the solver is given: a little longer, and with nothing left to correct."""
    if not problem.options.time_correction:
        return problem
    duration = problem.step * transforms(problem).marched_steps
    return replace(
        problem, duration=duration, options=replace(problem.options, time_correction=False)
    )


@dataclass(frozen=True, eq=False)
class WarpedWavelet(Wavelet):
    """What the scheme must be given, step by step, to answer as to the `original`."""

    original: Wavelet
    transforms: Transforms
    samples: Floats

    @classmethod
    def of(cls, wavelet: Wavelet, transforms: Transforms) -> "WarpedWavelet":
        samples = transforms.source(wavelet.at)
        return cls(wavelet.frequency, wavelet.delay, wavelet, transforms, samples)

    @property
    def highest_frequency(self) -> float:
        return self.original.highest_frequency

    @property
    def end(self) -> float:
        step = self.transforms.step
        return step * replace(self.transforms, steps=round(self.original.end / step)).marched_steps

    def delayed(self, seconds: float) -> Wavelet:
        """The warp does not commute with a shift in time."""
        return self.of(self.original.delayed(seconds), self.transforms)

    def member(self, index: int) -> Wavelet:
        member = self.original.member(index)
        return self if member is self.original else self.of(member, self.transforms)

    def at(self, time: Floats) -> Floats:
        steps = np.arange(len(self.samples))
        return np.interp(time / self.transforms.step, steps, self.samples, left=0)

"""The dominant frequency of a trace (Salas et al. 2022, Fig. 15)."""

import numpy as np

from habc.arrays import Floats

LOWEST_DOMINANT = 0.1
"""As a share of the source's frequency: a peak below this is a drift, and no wave."""
_OVERSAMPLING = 16


def dominant_frequency(traces: Floats, step: float, lowest: float = 0.0) -> float:
    """The frequency above `lowest` at which the summed power of traces (time × any) peaks."""
    length = _OVERSAMPLING * len(traces)
    spectra = np.fft.rfft(traces.reshape(len(traces), -1), length, axis=0)
    frequencies = np.fft.rfftfreq(length, step)
    power = np.sum(np.abs(spectra) ** 2, axis=1)
    return float(frequencies[np.argmax(np.where(frequencies > lowest, power, -1))])

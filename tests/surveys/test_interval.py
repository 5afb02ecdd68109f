"""`output.interval`."""

import numpy as np
import pytest
import segyio

import habc
from habc.errors import HabcWarning, InputError
from habc.kernels.resampling import resampled
from habc.model.wavelet import Wavelet
from tests.surveys.setups import BASE, gap


@pytest.mark.parametrize(("step", "interval"), [(1e-4, 4e-3), (1.3e-3, 4e-3), (4.7e-3, 1e-3)])
def test_a_pulse_is_kept_even_where_the_run_ends_in_it(step, interval):
    def pulses(times):
        return np.stack([Wavelet(10, peak).at(times) for peak in np.arange(0.4, 1.2, 0.01)], 1)

    times = interval * np.arange(round(1 / interval) + 1)
    found = resampled(pulses(np.arange(0, 1 + step, step)), step, interval, len(times))
    errors = np.abs(found - pulses(times))
    assert errors[:, :20].max() < 1e-5
    assert errors.max() < 1e-3


def test_a_tone_above_the_nyquist_frequency_does_not_alias():
    times = 1e-3 * np.arange(2001)
    tones = np.sin(2 * np.pi * np.outer(times, [39, 51, 180])) * (times[:, None] / 2) ** 4
    found = resampled(tones, 1e-3, 0.01, 201)
    assert np.abs(found[:, 0] - tones[::10, 0]).max() < 1e-3
    assert np.abs(found[:, 1:]).max() < 1e-3


def test_any_step_gives_the_same_samples_in_every_file(tmp_path):
    case = BASE.replace({"solver.time_correction": True, "output.interval": 0.004})
    # The echo of a thin boundary would change with the step.
    case = case.replace({"boundary": {"kind": "matched", "cells": 8}})
    exact = habc.run(case.replace({"time.step": 0.002, "output.interval": None}))
    for step in (0.0017, 0.0047):
        changes = {"time.step": step, "output.formats": ["segy", "csv"]}
        habc.run(case.replace(changes), out=(out := tmp_path / str(step)), verify=step > 0.004)
        result = habc.Result.load(out)
        assert np.array_equal(result.time, 0.004 * np.arange(126))
        assert gap(result.traces, exact.traces[::2]) < 1e-3
    assert result.verification.reference.shape == result.traces.shape
    assert len(np.loadtxt(out / "traces.csv", delimiter=",", skiprows=1)) == 126
    with segyio.open(out / "traces.sgy", ignore_geometry=True) as file:
        assert segyio.tools.dt(file) == 4000
        assert gap(file.trace.raw[:].T, result.traces) < 1e-6


def test_an_operator_gives_the_stored_samples():
    grid = {"values": np.full((5, 4), 1500.0), "spacing": 100}
    case = BASE.replace({"medium.speed": grid, "output.interval": 0.007})
    operator = habc.Operator(case)
    assert gap(operator.forward(operator.speed), habc.run(case).traces) < 1e-12


def test_an_interval_that_does_not_suit_is_told():
    with pytest.warns(HabcWarning, match=r"up to 20 Hz.*give 0.016 s"):
        habc.size(BASE.replace({"output.interval": 0.02}))
    for interval, message in ((4, "in seconds"), (1e-14, "memory")):
        with pytest.raises(InputError, match=message):
            habc.run(BASE.replace({"output.interval": interval}))

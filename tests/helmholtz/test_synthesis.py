import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.helmholtz.synthesis import Synthesis
from habc.model.wavelet import Wavelet
from habc.plan import plan
from habc.solving import Request
from habc.verification.shots import solve
from tests.closed_forms import free_field, misfit

IN_TIME = {"solver__frequencies": None, "sources__frequency": 4, "time__duration": 0.9}


@given(st.floats(1, 50), st.floats(2, 30), st.floats(0, 3))
def test_a_delay_comes_back_and_a_late_one_does_not_wrap_round(frequency, periods, lateness):
    wavelet, duration = Wavelet(frequency, 1.5 / frequency), periods / frequency
    synthesis, times = Synthesis(wavelet, duration), np.linspace(0, duration, 700)
    spectrum = np.exp(1j * synthesis.omegas * lateness * duration)
    traces = synthesis.traces(spectrum[None, :, None], times)
    assert np.abs(traces.ravel() - wavelet.at(times - lateness * duration)).max() < 3e-4


@pytest.mark.parametrize(("spreading", "dimension"), [("2d", 2), ("2.5d", 3)])
def test_seismograms_match_the_closed_form(small, spreading, dimension):
    case = small(**IN_TIME, solver__spreading=spreading, solver__spacing=6.25, boundary__cells=8)
    result = habc.run(case)
    for trace, point in zip(result.traces.T, result.receivers, strict=True):
        distance = np.linalg.norm(point - [103, 88])
        assert misfit(trace, free_field(dimension, distance, result.time, 1000, 4, 0.375)) < 0.02


def test_a_closed_bar_rings_without_wrapping_round(small):
    case = small(
        **IN_TIME | {"time__duration": 3},
        domain={"size": [300], "left": "dirichlet", "right": "neumann"},
        sources__positions=[[103]],
        receivers__positions=[[300]],
        solver__spacing=0.25,
    )
    result = habc.run(case)
    expected = sum(
        2 * sign * (-1) ** trips * free_field(1, way + 600 * trips, result.time, 1000, 4, 0.375)
        for trips in range(7)
        for sign, way in ((1, 197), (-1, 403))
    )
    assert misfit(result.traces[:, 0], expected) < 1e-3


def test_attenuation_is_causal(small):
    case = small(
        **IN_TIME | {"time__duration": 4},
        domain__size=[3000],
        medium__quality=10,
        sources__positions=[[0]],
        receivers__positions=[[3000]],
        boundary__kind="exact",
        solver__spacing=2,
    )
    result = habc.run(case)
    trace = np.abs(result.traces[:, 0])
    assert trace[result.time < 2.5].max() < 2e-3 * trace.max()
    assert trace.max() < 0.3 * free_field(1, 3000, result.time, 1000, 4, 0.375).max()


@pytest.mark.parametrize("equation", ["acoustic", "divergence"])
def test_seismograms_match_those_of_time_stepping(small, equation):
    x, z = np.meshgrid(np.arange(31), np.arange(21), indexing="ij")
    medium = {"speed": 1000 + 25 * z + 100 * np.sin(x / 5), "density": 1000.0 + 30 * z + 9 * x}
    case = small(
        **IN_TIME,
        time__step=0.002,
        domain__top="neumann",
        medium=medium | {"equation": equation},
        solver__order=2,
        boundary__cells=12,
    )
    stepped = habc.run(case.replace({"solver.method": "fd"}))
    assert max(map(misfit, habc.run(case).traces.T, stepped.traces.T)) < 0.01


def test_frames_show_what_the_receivers_record(small):
    adapter = plan(small(**IN_TIME, domain__top="neumann", boundary__kind="higdon")).adapter
    points, steps = np.array([[250, 61], [40, 0], [-500, 50], [40, -5.0]]), (80, 90, 100)
    request = Request(points[:2], adapter.problem.shots, frame_points=points, frame_steps=steps)
    solution = solve(adapter, request)
    assert misfit(solution.frames[:, :2], solution.values[0, list(steps)]) < 0.03
    assert np.isnan(solution.frames[:, 2:]).all()

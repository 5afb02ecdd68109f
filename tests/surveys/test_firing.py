"""`sources.delays` and `sources.amplitudes`."""

import numpy as np
import pytest

import habc
from habc.errors import HabcWarning, InputError
from habc.model.wavelet import Wavelet
from tests.surveys.setups import BASE, SOLVERS, gap

DELAYS, AMPLITUDES = [0.0713, -0.011, 0.0713], [1.0, -0.6, 2.5]
ARRAY = {"sources.delays": DELAYS, "sources.amplitudes": AMPLITUDES, "sources.delay": 0.22}
_SAMPLES = {"values": Wavelet(10, 0.15).at(0.004 * np.arange(76)).tolist(), "step": 0.004}


@pytest.mark.parametrize(
    "changes", [*SOLVERS.values(), {"sources.wavelet": _SAMPLES}], ids=[*SOLVERS, "samples"]
)
def test_an_array_is_the_sum_of_its_shifted_sources(changes):
    case, parts = BASE.replace(changes), []
    for place, delay, amplitude in zip(case.sources.positions, DELAYS, AMPLITUDES, strict=True):
        alone = habc.run(
            case.replace({"sources.positions": [place], "sources.delay": 0.22 + delay})
        )
        if alone.time is None:
            amplitude *= np.exp(2j * np.pi * alone.frequencies * delay)[:, None, None]
        parts.append(amplitude * alone.recorded[0])
    assert gap(habc.run(case.replace(ARRAY)).recorded[0], sum(parts)) < 1e-11
    survey = habc.run(case.replace(ARRAY | {"sources.firing": "shots"}))
    assert gap(survey.recorded, np.array(parts)) < 1e-11


@pytest.mark.parametrize("regions", [[], [{"box": [[0, 280], [400, 300]], "speed": 1400}]])
def test_the_earliest_source_that_sounds_sizes_the_layer(regions):
    case = BASE.replace({"medium.regions": regions, "boundary.kind": "hybrid"})
    late = habc.size(case.replace({"sources.delays": [0, 0.2, 0.01]}))
    points = {point["side"]: point for point in late["critical_points"]}
    assert points["right"]["arrival_time"] == pytest.approx(0.01 + 119 / 1500, rel=0.01)
    alone = habc.size(case.replace({"sources.positions": [[281, 143]], "sources.delay": 0.45}))
    changes = {"sources.delays": [0, 0, 0.3], "sources.amplitudes": [0, 0, 1]}
    assert habc.size(case.replace(changes))["layer"] == alone["layer"]
    # A delay is no part of the way from the source to the side.
    changes = {"sources.delays": [0, 0.2, 0.001]}
    assert habc.size(case.replace(changes))["layer"]["cells"] == alone["layer"]["cells"]


def test_a_steered_array_is_verified_and_its_echo_foreseen():
    line = {"from": [140, 150], "to": [260, 150], "count": 7}
    case = BASE.replace({"sources.positions": line, "time.duration": 0.7, "domain.top": "open"})
    for turn in (0, 20 / 1500):
        result = habc.run(case.replace({"sources.delays": turn * np.arange(7)}), verify=True)
        expected, errors = result.summary["expected_errors"], result.errors
        assert errors["floor"] < errors["boundary_integral"] / 100 < 1e-3
        assert 1 / 4 < expected["boundary_integral"] / errors["boundary_integral"] < 4


def test_a_late_loud_source_is_not_taken_for_growth():
    late = {"sources.delays": [0, 4, 0], "sources.amplitudes": [1, 1000, 0], "time.duration": 5}
    result = habc.run(BASE.replace(SOLVERS["elastic"] | late))
    assert "growth_time" not in result.summary.get("solver", {})
    assert result.time[np.abs(result.traces).max(axis=(1, 2)).argmax()] > 4


def test_an_operator_and_a_stored_case_fire_alike(tmp_path):
    grid = {"values": np.full((5, 4), 1500.0), "spacing": 100}
    case = BASE.replace(ARRAY | {"medium.speed": grid, "sources.delay": None})
    traces, operator = habc.run(case, out=tmp_path / "out").traces, habc.Operator(case)
    assert gap(operator.forward(operator.speed), traces) < 1e-12
    assert np.array_equal(habc.run(habc.load(tmp_path / "out" / "case.toml")).traces, traces)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources.delays": [0, 1]}, r"sources.delays: 2 given, and sources.positions has 3"),
        ({"sources.amplitudes": [0, 0, 0]}, "nothing radiates"),
        ({"sources.delays": [0, -0.2, 0]}, r"delays\[1\].*Raise sources.delay to 0.35 s"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        habc.size(BASE.replace(changes))


@pytest.mark.parametrize(("delay", "message"), [(20, "in seconds"), (-0.1, "cuts off")])
def test_warnings(delay, message):
    with pytest.warns(HabcWarning, match=message):
        habc.size(BASE.replace({"sources.delays": [0, delay, 0]}))

"""The shots of a large survey on which its errors are measured."""

import numpy as np
import pytest

import habc
from habc.plan import prepare
from habc.report.facts import worst_shot_line
from habc.verification.sample import measured_shots
from tests.surveys.setups import BASE

_DICE = np.random.default_rng(3)
SOURCES = _DICE.uniform([130, 60], [270, 160], (20, 2))
SPREADS = SOURCES[:, None] + [[-40, 0], [40, 0]]
SOURCES[13] = 385, 100
SPREADS[13] = [[345, 100], [305, 100]]
SOURCES[6], SPREADS[6] = (70, 250), [[110, 250], [340, 290]]
SPREADS[0, 1] = np.nan
SURVEY = BASE.replace(
    {"sources.positions": SOURCES, "sources.firing": "shots", "receivers": {"spreads": SPREADS}}
)


def test_the_sample_holds_the_shots_with_the_largest_errors(tmp_path):
    whole = habc.run(SURVEY.replace({"output.measured_shots": 20}), verify=True)
    assert "measured_shots" not in whole.summary and whole.verification.shots is None
    habc.run(SURVEY.replace({"output.report": True}), verify=True, out=tmp_path / "out")
    result = habc.Result.load(tmp_path / "out")
    sample = result.summary["measured_shots"]
    assert len(sample) == 8 and result.verification.shots.tolist() == sample
    assert result.verification.reference == pytest.approx(
        whole.verification.reference[sample], abs=1e-4
    )
    assert np.array_equal(result.traces, whole.traces)
    for name in ("boundary_integral", "receiver_integral"):
        each = [row[name] for row in whole.errors["shots"]]
        assert [row[name] for row in result.errors["shots"]] == pytest.approx(
            np.take(each, sample), rel=0.03
        )
        assert np.argmax(each) in measured_shots(prepare(SURVEY), 3)
    assert result.errors["receiver_integral"] < 0.01 < max(each)
    assert any("at the worst receiver the echo is" in text for text in result.summary["warnings"])
    assert worst_shot_line(result.summary).endswith("(shot 7)")
    assert "on 8 of the 20 shots" in (tmp_path / "out" / "report.html").read_text()


def test_auto_names_its_sample_and_holds_for_every_shot():
    case = SURVEY.replace({"boundary": {"kind": "auto", "tolerance": 1e-4}})
    result = habc.run(case.replace({"output.measured_shots": 20}), verify=True)
    assert {6, 13} < set(result.summary["choice"]["measured_shots"])
    assert max(max(list(row.values())[1:]) for row in result.errors["shots"]) < 1e-4


def test_a_silent_shot_is_never_taken():
    problem = prepare(SURVEY.replace({"sources.amplitudes": [1, 0] * 10}))
    assert measured_shots(problem, 12) == tuple(range(0, 20, 2))


def test_the_lowest_and_the_sharpest_wavelet_are_taken():
    wavelets = [{"frequency": {2: 4, 17: 14}.get(index, 9)} for index in range(20)]
    assert {2, 17} < set(measured_shots(prepare(SURVEY.replace({"sources.wavelets": wavelets})), 5))

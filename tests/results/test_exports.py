"""SEG-Y and CSV, read back by other readers."""

import dataclasses

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from segyio import TraceField

import habc
from habc.io.segy import sampling, write_segy
from habc.io.spreadsheet import write_spreadsheet


def read(path):
    """The traces, their times, and a function that gives a header field in metres."""
    with segyio.open(path, ignore_geometry=True) as file:
        headers = [dict(header) for header in file.header]
        interval = file.bin[segyio.BinField.Interval]
        assert {header[TraceField.TRACE_SAMPLE_INTERVAL] for header in headers} == {interval}
        assert "HABC" in file.text[0].decode()
        traces, times = file.trace.raw[:].T, file.samples / 1000

    def field(name, scalar=None):
        values = np.array([header[name] for header in headers])
        return values if scalar is None else values / abs(headers[0][scalar])

    return traces, times, field


def test_segyio_reads_the_interval_the_coordinates_and_the_shots(survey, tmp_path):
    write_segy(survey, tmp_path)
    traces, times, field = read(tmp_path / "traces.sgy")
    np.testing.assert_allclose(times, survey.time, atol=1e-12)
    np.testing.assert_array_equal(traces, np.hstack(survey.traces).astype(np.float32))
    across, down = TraceField.SourceGroupScalar, TraceField.ElevationScalar
    assert field(TraceField.GroupX, across).tolist() == [0, 312.3456, 400] * 2
    assert field(TraceField.ReceiverGroupElevation, down).tolist() == [-100, -20.5, -300] * 2
    assert field(TraceField.SourceX, across).tolist() == [100] * 3 + [300] * 3
    assert field(TraceField.SourceDepth, down).tolist() == [50] * 3 + [75.25] * 3
    assert field(TraceField.FieldRecord).tolist() == [1, 1, 1, 2, 2, 2]
    assert field(TraceField.offset).tolist() == [-100, 212, 300, -300, 12, 100]


def test_map_coordinates_in_three_dimensions_fit_the_headers(verified, tmp_path):
    places = np.array([[5e5, 7e6, 10.0], [5e5 + 0.25, 7e6 + 0.5, 20], [0, 0, 0]])
    case = verified.case.replace({"sources.positions": places[:1]})
    write_segy(dataclasses.replace(verified, case=case, receivers=places), tmp_path)
    _, _, field = read(tmp_path / "traces.sgy")
    for axis, name in enumerate((TraceField.GroupX, TraceField.GroupY)):
        np.testing.assert_array_equal(field(name, TraceField.SourceGroupScalar), places[:, axis])


@pytest.mark.parametrize(
    ("step", "steps", "microseconds"),
    [(1e-3 / 3, 3000, 333), (1e-4, 70_000, 300), (1e-4 / 3, 70_000, 72), (0.05, 100, 32767)],
)
def test_an_axis_that_the_headers_cannot_hold_is_resampled(
    verified, tmp_path, step, steps, microseconds
):
    def wave(time):
        return np.sin(2 * np.pi * time / (25 * step))[:, None] * [1, 2, 3]

    time = step * np.arange(steps + 1)
    changes = {"time": time, "traces": wave(time), "summary": {"time_step": step}}
    write_segy(dataclasses.replace(verified, **changes), tmp_path)
    traces, times, _ = read(tmp_path / "traces.sgy")
    assert times[1] == pytest.approx(microseconds / 1e6)
    np.testing.assert_allclose(traces, wave(times), atol=2e-5)


@given(st.floats(1e-7, 1) | st.integers(1, 10**5).map(lambda n: n / 1e6), st.integers(1, 10**6))
def test_the_axis_is_whole_and_covers_the_run(step, steps):
    axis, duration = sampling(step, steps), step * steps * 1e6
    assert 1 <= axis.microseconds <= 32767
    assert axis.count <= 32767 or duration > 32766 * 32767
    assert (axis.count - 1) * axis.microseconds <= duration * (1 + 1e-9)
    assert axis.count * axis.microseconds > duration


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"time.duration": 600.0}, "samples cover"),
        ({"solver.method": "helmholtz", "solver.frequencies": [5]}, "not frequencies"),
        ({"sources.frequency": 1e6, "time.step": 1e-8, "time.duration": 1e-5}, "1 µs"),
    ],
)
def test_what_segy_cannot_hold_is_refused_before_the_run(small, tmp_path, changes, cause):
    stages = []
    case = small.replace(changes | {"output.formats": ["segy"]})
    with pytest.raises(habc.InputError, match=rf"output\.formats.*{cause}"):
        habc.run(case, out=tmp_path / "out", progress=lambda stage, *_: stages.append(stage))
    assert "stepping" not in stages


def test_saving_refuses_the_same(verified, harmonic, tmp_path):
    fast = dataclasses.replace(verified, time=verified.time * 1e-6)
    for result, cause in ((harmonic, "not frequencies"), (fast, "1 µs")):
        case = result.case.replace({"output.formats": ["segy"]})
        with pytest.raises(habc.InputError, match=rf"output\.formats.*{cause}"):
            dataclasses.replace(result, case=case).save(tmp_path / "out")
    assert not list(tmp_path.iterdir())
    dataclasses.replace(verified, case=verified.case.replace({"output.formats": "segy"})).save(
        tmp_path
    )
    np.testing.assert_array_equal(read(tmp_path / "traces.sgy")[0], np.float32(verified.traces))


def test_a_run_tells_of_its_resampling(small, tmp_path):
    case = small.replace({"time.step": 0.01 / 3, "output.formats": ["segy", "csv"]})
    result = habc.run(case, out=tmp_path / "out")
    assert any("to 3333 µs" in warning for warning in result.summary["warnings"])
    assert read(tmp_path / "out" / "traces.sgy")[1][1] == pytest.approx(0.003333)
    table = np.loadtxt(tmp_path / "out" / "traces.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 0], result.time, rtol=1e-13)
    np.testing.assert_array_equal(table[:, 1:], result.traces)


def test_each_elastic_component_has_its_file_and_its_columns(elastic, tmp_path):
    write_segy(elastic, tmp_path)
    write_spreadsheet(elastic, tmp_path)
    table = np.genfromtxt(tmp_path / "traces.csv", delimiter=",", names=True)
    for component, name in enumerate("xz"):
        expected = elastic.traces[..., component]
        np.testing.assert_array_equal(
            read(tmp_path / f"traces_{name}.sgy")[0], np.float32(expected)
        )
        np.testing.assert_array_equal(table[f"receiver_2_{name}"], expected[:, 1])


def test_csv_of_a_survey_and_of_frequencies(survey, harmonic, tmp_path):
    write_spreadsheet(survey, tmp_path)
    table = np.genfromtxt(tmp_path / "traces.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["receiver_3"][table["shot"] == 2], survey.traces[1, :, 2])
    write_spreadsheet(harmonic, tmp_path)
    table = np.genfromtxt(tmp_path / "values.csv", delimiter=",", names=True)
    assert table["frequency"].tolist() == [4, 6]
    values = table["receiver_2_real"] + 1j * table["receiver_2_imag"]
    np.testing.assert_array_equal(values, harmonic.values[:, 1])

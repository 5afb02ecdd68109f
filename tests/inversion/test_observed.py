"""Observed data reach the right receivers at the right times, in every band, or are refused."""

import math

import numpy as np
import pytest
import segyio
from segyio import su

import habc
from habc.parallel import Communicator
from habc.solving import silent
from habc.studies.inversion import experiment
from habc.studies.inversion.checking import measured
from habc.studies.inversion.experiment import Experiment
from tests.inversion.surveys import LENS, bar, wells


def of(case, observed):
    return Experiment.of(case, observed, None, Communicator(), silent)


def mismatch(case, observed, corner):
    """Between the case's own traces in a band, and the data as that band has them."""
    given = of(case, observed)
    band = given.band(corner, given.grid.values, given.grid.limits, None, silent)
    traces = band.operator.forward(given.grid.values)
    return np.linalg.norm(traces - band.data) / np.linalg.norm(band.data)


def rewritten(recorded, path, change):
    """`change` edits the list of [header, samples] in place."""
    with segyio.open(recorded / "traces.sgy", ignore_geometry=True) as file:
        traces = [[dict(file.header[i]), file.trace[i]] for i in range(file.tracecount)]
        layout = segyio.tools.metadata(file)
    change(traces)
    layout.tracecount, layout.samples = len(traces), 4.0 * np.arange(len(traces[0][1]))
    with segyio.create(path, layout) as file:
        for index, (header, samples) in enumerate(traces):
            file.header[index], file.trace[index] = header | {su.ns: len(samples)}, samples
    return path


def everywhere(**fields):
    def change(traces):
        for header, _ in traces:
            header.update({getattr(su, name): value for name, value in fields.items()})

    return change


@pytest.mark.parametrize("corner", [3, 6, math.inf])
@pytest.mark.parametrize(
    "changes",
    [
        {"sources.delays": [0.013, 0.1], "sources.amplitudes": [1, -2]},
        {"sources.wavelets": [{"frequency": 6}, {"cycles": 3}], "sources.firing": "together"},
    ],
    ids=["delays", "wavelets"],
)
def test_a_band_filters_the_wavelet_and_the_data_alike(changes, corner):
    """The record ends in the middle of a wave, and its samples are not the band's steps."""
    case = bar(changes | {"time.duration": 0.7, "solver.spacing": 10})
    observed = habc.run(case.replace({"output.interval": 0.003, "time.duration": 0.75}))
    assert mismatch(case, observed, corner) < 5e-3


def test_large_data_are_compared_at_fewer_samples(along_the_bar, monkeypatch):
    monkeypatch.setattr(experiment, "_SHARE_OF_MEMORY", 0)
    assert mismatch(bar({"solver.spacing": 5}), along_the_bar, 6) < 5e-3


def test_a_plane_wave_keeps_its_delays_as_the_model_changes():
    line = {"from": [100, 40], "to": [500, 40], "count": 5}
    sources = {"positions": line, "frequency": 10, "plane_wave": -20}
    case = wells({"sources": sources, "solver.spacing": 20})
    given = of(case, observed := habc.run(case))
    faster = given.case_for(8, 1.2 * LENS)
    delays = np.array(faster.sources.delays)
    assert np.allclose(np.diff(delays), -100 * np.sin(np.radians(20)) / 2000, rtol=2e-3)
    assert mismatch(case, observed, 8) < 5e-3
    assert 0 < measured(faster, given.posed, Communicator())["echo"] < 1e-4


def test_traces_are_found_by_their_places(recorded, tmp_path):
    def shuffle(traces):
        traces.append([traces[0][0] | {su.trid: 6}, traces[0][1] + 1])
        np.random.default_rng(0).shuffle(traces)

    whole = habc.Result.load(recorded)
    some = {
        "sources.positions": [[300, 50], [20, 60]],
        "receivers.positions": whole.receivers[::-2],
    }
    for observed in (whole, rewritten(recorded, tmp_path / "shuffled.sgy", shuffle)):
        gathers = of(wells(some), observed).observed.gathers
        assert np.allclose(gathers, whole.traces[[2, 0], :, ::-2], rtol=1e-6, atol=1e-30)


def test_heights_dead_traces_and_an_early_start(recorded, tmp_path):
    def roughen(traces):
        everywhere(delrt=-30)(traces)
        for trace in traces:
            times = 0.004 * np.arange(len(trace[1]))
            later = np.sinc(((0.004 * np.arange(210) - 0.03)[:, None] - times) / 0.004) @ trace[1]
            trace[1] = later.astype(np.float32)
        traces[3][1][:] = 0
        traces[30][0][su.trid], traces[30][1][:] = 2, 1

    case, down = wells(), [1, -1]
    upward = {
        "domain": {"vertical": "height", "size": [600, 400], "origin": [0, -400]},
        "medium.speed.origin": [0, 0],
        "sources.positions": np.multiply(case.sources.positions, down),
        "receivers.positions": np.multiply(case.receivers.positions, down),
    }
    with pytest.warns(habc.HabcWarning, match="dead or all-zero traces, 2 in all"):
        found = mismatch(wells(upward), rewritten(recorded, tmp_path / "a.sgy", roughen), 8)
    assert found < 0.02


def test_depths_that_a_file_leaves_out_are_the_case_s_own(recorded, tmp_path):
    flat = rewritten(recorded, tmp_path / "flat.sgy", everywhere(sdepth=0))
    with pytest.warns(habc.HabcWarning, match="states no depths for its sources"):
        gathers = of(wells(), flat).observed.gathers
    assert np.allclose(gathers, habc.Result.load(recorded).traces, rtol=1e-6, atol=1e-30)


def spoil(traces):
    traces[22][1][5] = np.nan


@pytest.mark.parametrize(
    "change, message",
    [
        (
            lambda traces: traces.pop(25),
            r"no trace at x = 580, z = 260 m.* lacks 1 of",
        ),
        (lambda traces: traces.append(traces[0]), "several traces at"),
        (lambda traces: (everywhere(gelev=0)(traces), traces.reverse()), "several traces at"),
        (everywhere(scalco=1), "no shot at"),
        (everywhere(delrt=20), "starts at 0.02 s"),
        (everywhere(dt=2000), "ends at 0.4 s, and time.duration is 0.8 s"),
        (everywhere(dt=40000), "bands: .* 0.04 s apart, hold 12.5 Hz"),
        (lambda traces: traces[4][0].update({su.dt: 2000}), "differ in their delay or interval"),
        (spoil, "not finite at x = 580, z = 80 m"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(recorded, tmp_path, change, message):
    with pytest.raises(habc.InputError, match=message):
        habc.invert(wells(), rewritten(recorded, tmp_path / "bad.sgy", change))


@pytest.mark.parametrize(
    "case, name, message",
    [
        (wells({"sources.positions": [[20, 70]]}), "", "10 m away, at x = 20, z = 60 m"),
        (wells({"sources.firing": "together"}), "", "fire other sources"),
        (wells({"sources.firing": "together"}), "traces.sgy", "fire other sources"),
        (wells({"solver": {"method": "helmholtz", "frequencies": [5]}}), "", "traces in time"),
        (wells({"medium.speed": 2000, "domain.size": [600, 400]}), "", "needs a grid"),
        (bar(), "", "is 2-D, and the case 1-D"),
        (wells(), "case.toml", "is no result"),
        (wells(), "none.sgy", "does not exist"),
    ],
)
def test_a_case_that_does_not_fit_is_refused(recorded, case, name, message):
    with pytest.raises(habc.InputError, match=message):
        habc.invert(case, recorded / name)

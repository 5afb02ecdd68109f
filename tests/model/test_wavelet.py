import pickle
import re

import numpy as np
import pytest
from scipy.io import wavfile

import habc
from habc.cache import fingerprint
from habc.case.acquisition import Sources
from habc.io.wavelets import load_wavelet
from habc.model.wavelet import Wavelet
from tests.model import saving

RICKER = Wavelet(10.0, 0.15)
TIMES = 0.004 * np.arange(100)
SAMPLES = RICKER.at(TIMES)


def wavelet(given, **keys):
    return load_wavelet(Sources(positions=[[0]], wavelet=given, **keys))


def rows(form, scale=1):
    return "\n".join(form.format(t=scale * t, w=w) for t, w in zip(TIMES, SAMPLES, strict=True))


@pytest.mark.parametrize(
    ("text", "step"),
    [
        (rows("{t:.3f} {w:.9e}"), None),
        ("Amplitude;Time (ms)\n" + rows("{w:.9f};{t:.0f}", 1000).replace(".", ","), None),
        ("amplitude\n" + rows("{w:.9f}").replace(".", ","), 0.004),
        (rows("{w:.9f}").replace("\n", ","), 0.004),
        ("time (uSec),amplitude\n" + rows("{t:.1f},{w:.9f}", 1e6), None),
        ("t,p\nns,Pa\n" + rows("{t:.1f},{w:.9f}", 1e9), None),
        (re.sub(r"-(\S+)", r"\1-", rows("{t:.3f},{w:.9f}")), None),
        ("100\n" + rows("{w:.9f}"), 0.004),
    ],
    ids=["columns", "milliseconds", "one column", "one row", "usec", "units", "minus", "count"],
)
def test_a_sampled_ricker_is_the_ricker(tmp_path, recwarn, text, step):
    (path := tmp_path / "w.csv").write_text(text)
    sampled, time = wavelet({"file": path, "step": step}), np.linspace(-1, 1, 1001)
    assert not recwarn.list
    assert sampled.at(time) == pytest.approx(RICKER.at(time), abs=1e-5)
    assert sampled.frequency == pytest.approx(10, rel=0.01)
    assert sampled.highest_frequency == pytest.approx(25, rel=0.01)
    assert sampled.delay == pytest.approx(0.15, abs=0.0021)
    assert not sampled.at(sampled.end + time + 1.001).any()


@pytest.mark.parametrize("name", ["w.su", "w.sgy", "w.wav"])
def test_a_recorded_wavelet_brings_its_times(tmp_path, name):
    path, traces = tmp_path / name, np.array([0 * SAMPLES, 0.5 * SAMPLES])
    if name == "w.wav":
        wavfile.write(path, 250, (2**15 * traces.T).round().astype("i2"))
    elif name == "w.sgy":
        saving.segy(path, traces, "big")
    else:
        saving.su(path, traces, "little")
        content = np.fromfile(path, "<u2").reshape(2, -1)
        content[:, 58] = 4000
        content.tofile(path)
    with pytest.raises(habc.InputError, match=r"has 2 .* Give trace"):
        wavelet(path)
    assert wavelet({"file": path, "trace": 2}).at(TIMES) == pytest.approx(traces[1], abs=1e-4)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(habc.InputError, match="copy it again"):
        wavelet({"file": path, "trace": 2})


def test_a_real_su_wavelet(data):
    recorded = wavelet(data / "geometry/wavelet.su")
    assert recorded.delay == pytest.approx(99 * 0.002)
    assert abs(recorded.at(np.array(recorded.delay))) == pytest.approx(1)


def test_the_fingerprint_follows_the_content():
    first, again, other = (wavelet({"values": k * SAMPLES, "step": 0.004}) for k in (1, 1, 2))
    first.at(TIMES)
    assert (
        fingerprint(pickle.loads(pickle.dumps(first))) == fingerprint(again) != fingerprint(other)
    )


def test_the_delay_places_the_peak(tmp_path):
    times = 0.005 * np.arange(-30, 31)
    np.savetxt(path := tmp_path / "w.txt", np.c_[times, Wavelet(10, 0).at(times)])
    assert wavelet(path, delay=0.3).at(np.array(0.3)) == pytest.approx(1)
    with pytest.warns(habc.HabcWarning, match="starts before 0"):
        assert wavelet(path).at(TIMES) == pytest.approx(SAMPLES, abs=1e-4)
    with pytest.warns(habc.HabcWarning, match="with a jump"):
        wavelet(path, delay=0.03)


def test_a_pulse_without_a_spectral_peak_still_has_a_frequency():
    pulse = wavelet({"values": np.exp(-((np.pi * 10 * (TIMES - 0.2)) ** 2)), "step": 0.004})
    assert pulse.frequency == pytest.approx(10 / np.sqrt(np.pi), rel=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{w}"), "has no times. Give step"),
        (rows("{t:.0f} {w}", 1000), "may be milliseconds"),
        (rows("{t:.2f} {w}"), "Give rising times"),
        (rows("{t} 0"), "zero throughout"),
        (rows("{t} {w} {w}"), "has 3 columns"),
        (rows("{t} {w}") + "\n1 nan", "not finite in row 101"),
        ("time (ticks) amplitude\n" + rows("{t} {w}"), 'unknown unit "ticks"'),
        ("time amplitude\nticks V\n" + rows("{t} {w}"), 'unknown unit "ticks"'),
        (rows("{t:.3f},{w:.3f}V"), "line 1, column 2"),
        ("0 0\n0.1 1\n", "has 2 samples"),
    ],
    ids=lambda text: text if len(text) < 30 else "",
)
def test_a_wavelet_file_is_refused(tmp_path, text, cause):
    (path := tmp_path / "w.txt").write_text(text)
    with pytest.raises(habc.InputError, match=f"sources.wavelet: w.txt .*{cause}"):
        wavelet(path)


def test_a_run_scales_with_the_wavelet():
    case = habc.load(
        "cases/bar.toml", {"solver.method": "fd", "boundary.cells": 9, "time.duration": 1}
    )
    ricker = habc.run(case).traces
    own = {"values": 3 * Wavelet(5, 0.3).at(0.002 * np.arange(400)), "step": 0.002}
    traces = habc.run(case.replace({"sources.wavelet": own})).traces
    assert traces == pytest.approx(3 * ricker, abs=1e-5 * np.abs(ricker).max())

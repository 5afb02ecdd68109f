"""A wavelet for each source, tone bursts and plane waves."""

import numpy as np
import pytest

import habc
from habc.errors import InputError
from habc.plan import prepare
from tests.surveys.setups import BASE, SOLVERS, gap

TIMES = np.arange(0, 0.4, 0.004)
PULSE = (TIMES - 0.2) * np.exp(-((20 * (TIMES - 0.2)) ** 2))
WAVELETS = [{"frequency": 8}, {"values": PULSE.tolist(), "step": 0.004}, {"cycles": 3}]


@pytest.mark.parametrize("name", ["fd fourth order", "elastic", "fem", "helmholtz"])
def test_sources_with_their_own_wavelets_add_up(name):
    """Alone, each has another band, and so other frequencies or another end to its correction."""
    case, delays = BASE.replace(SOLVERS[name] | {"time.duration": 0.7}), [0.03, 0.01, 0.02]
    parts = [
        habc.run(
            case.replace(
                {"sources.positions": [at], "sources.wavelet": own, "sources.delays": [by]}
            )
        ).traces[:200]
        for at, own, by in zip(case.sources.positions, WAVELETS, delays, strict=True)
    ]
    case = case.replace({"sources.wavelets": WAVELETS, "sources.delays": delays})
    bound = {"fd fourth order": 1e-11, "helmholtz": 5e-3}.get(name, 1e-5)
    assert gap(habc.run(case).traces[:200], sum(parts)) < bound
    survey = habc.run(case.replace({"sources.firing": "shots"})).traces
    assert max(map(gap, survey[:, :200], parts)) < bound


def test_the_grid_suits_the_sharpest_wavelet_and_the_layer_the_lowest():
    case = BASE.replace({"solver.spacing": None, "time.step": None, "boundary.kind": "hybrid"})
    mixed = habc.size(case.replace({"sources.wavelets": [{"frequency": f} for f in (9, 20, 5)]}))
    sharp = habc.size(case.replace({"sources.frequency": 20}))
    assert mixed["spacing"] == pytest.approx(sharp["spacing"], rel=0.03)
    assert mixed["layer"]["reference_frequency"] == 5


def test_one_file_holds_a_wavelet_for_each_source(tmp_path):
    np.savetxt(path := tmp_path / "w.txt", np.column_stack([TIMES, PULSE, -PULSE, 2 * PULSE]))
    scaled = {"sources.wavelet": WAVELETS[1], "sources.amplitudes": [1, -1, 2]}
    expected = habc.run(BASE.replace(scaled)).traces
    assert gap(habc.run(BASE.replace({"sources.wavelets": path})).traces, expected) < 1e-12


def test_a_tone_burst_in_a_bar():
    """There u = c/2·∫w dt, delayed by the travel time."""
    case = BASE.replace({"domain": {"size": [600]}, "receivers.positions": [[400]]})
    sources = {"positions": [[100]], "frequency": 30, "wavelet": {"cycles": 3.5}}
    solver = {"method": "fd", "accuracy": 0.003}
    changes = {"sources": sources, "solver": solver, "time.step": None, "boundary.kind": "matched"}
    result = habc.run(case.replace(changes))
    phase, a = 2 * np.pi * np.clip(30 * (result.time - 0.2), 0, 3.5), 1 / 3.5
    terms = [share * (1 - np.cos(k * phase)) / k for share, k in ((2, 1), (-1, 1 + a), (-1, 1 - a))]
    assert gap(result.traces[:, 0], 750 * sum(terms) / (4 * 2 * np.pi * 30)) < 0.005


def test_a_line_of_sources_sends_a_plane_wave():
    """Sources d apart give u = c/(2d·cos θ)·∫w dt, which is t·exp(−(πft)²) for a Ricker wavelet."""
    line = {"from": [0, 50], "to": [1500, 50], "spacing": 20}
    sources = {"positions": line, "frequency": 12, "plane_wave": {"angle": -25, "taper": 0.2}}
    points = np.array([[600, 130], [650, 190]])
    changes = {"domain": {"size": [1500, 350]}, "sources": sources, "receivers.positions": points}
    changes |= {"time": {"duration": 0.53}, "solver.spacing": 15, "boundary.kind": "matched"}
    result, angle = habc.run(BASE.replace(changes)), np.radians(-25)
    late = (
        result.time[:, None] - 0.125 - (points - [1500, 50]) @ [np.sin(angle), np.cos(angle)] / 1500
    )
    expected = 1500 / (40 * np.cos(angle)) * late * np.exp(-((np.pi * 12 * late) ** 2))
    assert gap(result.traces, expected) < 0.03
    assert np.array_equal(habc.run(result.case).traces, result.traces)


def test_a_patch_is_steered_and_tapered_along_both_sides():
    patch = [[x, y, 20] for x in (100, 120, 140) for y in (100, 120, 140)]
    wave = {"angle": 30, "azimuth": 90, "taper": 0.5}
    changes = {"domain.size": [300] * 3, "receivers.positions": [[0, 0, 0]]}
    firing = prepare(
        BASE.replace(changes | {"sources.positions": patch, "sources.plane_wave": wave})
    ).firing
    assert firing.delays == pytest.approx(np.tile([0, 10, 20], 3) / 1500)
    assert firing.amplitudes == pytest.approx(np.outer(*[[0.25, 1, 0.25]] * 2).ravel())


def test_sources_too_far_apart_for_a_plane_wave_are_told():
    with pytest.warns(habc.HabcWarning, match="second plane wave"):
        prepare(BASE.replace({"sources.plane_wave": 80, "sources.frequency": 15}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources.wavelets": WAVELETS[:2]}, "2 given"),
        ({"sources.wavelets": WAVELETS, "sources.wavelet": {"cycles": 3}}, "either wavelet or"),
        ({"sources.wavelets": ["a.csv"] * 3}, r"wavelets\[0\]: a.csv"),
        ({"sources.wavelet": {"cycles": 3}, "sources.frequency": None}, "tone burst"),
        ({"sources.wavelet": {"cycles": 3, "step": 0.1}}, "step describes samples"),
        ({"sources.plane_wave": 10, "sources.firing": "shots"}, "fire together"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        habc.size(BASE.replace(changes))

"""The layers that hold in elastic media, and the watch on those that may not."""

import numpy as np
import pytest

import habc
from benchmarks.elastic_layers import (
    AIR_OVER_ROCK,
    BURIED_SLAB,
    KINDS,
    MEDIA,
    UNIFORM,
    echo,
    grows,
    layered,
    narrowed,
)
from habc.echo.forecast import Forecast
from habc.fd.boundaries import guarded
from habc.plan import plan
from tests.fd.setups import largest_difference, solve, traces

SOFT_BED = MEDIA["a soft bed on rock"]
TIMES = np.arange(0, 40, 0.004)


def ricker(delay):
    phase = (np.pi * 6 * (TIMES - delay)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def with_wavelet(values, duration, **keys):
    wavelet = {"values": values.tolist(), "step": TIMES[1]}
    return SOFT_BED.replace({"sources.wavelet": wavelet, "time.duration": duration, **keys})


@pytest.fixture
def unguarded(monkeypatch):
    monkeypatch.setattr(guarded, "STRONG", guarded.NONE)


@pytest.mark.parametrize("hum", [0, 1e-3, 1])
def test_growth_stops_the_run_whatever_the_wavelet_does(unguarded, hum, tmp_path):
    case = with_wavelet(ricker(0.25) + hum * np.sin(30 * TIMES), 40, boundary=KINDS["pml"])
    with pytest.raises(habc.RunError, match=r'outgrew the wave.*"supergrid".*result folder'):
        habc.run(case, out=tmp_path / "run")
    kept = habc.Result.load(tmp_path / "run")
    assert 0.5 < kept.time[-1] < 30 and "outgrew" in kept.summary["stopped"]
    early = habc.run(case.replace({"time.duration": 0.5})).traces
    assert largest_difference(kept.traces[: len(early)], early) < 1e-3
    assert np.abs(kept.traces).max() < 30 * np.abs(early).max()


def test_the_error_holds_the_traces_of_every_shot(unguarded):
    shots = {"sources.positions": [[90, 50], [150, 150]], "sources.firing": "shots"}
    with pytest.raises(habc.RunError) as stop:
        habc.run(SOFT_BED.replace(shots | {"boundary": KINDS["pml"], "time.duration": 40}))
    kept = stop.value.result
    assert kept.traces.shape == (2, len(kept.time), 3, 2) and kept.traces[1].any()


@pytest.mark.parametrize(
    "values",
    [1e-3 * ricker(0.25) + ricker(4), np.exp(2 * TIMES - 12) * np.sin(30 * TIMES) * (TIMES < 6)],
    ids=["a late loud pulse", "a rising hum"],
)
def test_a_source_that_grows_is_no_growth(values):
    done = habc.run(with_wavelet(values, 6, boundary=KINDS["pml"]))
    assert "growth_time" not in done.summary.get("solver", {})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "case",
    [SOFT_BED, MEDIA["Bécache's medium"], AIR_OVER_ROCK, layered(1)],
    ids=["soft bed", "Bécache", "air", "under water"],
)
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_the_layers_hold(case, kind):
    assert not grows(case, KINDS[kind], steps=4000)


@pytest.mark.parametrize(
    ("case", "bound"), [(UNIFORM, 1e-6), (MEDIA["water on a solid"], 2e-4), (MEDIA["zinc"], 1e-3)]
)
def test_the_guard_costs_little_echo(case, bound):
    assert echo(case, {"kind": "pml", "cells": 20}) < bound
    assert echo(case, {"kind": "supergrid"}) < 1e-3


def test_each_side_takes_only_the_guard_that_it_needs():
    def guards(case):
        planned = plan(case.replace({"boundary.kind": "pml"}))
        problem, model = planned.problem, planned.boundary.model
        return {s.name: guarded.guard_for(problem, model, s).name for s in problem.box.open_sides}

    assert guards(SOFT_BED) == {"left": "strong", "right": "strong", "bottom": "none"}
    assert set(guards(MEDIA["zinc"]).values()) == {"light"}
    assert guards(BURIED_SLAB) == {"left": "full", "right": "full", "top": "none", "bottom": "none"}
    block = {"box": [[0, 100], [120, 200]], "speed": 4500, "shear_speed": 2600}
    faulted = UNIFORM.replace({"medium.regions": [block]})
    assert guards(faulted) == {"left": "medium", "right": "none", "top": "none", "bottom": "medium"}
    plate = UNIFORM.replace({"domain.top": "neumann", "domain.bottom": "neumann"})
    assert guards(plate) == {"left": "strong", "right": "strong"}


def test_a_buried_slab_needs_the_full_guard(monkeypatch):
    case = narrowed(BURIED_SLAB)
    assert not grows(case, KINDS["pml"], steps=8000)
    monkeypatch.setattr(guarded, "FULL", guarded.STRONG)
    assert grows(case, KINDS["pml"], steps=8000)


def test_the_predicted_echo_counts_the_guard():
    case = SOFT_BED.replace({"time.duration": 0.6})
    planned = plan(case.replace({"boundary": KINDS["pml"]}))
    expected = Forecast(planned.problem, planned.boundary.model).errors(planned.adapter.reflection)
    assert 0.1 < expected.boundary_integral / echo(case, KINDS["pml"]) < 10


def test_an_elastic_case_keeps_the_edge_that_it_asks_for():
    assert habc.run(UNIFORM).case.boundary.condition == "supergrid"
    assert habc.run(UNIFORM.replace({"boundary.order": 2})).summary["solver"]["higdon_order"] == 2


@pytest.mark.parametrize("size", [[300], [300, 200]])
@pytest.mark.parametrize("density", [1, 2], ids=["central", "staggered"])
def test_a_super_grid_layer_absorbs_scalar_waves(size, density):
    bed = {"box": [[0] * len(size), [*size[:-1], 75]], "speed": 800, "density": density}
    keys = {"medium__regions": [bed], "boundary__kind": "supergrid"}
    assert solve(size, True, **keys).errors["boundary_integral"] < 1e-4
    values = np.abs(traces(size, **keys, time__duration=30)[1])
    assert values[-500:].max() < 1e-3 * values.max()

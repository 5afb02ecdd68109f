"""Moment tensors, and receivers of velocity and pressure."""

import numpy as np
import pytest

import habc
from benchmarks import elastic_forms as forms
from habc.errors import InputError
from tests.closed_forms import misfit
from tests.fd.setups import ELASTIC, case, largest_difference, traces


@pytest.mark.parametrize("quantity", ["displacement", "velocity", "pressure"])
@pytest.mark.parametrize("entries", [[0, 0, 1], [2, -1, 0.5]], ids=["double couple", "general"])
def test_a_moment_in_2d_matches_the_closed_form(entries, quantity):
    assert forms.moment(entries, quantity) < 0.02


def test_a_moment_in_3d_matches_the_closed_form():
    keys = {"boundary.cells": 6, "solver.precision": "single"}
    assert forms.moment([0.3, -0.5, 0.2, 1, -0.7, 0.4], **keys) < 0.02


def test_a_stiffness_gives_the_pressure_of_its_speeds():
    stiffness = 2.5e5 * (np.diag([2.0, 2, 2, 1, 1, 1]) + np.pad(np.full((3, 3), 2), (0, 3)))
    keys = {"receivers__quantity": "pressure", "boundary__kind": "sponge", "time__step": 0.002}
    general = {"medium__equation": "elastic", "medium__speed": None}
    values = traces([200, 150], **general, medium__stiffness=stiffness.tolist(), **keys)[1]
    assert largest_difference(values, traces([200, 150], **ELASTIC, **keys)[1]) < 1e-10


def test_a_hydrophone_on_the_floor_is_in_the_water():
    medium = {f"medium__{name}": value for name, value in forms.SOFT_FLOOR.items()}
    medium["medium__regions"] = [{"box": [[0, 0], [300, 153]], **forms.WATER}]
    points = {"sources__positions": [[60, 90]], "receivers__positions": [[220, 153], [220, 152.8]]}
    keys = {"medium__equation": "elastic", "receivers__quantity": "pressure"}
    values = traces([300, 300], **medium, **points, **keys)[1]
    assert misfit(values[:, 0], values[:, 1]) < 0.02


def test_pressures_are_stored_and_exported_without_components(tmp_path):
    keys = {"receivers__quantity": "pressure", "output__snapshots": 2, "output__report": False}
    done = habc.run(
        case([200, 150], **ELASTIC, **keys, output__formats=["csv"]), out=tmp_path / "run"
    )
    assert done.traces.shape == (len(done.time), 1)
    assert np.array_equal(habc.Result.load(tmp_path / "run").traces, done.traces)
    assert (tmp_path / "run" / "traces.csv").read_text().startswith("time,receiver_1\n")


@pytest.mark.parametrize(
    ("moment", "message"),
    [(None, r"missing.*\[xx, zz, xz\]"), ([1] * 6, "has 6 components"), ([0] * 3, "zeros")],
)
def test_a_wrong_moment_is_refused(moment, message):
    with pytest.raises(InputError, match=f"sources.moment: .*{message}"):
        traces([200, 150], **ELASTIC, sources__kind="moment", sources__moment=moment)

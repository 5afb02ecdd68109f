"""One problem gives the same traces: moved, turned upside down, rescaled and in any format."""

import meshio
import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st

import habc
from habc.geometry import Frame
from tests.model.saving import SAVERS, layered, save

SIZE, MODEL = (300.0, 160.0), layered((7, 5))
HOME = Frame((0.0, 0.0))
METRES = {"m": 1, "km": 1000, "mm": 0.001, "ft": 0.3048}
MESH_FORMATS = {
    "a.msh": "gmsh22",
    "b.msh": "gmsh",
    "a.vtu": None,
    "a.vtk": None,
    "a.xdmf": None,
    "a.mesh": None,
    "a.inp": None,
}
frames = st.builds(Frame, st.tuples(*[st.integers(-(10**6), 10**6).map(float)] * 2), st.booleans())


def case_in(frame, method, speed=None, **domain):
    corner = np.min(frame.to_user([(0, 0), SIZE]), axis=0).tolist()
    wedge = frame.to_user([[155, 71], [300, 43], [300, 160]]).tolist()
    domain = domain or {"size": SIZE, "origin": corner}
    return habc.Case(
        domain={"top": "dirichlet", "vertical": frame.vertical} | domain,
        medium={
            "speed": (speed or {"values": MODEL}) | {"spacing": [50, 40], "origin": frame.origin},
            "regions": [{"polygon": wedge, "speed": 2600}],
        },
        sources={"positions": frame.to_user([[110, 60]]), "frequency": 8},
        receivers={"positions": frame.to_user([[10, 20], [290, 150]])},
        time={"duration": 0.4},
        solver={"method": method, "spacing": 20},
        boundary={"kind": "pml", "cells": 4},
        output={"report": False},
    )


def saved_mesh(path, frame, unit="m", axes="xz", flat=2):
    """Uneven quadrilaterals."""
    x, z = np.mgrid[0:300:16j, 0:160:9j]
    points = np.column_stack([(x + 4 * np.sin(x * np.pi / 300) * np.cos(z)).ravel(), z.ravel()])
    points = frame.to_user(points)[:, :: 1 if axes == "xz" else -1] / METRES[unit]
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    mesh = meshio.Mesh(
        np.insert(points, flat, 0, axis=1), [("quad", first + np.array([0, 9, 10, 1]))]
    )
    mesh.write(path, MESH_FORMATS[path.name])
    return {"mesh": path, "mesh_unit": unit, "mesh_axes": axes}


def agree(found, expected, tolerance=1e-6):
    return np.abs(found - expected).max() < tolerance * np.abs(expected).max()


@pytest.fixture(scope="module")
def on_a_grid():
    return habc.run(case_in(HOME, "fd")).traces


@pytest.fixture(scope="module")
def on_a_mesh(tmp_path_factory):
    domain = saved_mesh(tmp_path_factory.mktemp("mesh") / "a.vtu", HOME)
    return habc.run(case_in(HOME, "fem", **domain)).traces


@pytest.mark.parametrize("name", SAVERS)
@settings(max_examples=3)
@given(frame=frames)
def test_in_each_model_format(tmp_path_factory, on_a_grid, name, frame):
    way = {"unit": "km/s", "flip": "z" * frame.upward}
    speed = save(tmp_path_factory.mktemp("model"), name, MODEL, **way)
    assert agree(habc.run(case_in(frame, "fd", speed)).traces, on_a_grid)


@pytest.mark.parametrize("name", MESH_FORMATS)
def test_in_each_mesh_format(tmp_path, on_a_mesh, name):
    index = list(MESH_FORMATS).index(name)
    frame = Frame(tuple(np.random.default_rng(index).uniform(-1e6, 1e6, 2)), upward=index % 3 != 1)
    way = list(METRES)[index % 4], ("xz", "zx")[index % 2], index % 3
    domain = saved_mesh(tmp_path / name, frame, *way)
    assert agree(habc.run(case_in(frame, "fem", **domain)).traces, on_a_mesh)


AWAY = Frame((512_000.0, 75.0), upward=True)


def test_elastic_vectors_turn_with_the_vertical():
    def traces(frame):
        keys = {"medium.equation": "elastic", "medium.shear_speed": 900, "domain.top": "neumann"}
        force = {"sources.kind": "force", "sources.direction": (frame.signs * [1, 2]).tolist()}
        return habc.run(case_in(frame, "fd").replace(keys | force)).traces

    assert agree(traces(AWAY) * [1, -1], traces(HOME))


def test_all_that_a_run_writes_is_in_the_users_coordinates(tmp_path):
    keys = {"output": {"formats": ["segy"], "snapshots": 1}}
    result = habc.run(case_in(AWAY, "fd").replace(keys), verify=True, out=tmp_path / "out")
    assert result.receivers.tolist() == [[512_010, 55], [512_290, -75]]
    assert result.summary["domain"]["lower"] == [512_000, -85]
    sides = {point["side"]: point["position"] for point in result.summary["critical_points"]}
    assert sides["bottom"][1] == -85 and sides["left"][0] == 512_000
    seen, (scene,) = result.verification, result.scenes
    assert seen.probes[seen.probe_sides == "bottom", 1] == pytest.approx(-85)
    assert scene.speed[:, scene.coordinates[1] > 70].max() < 2000 <= scene.speed[:, -1].min()
    with segyio.open(tmp_path / "out/traces.sgy", ignore_geometry=True) as file:
        header, field = file.header[1], segyio.TraceField
        places = [field.GroupX, field.ReceiverGroupElevation, field.SourceSurfaceElevation]
        assert [header[key] / -header[field.ElevationScalar] for key in places] == [
            512_290,
            -75,
            15,
        ]
    assert agree(habc.run(habc.load(tmp_path / "out/case.toml")).traces, result.traces)


def test_a_helmholtz_field_has_the_users_axes():
    keys = {"solver.frequencies": [8], "time": None}
    home, away = (habc.run(case_in(f, "helmholtz").replace(keys)) for f in (HOME, AWAY))
    assert agree(away.field, home.field)
    assert (away.x, away.z) == (pytest.approx(512_000 + home.x), pytest.approx(75 - home.z))


def test_a_layer_for_ones_own_solver_lies_in_the_users_coordinates():
    keys = {"boundary": {"cells": 3, "damping": 20, "shape": "rectangle"}}
    layer = habc.absorbing_layer(case_in(AWAY, "fem").replace(keys))
    for each in (layer, layer.updated(1.01 * MODEL)):
        nodes = each.space.tabulate_dof_coordinates()[:, :2]
        assert (each.interpolation([[512_033, 12]]) @ nodes)[0] == pytest.approx([512_033, 12])
        outside = (np.abs(nodes - [512_150, -5]) > [150.1, 80.1]).any(axis=1)
        assert np.array_equal(each.damping.x.array > 1e-9, outside)
        assert each.mesh.geometry.x[:, 1].max() == 75
    assert each.speed.x.array[:, None].min() == pytest.approx(1.01 * layer.speed.x.array.min())

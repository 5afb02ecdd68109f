"""Small rough models, and the two tests that hold a derivative to be exact."""

import numpy as np

import habc

SIZES = {1: [400], 2: [300, 200], 3: [150, 125, 125]}
DIVERGENCE = {"medium.equation": "divergence"}
FREQUENCIES = {"solver.frequencies": [4, 7], "time": None}
BOTH = ("speed", "density")


def rough(method, kind, dimension=2, changes=None, samples=50):
    """Two shots, with points between the nodes and on the open sides, under a free surface."""
    size, random = np.array(SIZES[dimension]), np.random.default_rng(dimension)
    shape = np.ceil(size / samples).astype(int) + 1
    changes = dict(changes or {})
    medium = {"speed": {"values": random.uniform(1500, 2000, shape), "spacing": samples}}
    if changes.pop("density", False):
        medium["density"] = {"values": random.uniform(1000, 2000, shape), "spacing": samples}
    case = habc.Case(
        domain={"size": size.tolist()} | ({"top": "neumann"} if dimension > 1 else {}),
        medium=medium,
        sources={"positions": [0.41 * size, 0.9 * size], "frequency": 8, "firing": "shots"},
        receivers={"positions": [size, 0.13 * size, 0 * size]},
        time={"duration": 0.45, "step": 0.004},
        solver={"method": method, "spacing": 25, "order": 4 if method == "fd" else None},
        boundary={"kind": kind} | ({} if kind in ("sommerfeld", "higdon") else {"cells": 4}),
    )
    return case.replace(changes)


def errors(operator, seed=0):
    """Of the dot-product test, and the order at which the traces' Taylor remainder falls.

    The step touches every sample, and the model is not the one that the plan was made for.
    """
    random = np.random.default_rng(seed)
    model = operator.model * random.uniform(0.97, 1, operator.model.shape)
    step = model * random.standard_normal(model.shape)
    change, traces = operator.born(model, step), operator.forward(model)
    data = random.standard_normal(traces.shape)
    if np.iscomplexobj(traces):
        data = data + 1j * random.standard_normal(traces.shape)
    value, image = operator.misfit(model, traces - data * (size := np.abs(traces).max()))
    assert np.isclose(value, np.sum(np.abs(data * size) ** 2) / 2, rtol=1e-5, atol=0)
    gap = abs(np.vdot(data, change).real - np.vdot(image, step) / size)
    remainders = [
        np.linalg.norm(operator.forward(model + h * step) - traces - h * change)
        for h in (1e-4, 1e-5)
    ]
    return gap / np.linalg.norm(change), np.log10(remainders[0] / remainders[1])


def assert_exact(operator, tolerance=1e-10):
    gap, order = errors(operator)
    assert gap < tolerance and abs(order - 2) < 0.02

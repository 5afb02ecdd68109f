"""Under mpirun: print how far the traces of the named cases, or of all, are from one rank's."""

import json
import sys
from unittest.mock import patch

import numpy as np
import pytest

from habc.fd.stability import stable_step
from habc.fd.windows import window
from habc.parallel import Communicator
from habc.plan import design, prepare
from habc.solving import Request
from habc.verification.shots import solve
from tests.fd.setups import ANISOTROPIC, ELASTIC, case, largest_difference

WIDE, LONG, BROAD = [2400, 200], [1500, 100, 100], [800, 760, 80]


def bed(size, **values):
    """It ends off the grid, in every axis."""
    return {"box": [[0.31 * each for each in size], [0.83 * each for each in size]], **values}


def sea(size, depths):
    """Its floor lies at these depths, from the left to the right."""
    floor = zip(np.linspace(size[0], 0, len(depths)).tolist(), depths[::-1], strict=True)
    polygon = [[0, 0], [size[0], 0], *map(list, floor)]
    return {"medium__regions": [{"polygon": polygon, "speed": 750, "shear_speed": 0}]}


def cases():
    for name, size in (("2-D", WIDE), ("3-D", LONG), ("3-D broad", BROAD)):
        order = {"solver__order": 8 if name == "2-D" else 4}
        scalar = {"medium__regions": [bed(size, speed=1300)], "domain__top": "dirichlet"} | order
        dense = scalar | {"medium__density": 1, "medium__regions": [bed(size, density=2.5)]}
        solid = {"medium__regions": [bed(size, speed=1300, shear_speed=700)]} | ELASTIC | order
        solid |= {"medium__density": 2000, "domain__top": "neumann"}
        for kind in ("sommerfeld", "higdon", "hybrid", "sponge", "supergrid", "pml", "matched"):
            keys = {"boundary__kind": kind}
            keys |= {} if kind in ("sommerfeld", "higdon") else {"boundary__cells": 6}
            yield f"{name} scalar {kind}", size, scalar | keys
            yield f"{name} dense {kind}", size, dense | keys | {"solver__time_order": 4}
            yield f"{name} lossy {kind}", size, scalar | keys | {"medium__quality": 30}
            if kind != "matched":
                yield f"{name} solid {kind}", size, solid | keys
        pml = {"boundary__cells": 6}
        twice, wall = {"solver__time_order": 4}, {"domain__left": "neumann"}
        yield f"{name} lossy twice", size, scalar | pml | twice | {"medium__quality": 30}
        yield f"{name} lossy solid", size, solid | pml | {"medium__quality": 30} | twice
        yield f"{name} walls", size, solid | pml | wall | {"domain__right": "dirichlet"}
        yield f"{name} triclinic", size, ANISOTROPIC | order | {"boundary__kind": "higdon"}
        yield (
            f"{name} band-limited",
            size,
            dense | pml | wall | {"solver__averaging": "band-limited"},
        )
        circular = {"boundary__kind": "hybrid", "boundary__extension": "circular"}
        yield f"{name} circular", size, scalar | pml | circular
        wet = ELASTIC | order | pml | {"medium__density": 2000, "receivers__quantity": "pressure"}
        deep = [*size[:-1], 300]
        yield f"{name} flat sea", deep, wet | sea(deep, [143, 143])
        soil = {"box": [[0] * len(size), [*size[:-1], 64]], "speed": 700, "shear_speed": 300}
        beds = [*sea(deep, [23, 23])["medium__regions"], soil, bed(deep, shear_speed=700)]
        yield f"{name} beds", deep, wet | {"medium__regions": beds, "domain__top": "neumann"}
        yield f"{name} sloping sea", size, wet | sea(size, [0.3 * size[-1], 0.7 * size[-1]])
        yield f"{name} shore", size, wet | sea(size, [0.6 * size[-1], *[-1] * 3]) | twice
        cliff = {"box": [[0] * len(size), [0.52 * size[0], *size[1:]]], "shear_speed": 0}
        yield f"{name} cliff", size, wet | {"medium__regions": [cliff]}


def difference(size, keys, comm):
    """Sources and receivers lie on the cuts, beside them and at the sides."""
    keys = {"time__duration": 0.22, "sources__frequency": 12} | keys
    given = case(size, **keys)
    problem = prepare(given, comm=comm)
    adapter = comm.on_root(lambda: design(problem, given.boundary.own_keys())).adapter
    grid = window(adapter.problem, adapter.grid(), adapter.boundary.cells, comm)
    assert grid.partition.comm.size == comm.size
    lines = [
        np.clip([0, *(10 * (np.array(cuts) - pads[0])), length], 0, length)
        for cuts, pads, length in zip(grid.partition.cuts, grid.entire.pads, size, strict=True)
    ]
    on_cuts = np.stack(np.meshgrid(*lines[:-1], [0.45 * size[-1]]), -1).reshape(-1, len(size))
    jitter = np.random.default_rng(0).uniform(-25, 25, on_cuts.shape)
    points = np.clip(np.vstack([on_cuts, on_cuts + jitter]), 3, np.subtract(size, 3))
    everywhere = np.random.default_rng(1).uniform(0, size, (40, len(size)))
    request = Request(
        np.vstack([points, everywhere]),
        (np.arange(len(points)),),
        sources=points,
        frame_points=everywhere,
        frame_steps=(adapter.problem.steps,),
    )
    divided = solve(adapter, request, comm)

    def compared():
        with patch("habc.fd.stability.recall", return_value=None):
            assert stable_step(problem) == pytest.approx(limit, rel=1e-12)
        alone = solve(adapter, request)
        assert divided.unknowns == alone.unknowns
        assert largest_difference(divided.frames, alone.frames) < 1e-6
        return float(largest_difference(divided.values, alone.values))

    limit = stable_step(problem, comm)
    return compared


if __name__ == "__main__":
    world, known = Communicator.world(), {name: rest for name, *rest in cases()}
    checks = {name: difference(*known[name], world) for name in sys.argv[1:] or known}
    mine = list(checks)[world.rank :: world.size]
    found = world.gather_all({name: checks[name]() for name in mine})
    if world.is_root:
        print(json.dumps({name: value for part in found for name, value in part.items()}))

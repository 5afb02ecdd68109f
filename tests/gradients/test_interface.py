import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import habc
from tests.closed_forms import misfit
from tests.gradients.checks import BOTH, FREQUENCIES, assert_exact, rough


@pytest.fixture(scope="module")
def line():
    return habc.Operator(rough("fd", "sommerfeld", 1, samples=100))


def test_least_squares_recover_a_step_through_the_jacobian(line):
    for operator in (line, habc.Operator(rough("helmholtz", "pml", 1, FREQUENCIES, samples=100))):
        speed, step = operator.speed, np.array([3.0, -1, 4, 1, -5])
        jacobian = operator.jacobian(speed)
        found = lsqr(
            jacobian, operator.born(speed, step).ravel().view(float), atol=1e-12, btol=1e-12
        )
        assert misfit(found[0], step) < 1e-6


def test_receivers_that_a_shot_lacks_have_no_derivative():
    spreads = {"receivers": {"spreads": [[[50], [330]], [[120]]]}}
    operator = habc.Operator(rough("fd", "sponge", 1, spreads))
    assert not operator.born(operator.speed, operator.speed)[1, :, 1].any()
    assert_exact(operator)


def test_the_plan_serves_its_limits_and_refuses_more():
    case = rough("fd", "sommerfeld", 1, {"time.step": None, "solver.spacing": None})
    usual, wide = habc.Operator(case), habc.Operator(case, speed_limits=(800, 6000))
    assert wide.case.solver.spacing < usual.case.solver.spacing
    for speed in (800, 6000):
        uniform = np.full(wide.speed.shape, float(speed))
        expected = habc.run(case.replace({"medium.speed.values": uniform, "time.step": 2e-4}))
        peaks = (np.abs(traces).max() for traces in (wide.forward(uniform), expected.traces))
        assert np.isclose(*peaks, rtol=0.05)
    with pytest.raises(habc.InputError, match=r"^speed: is 700 at \[0\], outside .* 800 to 6000"):
        wide.forward(np.full(wide.speed.shape, 700))
    with pytest.raises(habc.InputError, match=r"^speed: .*speed_limits"):
        usual.misfit(3 * usual.speed, usual.forward(usual.speed))


@pytest.mark.parametrize("changes", [{}, {"domain.vertical": "height"}])
def test_an_updated_operator_has_the_layer_of_its_model_and_says_so(changes):
    case = rough("fd", "hybrid", 2, {"boundary.cells": None, "time.step": None} | changes)
    old = habc.Operator(case, speed_limits=(1400, 3000))
    new = old.updated(speed := 1.4 * old.speed)
    cells = habc.Operator(case.replace({"medium.speed.values": speed})).case.boundary.cells
    assert new.changes["boundary.cells"] == (old.case.boundary.cells, cells)
    assert cells > old.case.boundary.cells
    assert np.array_equal(new.speed, speed) and new.speed_limits == (1400, 3000)
    assert misfit(new.forward(speed), old.forward(speed)) < 0.1
    assert new.updated(speed).changes == {}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"memory": -1}, "^memory: .*GB"),
        ({"variable": "quality"}, '^variable: .*"density"'),
        ({"variable": BOTH}, r"^medium\.density: .*grid"),
        ({"speed_limits": (1800, 3000)}, "^speed_limits: .*own speeds"),
        ({"speed_limits": 3000}, "^speed_limits: "),
    ],
)
def test_bad_arguments_are_refused(keys, message):
    with pytest.raises(habc.InputError, match=message):
        habc.Operator(rough("fd", "sommerfeld", 1), **keys)


def test_bad_arrays_are_refused(line):
    speed, data = line.speed, line.forward(line.speed)
    for call, wrong, message in (
        (line.born, speed[1:], "^step: .*shape"),
        (line.adjoint, data[0], r"^data: .*shape \[2, 114, 3\]"),
        (line.adjoint, 1j * data, "^data: .*real"),
        (line.misfit, data + np.inf, "^observed: .*finite"),
    ):
        with pytest.raises(habc.InputError, match=message):
            call(speed, wrong)


class Tensor:
    """As much of PyTorch's as the wrapper uses."""

    device = "cpu"

    def __init__(self, values):
        self.values, self.dtype = values, values.dtype

    def detach(self):
        return self

    cpu = resolve_conj = detach

    def clone(self):
        return Tensor(self.values.copy())

    def numpy(self):
        return self.values

    def to(self, device, dtype):
        return Tensor(self.values.astype(dtype))

    def is_floating_point(self):
        return self.dtype.kind == "f"

    def is_complex(self):
        return self.dtype.kind == "c"


class Function:
    @classmethod
    def apply(cls, *inputs):
        result = cls.forward(context := SimpleNamespace(), *inputs)
        result.backward = lambda weights: cls.backward(context, weights)
        result.jvp = lambda step: cls.jvp(context, step, None)
        return result


def test_torch_gets_the_derivatives_at_the_speed_that_it_gave(line, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(habc.InputError, match='"torch" extra'):
        line.torch(line.speed)
    torch = type(sys)("torch")
    torch.Tensor, torch.from_numpy = Tensor, Tensor
    function = SimpleNamespace(once_differentiable=lambda backward: backward)
    torch.autograd = SimpleNamespace(Function=Function, function=function)
    monkeypatch.setitem(sys.modules, "torch", torch)

    speed = line.speed.astype(np.float32)
    traces = line.torch(given := Tensor(speed.copy()))
    given.values *= 0.9
    gradient, nothing = traces.backward(traces)
    assert (traces.dtype, gradient.dtype, nothing) == (np.float32, np.float32, None)
    assert misfit(gradient.values, line.misfit(speed, 0 * traces.values)[1]) < 1e-5
    assert misfit(traces.jvp(Tensor(speed)).values, line.born(speed, speed)) < 1e-5
    with pytest.raises(habc.InputError, match=r"torch\.tensor"):
        line.torch(speed)

"""An operator as a step in PyTorch's graph. Nothing else in habc imports PyTorch."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, Protocol

from habc.arrays import Array
from habc.errors import InputError


class _Operator(Protocol):
    @property
    def forward(self) -> Callable[[Array], Array]: ...

    @property
    def born(self) -> Callable[[Array, Array], Array]: ...

    @property
    def adjoint(self) -> Callable[[Array, Array], Array]: ...


def traced(operator: _Operator, speed: Any) -> Any:
    try:
        torch = import_module("torch")
    except ImportError as error:
        raise InputError(
            f'operator.torch: PyTorch does not load ({error}). Install habc\'s "torch" extra.'
        ) from error
    if not isinstance(speed, torch.Tensor) or not speed.is_floating_point():
        raise InputError("speed: operator.torch takes a tensor of floats. Use torch.tensor(speed).")
    return _function(torch).apply(speed, operator)


@cache
def _function(torch: Any) -> Any:
    def array(tensor: Any) -> Array:
        return tensor.detach().cpu().resolve_conj().numpy()

    def tensor(values: Array, like: Any) -> Any:
        """On the device and in the precision of `like`."""
        found = torch.from_numpy(values)
        dtype = (
            torch.promote_types(like.dtype, torch.complex64) if found.is_complex() else like.dtype
        )
        return found.to(device=like.device, dtype=dtype)

    class Traces(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, speed: Any, operator: _Operator) -> Any:
            context.operator, context.speed = operator, speed.detach().clone()
            return tensor(operator.forward(array(speed)), speed)

        @staticmethod
        @torch.autograd.function.once_differentiable
        def backward(context: Any, weights: Any) -> tuple[Any, None]:
            speed = context.speed
            return tensor(context.operator.adjoint(array(speed), array(weights)), speed), None

        @staticmethod
        def jvp(context: Any, step: Any, _: None) -> Any:
            return tensor(context.operator.born(array(context.speed), array(step)), context.speed)

    return Traces

"""An array that remembers how it depends on others."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from habc.arrays import Array
from habc.kernels.autodiff.graph import Link, Map, Node, ancestry, backwards, forwards

# For each operand x or y, the slope of the result r.
_SLOPES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda x, y, r: 1, lambda x, y, r: 1),
    np.subtract: (lambda x, y, r: 1, lambda x, y, r: -1),
    np.multiply: (lambda x, y, r: y, lambda x, y, r: x),
    np.divide: (lambda x, y, r: 1 / y, lambda x, y, r: -r / y),
    np.power: (lambda x, y, r: y * x ** (y - 1),),
    np.maximum: (lambda x, y, r: x >= y, lambda x, y, r: x < y),
    np.minimum: (lambda x, y, r: x <= y, lambda x, y, r: x > y),
    np.negative: (lambda x, r: -1,),
    np.sqrt: (lambda x, r: 0.5 / r,),
    np.sin: (lambda x, r: np.cos(x),),
    np.log: (lambda x, r: 1 / x,),
    np.absolute: (lambda x, r: np.sign(x),),
}
_REARRANGING = {np.broadcast_to, np.moveaxis, np.pad, np.repeat, np.roll, np.take, np.tile}
_CONSTANT = {np.ones_like, np.zeros_like, np.full_like, np.shape, np.ndim}


class Active(NDArrayOperatorsMixin):
    """It stands in for an array, and raises on any operation whose derivative it does not know.

    No part of it is a view: an assignment changes only the array that it is made to.
    """

    def __init__(self, value: Any, links: Sequence[Link] = ()) -> None:
        self.value: Array = np.asarray(value)
        self.node = Node(self.value, links)
        self.shape, self.ndim = self.value.shape, self.value.ndim

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """An opaque object: no derivative is lost unnoticed, and SciPy's matrices defer to it."""
        if dtype is not None:
            raise TypeError("An active array cannot become a plain one.")
        return np.array(None)

    def __array_ufunc__(
        self, ufunc: Any, method: str, *operands: Any, out: Any = None, where: Any = True
    ) -> Any:
        if method != "__call__":
            return NotImplemented
        if where is not True:
            return np.where(where, ufunc(*(np.where(where, x, 1) for x in operands)), out[0])
        if ufunc is np.matmul:
            return operands[0] @ operands[1] if self is operands[0] else _left(*operands)
        if ufunc is np.conjugate:
            return linear(self, np.conj, np.conj)
        values = [plain(each) for each in operands]
        if (result := ufunc(*values)).dtype == bool:
            return result
        links = [
            Link(each.node, *[_scaling(_SLOPES[ufunc][index](*values, result))] * 2)
            for index, each in enumerate(operands)
            if isinstance(each, Active)
        ]
        return Active(result, links)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _CONSTANT:
            return function(self.value, *args[1:], **kwargs)
        if function in _REARRANGING:
            return self._rearranged(lambda values: function(values, *args[1:], **kwargs))
        if function in (np.zeros, np.empty):
            return Active(np.zeros(*args, **kwargs))
        return _FUNCTIONS[function](*args, **kwargs) if function in _FUNCTIONS else NotImplemented

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, key: Any) -> "Active":
        parts, shape = key if isinstance(key, tuple) else (key,), self.shape
        if any(isinstance(part, np.ndarray | list) for part in parts):
            return self._rearranged(lambda values: values[key])
        return linear(self, lambda values: values[key], lambda part: _placed(part, key, shape))

    def __setitem__(self, key: Any, part: Any) -> None:
        def cleared(values: Array) -> Array:
            values = values.copy()
            values[key] = 0
            return values

        value, shape, links = self.value.copy(), self.shape, [Link(self.node, cleared, cleared)]
        value[key] = plain(part)
        if isinstance(part, Active):
            links.append(Link(part.node, lambda x: _placed(x, key, shape), lambda x: x[key]))
        self.value, self.node = value, Node(value, links)

    def __matmul__(self, matrix: Any) -> "Active":
        return linear(self, lambda values: values @ matrix, lambda values: values @ matrix.T)

    def __rmatmul__(self, matrix: Any) -> "Active":
        return _left(matrix, self)

    def reshape(self, *shape: Any) -> "Active":
        own = self.shape
        return linear(self, lambda values: values.reshape(*shape), lambda x: x.reshape(own))

    def ravel(self) -> "Active":
        return self.reshape(-1)

    def copy(self) -> "Active":
        return self.reshape(self.shape)

    def astype(self, dtype: Any) -> "Active":
        return linear(self, lambda values: values.astype(dtype, copy=False), lambda x: x)

    def conj(self) -> Any:
        return np.conjugate(self)

    def swapaxes(self, first: int, second: int) -> "Active":
        return linear(self, *[lambda values: values.swapaxes(first, second)] * 2)

    def take(self, indices: Any, axis: int) -> Any:
        return np.take(self, indices, axis)

    def sum(self, axis: int, keepdims: bool = False) -> "Active":
        shape = self.shape
        kept = [1 if other == axis % len(shape) else count for other, count in enumerate(shape)]
        return linear(
            self,
            lambda values: values.sum(axis).reshape(kept) if keepdims else values.sum(axis),
            lambda sums: np.broadcast_to(sums.reshape(kept), shape),
        )

    def min(self, axis: int, keepdims: bool = False) -> "Active":
        places = self.value.argmin(axis, keepdims=True)
        least = self._rearranged(lambda values: np.take_along_axis(values, places, axis))
        return least.sum(axis, keepdims)

    def max(self, axis: int, keepdims: bool = False) -> "Active":
        return -(-self).min(axis, keepdims)

    def all(self) -> bool:
        return bool(self.value.all())

    def _rearranged(self, function: Map) -> "Active":
        """By a function that only moves, repeats or drops entries, or adds zeros."""
        shape, size = self.shape, self.value.size

        def transposed(weights: Array) -> Array:
            origins = function(np.arange(1, size + 1).reshape(shape)).ravel()
            sums = np.zeros(size + 1, weights.dtype)
            np.add.at(sums, origins, weights.ravel())
            return sums[1:].reshape(shape)

        return linear(self, function, transposed)


def plain(values: Any) -> Any:
    return values.value if isinstance(values, Active) else values


def linear(values: Any, function: Map, transposed: Map) -> Any:
    """A linear function of an array, active or not."""
    if not isinstance(values, Active):
        return function(values)
    return Active(function(values.value), [Link(values.node, function, transposed)])


def push(starts: Sequence[Active], changes: Sequence[Array], ends: Sequence[Any]) -> list[Array]:
    """The changes of the `ends`, to first order in those of the `starts`."""
    nodes = [each.node if isinstance(each, Active) else Node(each) for each in ends]
    found = forwards({each.node: x for each, x in zip(starts, changes, strict=True)}, nodes)
    return [found[node] if node in found else np.zeros(node.shape) for node in nodes]


def pull(ends: Sequence[Any], weights: Sequence[Array], starts: Sequence[Active]) -> list[Array]:
    """The transpose of `push`."""
    seeds = zip(ends, weights, strict=True)
    active = ((each.node, x) for each, x in seeds if isinstance(each, Active))
    found = backwards(active, {each.node for each in starts})
    return [found[each.node] if each.node in found else np.zeros(each.shape) for each in starts]


def recomputed(compute: Callable[[], Any]) -> Any:
    """`compute()`, which is called again for each derivative so that its steps take no memory."""
    if not isinstance(result := compute(), Active):
        return result

    def link(start: Node) -> Link:
        def forward(change: Array) -> Array:
            return forwards({start: change}, [end := compute().node])[end]

        return Link(start, forward, lambda x: backwards([(compute().node, x)], [start])[start])

    return Active(result.value, [link(node) for node in ancestry([result.node]) if not node.links])


def _scaling(slope: Any) -> Map:
    return (lambda x: x) if np.ndim(slope) == 0 and slope == 1 else (lambda x: slope * x)


def _placed(part: Array, key: Any, shape: tuple[int, ...]) -> Array:
    whole = np.zeros(shape, part.dtype)
    whole[key] = part
    return whole


def _left(matrix: Any, columns: Active) -> Active:
    return linear(columns, lambda values: matrix @ values, lambda values: matrix.T @ values)


def _where(condition: Array, first: Any, second: Any) -> Active:
    def link(each: Active, mask: Array) -> Link:
        return Link(each.node, *[lambda values: np.where(mask, values, 0)] * 2)

    branches = ((first, condition), (second, ~condition))
    links = [link(each, mask) for each, mask in branches if isinstance(each, Active)]
    return Active(np.where(condition, plain(first), plain(second)), links)


def _concatenate(parts: Sequence[Any], axis: int = 0) -> Active:
    whole = np.concatenate([plain(part) for part in parts], axis)
    shape, links, start = whole.shape, [], 0

    def link(part: Active, key: tuple[slice, ...]) -> Link:
        return Link(part.node, lambda x: _placed(x, key, shape), lambda x: x[key])

    for part in parts:
        span = slice(start, start := start + part.shape[axis])
        if isinstance(part, Active):
            links.append(link(part, (*[slice(None)] * (axis % len(shape)), span)))
    return Active(whole, links)


def _diff(values: Active, axis: int) -> Active:
    turned = values.swapaxes(0, axis)
    return (turned[1:] - turned[:-1]).swapaxes(0, axis)


def _bincount(bins: Array, weights: Active, count: int = 0) -> Active:
    return linear(weights, lambda values: np.bincount(bins, values, count), lambda sums: sums[bins])


def _sinc(values: Any) -> Any:
    turn = math.pi * np.where(values == 0, 1e-20, values)
    return np.sin(turn) / turn


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.concatenate: _concatenate,
    np.stack: lambda parts: _concatenate([part[None] for part in parts]),
    np.diff: _diff,
    np.sum: Active.sum,
    np.prod: lambda values, axis: reduce(np.multiply, np.moveaxis(values, axis, 0)),
    np.clip: lambda values, low, high: np.minimum(np.maximum(values, low), high),
    np.outer: lambda first, second: first.reshape(-1, 1) * second.reshape(1, -1),
    np.bincount: _bincount,
    np.sinc: _sinc,
}

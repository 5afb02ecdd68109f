"""The linear maps between the changes of arrays, and the two sweeps along them."""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from habc.arrays import Array

type Map = Callable[[Array], Array]

_births = itertools.count()


class Link(NamedTuple):
    source: "Node"
    forward: Map
    """From a change of the source to its share of the change here, up to broadcasting."""
    transposed: Map
    """Without conjugation: the pairing of complex arrays is Re Σ a·b."""


class Node:
    """One array of a computation. It holds no values but those that its links need."""

    def __init__(self, value: Array, links: Sequence[Link] = ()) -> None:
        self.shape, self.is_real, self.links = value.shape, np.isrealobj(value), links
        self.birth = next(_births)


def ancestry(nodes: Iterable[Node], starts: Collection[Node] = ()) -> list[Node]:
    """These and all that they depend on, as far back as the `starts`, oldest first."""
    found = set(waiting := list(nodes))
    while waiting:
        node = waiting.pop()
        new = {link.source for link in node.links if node not in starts} - found
        found |= new
        waiting += new
    return sorted(found, key=lambda node: node.birth)


def forwards(seeds: Mapping[Node, Array], ends: Sequence[Node]) -> dict[Node, Array]:
    """The changes of the `ends`. One that no seed reaches is missing."""
    changes, nodes = dict(seeds), ancestry(ends, seeds)
    last_use = {link.source: node for node in nodes for link in node.links}
    for node in nodes:
        if links := [link for link in node.links if link.source in changes]:
            parts = (link.forward(changes[link.source]) for link in links)
            changes[node] = np.broadcast_to(reduce(np.add, parts), node.shape)
        for link in node.links:
            if last_use[link.source] is node and link.source not in ends:
                changes.pop(link.source, None)
    return changes


def backwards(seeds: Iterable[tuple[Node, Array]], starts: Collection[Node]) -> dict[Node, Array]:
    """The derivative of Re Σ seed·array by each of the `starts` that it depends on."""
    weights: dict[Node, Array] = {}

    def add(node: Node, weight: Array) -> None:
        weight = _summed_to(np.real(weight) if node.is_real else np.asarray(weight), node.shape)
        weights[node] = weights[node] + weight if node in weights else weight

    for seed in seeds:
        add(*seed)
    for node in reversed(ancestry(weights, starts)):
        if node not in starts:
            weight = weights.pop(node)
            for source, _, transposed in node.links:
                add(source, transposed(weight))
    return weights


def _summed_to(values: Array, shape: tuple[int, ...]) -> Array:
    """The transpose of broadcasting."""
    if values.shape == shape:
        return values
    padded = (1,) * (values.ndim - len(shape)) + shape
    axes = tuple(axis for axis, count in enumerate(padded) if count != values.shape[axis])
    return values.sum(axis=axes).reshape(shape)

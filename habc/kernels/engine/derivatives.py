"""A strip's recursion, rewritten for derivatives by the constants that it multiplies with.

Each product y = c·x with such a constant gets a probe: a memory that can be read or written
between steps. The derivative by c is the sum over time of x and the weight on y.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

from habc.kernels.engine.recursion import Recursion, Sum


def add_probes(recursion: Recursion, varied: Collection[int]) -> dict[int, Sum]:
    """By step, for the products with these slots."""
    steps = [index for index, step in enumerate(recursion.steps) if step.factor in varied]
    return dict(zip(steps, [recursion.memory() for _ in steps][::-1], strict=True))


def show_operands(recursion: Recursion, probes: dict[int, Sum]) -> None:
    """Each probe comes to hold its x."""
    steps, recursion.steps = recursion.steps, []
    for index, step in enumerate(steps):
        value = recursion.assign(probes[index], step.value) if index in probes else step.value
        recursion.steps.append(step._replace(value=value))


def add_to_products(recursion: Recursion, probes: dict[int, Sum]) -> None:
    """Each y gains what its probe holds."""
    steps, recursion.steps = recursion.steps, []
    for index, step in enumerate(steps):
        recursion.steps.append(step)
        if index in probes:
            recursion.assign(_slot(step.target), _slot(step.target) + probes[index])


def transpose(recursion: Recursion, probes: dict[int, Sum], outputs: Sequence[Sum]) -> list[Sum]:
    """For one with an output at each input. Each probe comes to hold the weight on its y.

    No two weights are merged, so those that cancel after rounding still do.
    """
    steps, recursion.steps, recursion.scratch = recursion.steps, [], len(recursion.inputs)
    memories = {step.target for step in steps if step.target < 0}
    weights = defaultdict(Sum, {memory: _slot(memory) for memory in memories})

    def hand_on(weight: Sum, value: Sum) -> None:
        for slot, share in value.weights.items():
            weights[slot] += weight * share

    for weight, output in zip(recursion.inputs, outputs, strict=True):
        hand_on(weight, output)
    for index, (target, value, factor) in reversed(list(enumerate(steps))):
        weight = weights.pop(target, Sum())
        weight = recursion.assign(probes[index], weight) if index in probes else weight
        if weight:
            hand_on(recursion.kept(weight, None if factor is None else _slot(factor)), value)
    # Only the steps above have read the memories.
    for memory in memories:
        recursion.assign(_slot(memory), weights[memory])
    return [weights[each.slot] for each in recursion.inputs]


def _slot(slot: int) -> Sum:
    return Sum({slot: 1.0})

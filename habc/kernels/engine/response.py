"""What an expression on one grid line does to a field that is harmonic in time."""

import numpy as np

from habc.arrays import Complexes
from habc.kernels.engine.fields import Field, Linear


def response(value: Linear, nodes: int, lag: Complexes, owner: Field | None = None) -> Complexes:
    """The matrices (ω × node × node) that take the one field without a rule to the value.

    `lag` is the factor by which the step before differs, at each ω. The rule of `owner` reads that
    field's value from the step before.
    """
    line = (range(nodes),)
    found, kept = np.zeros((len(lag), nodes, nodes), complex), np.zeros(nodes)
    for term, taps in value.terms.items():
        factor = np.ones(1) if term.factor is None else term.factor.on(line)
        if term.field is owner:
            kept += factor * taps[0,]
            continue
        stencil = factor[:, None] * sum(w * np.eye(nodes, k=at) for (at,), w in taps.items())
        if term.field.rule is None:
            found += stencil
        else:
            live = [node in term.field.limits[0] for node in line[0]]
            found += (stencil * live) @ response(term.field.rule, nodes, lag, term.field)
    return found / (1 - np.outer(lag, kept))[..., None]

"""The boundaries that a problem's solver offers, as `compare` and `auto` go through them."""

from typing import Any

from habc.case.boundary import Boundary
from habc.layer.layer import Layer
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.solving import solver_for

type Family = dict[str, Any]
"""Keys of `[boundary]`, which lack only `cells` to be a whole boundary."""

LAYERED = ("hybrid", "sponge", "pml")
BLANK = {f"boundary.{key}": None for key in Boundary.model_fields.keys() - {"eikonal", "extension"}}
"""Changes that take back every key but those which the reference depends on."""
_FORMS: dict[str, dict[str, list[Family]]] = {
    "fem": {"hybrid": [{}, {"growth": 2}, {"shape": "hyperellipse"}]},
    "fd": {
        "higdon": [{"order": 2}, {"order": 3}],
        "sponge": [{"sponge": "cerjan"}, {"sponge": "c-sbc"}],
    },
    "helmholtz": {"sponge": [{"sponge": "c-sbc"}, {"sponge": "n-sbc"}, {"sponge": "vg-sbc"}]},
}


def families(problem: Problem) -> list[Family]:
    """Each kind that is offered, in the forms that differ most in cost or error."""
    forms, kinds = _FORMS[problem.case.solver.method], solver_for(problem).kinds(problem)
    offered = [{"kind": kind, **form} for kind in kinds for form in forms.get(kind, [{}])]
    return [family for family in offered if problem.dimension > 1 or "shape" not in family]


def needs_gmsh(family: Family) -> bool:
    return "shape" in family or "growth" in family


def bare_work(problem: Problem) -> float:
    """The unit of a boundary's work: that of the domain with Sommerfeld's condition."""
    bare = problem.replace(BLANK | {"boundary.kind": "sommerfeld"})
    layer = Layer((), ExtendedModel(problem.model, problem.box))
    return solver_for(problem).estimate(bare, layer).work


def dotted(keys: Family) -> dict[str, Any]:
    return {f"boundary.{key}": value for key, value in keys.items()}

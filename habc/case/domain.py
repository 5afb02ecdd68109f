"""The `[domain]` table."""

from typing import Annotated, Literal

from pydantic import Field

from habc.schema.section import Applies, FilePath, Positive, Section

Condition = Literal["open", "neumann", "dirichlet", "symmetry"]


class Domain(Section):
    """The region of interest. Axes are (x), (x, z) or (x, y, z), from 0; z is depth."""

    size: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=3)] | None = None
    """Lengths in m; their count is the dimension. Optional with a gridded model or `mesh`."""
    left: Condition = "open"
    """The side x = 0. In an elastic medium `neumann` is a free surface and `symmetry` a mirror;
    in the others the two are the same."""
    right: Condition = "open"
    """The far side in x."""
    top: Condition = "open"
    """The side z = 0."""
    bottom: Condition = "open"
    """The far side in z."""
    front: Condition = "open"
    """The side y = 0."""
    back: Condition = "open"
    """The far side in y."""
    mesh: FilePath | None = None
    """A Gmsh file (.msh or .geo) of your own domain, for `fem`."""
    obstacles: Annotated[Literal["neumann", "dirichlet"], Applies(methods=("fem",))] = "neumann"
    """The condition on the holes in `mesh`."""

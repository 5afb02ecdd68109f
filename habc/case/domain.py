"""The `[domain]` table."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from habc.case.mesh_objects import saved_if_dolfinx
from habc.schema.section import Applies, FilePath, Point, Positive, Section

Condition = Literal["open", "neumann", "dirichlet", "symmetry"]


class Facets(Section):
    """A condition on a part of the boundary of `domain.mesh`."""

    group: str | int
    """A physical group of facets, by name or number."""
    condition: Literal["open", "neumann", "dirichlet"]
    """A group that covers a side sets that side."""


class Domain(Section):
    """The region of interest. Axes are (x), (x, z) or (x, y, z); z is depth unless `vertical`
    says otherwise."""

    size: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=3)] | None = None
    """Lengths in m; their count is the dimension. Optional with a gridded model or `mesh`."""
    origin: Point | None = None
    """The box's lowest coordinates in m. Where not given it is 0, or without `size` the first
    grid's `origin`."""
    vertical: Literal["depth", "height"] = "depth"
    """What the last coordinate of the mesh, regions, sources, receivers and results means."""
    left: Condition = "open"
    """The near side in x. In an elastic medium `neumann` is a free surface and `symmetry` a mirror;
    in the others the two are the same."""
    right: Condition = "open"
    """The far side in x."""
    top: Condition = "open"
    """The side that faces the sky."""
    bottom: Condition = "open"
    """The side opposite `top`."""
    front: Condition = "open"
    """The near side in y."""
    back: Condition = "open"
    """The far side in y."""
    mesh: Annotated[FilePath | None, BeforeValidator(saved_if_dolfinx)] = None
    """Your own domain, for `fem`: a .msh or .geo file, one that meshio reads or, from Python, a
    DOLFINx mesh or `(mesh, cell_tags, facet_tags)`."""
    mesh_unit: Literal["m", "km", "mm", "ft"] = "m"
    """Of the coordinates in `mesh`. All other keys stay in metres."""
    mesh_axes: Literal["xz", "zx", "xyz", "xzy", "yxz", "yzx", "zxy", "zyx"] | None = None
    """The axis that each coordinate of `mesh` stands for, if the vertical one is not the last."""
    facets: tuple[Facets, ...] = ()
    """Conditions by the groups of facets in `mesh`; the first match wins."""
    obstacles: Annotated[Literal["neumann", "dirichlet"], Applies(methods=("fem",))] = "neumann"
    """The condition on the holes in `mesh`."""

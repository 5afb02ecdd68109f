"""The `[domain]` table."""

from typing import Annotated, Literal

from pydantic import Field

from habc.schema.section import Applies, FilePath, Point, Positive, Section

Condition = Literal["open", "neumann", "dirichlet", "symmetry"]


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
    mesh: FilePath | None = None
    """A Gmsh file (.msh or .geo) of your own domain, for `fem`."""
    obstacles: Annotated[Literal["neumann", "dirichlet"], Applies(methods=("fem",))] = "neumann"
    """The condition on the holes in `mesh`."""

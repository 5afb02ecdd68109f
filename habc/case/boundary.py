"""The `[boundary]` table."""

from typing import Annotated, Literal

from pydantic import Field

from habc.schema.section import Applies, Count, NonNegative, Number, Positive, Section

_HYBRID = Applies(kinds=("hybrid",))
_SPONGE = Applies(kinds=("sponge",))
_MESHED = Applies(methods=("fem",), kinds=("hybrid", "pml"))
_HIGDON = Applies(methods=("fd", "helmholtz"), kinds=("higdon", "exact", "hybrid"))


class Boundary(Section):
    """What stands on the open sides."""

    kind: Literal["hybrid", "sommerfeld", "higdon", "sponge", "pml", "exact", "auto"] = "hybrid"
    """The family. `auto` picks the cheapest that meets `tolerance`."""
    shape: Annotated[Literal["rectangle", "hyperellipse"], _MESHED] = "rectangle"
    """Of the layer; in 3-D, a box or a hyperellipsoid."""
    degree: Annotated[Annotated[Number, Field(ge=2)] | None, _MESHED] = None
    """Of the hyperellipse; where not given, chosen within its limits, or higher for a PML."""
    condition: Annotated[Literal["sommerfeld", "higdon", "neumann", "dirichlet"], _HYBRID] = (
        "higdon"
    )
    """On the layer's outer edge."""
    root: Annotated[Count | Literal["climb"], _HYBRID] = 1
    """Which root of the size criterion. `climb` takes the first whose error meets `tolerance`."""
    cells: Annotated[Count | None, Applies(kinds=("hybrid", "sponge", "pml"))] = None
    """The layer's thickness in cells of the domain; it overrides `root`."""
    reference_frequency: Annotated[
        Literal["source", "boundary"] | Positive, Applies(kinds=("hybrid", "sponge"))
    ] = "source"
    """What the layer is sized for: the source's peak, the dominant frequency at the critical
    point, or Hz. It is also a sponge's representative frequency."""
    eikonal: Literal["marching", "viscous"] = "marching"
    """Accurate first arrivals, or the smoothed ones of Salas et al. (2022), Eq. 41."""
    profile: Annotated[
        Literal["quadratic", "op1", "op2", "op3", "lsi", "radial", "elliptical"], _HYBRID
    ] = "quadratic"
    """How the damping rises through the layer."""
    damping: Annotated[Literal["auto", "eikonal", "modal"] | NonNegative, _HYBRID] = "auto"
    """The largest damping η_max: a calibrated rule, the estimate of Appendix E, the first
    eigenfrequency, or 1/s."""
    x_cr: Annotated[Literal["auto", "tune"] | NonNegative, _HYBRID] = "auto"
    """The slope factor of the quadratic profile: Eq. 25, a line search, or a number."""
    extension: Literal["straight", "circular"] = "straight"
    """How the model continues outside the domain: along the normal, or along rays from the
    critical source."""
    growth: Annotated[
        Annotated[Number, Field(ge=1, le=20)] | None,
        Applies(methods=("fem", "helmholtz"), kinds=("hybrid", "sponge")),
    ] = None
    """Cell size at the layer's outer edge over that at its inner edge: 1 where not given, and
    5 for `vg-sbc`. With `fem` it holds at the layer's mean speed, and follows the wavelength."""
    order: Annotated[Count | None, Applies(kinds=("higdon", "exact", "hybrid"))] = None
    """Of a Higdon condition: 1 for `fem`, up to 3 for `fd`, up to 2 for `helmholtz`; the
    highest where not given."""
    angles: Annotated[tuple[Annotated[Number, Field(ge=0, lt=90)], ...] | None, _HIGDON] = None
    """The angles of incidence in degrees that a Higdon condition lets through, one per order."""
    higdon_damping: Annotated[
        tuple[NonNegative, ...] | None, Applies(methods=("fd",), kinds=_HIGDON.kinds)
    ] = None
    """The terms ε₁ and ε₂ that hold down slow modes (Mulder 1997, Eq. 21)."""
    exact_sides: Annotated[
        tuple[Literal["left", "right", "top", "bottom", "front", "back"], ...] | None,
        Applies(kinds=("exact",)),
    ] = None
    """The open sides that are exact; the others get Higdon's condition."""
    sponge: Annotated[Literal["cerjan", "c-sbc", "n-sbc", "vg-sbc"] | None, _SPONGE] = None
    """Cerjan's taper, or a damping factor at one representative frequency (`c-sbc`), at each
    frequency (`n-sbc`), or at each frequency on a growing grid (`vg-sbc`)."""
    sponge_degree: Annotated[Positive | None, _SPONGE] = None
    """The power with which the damping factor rises through the sponge."""
    sponge_maximum: Annotated[NonNegative | None, _SPONGE] = None
    """The damping factor h at the sponge's outer edge."""
    pml_reflection: Annotated[
        Annotated[Number, Field(gt=0, lt=1)] | None, Applies(kinds=("pml",))
    ] = None
    """The PML's nominal reflection at normal incidence; set from `cells` where not given."""
    tolerance: Annotated[
        Annotated[Number, Field(gt=0, lt=1)] | None, Applies(kinds=("auto", "hybrid"))
    ] = None
    """The largest `boundary_integral` allowed with `auto`, or `integral` with `root = "climb"`."""

"""The `[solver]` and `[output]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from habc.schema.section import Applies, Count, Number, Positive, Section

_IN_TIME = Applies(methods=("fem", "fd"))


class Solver(Section):
    """The discretisation."""

    method: Literal["fem", "fd", "helmholtz"] = "fem"
    """Finite elements, finite differences in time, or finite differences in frequency."""
    accuracy: Annotated[Number, Field(ge=1e-5, le=0.5)] = 0.03
    """The relative L² error of the traces for which `spacing`, `order` and `time.step` are chosen,
    where they are not given."""
    spacing: Positive | tuple[Positive, ...] | None = None
    """Cell size in m, one number or one for each axis; chosen for `accuracy` where not
    given. It shrinks a little where it does not divide the domain."""
    order: Count | None = None
    """The element degree or the stencil order."""
    scheme: Annotated[Literal["newmark", "backward", "explicit"], Applies(methods=("fem",))] = (
        "newmark"
    )
    """`newmark` is implicit, second order and free of dissipation; `backward` is implicit, first
    order and dissipative; `explicit` is second order and the fastest."""
    mass: Annotated[Literal["lumped", "consistent"], Applies(methods=("fem",))] = "lumped"
    """`consistent` is the form of Salas et al. (2022), in the damping too. It needs an implicit
    scheme, and a boundary that only damps."""
    time_order: Annotated[Literal[2, 4], Applies(methods=("fd",))] = 2
    """The order of the time stepping."""
    time_correction: Annotated[bool | None, _IN_TIME] = None
    """Whether the step's dispersion is removed from the traces. By default it is where `time.step`
    is not given. `backward` does not offer it."""
    averaging: Annotated[
        Literal["cell", "band-limited"] | None, Applies(methods=("fd", "helmholtz"))
    ] = None
    """How a scalar medium is averaged onto the grid. `band-limited` also keeps where in its cell a
    jump lies, and is the default where `spacing` is not given."""
    precision: Annotated[Literal["double", "single"], _IN_TIME] = "double"
    """Of the time stepping."""
    threads: Count | None = None
    """The most cores that one run uses; all that are free where not given. `fem` uses them only
    for the shots of a survey."""
    frequencies: Annotated[
        Annotated[tuple[Positive, ...], Field(min_length=1)] | None,
        Applies(methods=("helmholtz",)),
    ] = None
    """In Hz, for e^(−iωt) and w = 1. Without them, `[time]` asks for seismograms."""
    spreading: Annotated[Literal["2d", "2.5d"], Applies(methods=("helmholtz",))] = "2d"
    """`2.5d` puts 3-D point sources in a 2-D model that is constant along y."""


class Output(Section):
    """What a result folder holds besides the traces, the case and the summary."""

    formats: tuple[Literal["segy", "csv"], ...] = ()
    """Further formats for the traces."""
    interval: Positive | None = None
    """Seconds between the stored samples, which are filtered against aliasing; every step where
    not given."""
    measured_shots: Count | None = None
    """On how many shots of a survey `--verify` and `--refine` measure the errors. Where not given,
    on all of up to 16, and on 8 of more."""
    report: bool = True
    """Whether to draw the picture and report.html."""
    snapshots: Annotated[int, Field(ge=0, le=10_000), _IN_TIME] = 0
    """How many wavefields to write for ParaView, evenly spaced in time."""
    animation: Annotated[bool, _IN_TIME] = False
    """Whether to write an animation of the wavefield."""
    checkpoint: Annotated[Positive, _IN_TIME] = 300.0
    """Seconds of work between the checkpoints from which a stopped run resumes."""

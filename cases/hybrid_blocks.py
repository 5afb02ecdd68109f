"""Tables 5 to 9 of Salas et al. (2022): the blocks model with the paper's settings.

python cases/hybrid_blocks.py 8      the study of 132 models at F_R = 8: Tables 5 and 6
python cases/hybrid_blocks.py 16     the same study at F_R = 16: Tables 7 and 8
python cases/hybrid_blocks.py summary      Table 9
"""

import argparse
import itertools
from typing import NamedTuple

from hybrid_tables import (
    CONDITIONS,
    EXTENSIONS,
    HERE,
    PROFILES,
    Row,
    best_by_shape_and_profile,
    boundary,
    parser,
    run,
    shaped,
    show,
    spacing_for,
)

import habc

SLOWEST, FREQUENCY, DURATION = 1500, 5, 4
FINAL = 3.60
"""The dominant frequency at the critical point, in Hz."""


class Sized(NamedTuple):
    """A layer of the paper's tables. Its η_max does not follow from Appendix E, so it is given,
    and so are its cells, which a change of 1 % in the arrival time can tip."""

    frequency: float
    cells: int
    highest_degree: int
    rectangle_damping: float
    hyperellipse_damping: float


class Settings(NamedTuple):
    """The paper's Table 4, and the layers of Tables 5 to 9."""

    steps: int
    x_cr: tuple[float, float]
    """For the straight and the circular extension."""
    layers: tuple[Sized, ...]
    """The final model and, where the paper prints it, the initial one."""


# At F_R = 16 the initial rectangle's η_max is not printed: it is the final one's, scaled as the
# hyperellipse's is.
SETTINGS = {
    8: Settings(
        1000, (0.53, 0.80), (Sized(FINAL, 16, 5, 6.524, 5.968), Sized(3.85, 15, 6, 6.606, 6.056))
    ),
    13: Settings(1640, (0.23, 0.45), (Sized(FINAL, 27, 5, 6.645, 6.071),)),
    14: Settings(1760, (0.23, 0.39), (Sized(FINAL, 29, 5, 6.737, 6.156),)),
    16: Settings(
        2000, (0.27, 0.51), (Sized(FINAL, 33, 5, 6.687, 6.112), Sized(3.80, 31, 6, 6.784, 6.201))
    ),
}
FIRST_TABLE = {"8": 5, "16": 7}


def paper_case(points: int = 8) -> habc.Case:
    return habc.load(
        HERE / "blocks.toml",
        {
            "time.step": DURATION / SETTINGS[points].steps,
            "solver.spacing": spacing_for(SLOWEST, FREQUENCY, points),
            "solver.scheme": "backward",
            "solver.mass": "consistent",
            "boundary.eikonal": "viscous",
        },
    )


def variant(
    points: int, layer: Sized, degree: int | None, extension: str, condition: str, profile: str
) -> Row:
    return shaped(degree) | boundary(
        reference_frequency=layer.frequency,
        cells=layer.cells,
        damping=layer.rectangle_damping if degree is None else layer.hyperellipse_damping,
        x_cr=SETTINGS[points].x_cr[extension == "circular"],
        extension=extension,
        condition=condition,
        profile=profile,
    )


def study(points: int = 8) -> list[Row]:
    """The paper's 132 models: every shape with the quadratic profile, and the other profiles on
    the rectangle and on degree 3, which was the best hyperellipse there."""
    return [
        variant(points, layer, degree, extension, condition, profile)
        for layer in SETTINGS[points].layers
        for degree in (None, *range(3, layer.highest_degree + 1))
        for extension, condition, profile in itertools.product(EXTENSIONS, CONDITIONS, PROFILES)
        if profile == "quadratic" or degree in (None, 3)
    ]


def main_rows(points: int, extensions: list[str]) -> list[Row]:
    """FHG-E03-QUA and FHG-REC-QUA."""
    final = SETTINGS[points].layers[0]
    return [
        variant(points, final, degree, extension, "higdon", "quadratic")
        for degree, extension in itertools.product((3, None), extensions)
    ]


def show_blocks(title: str, rows: list[Row]) -> None:
    show(
        title,
        rows,
        lambda row: "F" if row["layer.reference_frequency"] == FINAL else "I",
        SLOWEST / FREQUENCY,
    )


def compare_layers(options: argparse.Namespace) -> None:
    points, extensions = int(options.which), list(EXTENSIONS)[: 1 if options.quick else 2]
    layers = main_rows(points, extensions) if options.quick else study(points)
    bare = [boundary(kind=kind, extension=name) for kind in CONDITIONS for name in extensions]
    rows = run(paper_case(points), layers + bare, options, f"blocks-{points}")
    for number, extension in enumerate(extensions, FIRST_TABLE[options.which]):
        title = f"Table {number}: F_R = {points}, extension by {EXTENSIONS[extension]}"
        show_blocks(title, best_by_shape_and_profile(rows, extension))


def summarise(options: argparse.Namespace) -> None:
    extensions = list(EXTENSIONS)[: 1 if options.quick else 2]
    for points in list(SETTINGS)[: 1 if options.quick else None]:
        rows = run(paper_case(points), main_rows(points, extensions), options, f"summary-{points}")
        for extension in extensions:
            title = f"Table 9: F_R = {points}, extension by {EXTENSIONS[extension]}"
            show_blocks(title, best_by_shape_and_profile(rows, extension))


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    command.add_argument("which", nargs="?", default="8", choices=[*FIRST_TABLE, "summary"])
    options = command.parse_args(arguments)
    (summarise if options.which == "summary" else compare_layers)(options)


if __name__ == "__main__":
    main()

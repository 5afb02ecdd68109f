"""Tables 11 and 12 and Fig. 22 of Salas et al. (2022): Marmousi with the paper's settings.

python cases/hybrid_marmousi.py main       the four main rows of Table 11
python cases/hybrid_marmousi.py tables     Tables 11 and 12: 32 runs
python cases/hybrid_marmousi.py figure     Fig. 22, as marmousi-roots.png: 24 runs
"""

import argparse
import itertools
from pathlib import Path

from hybrid_tables import (
    CONDITIONS,
    EXTENSIONS,
    HERE,
    PROFILES,
    Row,
    best_by_shape_and_profile,
    best_of_each,
    boundary,
    chosen,
    parser,
    run,
    shape,
    shaped,
    show,
    step_for,
)
from matplotlib.figure import Figure

import habc

WAVELENGTH, FASTEST = 1500 / 6, 5500
DEGREES = {53: (4, 5), 73: (3, 4), 81: (3, 4), 113: (2, 3)}
"""Table 10: the cells of the first four roots, and their degrees."""
COARSENING = 6
"""Of the mesh and the step in the quick form, whose errors are not to be held against the paper."""


def paper_case(quick: bool) -> habc.Case:
    scheme = {"solver.scheme": "backward", "solver.mass": "consistent"}
    case = habc.load(HERE / "marmousi.toml", scheme)
    case = case.replace(boundary(eikonal="viscous", damping="eikonal", x_cr=1.99, root=None))
    spacing = 12.5 * COARSENING
    coarse = {"solver.spacing": spacing, "time.step": step_for(spacing, FASTEST, 2)}
    return case.replace(coarse) if quick else case


def layer(options: argparse.Namespace, cells: int, degree: int | None, **keys: str) -> Row:
    return shaped(degree) | boundary(
        cells=-(-cells // COARSENING) if options.quick else cells, **keys
    )


def tables(options: argparse.Namespace) -> None:
    few = options.quick or options.which == "main"
    extensions, profiles = list(EXTENSIONS)[: 1 if few else 2], list(PROFILES)[: 1 if few else 7]
    variants = [
        layer(options, 113, degree, extension=extension, profile=profile)
        for degree, extension, profile in itertools.product((3, None), extensions, profiles)
    ] + [boundary(kind=kind, extension=name) for kind in CONDITIONS for name in extensions]
    rows = run(paper_case(options.quick), variants, options, options.which)
    for number, extension in enumerate(extensions, 11):
        title = f"Table {number}: extension by {EXTENSIONS[extension]}"
        show(title, best_by_shape_and_profile(rows, extension), lambda row: "F", WAVELENGTH)


def figure(options: argparse.Namespace) -> None:
    extensions = list(EXTENSIONS)[: 1 if options.quick else 2]
    sizes = list(DEGREES.items())[:: 3 if options.quick else 1]
    variants = [
        layer(options, cells, degree, extension=extension)
        for cells, degrees in sizes
        for degree in (None, *degrees[options.quick :])
        for extension in extensions
    ]
    rows = run(paper_case(options.quick), variants, options, "figure")
    picture = Figure(figsize=(5 * len(extensions), 4), layout="constrained")
    panels = picture.subplots(1, len(extensions), sharey=True, squeeze=False)[0]
    for panel, extension in zip(panels, extensions, strict=True):
        best = best_of_each(
            (row for row in rows if chosen(row).extension == extension),
            lambda row: (row["layer.cells"], shape(row) == "REC"),
        )
        best.sort(key=lambda row: row["layer.cells"])
        title = f"Extension by {EXTENSIONS[extension]}"
        show(f"Fig. 22: {title.lower()}", best, lambda row: "F", WAVELENGTH)
        for label, square in (("Rectangle", True), ("Best hyperellipse", False)):
            line = [row for row in best if (shape(row) == "REC") == square]
            factors = [row["layer.size_factor"] for row in line]
            panel.plot(factors, [100 * row["integral"] for row in line], "o-", label=label)
        panel.set(title=title, xlabel="Size factor $F_L$", ylabel="Integral error $e_I$, %")
        panel.legend()
    picture.savefig((options.out or Path()) / "marmousi-roots.png", dpi=130)


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    command.add_argument("which", nargs="?", default="main", choices=["main", "tables", "figure"])
    options = command.parse_args(arguments)
    (figure if options.which == "figure" else tables)(options)


if __name__ == "__main__":
    main()

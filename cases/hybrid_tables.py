"""What the scripts that regenerate the tables of Salas et al. (2022) have in common."""

import argparse
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import habc

type Row = dict[str, Any]

HERE = Path(__file__).parent
PROFILES = {
    "quadratic": "QUA",
    "op1": "OP1",
    "op2": "OP2",
    "op3": "OP3",
    "lsi": "LSI",
    "radial": "RAD",
    "elliptical": "ELL",
}
EXTENSIONS = {"straight": "straight continuity", "circular": "circular sectors"}
CONDITIONS = {"higdon": "HG", "sommerfeld": "SM"}


def spacing_for(slowest: float, frequency: float, points_per_wavelength: float) -> float:
    """l_min: the cell size for F_R points on the source's shortest central wavelength (Eq. 39)."""
    return slowest / (points_per_wavelength * frequency)


def step_for(spacing: float, fastest: float, dimension: int) -> float:
    """Δt_max: the paper's longest time step (Eq. 39)."""
    return 2 * spacing / (math.pi * math.sqrt(dimension) * fastest)


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    made.add_argument("--quick", action="store_true", help="a few rows on a coarse mesh")
    made.add_argument("--out", type=Path, help="keep the runs here, so that the script can resume")
    made.add_argument("--workers", type=int, help="processes; all free cores where not given")
    return made


def boundary(**keys: Any) -> Row:
    return {f"boundary.{key}": value for key, value in keys.items()}


def shaped(degree: int | None) -> Row:
    return boundary(shape="rectangle" if degree is None else "hyperellipse", degree=degree)


def run(case: habc.Case, variants: list[Row], options: argparse.Namespace, name: str) -> list[Row]:
    """One row for each variant, which must not fail."""
    out = options.out and options.out / name
    rows = habc.sweep(case, variants=variants, out=out, workers=options.workers).rows
    for row in rows:
        if row["failure"]:
            raise habc.RunError(row["failure"])
    return list(rows)


def chosen(row: Row) -> SimpleNamespace:
    """The words that describe a row's boundary."""
    defaults = {"condition": "higdon", "profile": "quadratic", "extension": "straight"}
    return SimpleNamespace(**defaults | row["resolved"])


def shape(row: Row) -> str:
    return "REC" if row.get("layer.degree") is None else f"E{row['layer.degree']:02.0f}"


def best_of_each(rows: Iterable[Row], group: Callable[[Row], Any]) -> list[Row]:
    """The row with the least error in each group, least first, as the paper's tables have them."""
    best: dict[Any, Row] = {}
    for row in sorted(rows, key=lambda row: row["integral"]):
        best.setdefault(group(row), row)
    return list(best.values())


def best_by_shape_and_profile(rows: Iterable[Row], extension: str) -> list[Row]:
    return best_of_each(
        (row for row in rows if chosen(row).extension == extension),
        lambda row: (
            row.get("layer.degree") is None,
            chosen(row).profile,
            chosen(row).kind,
        ),
    )


def show(title: str, rows: Iterable[Row], model: Callable[[Row], str], wavelength: float) -> None:
    """Print a Markdown table. `model` gives a layer's first letter: I or F."""
    heads = "M|S|D|f, Hz|X_CR|η_max, 1/s|N_el|L/λ|F_L|F_A|e_I, %|e_P, %|Boundary, %|Seconds"
    print(f"\n{title}\n\n| {heads.replace('|', ' | ')} |\n{'|---' * (heads.count('|') + 1)}|")
    for row in rows:
        keys = chosen(row)
        cells = [keys.kind[:3].upper(), *[""] * 9]
        if keys.kind == "hybrid":
            cells = [
                model(row) + CONDITIONS[keys.condition],
                shape(row),
                PROFILES[keys.profile],
                f"{row['layer.reference_frequency']:.2f}",
                f"{row['layer.x_cr']:.2f}",
                f"{row['layer.damping_max']:.4g}",
                str(row["layer.cells"]),
                f"{row['layer.thickness'] / wavelength:.3f}",
                f"{row['layer.size_factor']:.3f}",
                f"{row['layer.area_factor']:.3f}",
            ]
        cells += [f"{100 * row[name]:.2f}" for name in ("integral", "peak", "boundary_integral")]
        print(f"| {' | '.join(cells)} | {row['seconds']:.1f} |", flush=True)

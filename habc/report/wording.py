"""Numbers as people read them, alike on the terminal and in reports."""

from collections.abc import Mapping


def plain(value: object) -> str:
    """Any value of a summary, with numbers to four digits."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}" if abs(value) >= 10_000 else str(value)
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {plain(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"({', '.join(map(plain, value))})"
    return str(value)


def percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{plain(float(f'{100 * fraction:.3g}'))} %"


def counted(count: int, noun: str) -> str:
    return f"{plain(count)} {noun}{'' if count == 1 else 's'}"

"""The damping of a hybrid layer: its profile and its largest value."""

from collections.abc import Callable

from habc.errors import warn
from habc.geometry import Outline
from habc.layer.critical import Path
from habc.layer.forecast import forecast
from habc.layer.layer import Layer
from habc.layer.outline import cell_size, points_per_cell
from habc.problem import Problem
from habc.sizing.criterion import HIGHEST_RATIO
from habc.sizing.fundamental import bar_frequency, fundamental_frequency
from habc.sizing.hyperellipse import fill
from habc.sizing.profiles import Damping, Profile
from habc.sizing.slope import Slope, monotone_limits, shape_widening, slope

# The paper prints X_CR to two decimals, which may round it just past its limit.
_ROUNDING = 0.015


def slope_estimate(problem: Problem, layer: Layer, path: Path) -> Slope:
    """The paper's first guess of X_CR, and the interval in which to search."""
    assert layer.reference_frequency is not None
    wavelengths = layer.cells * cell_size(problem) * layer.reference_frequency / path.speed
    lower, upper = layer.outline.bounds(problem.box)
    share = fill(layer.outline.degree, problem.dimension)
    widening = shape_widening(tuple(((upper - lower) / 2).tolist()), share)
    return slope(wavelengths, _intervals(problem, layer), widening)


def damping(
    problem: Problem, layer: Layer, path: Path, modal: Callable[[Problem, Layer], float]
) -> Damping:
    """η for a layer whose outline is settled. `modal` gives its first eigenfrequency in rad/s."""
    boundary, box = problem.case.boundary, problem.box
    by_axis = {side.axis: layer.outline.thickness[side.name] for side in box.open_sides}
    thickness = tuple(by_axis.get(axis, layer.thickness) for axis in range(box.dimension))
    x_cr = _slope_factor(problem, layer, path) if boundary.profile == "quadratic" else None
    profile = Profile(boundary.profile, box, thickness, _intervals(problem, layer), x_cr)
    match boundary.damping:
        case "auto":
            maximum = forecast(problem, layer, profile, path.speed).best_damping()
        case "eikonal":
            maximum = 2 * HIGHEST_RATIO * _estimated_frequency(problem, layer.outline, path)
        case "modal":
            maximum = 2 * HIGHEST_RATIO * modal(problem, layer)
        case given:
            maximum = given
    return Damping(maximum, profile)


def _intervals(problem: Problem, layer: Layer) -> int:
    """N_el: the gaps between nodes across the layer, of which Eq. 12 needs two."""
    return max(2, layer.cells * points_per_cell(problem))


def _slope_factor(problem: Problem, layer: Layer, path: Path) -> float:
    given = problem.case.boundary.x_cr
    if isinstance(given, str):
        return slope_estimate(problem, layer, path).start
    lowest, highest = monotone_limits(_intervals(problem, layer))
    held = min(max(given, lowest), highest)
    if abs(held - given) > _ROUNDING:
        warn(
            f"boundary.x_cr: with {layer.cells} cells the damping rises steadily only for values "
            f"from {lowest:.3g} to {highest:.3g}, so {held:.3g} is used in place of {given:g}."
        )
    return held


def _estimated_frequency(problem: Problem, outline: Outline, path: Path) -> float:
    """ω₁ of the layer as a bar in 1-D, and else by Appendix E."""
    bar = bar_frequency(path.speed, min(outline.thickness.values()))
    if problem.dimension == 1:
        return bar
    lower, upper = outline.bounds(problem.box)
    whole = fundamental_frequency(
        problem.box.size, upper - lower, outline.degree, path.distance, path.time
    )
    # Appendix E grows without bound as the source nears a side. Above `bar` it overdamps.
    return min(whole, bar)

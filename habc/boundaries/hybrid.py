"""The hybrid layer of Salas et al. (2022): viscous damping, and a condition on its outer edge."""

from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Literal, Self

from habc.arrays import Floats
from habc.boundaries.base import Solves, ToleranceKeys
from habc.boundaries.critical import Path
from habc.boundaries.layer import DampingKeys, DampingLayer, as_given
from habc.boundaries.outline import ShapeKeys, admissible_degrees, shaped
from habc.boundaries.radiation import NORMAL, Condition, Radiating, RadiationKeys
from habc.echo.damping import balance
from habc.echo.forecast import Errors, Forecast
from habc.echo.paths import CALIBRATION
from habc.errors import InputError, warn
from habc.geometry import Outline
from habc.problem import Problem
from habc.schema.section import Count, NonNegative
from habc.sizing.criterion import HIGHEST_RATIO, roots, whole_cells
from habc.sizing.fundamental import bar_frequency, fundamental_frequency
from habc.sizing.hyperellipse import fill
from habc.sizing.profiles import Damping, Profile
from habc.sizing.slope import Slope, monotone_limits, shape_widening, slope

# The paper prints X_CR to two decimals, which may round it just past its limit.
_ROUNDING = 0.015
# Above this degree a hyperellipse saves under 0.4 % of a rectangle's area.
_HIGHEST_USEFUL_DEGREE = 20
_LISTED_ROOTS, _MOST_LISTED_ROOTS = 7, 1000
_WHY_DAMPING = {
    "auto": "The value with the least predicted echo, by the calibrated rule.",
    "eikonal": "Just under critical at the fundamental frequency of Appendix E.",
    "modal": "Just under critical at the first eigenfrequency.",
}
_WHY_DEGREE = {
    2: "The highest degree within the limits, which keeps the corners thick.",
    3: "The lowest whole degree above 2 that leaves a cell at the corners.",
}


class HybridKeys(ToleranceKeys, RadiationKeys, ShapeKeys, DampingKeys):
    condition: Literal["sommerfeld", "higdon", "supergrid", "neumann", "dirichlet"] = "higdon"
    """On the layer's outer edge. `supergrid`, for `fd`, is such a layer, which cannot grow. An
    elastic medium gets it unless this key or one of Higdon's is given."""
    root: Count | Literal["climb"] = 1
    """Which root of the size criterion. `climb` takes the first whose error meets `tolerance`."""
    profile: Literal["quadratic", "op1", "op2", "op3", "lsi", "radial", "elliptical"] = "quadratic"
    """How the damping rises through the layer."""
    damping: Literal["auto", "eikonal", "modal"] | NonNegative = "auto"
    """The largest damping η_max: a calibrated rule, the estimate of Appendix E, the first
    eigenfrequency, or 1/s."""
    x_cr: Literal["auto", "tune"] | NonNegative = "auto"
    """The slope factor of the quadratic profile: Eq. 18, a line search, or a number."""

    def overruled(self) -> dict[str, str]:
        found = {}
        if self.root != "climb":
            found["tolerance"] = 'boundary.kind = "hybrid"; "auto" would meet it'
        if self.condition != "higdon":
            setting = f'boundary.condition = "{self.condition}"'
            found |= dict.fromkeys(("order", "angles", "higdon_damping"), setting)
        return found

    def searches(self) -> dict[str, str]:
        words = {"root": "climb", "x_cr": "tune"}
        return {key: word for key, word in words.items() if getattr(self, key) == word}


@dataclass(frozen=True, kw_only=True)
class Hybrid(DampingLayer[HybridKeys], Radiating[HybridKeys]):
    """`root = "climb"` and `x_cr = "tune"` give the layer from which their search starts."""

    name, table, rank, is_viscous = "hybrid", HybridKeys, 10, True
    as_padding = MappingProxyType({"damping": 0.0})

    damping: Damping | None = None
    """η in 1/s at points, as in u_tt + η·u_t; None where no side is open."""

    @property
    def outer(self) -> Condition:
        if (condition := self.keys.condition) == "neumann" or condition == "dirichlet":
            return condition
        return (
            self.keys.radiation if condition == "higdon" and not self.ends_in_supergrid else NORMAL
        )

    @property
    def ends_in_supergrid(self) -> bool:
        is_asked = self.keys.given().keys() & {"condition", "order", "angles", "higdon_damping"}
        is_elastic = self.model.model.equation == "elastic"
        return self.keys.condition == "supergrid" or (is_elastic and not is_asked)

    def sized(self, problem: Problem, solves: Solves) -> Self:
        if self.ends_in_supergrid and problem.method != "fd":
            raise InputError(
                'boundary.condition: "supergrid" needs solver.method = "fd". Choose "higdon".'
            )
        return super().sized(problem, solves)

    @property
    def root(self) -> int:
        return 1 if self.keys.root == "climb" else self.keys.root

    def cells_at_root(self, problem: Problem, root: int) -> int:
        """The cells that a root of the size criterion asks for."""
        wavelengths = float(roots(range(root, root + 1))[0])
        return whole_cells(wavelengths * self.wavelength, problem.cell_size)

    def default_cells(self, problem: Problem) -> int:
        return self.cells_at_root(problem, self.root)

    def outline_of(self, problem: Problem, cells: int) -> Outline:
        growth = 1.0 if problem.method == "fd" else self.keys.growth or 1.0
        return shaped(problem, self.keys, cells, _default_degree, growth)

    def tuned(self, problem: Problem, solves: Solves) -> Self:
        keys, box = self.keys, problem.box
        if self.root != 1 and self.default_cells(problem) != self.cells:
            warn(f"boundary.root: has no effect with boundary.cells = {self.cells}.")
        by_axis = {side.axis: self.outline.thickness[side.name] for side in box.open_sides}
        thickness = tuple(by_axis.get(axis, self.thickness) for axis in range(box.dimension))
        x_cr = self._slope_factor(problem) if keys.profile == "quadratic" else None
        profile = Profile(keys.profile, box, thickness, self._intervals(problem), x_cr)
        match keys.damping:
            case "auto":
                maximum = self._least_echo(problem, profile, solves)
            case "eikonal":
                maximum = 2 * HIGHEST_RATIO * _estimated_frequency(problem, self.outline, self.path)
            case "modal":
                is_held = keys.condition == "dirichlet"
                maximum = 2 * HIGHEST_RATIO * solves.eigenfrequency(problem, self, is_held)
            case given:
                maximum = given
        return replace(self, damping=Damping(maximum, profile))

    def damping_at(self, problem: Problem, points: Floats) -> Floats:
        return self.damping(points) if self.damping else super().damping_at(problem, points)

    def slope(self, problem: Problem) -> Slope:
        """The paper's first guess of X_CR, and the interval in which to search."""
        wavelengths = self.cells * problem.cell_size * self.frequency / self.path.speed
        lower, upper = self.outline.bounds(problem.box)
        share = fill(self.outline.degree, problem.dimension)
        widening = shape_widening(tuple(((upper - lower) / 2).tolist()), share)
        return slope(wavelengths, self._intervals(problem), widening)

    def chosen_keys(self, problem: Problem) -> HybridKeys:
        keys = super().chosen_keys(problem).fitted(problem, self.outline)
        keys = keys.changed(condition="supergrid") if self.ends_in_supergrid else keys
        if self.damping is None:
            return keys
        return keys.changed(
            damping=self.damping.maximum, x_cr=self.damping.profile.x_cr or keys.x_cr
        )

    def diagnostics(self, problem: Problem) -> dict[str, Any]:
        if self.damping is None:
            return super().diagnostics(problem)
        profile, speed_parameter = self.damping.profile, 1 / (self.frequency * self.path.time)
        listed = range(1, min(max(_LISTED_ROOTS, self.root), _MOST_LISTED_ROOTS) + 1)
        return super().diagnostics(problem) | {
            "roots": (speed_parameter * roots(listed)).tolist(),
            "root": self.root if self.default_cells(problem) == self.cells else None,
            "speed_parameter": speed_parameter,
            "damping_max": self.damping.maximum,
            "x_cr": profile.equivalent_slope() if profile.x_cr is None else profile.x_cr,
            "x_cr_limits": list(self.slope(problem).limits),
        }

    def reasons(self, problem: Problem) -> dict[str, str]:
        why, keys = super().reasons(problem), self.keys
        if self.default_cells(problem) == self.cells:
            why["cells"] = (
                f"Root {self.root} of the size criterion for a wavelength of "
                f"{self.wavelength:.4g} m, rounded up to whole cells."
            )
        if self.outline.degree is not None:
            why["degree"] = as_given("degree") if keys.degree else _WHY_DEGREE[problem.dimension]
        why["damping_max"] = _WHY_DAMPING.get(str(keys.damping), as_given("damping"))
        if keys.profile != "quadratic":
            why["x_cr"] = f"The equivalent of the {keys.profile} profile (Appendix D)."
        elif isinstance(keys.x_cr, str):
            why["x_cr"] = "Eq. 18, at which the linear and the quadratic part are equal."
        else:
            why["x_cr"] = as_given("x_cr")
        return why

    def _least_echo(self, problem: Problem, profile: Profile, solves: Solves) -> float:
        # A shadow raises the error at a receiver, but does not make its waves graze.
        forecast = Forecast(problem, self.model, CALIBRATION._replace(shade=0))

        def expected(maximum: float) -> Errors:
            layer = replace(self, damping=Damping(maximum, profile))
            return forecast.errors(solves.reflection(problem, layer))

        site = self.model, self.outline, self.keys.condition
        return balance(problem, *site, profile, self.path.speed).checked_damping(problem, expected)

    def _intervals(self, problem: Problem) -> int:
        """N_el: the gaps between nodes across the layer, of which Eq. 12 needs two."""
        return max(2, self.cells * problem.points_per_cell)

    def _slope_factor(self, problem: Problem) -> float:
        if isinstance(given := self.keys.x_cr, str):
            return self.slope(problem).start
        lowest, highest = monotone_limits(self._intervals(problem))
        clipped = min(max(given, lowest), highest)
        if abs(clipped - given) > _ROUNDING:
            warn(
                f"boundary.x_cr: with {self.cells} cells the damping rises steadily only for "
                f"values from {lowest:.3g} to {highest:.3g}, so {clipped:.3g} is used in place of "
                f"{given:g}."
            )
        return clipped


def _default_degree(problem: Problem, cells: int) -> float | None:
    limits = admissible_degrees(problem, cells)
    if limits is None or limits[0] > _HIGHEST_USEFUL_DEGREE:
        warn(
            f"boundary.shape: a layer of {cells} cells is too thin for a hyperellipse of degree "
            f"{_HIGHEST_USEFUL_DEGREE} or less to clear the domain's corners, so it is a "
            "rectangle. Raise boundary.cells for a rounded one."
        )
        return None
    # The highest degree keeps the corners as thick as the sides, and echoes least. But in 3-D the
    # corners hold so much of the mesh that rounding them is worth the echo.
    return float(max(limits[0], 3) if problem.dimension == 3 else limits[1])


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


KIND = Hybrid

"""The errors that a run is expected to have, and the warning of a loud echo."""

import math
from collections.abc import Mapping

from habc.echo.forecast import Forecast
from habc.errors import warn
from habc.plan import Plan, converging_kind

_LOUD = 0.1
"""In amplitude."""


def expected_errors(plan: Plan) -> dict[str, float]:
    if not plan.boundary.critical_points:
        return {"boundary_integral": 0.0, "receiver_integral": 0.0}
    return Forecast(plan.problem, plan.boundary.model).errors(plan.adapter.reflection)._asdict()


def warn_if_loud(plan: Plan, errors: Mapping[str, float], is_measured: bool = False) -> None:
    if (amplitude := math.sqrt(errors["receiver_integral"])) <= _LOUD:
        return
    size = f"{100 * amplitude:.0f} % of" if amplitude < 2 else f"{amplitude:.2g} times"
    kind = converging_kind(plan.problem, plan.boundary.keys)
    warn(
        f"boundary.kind: at the worst receiver the echo {'is' if is_measured else 'is likely'} "
        f"{size} the wave itself, in amplitude. For far less, put this line alone under "
        f'[boundary]: kind = "{"auto" if kind in (None, plan.boundary.name) else kind}"'
    )

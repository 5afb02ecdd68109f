"""What every public call does first."""

from typing import Any

from habc.cache import fingerprint
from habc.case import Case
from habc.errors import InputError
from habc.parallel import Communicator


def ranks_on(case: Case, comm: Any) -> Communicator:
    """The ranks that work on a case together, which must all hold the same one."""
    ranks = Communicator.of(comm)
    with ranks.together():
        if not isinstance(case, Case):
            raise InputError(
                f"case: expected a habc.Case, not a {type(case).__name__}. "
                "Make one with habc.load(path) or habc.Case(...)."
            )
    if ranks.size > 1:
        ranks.check_same(fingerprint(case.model_dump()))
    return ranks

"""Many variants of one case, run side by side and judged against shared references."""

from habc.studies.sweep.conduct import sweep
from habc.studies.sweep.study import Study

__all__ = ["Study", "sweep"]

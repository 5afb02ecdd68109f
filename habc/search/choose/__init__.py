"""`kind = "auto"`: the cheapest boundary that meets a tolerance."""

from habc.search.choose.search import choose, predict

__all__ = ["choose", "predict"]

"""`kind = "auto"`: the cheapest boundary that meets a tolerance."""

from habc.search.choose.search import Check, choose, predict

__all__ = ["Check", "choose", "predict"]

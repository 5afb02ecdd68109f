"""Sommerfeld's condition alone, which is exact for waves along the normal."""

from habc.boundaries.base import Keys
from habc.boundaries.radiation import Radiating


class Sommerfeld(Radiating[Keys]):
    name, rank, adapter, is_viscous = "sommerfeld", 20, "radiation", True


KIND = Sommerfeld

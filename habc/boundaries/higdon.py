"""Higdon's condition alone."""

from habc.boundaries.radiation import Radiating, RadiationKeys


class Higdon(Radiating[RadiationKeys]):
    name, table, rank, adapter, is_viscous = "higdon", RadiationKeys, 30, "radiation", True


KIND = Higdon

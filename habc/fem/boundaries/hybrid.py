"""The hybrid layer, which the mesh may round or grade."""

from habc.fem.boundaries.radiation import Viscous


class HybridAdapter(Viscous):
    forms = ({}, {"growth": 2}, {"shape": "hyperellipse"})


ADAPTER = HybridAdapter

"""Small cases with a known truth, and the start from which to find it."""

import numpy as np

import habc

X, Z = np.meshgrid(np.arange(0, 601, 20.0), np.arange(0, 401, 20.0), indexing="ij")
LENS = 2000 + 250 * np.exp(-((X - 300) ** 2 + (Z - 200) ** 2) / 70**2)
ALONG = np.arange(0, 1001, 20.0)
BUMP = 2000 + 150 * np.exp(-(((ALONG - 500) / 100) ** 2))


def with_speed(case, values):
    return case.replace({"medium.speed": {"values": values, "spacing": 20}})


def started(case):
    return with_speed(case, np.full(case.medium.speed.values.shape, 2000.0))


def wells(changes=None):
    """A lens between two wells, with receivers above and below it too."""
    lines = [([580, 20], [580, 380]), ([100, 20], [500, 20]), ([100, 380], [500, 380])]
    return habc.Case(
        medium={"speed": {"values": LENS, "spacing": 20}},
        sources={"positions": [[20, 60], [20, 340], [300, 50]], "frequency": 10, "firing": "shots"},
        receivers={"positions": [{"from": a, "to": b, "count": 7} for a, b in lines]},
        time={"duration": 0.8},
        solver={"method": "fd", "threads": 1},
        boundary={"kind": "pml", "cells": 8},
        output={"report": False},
    ).replace(changes or {})


def bar(changes=None):
    return habc.Case(
        medium={"speed": {"values": BUMP, "spacing": 20}},
        sources={"positions": [[100], [900]], "frequency": 8, "firing": "shots"},
        receivers={"positions": [[50], [300], [700], [950]]},
        time={"duration": 1.0},
        solver={"method": "fd", "threads": 1},
        boundary={"kind": "pml", "cells": 8},
        output={"report": False},
    ).replace(changes or {})


def error(speed, true):
    """Over that of the start."""
    return np.linalg.norm(speed - true) / np.linalg.norm(2000 - true)

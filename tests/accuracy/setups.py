"""Cases in which a wavelength at the peak frequency is 100 m, and their exact traces."""

import numpy as np

import habc
from tests.closed_forms import free_field, misfit, ricker

SPEED, FREQUENCY, DELAY = 1500.0, 15.0, 0.1
PML = {"kind": "pml", "pml_reflection": 1e-20}
MATCHED = {"kind": "matched", "cells": 12}
"""For waves that graze a side for a hundred wavelengths."""


def far(dimension, wavelengths, method="fd", **changes):
    """A receiver so far along a strip. Dotted keys are written with __ for the dot."""
    distance, across = 100.0 * wavelengths, [100.0] * (dimension - 1)
    tables = {
        "domain": {"size": [distance + 200, *[200] * (dimension - 1)]},
        "medium": {"speed": SPEED},
        "sources": {"positions": [[103, *across]], "frequency": FREQUENCY},
        "receivers": {"positions": [[103 + distance, *across]]},
        "time": {"duration": distance / SPEED + 2.5 * DELAY},
        "solver": {"method": method},
        "boundary": PML,
        "output": {"report": False},
    }
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return habc.Case.from_tables(tables).replace(dotted)


def direct_wave(result):
    """The closed form for a result of `far`."""
    source, (receiver,) = result.case.sources.positions[0], result.receivers
    distance = np.linalg.norm(receiver - source)
    return free_field(len(source), distance, result.time, SPEED, FREQUENCY, DELAY)[:, None]


def bed_echo(time, path, thickness, outside, inside):
    """In 1-D, after `path` metres there and back. The media are (speed, density)."""
    count = 4 * len(time)
    times = time[1] * np.arange(count)
    decay = 12 / times[-1]
    s = 2j * np.pi * np.fft.rfftfreq(count, time[1]) + decay
    near, other = np.prod(outside), np.prod(inside)
    first, crossing = (other - near) / (other + near), np.exp(-2 * s * thickness / inside[0])
    spectrum = np.fft.rfft(ricker(times, FREQUENCY, DELAY) * np.exp(-decay * times)) * near / 2 / s
    spectrum *= first * (1 - crossing) / (1 - first**2 * crossing) * np.exp(-s * path / outside[0])
    return (np.fft.irfft(spectrum, count) * np.exp(decay * times))[: len(time)]


def bed(method, top, thickness, inside, outside=(SPEED, 2400), **changes):
    """The source and the receiver lie before a bed in 1-D."""
    region = {"box": [[top], [top + thickness]], "speed": inside[0], "density": inside[1]}
    medium = {"speed": outside[0], "density": outside[1], "regions": [region]}
    keys = {"domain__size": [600], "time__duration": 0.7, "medium": medium}
    return far(1, 0.2, method, **keys | changes)


def across_a_contrast(ratio, solver):
    """The worst trace's error and the stated one, on both sides of a dipping jump in density.

    The run ends before any wave returns from where the jump leaves the box.
    """
    source, receivers = np.array([303, 140]), np.array([[390, 130], [230, 170], [330, 260]])
    point, normal = np.array([0, 250]), np.array([90, 600]) / np.hypot(90, 600)
    below = {"polygon": [[0, 250], [600, 160], [600, 300], [0, 300]], "density": 1000 * ratio}
    keys = {"domain__size": [600, 300], "time__duration": 0.3, "solver": solver}
    keys |= {"sources__positions": [source], "receivers__positions": receivers, "boundary": MATCHED}
    result = habc.run(far(2, 1, **keys, medium__density=1000, medium__regions=[below]))

    def wave(origin, receiver):
        distance = np.linalg.norm(receiver - origin)
        return 1000 * free_field(2, distance, result.time, SPEED, FREQUENCY, DELAY)

    image, echo = source - 2 * ((source - point) @ normal) * normal, (ratio - 1) / (ratio + 1)
    exact = [wave(source, each) + echo * wave(image, each) for each in receivers[:2]]
    exact.append((1 + echo) * wave(source, receivers[2]))
    found = max(map(misfit, np.transpose(result.traces), exact))
    return found, result.summary["accuracy"]["expected_error"]

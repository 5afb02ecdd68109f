"""The field of a Ricker point source in a uniform medium, for u_tt/c² − ∇²u = w(t)·δ(x)."""

import numpy as np


def ricker(time, frequency, delay):
    phase = (np.pi * frequency * (time - delay)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def free_field(dimension, distance, time, speed, frequency, delay):
    late = time - distance / speed - delay
    if dimension == 1:
        return speed / 2 * late * np.exp(-((np.pi * frequency * late) ** 2))
    if dimension == 3:
        return ricker(late, frequency, 0) / (4 * np.pi * distance)
    # The 2-D Green's function, with t = (r/c)·cosh ξ to take out its singularity.
    xi = np.linspace(0, np.arccosh(2 + speed * time[-1] / distance), 1500)
    wavelets = ricker(time[:, None] - distance / speed * np.cosh(xi), frequency, delay)
    return np.trapezoid(wavelets, xi, axis=1) / (2 * np.pi)


def misfit(values, expected):
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)


def fitted_order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]

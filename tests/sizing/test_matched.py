import math
from dataclasses import replace

import numpy as np
import pytest

from habc.model.wavelet import Wavelet
from habc.sizing.guide import least_cosine
from habc.sizing.incidence import Band, Exposure, incidence, pulse_band
from habc.sizing.matched import Stretches, fit_stretches
from habc.sizing.stretch import design_stretch, fit_stretch

TIMES = np.arange(0, 0.8, 0.004)
RICKER = pulse_band(Wavelet(5, 0.3).at(TIMES), 0.004, 3.0)
GAUSSIAN = pulse_band(np.exp(-((15 * (TIMES - 0.3)) ** 2)), 0.004, 3.0)
FAR = Exposure(RICKER, 2, (1500, 2500), 20, 4, ((900, 1), (0, 1e-3)), 2000)
GRAZING = replace(FAR, origins=((40, 1),), reach=9000)
EXPOSURES = {
    "far": FAR,
    "grazing": GRAZING,
    "mean": replace(FAR, band=GAUSSIAN),
    "guide": replace(FAR, reach=math.inf),
    "3d": replace(FAR, dimension=3),
    "tones": replace(FAR, band=Band((20.0, 50.0), (1.0, 1.0), 0.0)),
}


def echo(stretches, exposure):
    waves = incidence(exposure, 4000)
    return waves.weights @ np.abs(stretches.reflection(waves.s, waves.g)) ** 2


def random_layer(seed):
    random = np.random.default_rng(seed)
    strengths, shifts = 10 ** random.uniform([[1], [-1]], [[3.5], [2]], (2, 1 + seed))
    s = complex(random.uniform(0, 2), random.uniform(1, 60))
    eigenvalue = (s / 150) ** 2 + random.uniform(0, 0.3)
    return Stretches(tuple(strengths), tuple(shifts)), s, eigenvalue


def reflected_by(admittance, eigenvalue):
    outgoing = np.sqrt(eigenvalue * (1 + eigenvalue / 4))
    return (outgoing - admittance) / (outgoing + admittance)


@pytest.mark.parametrize("seed", range(8))
def test_the_product_is_the_reflection_of_the_cells_and_of_their_three_point_grid(seed):
    stretches, s, eigenvalue = random_layer(seed)
    expected = stretches.reflection(s, np.sqrt(eigenvalue / (4 + eigenvalue)))
    matrix = np.zeros((seed + 2, seed + 2), complex)
    for cell, stretch in enumerate(stretches.at(s)):
        stiffness = np.array([[1, -1], [-1, 1]]) / stretch
        mass = (stretch + stiffness) / 4
        matrix[cell : cell + 2, cell : cell + 2] += stiffness + eigenvalue * mass
    admittance = 1 / np.linalg.inv(matrix[:-1, :-1])[0, 0]
    assert reflected_by(admittance, eigenvalue) == pytest.approx(expected, abs=1e-10)

    impedance = 0
    for mass, gap in reversed(np.column_stack(stretches.three_point_grid(s))):
        impedance = 1 / (eigenvalue * mass + 1 / (gap + impedance))
    assert reflected_by(1 / impedance, eigenvalue) == pytest.approx(expected, abs=1e-8)
    assert abs(expected) < 1


@pytest.mark.parametrize("exposure", EXPOSURES.values(), ids=list(EXPOSURES))
def test_every_two_cells_take_over_nine_tenths_of_the_echo(exposure):
    fits = [fit_stretches(exposure, cells) for cells in (2, 4, 6, 8)]
    echoes = np.array([echo(stretches, exposure) for stretches, _ in fits])
    assert (echoes[1:] < echoes[:-1] / 10).all()
    assert np.abs(np.log(echoes / [foreseen for _, foreseen in fits])).max() < math.log(4)


def test_no_small_change_improves_a_fit():
    best, random = fit_stretches(FAR, 4)[0], np.random.default_rng(0)
    for factors in np.exp(0.2 * random.normal(size=(10, 2, 4))):
        other = Stretches(*map(tuple, factors * [best.strengths, best.shifts]))
        assert echo(other, FAR) > 0.9 * echo(best, FAR)


@pytest.mark.parametrize("name", ["grazing", "mean"])
def test_a_fit_to_other_waves_is_worse(name):
    own, other = (fit_stretches(each, 6)[0] for each in (EXPOSURES[name], FAR))
    assert echo(own, EXPOSURES[name]) < echo(other, EXPOSURES[name]) / 3


def test_a_fit_is_the_same_in_any_unit_of_time():
    band = pulse_band(Wavelet(5, 0.3).at(TIMES), 0.004e-6, 3e-6)
    fast, error = fit_stretches(
        replace(FAR, band=band, spacing=20e-6, reach=2e-3, origins=((9e-4, 1), (0, 1e-3))), 4
    )
    slow, expected = fit_stretches(FAR, 4)
    assert error == pytest.approx(expected, rel=1e-3)
    assert np.array(fast.strengths) == pytest.approx(1e6 * np.array(slow.strengths), rel=1e-3)


def test_a_pml_is_stronger_for_grazing_waves_and_less_shifted_for_a_mean():
    far, grazing, mean = (fit_stretch((EXPOSURES[k],), 16, 5.0) for k in ("far", "grazing", "mean"))
    assert grazing.reflection < 1e-3 * min(far.reflection, design_stretch(16, 5.0).reflection)
    assert mean.shift < far.shift / 2


@pytest.mark.parametrize(("held", "turns"), [((True, True), 1), ((False, True), 0.5)])
def test_the_modes_of_a_uniform_guide(held, turns):
    ones, cutoff = np.ones(400), math.pi * turns / 400
    assert least_cosine(ones, ones, 1, held, cutoff) == 0
    assert least_cosine(ones, ones, 1, held, 1.25 * cutoff) == pytest.approx(0.6, abs=0.02)

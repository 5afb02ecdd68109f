"""The scripts and cases that reproduce the papers, in their quick forms."""

import runpy
from pathlib import Path

import pytest

import habc
from habc.plan import plan
from habc.verification.trial import trial

CASES = Path(__file__).parents[2] / "cases"


def script(name, folder="benchmarks"):
    return runpy.run_path(str(CASES.parent / folder / f"{name}.py"))


@pytest.mark.parametrize("equation", ["wave", "isotropic elastic", "anisotropic elastic"])
def test_table_1_in_2d(equation):
    table = script("higdon_table")
    on_the_side, as_it_stands = table["ratios"](equation, 2)
    printed = table["PAPER"][equation][0]
    assert as_it_stands < on_the_side and printed / 2 < on_the_side <= 1.25 * printed


def test_the_elastic_example_meets_its_slow_mode():
    long = habc.load(CASES / "higdon_elastic.toml", {"time.duration": 20})
    with pytest.raises(habc.RunError, match="the field outgrew the wave"):
        trial(plan(long), verify=False)


def test_the_marmousi_shot_has_no_visible_echo_at_its_receivers(data, monkeypatch):
    monkeypatch.setenv("HABC_DATA", str(data))
    shot = habc.load(CASES / "higdon_marmousi.toml", {"time.duration": 1, "solver.threads": 1})
    done = trial(plan(shot))
    heard, clean = (run.values[:, :, :161] for run in (done.solution, done.reference))
    assert abs(heard - clean).max() < 0.01 * abs(clean).max()


def test_the_exact_examples():
    examples = script("exact_examples", "cases")
    differences = [examples["difference"](case) for _, case in examples["examples"](quick=True)]
    assert len(differences) == 3 and max(differences) < 1e-11


@pytest.mark.parametrize("setting", [(2, 2, 0), (2, 2, 0.3), (2, 2, 0.5), (5, 5, 0.2), (2, 5, 0.2)])
def test_a_sponge_slows_a_pulse_as_its_own_frequency_says(setting):
    sponge = script("sponge_speed")
    expected = sponge["expected_speed"](*setting)
    assert sponge["measured_speed"](*setting) == pytest.approx(expected, rel=0.015)

"""A rigid cylinder in a disc, against its series solution."""

import runpy

import pytest

import habc
from benchmarks.scattering import CYLINDER, misfit


def test_a_run_with_a_pml_matches_the_series():
    assert misfit(habc.run(habc.load(CYLINDER, {"output.report": False}))) < 0.01


def test_the_pml_serves_in_ones_own_frequency_domain_forms():
    script = runpy.run_path(str(CYLINDER.with_name("own_helmholtz.py")))
    assert script["error"] < 0.01
    with pytest.raises(habc.InputError, match="stretch"):
        script["layer"].boundary_term(script["u"], script["v"])

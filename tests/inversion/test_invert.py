"""Inversions find known models, from data of another discretisation."""

import csv
import dataclasses
import json
import math
import shutil

import numpy as np
import pytest

import habc
from habc.case.writing import arrays_beside, dump
from habc.cli import main
from tests.inversion.surveys import ALONG, BUMP, LENS, X, Z, bar, error, started, wells, with_speed

QUICK = {"bands": [5, math.inf], "iterations": 3}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(case, folder):
    for name, values in arrays_beside(case).items():
        np.save(folder / name, values)
    (folder / "start.toml").write_text(dump(case, folder))
    return "start.toml"


def test_the_command_finds_a_lens_from_seg_y(recorded, tmp_path, capsys):
    case = saved(started(wells({"output.report": True})), tmp_path)
    np.save("mask.npy", X < 560)
    options = [
        "--bands",
        "7,all",
        "--iterations",
        "4,5",
        "--mask",
        "mask.npy",
        "--fixed-depth",
        "40",
    ]
    assert main(["invert", case, "--observed", str(recorded / "traces.sgy"), *options]) == 0
    said, folder = capsys.readouterr().err, tmp_path / "results" / "start-inverted"
    assert "band 2 of 2, unfiltered: iteration 5 of 5" in said and "warning" not in said

    speed = habc.Operator(habc.load(folder / "case.toml")).speed
    summary = json.loads((folder / "inversion.json").read_text())
    assert error(speed, LENS) < 0.1
    assert summary["misfit"]["result"] < summary["misfit"]["start"] / 100
    assert ((speed == 2000) == ((X >= 560) | (Z <= 40))).all()
    assert all(0 < band["echo"] < 1e-5 for band in summary["bands"])
    history = list(csv.DictReader((folder / "history.csv").read_text().splitlines()))
    assert [row["band"] for row in history] == ["1"] * 5 + ["2"] * 6
    assert float(history[-1]["misfit"]) == pytest.approx(summary["misfit"]["result"])
    assert (folder / "report.html").read_text().count("<img") == 3


def test_frequencies_are_taken_from_low_to_high(tmp_path):
    keys = {"solver.method": "helmholtz", "solver.frequencies": [12, 3, 7], "time": None}
    keys |= {"solver.order": 4, "solver.spacing": 25}
    observed = habc.run(wells(keys | {"solver.frequencies": [3, 5, 7, 12], "solver.spacing": 20}))
    found = habc.invert(started(wells(keys)), observed, iterations=5)
    assert [band["corner"] for band in found.summary["bands"]] == [3, 12]
    assert error(found.speed, LENS) < 0.6


def test_the_speed_keeps_within_its_limits(along_the_bar):
    options = {"bands": [5], "iterations": 4, "speed_limits": (1990, 2080)}
    found = habc.invert(started(bar()), along_the_bar, **options)
    assert found.speed.min() >= 1990 and found.speed.max() == 2080
    assert found.speed[ALONG == 500] == 2080 and found.summary["share_at_limits"] > 0.1


def test_the_boundary_is_sized_for_each_band_and_its_echo_is_told_of(along_the_bar):
    case = started(bar({"boundary": {"kind": "sponge", "cells": 3}}))
    with pytest.warns(habc.HabcWarning, match="boundary.kind: in the band .* fitting that echo"):
        bands = habc.invert(case, along_the_bar, bands=[4, 8], iterations=2).summary["bands"]
    assert bands[0]["boundary"] != bands[1]["boundary"] and bands[0]["grid"] != bands[1]["grid"]


def test_the_truth_is_left_alone():
    case = bar({"solver.spacing": 10, "time.step": 0.002})
    found = habc.invert(case, habc.run(case), bands=[math.inf])
    assert np.abs(found.speed - BUMP).max() < 1e-3 and not found.summary["warnings"]


def test_a_stopped_inversion_takes_the_very_same_steps(along_the_bar, launch, tmp_path):
    """Alone, past a damaged file; and to round-off on two ranks, which find its folder."""

    def stop(stage, done, total):
        if stage == "band 2 of 2, unfiltered" and done >= total * 3 / 4:
            raise KeyboardInterrupt

    case = habc.load(saved(started(bar()), tmp_path))
    with pytest.raises(KeyboardInterrupt):
        habc.invert(case, along_the_bar, out="out", progress=stop, **QUICK)
    assert not (tmp_path / "out").exists()
    shutil.copytree("out.partial", "results/start-inverted-2.partial")
    damaged = min(tmp_path.glob("out.partial/resume/*-band1-*"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    resumed = habc.invert(case, along_the_bar, out="out", **QUICK)
    assert resumed.summary["bands"][1]["resumed_gradients"] >= 2
    assert np.array_equal(resumed.speed, habc.invert(case, along_the_bar, **QUICK).speed)
    assert not (tmp_path / "out.partial").exists()

    along_the_bar.save("data")
    options = ["--observed=data", "--bands=5,all", "--iterations=3"]
    done = launch("-m", "habc", "invert", "start.toml", *options, ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("band 1 of 2, to 5 Hz: done before the stop") == 1
    shared = np.load("results/start-inverted-2/speed.npy")
    assert np.allclose(shared, resumed.speed, rtol=1e-8, atol=0)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bands": [8, 4]}, "bands: .* no frequencies that rise"),
        ({"bands": ["4"]}, "bands: .* no frequencies that rise"),
        ({"bands": [0.5]}, "bands: .* Start at 2 Hz"),
        ({"iterations": [3, 3]}, "iterations: .* each of the 3 bands"),
        ({"iterations": 0}, "iterations: "),
        ({"speed_limits": (2.0, 3.0)}, "speed_limits: .* 2000 to 2000 m/s"),
        ({"mask": np.ones(50)}, r"mask: .* with shape \[51\]"),
        ({"mask": np.zeros(51)}, "mask: runs from 0 to 0"),
        ({"mask": "none.npy"}, "mask: none.npy cannot be read"),
        ({"fixed_depth": 1000}, "fixed_depth: .* no sample free"),
        ({"min_offset": 900}, "min_offset: .* no trace"),
        ({"min_offset": -1}, "min_offset: is -1"),
    ],
)
def test_bad_settings_are_refused(along_the_bar, options, message, tmp_path):
    with pytest.raises(habc.InputError, match=message):
        habc.invert(started(bar()), along_the_bar, out="out", **options)
    assert not list(tmp_path.iterdir())


def test_a_wavelet_of_the_wrong_size_or_sign_is_noticed(along_the_bar):
    def times(factor):
        observed = dataclasses.replace(along_the_bar, traces=factor * along_the_bar.traces)
        return habc.invert(bar(), observed, bands=[5], iterations=1)

    with pytest.raises(habc.InputError, match=r"is 20.* times as strong"):
        times(20)
    with pytest.warns(habc.HabcWarning, match="correlation of -1.00"):
        times(-1)


def test_migration_puts_a_scatterer_in_its_place_with_its_sign(tmp_path):
    line = {"from": [0, 20], "to": [600, 20], "count": 16}
    keys = {"sources.positions": [[150, 20], [450, 20]], "receivers.positions": line}
    case = started(wells(keys | {"solver.spacing": 20, "output.report": True}))
    slow = np.where((X == 340) & (Z == 260), 1800, 2000.0)
    habc.run(with_speed(case, slow).replace({"output.report": False}), out="data")
    assert main(["migrate", saved(case, tmp_path), "--observed", "data", "--out", "out"]) == 0
    image = np.load("out/image.npy")
    assert image[slow < 2000] == -1
    assert (tmp_path / "out" / "report.html").exists()


def test_a_raw_image_of_scattered_waves_is_the_adjoint():
    case = started(bar({"solver.spacing": 10, "time.step": 0.002}))
    operator = habc.Operator(case)
    waves = operator.born(operator.speed, BUMP - 2000)
    observed = dataclasses.replace(habc.run(case), traces=waves)
    image = habc.migrate(case, observed, scattered=True, raw=True)
    assert np.vdot(image, BUMP - 2000) == pytest.approx(np.sum(waves**2), rel=1e-9)

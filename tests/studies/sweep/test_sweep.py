import contextlib
import csv
import json
import subprocess
import sys
import time

import psutil
import pytest

import habc
from habc.cache import building
from habc.cli import main
from habc.plan import plan
from habc.studies.sweep.runs import Run, perform
from habc.verification.reference import reference_key
from habc.verification.trial import trial

ERRORS = ("integral", "peak", "boundary_integral", "worst_integral")


def errors_alone(case, changes):
    errors = trial(plan(case.replace(changes))).errors
    return {name: errors[name] for name in ERRORS}


def table(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_command_gives_the_errors_of_single_runs(small, small_file, tmp_path, capsys):
    vary = ["boundary.cells=3,8", "sources.positions=[[400,200]],[[300,100],[600,300]],[[9999,0]]"]
    options = [word for text in vary for word in ("--vary", text)]
    assert main(["sweep", str(small_file), *options, "--out", str(tmp_path / "out")]) == 0

    rows = table(tmp_path / "out")
    assert list(rows[0])[:8] == [
        "boundary.cells",
        "sources.positions",
        "unknowns",
        "seconds",
        *ERRORS,
    ]
    assert [bool(row["failure"]) for row in rows] == [False, False, True] * 2
    assert "lies outside" in rows[2]["failure"]
    for row in rows[:2] + rows[3:5]:
        changes = {key: json.loads(row[key]) for key in ("boundary.cells", "sources.positions")}
        assert {name: float(row[name]) for name in ERRORS} == errors_alone(small, changes)

    shown = capsys.readouterr()
    ranked = [float(line.replace("*", "").split()[1]) for line in shown.out.splitlines()[1:5]]
    assert ranked == sorted(ranked)
    assert "lies outside" in shown.err
    assert "lies outside" in (tmp_path / "out" / "report.html").read_text()
    assert (tmp_path / "out" / "tradeoff.png").read_bytes().startswith(b"\x89PNG")


def test_a_misspelt_key_is_refused_before_any_work(small_file, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["sweep", str(small_file), "--vary", "boundary.cels=4,8", "--out", str(out)]) == 2
    assert "boundary.cels: unknown key" in capsys.readouterr().err
    assert not out.exists()


def test_all_degrees_and_searches(small):
    case = small.replace({"solver.method": "fem", "solver.spacing": 50, "sources.frequency": 3})
    hybrid = {"boundary.kind": "hybrid", "boundary.cells": 5}
    variants = [
        hybrid | {"boundary.degree": "all"},
        {"boundary.kind": "higdon", "boundary.degree": "all"},
        hybrid | {"boundary.x_cr": "tune"},
        {"boundary.kind": "hybrid", "boundary.root": "climb", "boundary.tolerance": 0.02},
        {"boundary.kind": "auto", "boundary.tolerance": 0.005},
    ]
    *rounded, bare, tuned, climbed, chosen = habc.sweep(case, variants=variants, workers=1).rows

    low, high = habc.size(case.replace(hybrid))["layer"]["degree_limits"]
    assert [row["layer.degree"] for row in rounded] == list(range(low, high + 1))
    assert [row["unknowns"] for row in rounded] == sorted({row["unknowns"] for row in rounded})
    assert bare["boundary.degree"] is None
    assert tuned["integral"] <= errors_alone(case, hybrid)["integral"]
    assert climbed["integral"] <= 0.02
    assert chosen["boundary_integral"] <= 0.005
    again = errors_alone(case, {"boundary": chosen["resolved"]})
    assert again["boundary_integral"] == pytest.approx(chosen["boundary_integral"], rel=1e-9)


def test_a_crash_is_a_row_and_the_sweep_goes_on(small):
    def kill_the_worker(stage, done, total):
        if (stage, done) == ("runs", 1):
            for child in set(psutil.Process().children()) - before:
                if "popen_loky" in " ".join(child.cmdline()):
                    child.kill()

    before = set(psutil.Process().children())
    study = habc.sweep(small, {"boundary.cells": [2, 3, 4]}, workers=1, progress=kill_the_worker)
    assert [row["failure"] is None for row in study.rows] == [True, False, True]
    assert "SIGKILL" in study.rows[1]["failure"]


def test_a_run_does_not_wait_for_a_reference_that_another_builds(small):
    case = small.replace({"time.duration": 1.1})
    with building("reference", reference_key(plan(case))):
        solved = perform(Run("key", case))
    assert "boundary_integral" not in solved.figures
    judged = perform(Run("key", case, solved))
    assert {name: judged.figures[name] for name in ERRORS} == errors_alone(case, {})
    assert judged.figures["stepping"] == solved.figures["stepping"]


def test_a_killed_script_leaves_no_worker_and_resumes(small, small_file, tmp_path):
    out, vary = tmp_path / "out", {"boundary.cells": list(range(2, 10))}
    script = tmp_path / "unguarded.py"
    script.write_text(f"""
import habc
def wait_for_the_kill(stage, done, total):
    if (stage, done) == ("runs", 3):
        print(flush=True)
        input()
habc.sweep(habc.load({str(small_file)!r}), {vary}, out={str(out)!r}, progress=wait_for_the_kill)
""")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, script], **pipes) as process:
        assert process.stdout.readline()
        children = psutil.Process(process.pid).children()
        process.kill()
        process.wait()
    assert children and table(out)
    deadline = time.monotonic() + 300
    for child in children:
        with contextlib.suppress(psutil.NoSuchProcess):
            while child.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.05)

    saved = [json.loads(path.read_text()) for path in out.glob("runs/[0-9a-f]*.json")]
    study = habc.sweep(small, vary, out=out, workers=1)
    assert 0 < study.reused < len(study.rows) == len(table(out))
    assert {run["figures"]["seconds"] for run in saved} <= {row["seconds"] for row in study.rows}
    for row in study.rows[::4]:
        changes = {"boundary.cells": row["boundary.cells"]}
        assert {name: row[name] for name in ERRORS} == errors_alone(small, changes)
    with pytest.raises(habc.InputError, match="another case"):
        habc.sweep(small.replace({"medium.speed": 1501}), vary, out=out)


def test_every_rank_works_and_gets_the_rows(small, small_file, launch, tmp_path):
    script = f"""
import habc, psutil
from mpi4py import MPI
study = habc.sweep(habc.load({str(small_file)!r}), {{"boundary.cells": [3, 4, 5, 6]}})
worked = psutil.Process().cpu_times().children_user > 0
answers = MPI.COMM_WORLD.gather((worked, study.rows[-1]["boundary_integral"]))
if answers:
    print(answers)
"""
    done = launch("-c", script, ranks=2)
    expected = errors_alone(small, {"boundary.cells": 6})["boundary_integral"]
    assert done.stdout.strip() == str([(True, expected)] * 2), done.stderr


def test_ranks_with_their_own_cases_need_their_own_comm(small, small_file, launch):
    script = f"""
import habc
from mpi4py import MPI
case = habc.load({str(small_file)!r}, {{"medium.speed": 1500 + 100 * MPI.COMM_WORLD.rank}})
for call in (lambda: habc.sweep(case, {{"boundary.cells": 4}}), lambda: habc.compare(case)):
    try:
        call()
        raise SystemExit("not refused")
    except habc.InputError as error:
        assert "comm=" in str(error)
study = habc.sweep(case, {{"boundary.cells": 4}}, comm=MPI.COMM_SELF)
if errors := MPI.COMM_WORLD.gather(study.best["integral"]):
    print(errors)
"""
    done = launch("-c", script, ranks=2)
    own = [errors_alone(small, {"boundary.cells": 4, "medium.speed": c}) for c in (1500, 1600)]
    assert done.stdout.strip() == str([errors["integral"] for errors in own]), done.stderr


def test_a_layer_that_cannot_be_rounded_is_run_once_for_all_degrees(small):
    line = {"domain": {"size": [900]}, "medium.regions": None}
    line |= {"sources.positions": [[400]], "receivers.positions": [[100]]}
    case = small.replace({"solver": {"spacing": 50}, "boundary": {}, "sources.frequency": 3})
    for changes in (line, {"boundary.cells": 1}):
        (row,) = habc.sweep(case.replace(changes), {"boundary.degree": "all"}, workers=1).rows
        assert (row["failure"], row["boundary.degree"]) == (None, None)

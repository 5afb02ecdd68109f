"""The command line's frame, `habc run` and `habc size`."""

import io
import json
import sys
from pathlib import Path

import pytest

import habc
from habc.cli import COMMANDS, main, terminal
from habc.cli.ending import supervise

SMALL = str(Path(__file__).parent.parent / "results" / "small.toml")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_loads_nothing_heavy(launch):
    script = (
        "import sys; from habc.cli import COMMANDS, main; main(['--help']); "
        "[main([name, '--help']) for name in COMMANDS]; "
        "assert not {'numpy', 'pydantic', 'rich', 'mpi4py'} & set(sys.modules)"
    )
    done = launch("-c", script)
    assert done.returncode == 0, done.stderr
    assert all(f"usage: habc {name}" in done.stdout for name in COMMANDS)


def test_a_second_run_takes_the_next_folder(capsys):
    for name in ("small", "small-2"):
        assert main(["run", SMALL, "--set", "boundary.cells=7", "--verify"]) == 0
        printed = capsys.readouterr()
        assert printed.out == "" and printed.err.endswith(f"results/{name}\n")
        assert "boundary_integral" in printed.err
        assert habc.Result.load(f"results/{name}").summary["layer"]["cells"] == 7
    assert main(["run", SMALL, "--out", "results/small"]) == 2
    assert main(["run", SMALL, "--overwrite"]) == 0
    assert habc.Result.load("results/small").errors is None


def test_size_prints_the_layer_part_of_the_summary(capsys):
    assert main(["run", SMALL, "--out", "out"]) == main(["size", SMALL, "--json"]) == 0
    summary = habc.Result.load("out").summary
    printed = json.loads(capsys.readouterr().out)
    assert printed == {key: summary[key] for key in ("critical_points", "layer")}
    assert main(["size", SMALL]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert f"hybrid layer of {summary['layer']['cells']} cells" in text
    assert summary["layer"]["reasons"]["cells"] in text


def test_size_of_a_closed_domain(capsys):
    closed = [f"--set=domain.{side}=neumann" for side in ("left", "right", "bottom")]
    assert main(["size", SMALL, *closed]) == 0
    assert "no open side" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "required"),
        (["walk"], "invalid choice"),
        (["run", SMALL, "--verif"], "--verif"),
        (["run", "[red]none.toml"], "[red]none.toml"),
        (["run", SMALL, "--set", "boundary.cells"], "KEY=VALUE"),
        (["run", SMALL, "--set", "boundary..cells=3"], "KEY=VALUE"),
        (["size", SMALL, "--set", "boundary.cels=3"], f"error: {SMALL}: boundary.cels"),
        (["run", SMALL, "--set", "sources.positions=[[1, 999]]"], f"{SMALL}: sources.positions[0]"),
        (["run", SMALL, "--out", f"{SMALL}/out"], "cannot be written"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(capsys, tmp_path, words, message):
    assert main(words) == 2
    printed = capsys.readouterr()
    assert message in printed.err and "Traceback" not in printed.err and printed.out == ""
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (habc.RunError("It blew up."), 1, "error: It blew up.\n"),
        (MemoryError(), 1, "error: out of memory"),
        (OSError(28, "No space left", "out"), 1, "error: out: No space left."),
        (KeyboardInterrupt(), 130, "Stopped.\n"),
        (ZeroDivisionError(), 1, "Traceback"),
    ],
)
def test_each_ending_has_its_status(capsys, error, status, message):
    def fail():
        raise error

    assert supervise(fail) == status
    assert capsys.readouterr().err.startswith(message)


def test_sigterm_leaves_the_earlier_result_and_the_same_command_goes_on(launch, capsys):
    """In a new process, where PETSc starts after habc has set its handlers."""
    script = """
import os, signal, sys
from habc.cli import main, terminal

def terminate(self, stage, done, total, now):
    if stage == "stepping" and 10 < done < 30:
        os.kill(os.getpid(), signal.SIGTERM)

terminal.Pace.describe = terminate
sys.exit(main(sys.argv[1:]))
"""
    assert main(["run", SMALL]) == 0
    earlier = Path("results/small/traces.npz").read_bytes()
    stopped = launch("-c", script, "run", SMALL, "--overwrite")
    assert stopped.returncode == 143 and "Stopped. Give the same command" in stopped.stderr
    assert Path("results/small/traces.npz").read_bytes() == earlier
    assert main(["run", SMALL, "--overwrite"]) == 0
    assert "Resumed" in capsys.readouterr().err


def test_a_warning_is_shown_once_and_kept(capsys):
    settings = ["--set", "boundary.kind=pml", "--set", "boundary.root=2"]
    settings += [
        "--set",
        "solver.method=fd",
        "--set",
        "solver.spacing=12.5",
        "--set",
        "time.step=0.001",
    ]
    assert main(["run", SMALL, "--out", "out", *settings]) == 0
    (kept,) = habc.Result.load("out").summary["warnings"]
    assert capsys.readouterr().err.count(f"warning: {kept}\n") == 1


def test_the_time_left_counts_only_the_work_seen():
    pace = terminal.Pace()
    assert pace.describe("stepping", 500, 1000, now=7.0) == " 50 %"
    assert pace.describe("stepping", 600, 1000, now=27.0) == " 60 %, 0:01:20 left"
    assert pace.describe("writing", 0, 0, now=28.0) == ""


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_users_text_as_it_is(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "_SECONDS_BETWEEN_LINES", 0)
    with terminal.progress_bar() as progress:
        progress("[/red]", 1, 4)
        progress("[/red]", 2, 4)
        terminal.say("[/bold] :smile:")
    shown = screen.getvalue()
    assert all(text in shown for text in ("[/red]", "50 %", "left", "[/bold] :smile:"))
    assert ("\x1b" in shown) == is_terminal


def test_a_refusal_on_three_ranks_is_one_message(launch):
    done = launch("-m", "habc", "run", SMALL, "--set", "boundary.cels=3", ranks=3)
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1 and done.stdout == ""


def test_a_failure_on_one_rank_ends_the_ranks_that_wait_for_it(launch):
    script = """
import sys
from habc.cli import ending
from habc.errors import RunError
from habc.parallel import Communicator

def work():
    if Communicator.world().rank == 1:
        raise RunError("Only here.")
    Communicator.world().gather_all(0)

ending._SECONDS_TO_WAIT_FOR_RANKS = 0.1
sys.exit(ending.supervise(work))
"""
    done = launch("-c", script, ranks=2)
    assert done.returncode != 0 and done.stderr == "error: Only here.\n"


def test_a_shot_that_cannot_be_divided_warns_once(launch):
    words = ["--set", "solver.method=fd", "--set", "boundary.kind=exact"]
    words += ["--set", "output.snapshots=2"]
    done = launch("-m", "habc", "run", SMALL, *words, ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("1 of a shot's 2 ranks stand idle") == done.stderr.count("Result") == 1
    assert len(list(Path("results/small/snapshots").glob("*.vti"))) == 2

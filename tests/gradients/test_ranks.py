from tests.conftest import ROOT


def test_derivatives_agree_on_one_and_two_ranks(launch):
    done = launch("-m", "mpi4py", "-m", "tests.gradients.on_ranks", ranks=2, cwd=ROOT)
    assert (done.returncode, done.stdout.count("done")) == (0, 2), done.stderr

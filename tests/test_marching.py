import numpy as np
import pytest

from habc.errors import RunError
from habc.marching import march
from habc.parallel import Communicator
from habc.solving import Request


class Powers:
    """Multiplies its state by a factor at each step."""

    def __init__(self, factor):
        self.factor, self.value, self.steps = factor, np.zeros(1), 0

    def start(self, shot):
        self.value[0] = shot[0]

    def advance(self, first, traces):
        for row in traces:
            self.value *= self.factor
            row[:] = self.value
            self.steps += 1

    def state(self):
        return {"value": self.value}

    def frame(self):
        return self.value


class Shelf(dict):
    def due(self):
        return True

    def save(self, mark, state):
        self[mark] = {name: array.copy() for name, array in state.items()}

    def marks(self):
        return list(self)

    def load(self, mark):
        return self[mark]


def test_a_survey_resumes_from_every_checkpoint_without_repeating_a_step():
    def go(shelf):
        stepper, points = Powers(2), np.zeros((1, 1))
        request = Request(
            points, ([1], [3]), frame_points=points, frame_steps=(4, 9), checkpoints=shelf
        )
        traces, frames = march(stepper, np.arange(10), (1,), request, Communicator())
        assert traces[:, 1:, 0].tolist() == np.outer([1, 3], 2 ** np.arange(1, 10)).tolist()
        assert frames[:, 0].tolist() == [16, 512]
        return stepper.steps

    shelf = Shelf()
    assert go(shelf) == 18
    assert 9 in shelf
    for mark, state in shelf.items():
        assert go(Shelf({mark: state})) == 18 - mark


def test_a_field_that_overflows_fails_the_run():
    with np.errstate(over="ignore"), pytest.raises(RunError, match="finite"):
        march(Powers(1e200), np.arange(10), (1,), Request(np.zeros((1, 1)), ([1],)), Communicator())

"""The three ways in which habc objects: a refusal, a failure and a warning."""

import warnings


class InputError(ValueError):
    """The input is refused (exit status 2). The message gives the key, the cause and the mend."""


class RunError(RuntimeError):
    """The run failed (exit status 1)."""


class HabcWarning(UserWarning):
    """A set-up that runs but is probably not what was meant."""


def warn(message: str) -> None:
    """Issue a `HabcWarning`. Start the message with the key to change."""
    warnings.warn(message, HabcWarning, stacklevel=2)

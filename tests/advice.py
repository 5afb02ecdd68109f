"""Do what a message says, as a user would."""

import re
import tomllib
import warnings

import habc

_SETTING = re.compile(r'([a-z_.]{2,}) = ("[^"]*"|\[[^\]]*\]|\d+)')


def objection(attempt, keys):
    """The refusal or the first warning that `attempt(keys)` meets, or None."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", habc.HabcWarning)
        try:
            attempt(keys)
        except (habc.InputError, habc.HabcWarning) as error:
            return str(error)
    return None


def advised(attempt, keys):
    """`keys` with the first setting of each objection in turn, until there is none."""
    for _ in range(5):
        if (message := objection(attempt, keys)) is None:
            return keys
        setting = _SETTING.search(message)
        assert setting, message
        keys = keys | {setting[1]: tomllib.loads(f"value = {setting[2]}")["value"]}
    raise AssertionError(f"the advice goes round in circles: {message}")

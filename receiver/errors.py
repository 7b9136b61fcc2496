"""Failures that are explained in a sentence, with no traceback."""

import difflib
from collections.abc import Iterable


class SeaglintError(Exception):
    """A run could not be finished."""


class InputError(SeaglintError, ValueError):
    """A file, setting or option cannot be used. The message names it and says why."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]}?"
    return f"choose from {', '.join(by_lower_case.values())}"

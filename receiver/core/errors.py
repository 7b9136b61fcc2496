"""Failures that are explained in a sentence, with no traceback."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SeaglintError(Exception):
    """A run could not be finished."""


class InputError(SeaglintError, ValueError):
    """A file, setting or option cannot be used. The message names it and says why."""


@contextmanager
def blaming(action: str) -> Iterator[None]:
    """Around the use of a path that the user chose: what the system refuses is bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{action}: {error.strerror}") from None


@contextmanager
def quietly() -> Iterator[None]:
    """Drop all warnings, as when a file is opened only to try it."""
    log = logging.getLogger("seaglint")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.55)
    # A key that lacks only its unit or its tail is short, and would lose on likeness alone.
    longer = [name for name in by_lower_case if name.startswith(word.lower() + "_")]
    nearest = longer or nearest
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]}?"
    return f"choose from {', '.join(by_lower_case.values())}"

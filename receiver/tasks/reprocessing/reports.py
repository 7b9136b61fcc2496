"""What became of each record."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from receiver.core.results import Report

log = logging.getLogger("seaglint")


@dataclass(frozen=True, kw_only=True, eq=False)
class Reprocessed(Report):
    """Comes after the results of the record, or stored run, that it is about."""

    kind = "reprocessed"
    source: str
    status: Literal["done", "skipped", "bad_input", "failed"]
    reason: str | None = None


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """This thread's warnings, to be given later beside the name of their record."""
    held: list[str] = []
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            held.append(record.getMessage())
        return record.thread != thread

    log.addFilter(passes)
    try:
        yield held
    finally:
        log.removeFilter(passes)

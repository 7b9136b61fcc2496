"""Log lines for a file or a journal: one line each, no colour, and no time of their own."""

import logging
import os
import sys

_SYSLOG_PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


def is_journal() -> bool:
    """Whether standard error is what systemd says that it has connected to its journal."""
    status = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


class PlainHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"<{_SYSLOG_PRIORITIES.get(record.levelno, 6)}>" if is_journal() else ""
        text = " ".join(record.getMessage().splitlines())
        try:
            sys.stderr.write(f"{prefix}{record.levelname.lower()}: {text}\n")
            sys.stderr.flush()
        except OSError:  # a log on a full disk
            return

"""The `[record]` section: which of a live station's samples are kept."""

from pathlib import Path

from receiver.config.values import Section


class Record(Section):
    folder: Path | None = None

"""The `[reference]` table: an anemometer's log, and how to read it."""

from pathlib import Path

from receiver.config.values import Section


class Reference(Section):
    file: Path | None = None

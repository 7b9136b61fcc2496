"""The `[calibration]` table."""

from pathlib import Path

from receiver.config.values import Section


class Calibration(Section):
    file: Path | None = None

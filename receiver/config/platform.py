"""The `[platform]` section: a receiver that moves."""

from pathlib import Path

from receiver.config.values import Section


class Platform(Section):
    trajectory: Path | None = None

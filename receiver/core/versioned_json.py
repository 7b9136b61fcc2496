"""Reading our own JSON files, which name their format and its version."""

import json
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError
from receiver.core.text import read_text


def read_versioned(
    path: Path, max_bytes: int, *, name: str, own_format: str, newest: int, needs_format: bool
) -> dict[str, Any]:
    """The file's table, not yet validated. `name` is what an error calls such a file."""
    text = read_text(path, max_bytes)
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a {name}: it is not JSON, or is cut short") from None
    unsaid = None if needs_format else own_format
    if not isinstance(table, dict) or table.get("format", unsaid) != own_format:
        raise InputError(f"{path} is not a {name}")
    if isinstance(version := table.get("version"), int) and version > newest:
        raise InputError(f"{path} has version {version}; this seaglint reads up to {newest}")
    return table

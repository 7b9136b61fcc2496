"""The small JSON files in which wind models are kept."""

import json
from pathlib import Path
from typing import TypeVar

from receiver.config.loading import validated
from receiver.config.values import Section
from receiver.errors import InputError
from receiver.text import read_text
from receiver.whole_files import whole_file

_MAX_BYTES = 1 << 20

Model = TypeVar("Model", bound=Section)
"""It has the fields `format` and `version`, with defaults, and a `title` to call it by."""


def read_model(kind: type[Model], path: Path) -> Model:
    name, text = kind.model_config["title"], read_text(path, _MAX_BYTES)
    own_format, newest = (kind.model_fields[key].default for key in ("format", "version"))
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a {name}: it is not JSON, or is cut short") from None
    if not isinstance(table, dict) or table.get("format", own_format) != own_format:
        raise InputError(f"{path} is not a {name}")
    if isinstance(version := table.get("version"), int) and version > newest:
        raise InputError(f"{path} has version {version}; this seaglint reads up to {newest}")
    return validated(kind, table, str(path))


def require_replaceable(kind: type[Section], path: Path) -> None:
    """A model replaces nothing but an earlier one of its kind."""
    if path.is_file() and path.stat().st_size:
        try:
            read_model(kind, path)
        except InputError:
            name = kind.model_config["title"]
            raise InputError(f"{path} exists and is no {name}, so it is left alone") from None


def save_model(path: Path, model: Section) -> None:
    require_replaceable(type(model), path)
    with whole_file(path) as draft:
        draft.write_text(model.model_dump_json(indent=2) + "\n", encoding="utf-8")

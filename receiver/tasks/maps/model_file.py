"""The small JSON files in which wind models are kept."""

from pathlib import Path
from typing import TypeVar

from receiver.core.errors import InputError
from receiver.core.versioned_json import read_versioned
from receiver.core.whole_files import whole_file
from receiver.station.config.loading import validated
from receiver.station.config.values import Section

_MAX_BYTES = 1 << 20

Model = TypeVar("Model", bound=Section)
"""It has the fields `format` and `version`, with defaults, and a `title` to call it by."""


def read_model(kind: type[Model], path: Path) -> Model:
    name = str(kind.model_config["title"])
    own_format, newest = (kind.model_fields[key].default for key in ("format", "version"))
    table = read_versioned(
        path, _MAX_BYTES, name=name, own_format=own_format, newest=newest, needs_format=False
    )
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

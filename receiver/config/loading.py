"""Reading a station from a preset or a file, with overrides."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from receiver.config.station import Station
from receiver.errors import InputError, suggestion
from receiver.text import read_text

MAX_STATION_BYTES = 2**20
Model = TypeVar("Model", bound=BaseModel)


def load_station(
    name_or_path: str | PathLike[str] | None, overrides: Mapping[str, Any] | None = None
) -> Station:
    """A preset, a TOML file or the defaults. Overrides have dotted keys; None removes a key."""
    table = {} if name_or_path is None else _read_table(name_or_path)
    for key, value in (overrides or {}).items():
        _assign(table, key, value)
    frontend = table.get("frontend")
    if isinstance(frontend, dict) and "preset" in frontend:
        preset = _read_table(str(frontend.pop("preset"))).get("frontend", {})
        table["frontend"] = (preset if isinstance(preset, dict) else {}) | frontend
    return validated(Station, table, "settings" if name_or_path is None else str(name_or_path))


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """From `a.b=value` to keys and values. A value is TOML or a bare word; none unsets the key."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set takes KEY=VALUE, such as wind.direction_deg=128: {assignment}")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key] = None if text.lower() in ("", "none", "null") else text
    return overrides


def validated(model: type[Model], table: Any, origin: str) -> Model:
    """Check a table against a model, and list all that is wrong with it in plain words."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        problems: dict[str, str] = {}
        for problem in error.errors():
            problems.setdefault(*_explain(model, problem))
        listed = list(problems.values())[:10]
        raise InputError(f"{origin}: " + "\n  ".join(listed)) from None


def preset_names() -> list[str]:
    files = resources.files("hw_configs").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def _read_table(name_or_path: str | PathLike[str]) -> dict[str, Any]:
    path, presets = Path(name_or_path), preset_names()
    if str(name_or_path).lower() in presets and not path.is_file():
        text = (resources.files("hw_configs") / f"{str(path).lower()}.toml").read_text("utf-8")
    elif path.suffix or len(path.parts) > 1 or path.exists():
        text = read_text(path, MAX_STATION_BYTES)
    else:
        raise InputError(f"there is no preset or file {path}; {suggestion(path.name, presets)}")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a station file") from None


def _assign(table: dict[str, Any], dotted_key: str, value: Any) -> None:
    *path, last = dotted_key.replace("[", ".").replace("]", "").split(".")
    node: Any = table
    try:
        for key in path:
            node = node[int(key)] if isinstance(node, list) else node.setdefault(key, {})
        if value is None:
            node.pop(int(last)) if isinstance(node, list) else node.pop(last, None)
        else:
            node[int(last) if isinstance(node, list) else last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        raise InputError(
            f"cannot set {dotted_key}: there is no such place "
            "(entries of a list are numbered from 0, as in satellites.0.elevation_deg)"
        ) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> tuple[str, str]:
    """The key that a problem is about, and a sentence on it."""
    parts = [str(part) for part in problem["loc"] if "[" not in str(part)]  # less union branches
    key = ".".join(parts)
    if problem["type"] == "extra_forbidden":
        return key, f"unknown key {key}; {_nearest_key(model, parts)}"
    if problem["type"] == "missing":
        return key, f"{key} is missing"
    if problem["type"] == "value_error":
        return key, f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    if problem["type"] == "tuple_type":
        return key, f"{key} should be a list; for tables, write [[{key}]]"
    value = repr(problem["input"])[:60]
    return key, f"{key} = {value}: {problem['msg'].removeprefix('Input ')}"


def _nearest_key(model: type[BaseModel], parts: list[str]) -> str:
    *section, word = (part for part in parts if not part.isdigit())
    keys = list(_all_keys(model))
    elsewhere = [key for key in keys if key[-1] == word]
    if elsewhere:
        return f"did you mean {' or '.join('.'.join(key) for key in elsewhere)}?"
    return suggestion(word, (key[-1] for key in keys if list(key[:-1]) == section))


def _all_keys(model: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    for name, field in model.model_fields.items():
        yield (name,)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from ((name, *key) for key in _all_keys(kind))

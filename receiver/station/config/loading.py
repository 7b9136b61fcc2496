"""Reading a station from a preset or a file, with overrides."""

import copy
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

import hw_configs
from dsp.signals import SIGNALS
from receiver.core.errors import InputError, blaming, suggestion
from receiver.core.files import read_text
from receiver.station.config.station import FrontEnd, Station

MAX_STATION_BYTES = 2**20
_PATH_KEYS = (
    ("site", "land"),
    ("frontend", "zero_baseline"),
    ("sky", "orbits"),
    ("reference", "file"),
    ("calibration", "file"),
    ("record", "folder"),
    ("network", "key_file"),
    ("mqtt", "ca_file"),
    ("influx", "ca_file"),
    ("platform", "trajectory"),
)
"""Relative to the station file, unless they were typed."""
Model = TypeVar("Model", bound=BaseModel)


def load_station(
    name_or_path: str | PathLike[str] | None,
    overrides: Mapping[str, Any] | None = None,
    default: Mapping[str, Any] | None = None,
) -> Station:
    """A preset, a TOML file or the defaults. Overrides have dotted keys; None removes a key."""
    overrides, path = overrides or {}, None if name_or_path is None else _located(name_or_path)
    table = copy.deepcopy(dict(default or {})) if path is None else read_table(path)
    if path is None:  # a default comes from a store or a file of results, which may run nothing
        table.pop("observables", None)
    _drop_replaced_layout(table, overrides)
    for key, value in overrides.items():
        _assign(table, key, copy.deepcopy(value))
    frontend = table.get("frontend")
    if isinstance(frontend, dict) and "preset" in frontend:
        name = str(frontend.pop("preset"))
        if path and "frontend.preset" not in overrides and name.endswith(".toml"):
            name = str(path.parent / name)  # as written in that file
        preset = _read_preset(name)
        _drop_replaced_layout(preset, overrides)
        _inherit(table, preset, overrides)
    origin = "settings" if name_or_path is None else str(name_or_path)
    if unread := _unread_pattern(table.get("antenna"), overrides, path):
        table["antenna"] |= _pattern_keys(
            unread, validated(Station, table | {"antenna": None}, origin)
        )
    station = validated(Station, table, origin)
    sections: dict[str, Any] = {}
    for section, key in _PATH_KEYS:
        is_typed = f"{section}.{key}" in overrides
        folder = path.parent if path and not is_typed else Path()
        values = getattr(station, section)
        if paths := getattr(values, key):
            sections[section] = values.model_copy(update={key: _resolved(folder, paths)})
    observables = {}
    for name, place in station.observables.items():
        is_typed = not overrides.keys().isdisjoint(["observables", f"observables.{name}"])
        observables[name] = str(
            resolved_path(path.parent if path and not is_typed else Path(), Path(place))
        )
    return station.model_copy(
        update=sections | ({"observables": observables} if observables else {})
    )


def _drop_replaced_layout(table: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """A layout belongs to the format beside it, and goes when another format is typed."""
    frontend, typed = table.get("frontend"), overrides.get("frontend.format")
    if not isinstance(frontend, dict) or typed is None:
        return
    if str(frontend.get("format", typed)).lower() != str(typed).lower():
        frontend.pop("layout", None)


def _unread_pattern(antenna: Any, overrides: Mapping[str, Any], path: Path | None) -> Path | None:
    """A typed pattern or width replaces the other. A stored station brings its pattern's table."""
    if not isinstance(antenna, dict):
        return None
    folder = path.parent if path and "antenna.pattern" not in overrides else Path()
    is_width_typed = overrides.get("antenna.beamwidth_deg") is not None
    if "antenna.pattern" in overrides:
        if "antenna.pattern_table" not in overrides:
            antenna.pop("pattern_table", None)
        if antenna.get("pattern") is not None and not is_width_typed:
            antenna.pop("beamwidth_deg", None)
    elif is_width_typed:
        antenna.update(pattern=None, pattern_table=None)
    if (name := antenna.get("pattern")) is None or antenna.get("pattern_table"):
        return None
    if not (name and isinstance(name, str | PathLike)):
        raise InputError(f"antenna.pattern should be the name of a file, not {name!r:.60}")
    if "beamwidth_deg" in antenna:
        raise InputError("give antenna.pattern or antenna.beamwidth_deg, not both")
    return resolved_path(folder, Path(name))


def _pattern_keys(path: Path, station: Station) -> dict[str, Any]:
    from receiver.station.patterns import read_pattern  # its splines are slow to import

    named = [name for name in station.acquisition.signals if name in SIGNALS]
    center_hz = station.frontend.center_hz or 0.0
    is_tuned = not named and center_hz > 1e9  # a lower centre is an intermediate frequency
    carrier_hz = center_hz if is_tuned else SIGNALS[named[0] if named else "L1CA"].carrier_hz
    pattern = read_pattern(path, carrier_hz)
    return {"pattern": path, "pattern_table": pattern.text, "beamwidth_deg": pattern.beamwidth_deg}


def _resolved(folder: Path, paths: Path | tuple[Path, ...]) -> Path | tuple[Path, ...]:
    if isinstance(paths, Path):
        return resolved_path(folder, paths)
    return tuple(resolved_path(folder, each) for each in paths)


def resolved_path(folder: Path, path: Path) -> Path:
    """As a user wrote it in a file in that folder."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} cannot be the name of a file")
    with suppress(RuntimeError):  # ~mast.csv is nobody's home folder
        path = path.expanduser()
    return (folder / path).absolute()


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
            if problem["type"] == "too_short" and problem["input"]:
                continue  # only because its entries were refused
            problems.setdefault(*_explain(model, problem))
        listed = list(problems.values())[:10]
        raise InputError(f"{origin}: " + "\n  ".join(listed)) from None


def preset_names() -> list[str]:
    return sorted(_presets())


def _presets() -> dict[str, Path]:
    """One that needs files of its own is a folder."""
    folder = Path(hw_configs.__file__).parent
    files = {path.stem: path for path in folder.glob("*.toml")}
    return files | {path.parent.name: path for path in folder.glob("*/station.toml")}


def _located(name_or_path: str | PathLike[str]) -> Path:
    path, presets = Path(name_or_path), _presets()
    if (preset := presets.get(str(name_or_path).lower())) and not path.is_file():
        return preset
    with blaming(f"cannot read {path}"):
        if path.suffix or len(path.parts) > 1 or path.exists():
            return path
    raise InputError(f"there is no preset or file {path}; {suggestion(path.name, sorted(presets))}")


def _read_preset(name: str) -> dict[str, Any]:
    preset = read_table(name)
    frontend = preset.get("frontend")
    if isinstance(frontend, dict) and str(frontend.get("preset")) in _presets():
        _inherit(preset, read_table(_presets()[frontend.pop("preset")]), {})
        frontend = preset["frontend"]
    if not isinstance(frontend, dict) or "preset" in frontend:
        raise InputError(f"frontend.preset: {name} needs a [frontend] with no preset of its own")
    return preset


def _inherit(table: dict[str, Any], preset: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """A preset's [frontend] and [radio] are the base, less the keys that were unset."""
    for section in ("frontend", "radio"):
        own, base = table.get(section, {}), preset.get(section)
        if not (isinstance(own, dict) and isinstance(base, dict)):
            continue
        if own.keys() & {"driver", "address"}:  # either one replaces the other
            base = {key: base[key] for key in base.keys() - {"driver", "address"}}
        kept = {key: value for key, value in base.items() if f"{section}.{key}" not in overrides}
        table[section] = kept | own
        for key in ("args", "stream_args"):  # a serial number adds to the preset's arguments
            if isinstance(kept.get(key), dict) and isinstance(own.get(key), dict):
                table[section][key] = kept[key] | own[key]


def read_table(name_or_path: str | PathLike[str]) -> dict[str, Any]:
    """The TOML of a preset or a station file, before any key is checked."""
    path = _located(name_or_path)
    text = read_text(path, MAX_STATION_BYTES)
    if not text.strip():  # valid TOML, but far more likely a failed copy
        raise InputError(f"{path} is empty")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_quoted_line(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a station file") from None


def _quoted_line(text: str, error: ValueError) -> str:
    """Seeing the line makes a decimal comma, a unit or a curly quote plain."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
    return f": {line}" if line and line.isprintable() else ""


def _assign(table: dict[str, Any], dotted_key: str, value: Any) -> None:
    parts = dotted_key.replace("[", ".").replace("]", "").split(".")
    if value is None and parts[0] != "observables" and _names(parts) not in _all_keys(Station):
        raise InputError(f"unknown key {dotted_key}; {_nearest_key(Station, parts)}")
    node: Any = table
    try:
        for key, following in pairwise(parts):
            place = int(key) if isinstance(node, list) else key
            is_new = place == len(node) if isinstance(node, list) else place not in node
            if is_new:
                if value is None:
                    return  # nothing to remove, and an empty [antenna] would be an error
                _put(node, key, [] if following.isdigit() else {})
            node = node[place]
        if value is not None:
            _put(node, parts[-1], value)
        elif isinstance(node, list):
            node.pop(int(parts[-1]))
        else:
            node.pop(parts[-1], None)
    except (ValueError, IndexError, TypeError, AttributeError):
        raise InputError(
            f"cannot set {dotted_key}: there is no such place "
            "(entries of a list are numbered from 0, as in satellites.0.elevation_deg)"
        ) from None


def _put(node: Any, key: str, value: Any) -> None:
    """In a list, the number after the last adds an entry."""
    if not isinstance(node, list):
        node[key] = value
    elif int(key) == len(node):
        node.append(value)
    else:
        node[int(key)] = value


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> tuple[str, str]:
    """The key that a problem is about, and a sentence on it."""
    parts = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        key = ".".join(parts)
        return key, f"unknown key {key}; {_nearest_key(model, parts)}"
    key = ".".join(part for part in parts if "[" not in part)  # less the branches of a union
    if problem["type"] == "model_type":
        return key, f"{key or 'the file'} should be one table of keys and values"
    if problem["type"] == "missing":
        return key, f"{key} is missing"
    if problem["type"] == "value_error":
        return key, f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    if problem["type"] == "tuple_type":
        return key, f"{key} should be a list; for tables, write [[{key}]]"
    value = repr(problem["input"])[:60]
    unit = " Hz" if key.endswith("_hz") and problem["type"].startswith("greater_than") else ""
    return key, f"{key} = {value}: {problem['msg'].removeprefix('Input ')}{unit}"


def _nearest_key(model: type[BaseModel], parts: list[str]) -> str:
    *section, word = (*_names(parts[:-1]), parts[-1])
    keys = list(_all_keys(model))
    elsewhere = [key for key in keys if key[-1] == word]
    if elsewhere:
        return f"did you mean {' or '.join('.'.join(key) for key in elsewhere)}?"
    nearby = [key[-1] for key in keys if list(key[:-1]) == section]
    return suggestion(word, nearby or (".".join(key) for key in keys))


def _names(parts: list[str]) -> tuple[str, ...]:
    return tuple(part for part in parts if not part.isdigit())


def _all_keys(model: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    if model is FrontEnd:
        yield ("preset",)  # replaced by its keys before the model sees it
    for name, field in model.model_fields.items():
        yield (name,)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from ((name, *key) for key in _all_keys(kind))

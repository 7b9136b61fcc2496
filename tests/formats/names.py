"""The names that programs rely on. To list them: `python -m tests.formats.names`."""

import inspect
import pkgutil
import re
import tempfile
from dataclasses import fields
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

import typer

import receiver
import seaglint
from receiver.cli import app
from receiver.core.flags import Flag, SeaFlag
from receiver.core.results import Report
from receiver.core.status import ChannelStatus, StageStatus, Status, write_status
from receiver.sources.recordings.formats import FORMAT_NAMES
from receiver.station.config import Station
from receiver.station.config.loading import _all_keys, preset_names
from receiver.tasks.bench.scenario import Scenario
from receiver.tasks.bench.verdict import Verdict
from receiver.tasks.maps.map import MapFlag
from tests.formats.runs import copy_v1_to
from tests.receiver.display.web.stores import get, served
from tests.support import cli

_JSON_ROUTES = (
    "/health",
    "/api/latest",
    "/api/observations",
    "/api/observations?kind=window&satellite=C23&from=2023-01-01&to=2024-01-01&limit=1",
)


def _descendants(parent):
    return [each for child in parent.__subclasses__() for each in (child, *_descendants(child))]


def _result_fields():
    for module in pkgutil.walk_packages(receiver.__path__, "receiver."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    for report in _descendants(Report):
        yield f"kind {report.kind}", [each.name for each in fields(report)]
    yield "kind verdict", Verdict(**{each.name: () for each in fields(Verdict)}).to_dict()
    yield "kind status", Status.model_fields
    yield "kind status stages", StageStatus.model_fields
    yield "kind status channels", ChannelStatus.model_fields


def _exported(store):
    dataset = seaglint.read_dataset(store)
    yield "export netcdf attributes", dataset.attrs
    for name, variable in dataset.variables.items():
        yield " ".join(["export netcdf by", *variable.dims]), [name]
    for series in "windows", "station":
        path = store / f"{series}.csv"
        cli("export", store, path, "--series", series)
        yield f"export csv {series}", path.read_text("utf-8-sig").splitlines()[0].split(",")


def _keys(answer, prefix=""):
    for key, value in answer.items():
        yield prefix + key
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                yield from _keys(inner, f"{prefix}{key}.")


def _served(store):
    """What a dashboard really answers. A route that is refused has no names."""
    levels = {"rms": 1, "clipped_share": 0, "frequency_hz": [], "density_db": []}
    parts = {"stages": [{"name": "source"}], "channels": [{"name": "direct"} | levels]}
    write_status(store, Status(time=datetime.now(UTC), is_live=False, is_running=False, **parts))
    with served(store) as url:
        for route in _JSON_ROUTES:
            status, answer = get(url + route)
            yield f"route {route}", _keys(answer) if status == 200 else []
        metrics = get(f"{url}/metrics")[1]
    for name, kind in re.findall(r"^# TYPE (\w+) (\w+)", metrics, re.MULTILINE):
        yield f"metrics {kind}", [name]
    for name, label, value in re.findall(r'^(\w+)\{(\w+)="(\w+)"', metrics, re.MULTILINE):
        yield f"metrics by {label}", [name]
        if label == "state":
            yield "states", [value]


def _groups():
    commands = typer.main.get_command(app).commands
    yield "commands", commands
    for name, command in commands.items():
        words = (word for each in command.params for word in each.opts + each.secondary_opts)
        yield f"seaglint {name}", [word for word in words if word.startswith("--")]
    for title, model in ("station", Station), ("scenario", Scenario):
        for *section, key in _all_keys(model):
            if section[:1] != ["station"]:  # a scenario's are the station's own
                yield " ".join([title, *section]), [key]
    yield from _result_fields()
    for group, flags in ("flags", Flag), ("sea flags", SeaFlag), ("map flags", MapFlag):
        yield group, map(str, flags)
    yield "presets", preset_names()
    yield "sample formats", FORMAT_NAMES
    yield "python", seaglint.__all__
    for name in seaglint.__all__:
        if inspect.isfunction(function := getattr(seaglint, name)):
            yield f"python {name}", inspect.signature(function).parameters
    with tempfile.TemporaryDirectory() as folder:
        copy_v1_to(Path(folder))
        yield from _exported(Path(folder, "coast/store"))
        yield from _served(Path(folder, "coast/store"))


def present_names():
    names = {}
    for group, members in _groups():
        names.setdefault(group, set()).update(members)
    return names


if __name__ == "__main__":
    for group, members in sorted(present_names().items()):
        print(f"{group}:", *sorted(members))

"""The names that programs rely on. To list them: `python -m tests.formats.names`."""

import inspect
import pkgutil
from dataclasses import fields
from importlib import import_module

import typer

import receiver
import seaglint
from receiver.cli import app
from receiver.core.flags import Flag, SeaFlag
from receiver.core.results import Report
from receiver.core.status import ChannelStatus, StageStatus, Status
from receiver.sources.recordings.formats import FORMAT_NAMES
from receiver.station.config import Station
from receiver.station.config.loading import _all_keys, preset_names
from receiver.tasks.bench.scenario import Scenario
from receiver.tasks.bench.verdict import Verdict
from receiver.tasks.maps.map import MapFlag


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


def present_names():
    names = {}
    for group, members in _groups():
        names.setdefault(group, set()).update(members)
    return names


if __name__ == "__main__":
    for group, members in sorted(present_names().items()):
        print(f"{group}:", *sorted(members))

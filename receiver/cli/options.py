"""Options that mean the same in every command, singly and in groups."""

import inspect
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from receiver.core.errors import InputError, blaming

if TYPE_CHECKING:
    from receiver.tasks.jobs import Request


Command = Callable[..., None]
Group = dict[str, inspect.Parameter]

StationOption = Annotated[
    str | None,
    Option("--station", metavar="NAME_OR_PATH", help="A preset such as yangjiang, or a TOML file."),
]
SetOption = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a station key: processing.window_s=60."),
]
OrbitsOption = Annotated[
    list[Path] | None,
    Option("--orbits", metavar="FILE", help="RINEX navigation, SP3 or TLE. Repeatable."),
]
OutOption = Annotated[Path | None, Option("--out", metavar="DIR", help="Keep a store here.")]
CalibrationOption = Annotated[
    Path | None,
    Option("--calibration", metavar="FILE", help="Correct the wind by what `calibrate` saved."),
]
ReferenceOption = Annotated[
    Path | None,
    Option("--reference", metavar="LOG", help="Keep learning from this anemometer's log."),
]
RecordOption = Annotated[
    Path | None,
    Option("--record", metavar="DIR", help="Keep samples here, as the station's record keys say."),
]
LiveDurationOption = Annotated[
    float | None, Option("--duration", metavar="S", help="Stop after this much signal.")
]
TapOption = Annotated[
    str | None,
    Option("--tap", metavar="ADDRESS", help="Publish results on ZeroMQ: tcp://127.0.0.1:5550."),
]
DashboardOption = Annotated[bool, Option("--dashboard", help="Show the run in a browser.")]
PortOption = Annotated[
    int | None, Option("--port", metavar="N", help="The dashboard's port.", show_default="8050")
]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
SingleProcessOption = Annotated[
    bool, Option("--single-process", help="Run every stage in this process.")
]
SignalOption = Annotated[
    list[str] | None,
    Option(
        "--signal", metavar="NAME", help="Search this signal, such as L1CA, E1 or all. Repeatable."
    ),
]
MaxDopplerOption = Annotated[
    float | None,
    Option("--max-doppler", metavar="HZ", help="Search this far each way.", show_default="15000"),
]
IntegrationOption = Annotated[
    int | None,
    Option(
        "--integration-ms",
        metavar="MS",
        help="A longer search finds weaker satellites.",
        show_default="20",
    ),
]
StartOption = Annotated[
    float, Option("--start", metavar="S", help="Pass over this much of the recording.")
]
DurationOption = Annotated[
    float | None, Option("--duration", metavar="S", help="Use at most this much.")
]

_PANEL = "For a file with no metadata"


def option_group(panel: str, **options: tuple[Any, str, str | None, str]) -> Group:
    """Each option is its type, flag, metavar and help. `panel` is their heading in the help."""
    return {
        name: inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if kind is bool else None,
            annotation=Annotated[
                kind | None, Option(flag, metavar=metavar, help=text, rich_help_panel=panel)
            ],
        )
        for name, (kind, flag, metavar, text) in options.items()
    }


def with_options(*groups: Group) -> Callable[[Command], Command]:
    """For a command that ends in `**grouped`, which then takes the options of these groups."""

    def declare(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*own, *(each for group in groups for each in group.values())]
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return declare


REFERENCE_OPTIONS = option_group(  # named as the keys of [reference] are
    "For a reference log that does not say",
    time_columns=(
        list[str],
        "--time-column",
        "NAME",
        "Or its number. Repeat for a date over several columns.",
    ),
    speed_column=(str, "--speed-column", "NAME", "The mean wind speed; a name or a number."),
    direction_column=(str, "--direction-column", "NAME", "Where it comes from, or none."),
    unit=(str, "--unit", "UNIT", "m/s, knots, km/h, mph or ft/s; '0.1 m/s' for tenths."),
    direction_unit=(str, "--direction-unit", "UNIT", "deg or rad; '10 deg' for tens."),
    timezone=(str, "--timezone", "ZONE", "Of the log's clock: UTC, +08:00, America/New_York."),
    date_order=(str, "--date-order", "dmy|mdy|ymd", "For dates such as 01/02/2024."),
    encoding=(str, "--encoding", "NAME", "Such as gbk or cp1252."),
    missing=(list[str], "--missing", "CODE", "Stands for no measurement. Repeatable."),
    reject=(list[str], "--reject", "MARK", "Marks a bad row in a quality column. Repeatable."),
    height_m=(float, "--anemometer-height", "M", "Above the sea; 10 unless given."),
)


_STATION_KEYS = {
    "save_waveforms_ms": "processing.save_waveforms_ms",
    "orbits": "sky.orbits",
    "signals": "acquisition.signals",
    "max_doppler_hz": "acquisition.max_doppler_hz",
    "integration_ms": "acquisition.integration_ms",
    "sample_format": "frontend.format",
    "rate_hz": "frontend.sample_rate_hz",
    "channels": "frontend.channels",
    "conjugate": "frontend.conjugate",
    "center_hz": "frontend.center_hz",
    "calibration": "calibration.file",
    "reference": "reference.file",
    "record": "record.folder",
    "tap": "network.tap",
} | {key: f"reference.{key}" for key in REFERENCE_OPTIONS}


def given_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """From a command's `locals()`, those that have a value, with the grouped ones among them."""
    everything = arguments | arguments.get("grouped", {})
    return {name: v for name, v in everything.items() if v is not None and v is not False}


def make_request(arguments: dict[str, Any]) -> "Request":
    """From a command's `locals()`. Most options are short for a `--set`."""
    from receiver.station.config import parse_overrides
    from receiver.tasks.jobs import Request

    given = given_options(arguments)
    settings = parse_overrides(given.get("overrides", []))
    settings |= {key: given[name] for name, key in _STATION_KEYS.items() if name in given}
    return Request(
        given.get("station"),
        settings,
        given.get("if_hz"),
        given.get("start_s", 0.0),
        given.get("excerpt_s"),
        given.get("start_time"),
    )


def as_typed(
    recording: Path,
    station: str | None,
    overrides: list[str] | None,
    orbits: list[Path] | None = None,
) -> str:
    """A recording and the options that made it, quoted for the command that is to follow."""
    words = [str(recording), *(["--station", station] if station else [])]
    for flag, values in ("--set", overrides), ("--orbits", orbits):
        words += [word for value in values or [] for word in (flag, str(value))]
    return shlex.join(words)


def check_page(path: Path | None) -> None:
    """Refuse a bad name for a page before the work that fills it."""
    if path is None:
        return
    from receiver.display.figures import printing

    if path.suffix.lower() in printing.SUFFIXES:
        printing.require_browser(path)
    elif path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} should end in .html, .png or .pdf")
    with blaming(f"cannot write {path}"):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")


FILE_OPTIONS = option_group(
    _PANEL,
    sample_format=(
        str,
        "--format",
        "TYPE",
        "ri8, ci8, cu8, ci16_le, cf32_le, ..., or a packed layout such as max2769.",
    ),
    rate_hz=(float, "--rate", "HZ", "Samples a second."),
    channels=(int, "--channels", "N", "How many are interleaved."),
    conjugate=(bool, "--conjugate", None, "The samples are I − jQ."),
    center_hz=(float, "--center", "HZ", "The radio frequency that lands on 0 Hz."),
    if_hz=(float, "--if", "HZ", "Or where the first signal's carrier lands; negative if mirrored."),
)
DATED_FILE_OPTIONS = FILE_OPTIONS | option_group(
    _PANEL, start_time=(str, "--start-time", "ISO8601", "Of the first sample.")
)

"""Options that mean the same in every command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from receiver.jobs import Request

_FILE = "For a file with no metadata"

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
    Option("--signal", metavar="NAME", help="Search this signal, such as B1I or L1CA. Repeatable."),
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
FormatOption = Annotated[
    str | None,
    Option(
        "--format",
        metavar="TYPE",
        help="ri8, ci8, cu8, ci16_le, cf32_le, ..., or a packed layout such as max2769.",
        rich_help_panel=_FILE,
    ),
]
RateOption = Annotated[
    float | None, Option("--rate", metavar="HZ", help="Samples a second.", rich_help_panel=_FILE)
]
ChannelsOption = Annotated[
    int | None,
    Option("--channels", metavar="N", help="How many are interleaved.", rich_help_panel=_FILE),
]
ConjugateOption = Annotated[
    bool, Option("--conjugate", help="The samples are I − jQ.", rich_help_panel=_FILE)
]
CenterOption = Annotated[
    float | None,
    Option(
        "--center",
        metavar="HZ",
        help="The radio frequency that lands on 0 Hz.",
        rich_help_panel=_FILE,
    ),
]
IfOption = Annotated[
    float | None,
    Option(
        "--if",
        metavar="HZ",
        help="Or where the first signal's carrier lands; negative if mirrored.",
        rich_help_panel=_FILE,
    ),
]
StartOption = Annotated[
    float, Option("--start", metavar="S", help="Pass over this much of the recording.")
]
DurationOption = Annotated[
    float | None, Option("--duration", metavar="S", help="Use at most this much.")
]
StartTimeOption = Annotated[
    str | None,
    Option("--start-time", metavar="ISO8601", help="Of the first sample.", rich_help_panel=_FILE),
]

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
}


def make_request(options: dict[str, Any]) -> "Request":
    """From a command's arguments by name. Most options are short for a `--set`."""
    from receiver.config import parse_overrides
    from receiver.jobs import Request

    settings = parse_overrides(options.get("overrides") or []) | options.get("reference_keys", {})
    for name, key in _STATION_KEYS.items():
        if options.get(name) is not None and options[name] is not False:
            settings[key] = options[name]
    return Request(
        options.get("station"),
        settings,
        options.get("if_hz"),
        options.get("start_s", 0.0),
        options.get("excerpt_s"),
        options.get("start_time"),
    )

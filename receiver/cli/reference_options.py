"""Options that say how to read a reference wind log."""

from typing import Annotated, Any

from typer import Option


def _option(name: str, metavar: str, text: str, show_default: str | bool = False) -> Any:
    panel = "For a reference log that does not say"
    return Option(
        name, metavar=metavar, help=text, show_default=show_default, rich_help_panel=panel
    )


TimeColumnOption = Annotated[
    list[str] | None,
    _option("--time-column", "NAME", "Or its number. Repeat for a date over several columns."),
]
SpeedColumnOption = Annotated[
    str | None, _option("--speed-column", "NAME", "The mean wind speed; a name or a number.")
]
DirectionColumnOption = Annotated[
    str | None, _option("--direction-column", "NAME", "Where the wind comes from, or none.")
]
UnitOption = Annotated[str | None, _option("--unit", "UNIT", "m/s, knots, km/h, mph or ft/s.")]
TimezoneOption = Annotated[
    str | None, _option("--timezone", "ZONE", "Of the log's clock: UTC, +08:00, America/New_York.")
]
DateOrderOption = Annotated[
    str | None, _option("--date-order", "dmy|mdy|ymd", "For dates such as 01/02/2024.")
]
EncodingOption = Annotated[str | None, _option("--encoding", "NAME", "Such as gbk or cp1252.")]
MissingOption = Annotated[
    list[str] | None, _option("--missing", "CODE", "Stands for no measurement. Repeatable.")
]
AnemometerHeightOption = Annotated[
    float | None, _option("--anemometer-height", "M", "Above the sea.", show_default="10")
]

REFERENCE_KEYS = {
    "time_columns": "reference.time_columns",
    "speed_column": "reference.speed_column",
    "direction_column": "reference.direction_column",
    "unit": "reference.unit",
    "timezone": "reference.timezone",
    "date_order": "reference.date_order",
    "encoding": "reference.encoding",
    "missing": "reference.missing",
    "anemometer_height_m": "reference.height_m",
}

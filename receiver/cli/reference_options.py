"""Options that say how to read a reference wind log."""

from receiver.cli.option_groups import option_group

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
    unit=(str, "--unit", "UNIT", "m/s, knots, km/h, mph or ft/s."),
    timezone=(str, "--timezone", "ZONE", "Of the log's clock: UTC, +08:00, America/New_York."),
    date_order=(str, "--date-order", "dmy|mdy|ymd", "For dates such as 01/02/2024."),
    encoding=(str, "--encoding", "NAME", "Such as gbk or cp1252."),
    missing=(list[str], "--missing", "CODE", "Stands for no measurement. Repeatable."),
    height_m=(float, "--anemometer-height", "M", "Above the sea; 10 unless given."),
)

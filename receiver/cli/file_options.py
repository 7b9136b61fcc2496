"""Options that say how to read a file of samples."""

from receiver.cli.option_groups import option_group

_PANEL = "For a file with no metadata"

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

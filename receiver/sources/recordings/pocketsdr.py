"""PocketSDR's tag: `KEY = value` lines in `<data file>.tag`."""

import re
from datetime import datetime
from pathlib import Path

from dsp.timescales import gps_from_calendar, utc_from_gps
from receiver.core.errors import InputError, suggestion
from receiver.core.files import read_text
from receiver.sources.recordings.formats import SampleFormat
from receiver.sources.recordings.metadata import Capture, Metadata, parse_time, quantity

TAG = ".tag"
_MAX_BYTES = 1 << 16
_FORMATS = {"INT8": "ri8", "INT8X2": "ci8", "CS8": "ci8", "CS16": "ci16_le"} | {
    name: f"pocketsdr-{name.lower()}" for name in ("RAW8", "RAW16", "RAW16I", "RAW32")
}
_THREE_BITS = tuple((1 + 4 * (n & 1) + 2 * (n >> 3)) * (-1 if n & 2 else 1) for n in range(16))
"""By nibble. A real channel keeps its third bit where the sign of Q would be."""


def find(path: Path) -> list[Metadata]:
    """What the tag beside a data file says, or the tag itself. Empty if there is none."""
    tag = path if path.suffix == TAG else Path(f"{path}{TAG}")
    return read(tag) if tag.is_file() else []


def read(path: Path) -> list[Metadata]:
    """One entry for each channel, since each has its own oscillator."""
    tag: dict[str, str] = {}
    for key, value in re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", read_text(path, _MAX_BYTES)):
        if tag.setdefault(key.upper(), value.strip()) != value.strip():
            raise InputError(f"{path} gives {key} twice")
    if missing := [key for key in ("FMT", "F_S", "F_LO") if key not in tag]:
        raise InputError(f"{path} lacks {', '.join(missing)}")
    if (kind := tag["FMT"].upper()) not in _FORMATS:
        raise InputError(f"{path}: unknown FMT {kind[:20]!r}; {suggestion(kind[:20], _FORMATS)}")
    sample_format = SampleFormat.named(_FORMATS[kind])
    count = sample_format.layout.channels or 1
    whole = sample_format.packing(count)

    def each(key: str, default: int = 0) -> list[float]:
        words = tag[key].split(",") if key in tag else [str(default)] * count
        if len(words) != count:
            raise InputError(f"{path}: {key} has {len(words)} value(s), and {kind} needs {count}")
        return [quantity(word, f"{path}: {key}") for word in words]

    parts = []
    facts = zip(each("F_LO"), each("IQ", sample_format.components), each("BITS", 2), strict=True)
    for channel, (center_mhz, components, bits) in enumerate(facts):
        packing = whole
        if whole and bits == 2 and components in (1, whole.components):
            slots = whole.slots[channel][: int(components)]
            packing = whole._replace(components=len(slots), slots=(slots,))
        elif whole and bits == 3 and (components, whole.components) == (1, 2):
            nibble = whole.slots[channel][:1]  # it begins where the I of 2 bits does
            packing = whole._replace(values=_THREE_BITS, components=1, slots=(nibble,))
        elif whole or components != sample_format.components:
            raise InputError(f"{path}: cannot read {kind} with IQ {components:g}, BITS {bits:g}")
        parts.append(
            Metadata(
                data_path=path.with_suffix(""),
                format=sample_format.name,
                sample_rate_hz=1e6 * quantity(tag["F_S"], f"{path}: F_S"),
                center_hz=1e6 * center_mhz,
                channels=1,
                conjugate=components == 2 and not kind.startswith("CS"),
                captures=(Capture(0, time=_start_time(tag.get("TIME", ""), path)),),
                packing=packing,
            )
        )
    return parts


def _start_time(text: str, path: Path) -> datetime | None:
    """Older versions write ISO 8601 in UTC; newer ones write GPS time, with slashes."""
    time = parse_time(text.replace("/", "-"), f"{path}: TIME")
    return utc_from_gps(gps_from_calendar(time, "GPS")) if time and "/" in text else time

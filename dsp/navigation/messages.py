"""The layout of each message, by BDS-SIS-ICD-B1I and IS-GPS-200, and the ephemeris in its pages."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from dsp.geometry.ephemeris import Ephemeris
from dsp.navigation.words import BCH, PARITY, SUBFRAME_BITS, WordCode
from dsp.signals import BEACONS, Beacon
from dsp.timescales import WEEK_S

FRAME_SUBFRAMES = 5
CYCLE_S = 30
"""Every message here repeats its ephemeris this often."""
UNUSED = "_"

Layout = tuple[tuple[str, int], ...]
"""Names and widths in the order sent, without the check bits."""

Pages = dict[int, dict[str, int]]

_SQRT_A_RANGE = (5000.0, 6600.0)  # from below GPS to above the geostationary orbit
_MAX_ECCENTRICITY = 0.2  # QZSS has the most, 0.1
_TIME_TOLERANCE_S = 1e-3
_ISSUE_MODULUS = 251  # a prime that fits a byte, so that regular updates differ


@dataclass(frozen=True)
class Message:
    symbols_per_s: int
    code: WordCode
    preamble: str
    header: Layout
    pages: dict[int, Layout]
    """What follows the header where there is ephemeris. A name in two pages is one field."""
    scales: dict[str, float]
    """One count of each of the ephemeris's real numbers, in SI units."""
    time_step_s: int
    """One count of `toe` and `toc`."""
    issue_fields: tuple[str, ...]
    """Fields that are equal within one ephemeris, and change with it."""
    clock_unit_s: int = 1
    clock_lead_s: int = 0
    """How far the header's clock is ahead of the start of its subframe."""
    is_paged: bool = False
    """The ephemeris is in numbered pages of subframe 1, and the clock is that of the frame."""

    @cached_property
    def week_subframes(self) -> int:
        return WEEK_S * self.symbols_per_s // SUBFRAME_BITS

    @cached_property
    def header_bits(self) -> int:
        return sum(width for _, width in self.header)

    @cached_property
    def widths(self) -> Counter[str]:
        widths: Counter[str] = Counter()
        for layout in self.pages.values():
            for name, width in layout:
                widths[name] += width
        return widths

    @cached_property
    def dated_pages(self) -> set[int]:
        """Those that tell which ephemeris they are part of, by the end of an issue field."""
        last_page = {name: page for page, layout in self.pages.items() for name, _ in layout}
        return {last_page[name] for name in self.issue_fields}

    def seconds(self, subframes: int) -> float:
        return subframes * SUBFRAME_BITS / self.symbols_per_s

    def header_of(self, count: int) -> dict[str, int]:
        """The header of a subframe, by how many went before it in the week."""
        place = count % FRAME_SUBFRAMES
        clock_s = int(self.seconds(count - place if self.is_paged else count)) + self.clock_lead_s
        return {
            "preamble": int(self.preamble, 2),
            "subframe": place + 1,
            "clock": clock_s % WEEK_S // self.clock_unit_s,
        }

    def count_of(self, header: dict[str, int]) -> int | None:
        """The inverse of `header_of`, or None for a header that no satellite sends."""
        clock_s = header["clock"] * self.clock_unit_s - self.clock_lead_s
        count = clock_s * self.symbols_per_s // SUBFRAME_BITS
        count = (count + (header["subframe"] - 1 if self.is_paged else 0)) % self.week_subframes
        return count if self.header_of(count) == header else None


def unpack(layout: Layout, bits: str) -> dict[str, int]:
    fields, start = {}, 0
    for name, width in layout:
        if name != UNUSED:
            fields[name] = int(bits[start : start + width], 2)
        start += width
    return fields


def pack(layout: Layout, fields: dict[str, int]) -> str:
    """Only the low bits of a field that is wider than its place are sent."""
    return "".join(
        filler(width) if name == UNUSED else f"{fields[name] % (1 << width):0{width}b}"
        for name, width in layout
    )


def filler(width: int) -> str:
    return ("01" * width)[:width]


def _layout(text: str) -> Layout:
    return tuple((name, int(width)) for name, width in (item.split(":") for item in text.split()))


PAGE_NUMBER = _layout("page:4")
ANGLES = ("m0", "i0", "omega0", "omega")
UNSIGNED = ("e", "sqrt_a")

_SHARED_SCALES = (
    {"e": 2**-33, "sqrt_a": 2**-19}
    | dict.fromkeys(ANGLES, math.pi * 2**-31)
    | dict.fromkeys(("delta_n", "omega_dot", "i_dot"), math.pi * 2**-43)
)
_BEIDOU_SCALES = (
    _SHARED_SCALES
    | dict.fromkeys(("cuc", "cus", "cic", "cis"), 2**-31)
    | {"crc": 2**-6, "crs": 2**-6, "af0": 2**-33, "af1": 2**-50, "af2": 2**-66, "tgd": 1e-10}
)
_GPS_SCALES = (
    _SHARED_SCALES
    | dict.fromkeys(("cuc", "cus", "cic", "cis"), 2**-29)
    | {"crc": 2**-5, "crs": 2**-5, "af0": 2**-31, "af1": 2**-43, "af2": 2**-55, "tgd": 2**-31}
)


def _beidou(symbols_per_s: int, pages: dict[int, str], *, is_paged: bool) -> Message:
    return Message(
        symbols_per_s=symbols_per_s,
        code=BCH,
        preamble="11100010010",
        header=_layout("preamble:11 _:4 subframe:3 clock:20"),
        pages={page: _layout(text) for page, text in pages.items()},
        scales=_BEIDOU_SCALES,
        time_step_s=8,
        issue_fields=("toc", "toe"),
        is_paged=is_paged,
    )


_D1_PAGES = {
    1: "health:1 _:9 week:13 toc:17 tgd:10 _:74 af2:11 af0:24 af1:22",
    2: "delta_n:16 cuc:18 m0:32 e:32 cus:18 crc:18 crs:18 sqrt_a:32 toe:2",
    3: "toe:15 i0:32 cic:18 omega_dot:24 cis:18 i_dot:14 omega0:32 omega:32",
}
_D2_PAGES = {
    1: "health:1 _:9 week:13 toc:17 tgd:10",
    3: "_:38 af0:24 af1:4",
    4: "af1:18 af2:11 _:5 delta_n:16 cuc:14",
    5: "cuc:4 m0:32 cus:18 e:10",
    6: "e:22 sqrt_a:32 cic:10",
    7: "cic:8 cis:18 toe:17 i0:21",
    8: "i0:11 crc:18 crs:18 omega_dot:19",
    9: "omega_dot:5 omega0:32 omega:27",
    10: "omega:5 i_dot:14",
}
_LNAV_PAGES = {
    1: "week:10 _:6 health:6 _:90 tgd:8 iodc:8 toc:16 af2:8 af1:16 af0:22",
    2: "iode2:8 crs:16 delta_n:16 m0:32 cuc:16 e:32 cus:16 sqrt_a:32 toe:16",
    3: "cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 iode3:8 i_dot:14",
}

MESSAGES = {
    "D1": _beidou(50, _D1_PAGES, is_paged=False),
    "D2": _beidou(500, _D2_PAGES, is_paged=True),
    "LNAV": Message(
        symbols_per_s=50,
        code=PARITY,
        preamble="10001011",
        header=_layout("preamble:8 _:16 clock:17 _:2 subframe:3 _:2"),
        pages={page: _layout(text) for page, text in _LNAV_PAGES.items()},
        scales=_GPS_SCALES,
        time_step_s=16,
        issue_fields=("iodc", "iode2", "iode3"),
        clock_unit_s=6,
        clock_lead_s=6,
    ),
}


def nearest(value: int, period: int, near: float) -> int:
    """What is known only modulo a period, resolved."""
    return value + period * round((near - value) / period)


def ephemeris_of(beacon: Beacon, pages: Pages, now_gps_s: float) -> Ephemeris | None:
    """None if the pages are of different issues, or describe no navigation satellite."""
    message = MESSAGES[beacon.message]
    counts: dict[str, int] = {}
    for page, layout in message.pages.items():
        for name, width in layout:
            if name in pages[page]:
                counts[name] = counts.get(name, 0) << width | pages[page][name]
    values = {}
    for name, scale in message.scales.items():
        count = counts[name]
        signed = count if name in UNSIGNED else _signed(count, message.widths[name])
        values[name] = signed * scale
    toe_s, toc_s = (counts[name] * message.time_step_s for name in ("toe", "toc"))
    if (
        len({counts[name] for name in message.issue_fields}) > 1
        or max(toe_s, toc_s) >= WEEK_S
        or not _SQRT_A_RANGE[0] < values["sqrt_a"] < _SQRT_A_RANGE[1]
        or values["e"] > _MAX_ECCENTRICITY
    ):
        return None
    epoch_gps_s = beacon.satellite.system.epoch_gps_s
    return Ephemeris(
        satellite=beacon.name,
        toe_gps_s=float(nearest(epoch_gps_s + toe_s, WEEK_S, now_gps_s)),
        toc_gps_s=float(nearest(epoch_gps_s + toc_s, WEEK_S, now_gps_s)),
        health=counts["health"],
        **values,
    )


def pages_of(ephemeris: Ephemeris, week: int) -> Pages:
    """Each field is shifted so that the part of it that a page carries is in its low bits."""
    message = MESSAGES[BEACONS[ephemeris.satellite].message]
    counts = _counts_of(ephemeris) | {"week": week}
    pages: Pages = {}
    for page, layout in reversed(message.pages.items()):
        pages[page] = {}
        for name, width in layout:
            if name != UNUSED:
                pages[page][name] = counts[name]
                counts[name] >>= width
    return pages


def _counts_of(ephemeris: Ephemeris) -> dict[str, int]:
    beacon = BEACONS[ephemeris.satellite]
    message = MESSAGES[beacon.message]
    refusal = f"the {beacon.message} message of {beacon.name} cannot carry"
    counts = {}
    for name, scale in (message.scales | {"health": 1}).items():
        value, width = getattr(ephemeris, name), message.widths[name]
        counts[name] = count = round(value / scale)
        sent = count % (1 << width) if name in (*UNSIGNED, "health") else _signed(count, width)
        if sent != count and name not in ANGLES:  # an angle loses only whole turns
            raise ValueError(f"{refusal} {name} = {value}")
    for name, gps_s in (("toe", ephemeris.toe_gps_s), ("toc", ephemeris.toc_gps_s)):
        second = beacon.satellite.system.second_of_week(gps_s)
        counts[name] = round(second / message.time_step_s)
        if abs(counts[name] * message.time_step_s - second) > _TIME_TOLERANCE_S:
            step = f"its steps are {message.time_step_s} s"
            raise ValueError(f"{refusal} {name} at second {second} of its own week: {step}")
    counts = dict.fromkeys(message.issue_fields, counts["toe"] % _ISSUE_MODULUS) | counts
    if len({counts[name] for name in message.issue_fields}) > 1:
        raise ValueError(f"{refusal} a toc that is not its toe")
    return counts


def _signed(count: int, width: int) -> int:
    half = 1 << width - 1
    return (count + half) % (2 * half) - half

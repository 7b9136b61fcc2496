"""Between an ephemeris and the whole numbers in its pages."""

from dsp.geometry.ephemeris import Ephemeris
from dsp.navigation.messages import ANGLES, MESSAGES, UNSIGNED, UNUSED
from dsp.signals import SATELLITES, Satellite
from dsp.timescales import WEEK_S

Pages = dict[int, dict[str, int]]

_SQRT_A_RANGE = (5000.0, 6600.0)  # from below GPS to above the geostationary orbit
_MAX_ECCENTRICITY = 0.2  # QZSS has the most, 0.1
_TIME_TOLERANCE_S = 1e-3
_ISSUE_MODULUS = 251  # a prime that fits a byte, so that regular updates differ


def nearest(value: int, period: int, near: float) -> int:
    """What is known only modulo a period, resolved."""
    return value + period * round((near - value) / period)


def ephemeris_of(satellite: Satellite, pages: Pages, now_gps_s: float) -> Ephemeris | None:
    """None if the pages are of different issues, or describe no navigation satellite."""
    message = MESSAGES[satellite.message]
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
    epoch_gps_s = satellite.signal.system.epoch_gps_s
    return Ephemeris(
        satellite=satellite.name,
        toe_gps_s=float(nearest(epoch_gps_s + toe_s, WEEK_S, now_gps_s)),
        toc_gps_s=float(nearest(epoch_gps_s + toc_s, WEEK_S, now_gps_s)),
        health=counts["health"],
        **values,
    )


def pages_of(ephemeris: Ephemeris, week: int) -> Pages:
    """Each field is shifted so that the part of it that a page carries is in its low bits."""
    message = MESSAGES[SATELLITES[ephemeris.satellite].message]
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
    satellite = SATELLITES[ephemeris.satellite]
    message = MESSAGES[satellite.message]
    refusal = f"the {satellite.message} message of {satellite.name} cannot carry"
    counts = {}
    for name, scale in (message.scales | {"health": 1}).items():
        value, width = getattr(ephemeris, name), message.widths[name]
        counts[name] = count = round(value / scale)
        sent = count % (1 << width) if name in (*UNSIGNED, "health") else _signed(count, width)
        if sent != count and name not in ANGLES:  # an angle loses only whole turns
            raise ValueError(f"{refusal} {name} = {value}")
    for name, gps_s in (("toe", ephemeris.toe_gps_s), ("toc", ephemeris.toc_gps_s)):
        second = satellite.signal.system.second_of_week(gps_s)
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

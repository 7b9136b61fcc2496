"""Results in words and cells, for the terminal and for the page."""

from collections.abc import Iterable

from receiver.tasks.maps.map import MapFlag
from receiver.tasks.retracking.products import MEANINGS, RetrackResult
from receiver.tasks.retracking.wind_model import WaveformWindModel

_COLUMNS = {
    "start_s": ("start", "s", ".1f"),
    "incidence_deg": ("incid.", "deg", ".1f"),
    "smear_chips": ("smear", "chips", ".2f"),
    "snr_db": ("peak", "dB", ".1f"),
    "leading_edge_chips": ("edge", "chips", ".3f"),
    "leading_slope_per_chip": ("rise", "/chip", ".2f"),
    "trailing_slope_per_chip": ("fall", "/chip", ".2f"),
    "sea_height_m": ("height", "m", ".1f"),
    "wind_m_s": ("wind", "m/s", ".1f"),
}
HEADINGS = ["sat.", *(name for name, _, _ in _COLUMNS.values()), "flags"]
UNITS = ["", *(unit for _, unit, _ in _COLUMNS.values()), ""]


def label(result: RetrackResult) -> str:
    """The satellite, and the antenna's link if there is one."""
    return result.satellite + ("" if result.link is None else f"/{result.link}")


def cells(result: RetrackResult) -> list[str]:
    """A result's row of the table."""
    numbers = ((getattr(result, name), form) for name, (_, _, form) in _COLUMNS.items())
    shown = ("-" if value is None else format(value, f"z{form}") for value, form in numbers)
    return [label(result), *shown, " ".join(result.flags)]


def line(row: list[str]) -> str:
    """A row, padded for a terminal."""
    return f"{row[0]:<5}{''.join(f' {cell:>6}' for cell in row[1:-1])}  {row[-1]}".rstrip()


def notes(first: RetrackResult, flags: Iterable[str], model: WaveformWindModel | None) -> list[str]:
    """The sentences that explain the table."""
    told = ["Peak and slopes are echo over noise. Height is above the WGS84 ellipsoid."]
    if first.link is not None:
        told.append(
            "After the satellite comes the antenna's link. A right-handed one is outside our "
            "model: it gives no wind, and a rough height."
        )
    if first.simulated:
        told.append("These waveforms are simulated.")
    told.append(score(model) if model else "For wind, add --train wind.json, or --wind-model FILE.")
    return told + [f"{flag}: {MEANINGS[MapFlag(flag)]}" for flag in flags]


def score(model: WaveformWindModel) -> str:
    """A sentence on what the model learnt from, and its error on cases held out."""
    return (
        f"The wind model learnt from {'simulated' if model.simulated else 'measured'} seas"
        f"{'' if 'peak_db' in model.inputs else ', by shape alone'}. Its error on "
        f"{model.cases - model.cases // 2} more was {model.held_out_rmse_m_s:.2f} m/s RMS."
    )

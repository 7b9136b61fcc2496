"""How often the wind came from each point of the compass, and how hard it blew."""

from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from dsp.arrays import Floats
from receiver.display.figures.history import History
from receiver.display.figures.traces import GREY, Chart, chart, numbers
from receiver.store.timeline import Row

_SECTORS = 16
_WIDTH_DEG = 360 / _SECTORS
_SPEEDS_M_S = (0, 3, 6, 9, 12, 16, np.inf)
_COLOURS = ("#a9d6f5", "#5fb0ec", "#2376c4", "#1fa887", "#e8b02b", "#dd5555")
_LEAST_SIGMA_DEG = 0.01


def wind_rose(history: History) -> Chart | None:
    speeds_m_s, from_deg, sigmas_deg = _winds(history)
    if not len(speeds_m_s):
        return None
    percent, data = 100 / len(speeds_m_s) * _shares(from_deg, sigmas_deg), []
    for (low, high), colour in zip(pairwise(_SPEEDS_M_S), _COLOURS, strict=True):
        if (own := (speeds_m_s >= low) & (speeds_m_s < high)).any():
            petals = {
                "type": "barpolar",
                "name": f"{low}–{high} m/s" if high < np.inf else f"over {low} m/s",
                "theta": numbers(_WIDTH_DEG * np.arange(_SECTORS)),
                "r": numbers(percent[own].sum(axis=0)),
                "marker": {"color": colour},
                "hovertemplate": "from %{theta}: %{r:.1f}%",
            }
            data.append(petals)
    # The scale lies along the emptiest of the four diagonals.
    clear_deg = 45 + 90 * int(percent.sum(axis=0)[2::4].argmin())
    step = next(each for each in (2, 5, 10, 20, 50) if percent.sum(axis=0).max() < 3.5 * each)
    rings = [step, 2 * step, 3 * step]
    scale: dict[str, Any] = {"angle": 90 - clear_deg, "tickangle": 90 - clear_deg}
    scale |= {"tickvals": rings, "ticktext": [f"{each}%" for each in rings]}
    compass = {"tickvals": [0, 90, 180, 270], "ticktext": list("NESW"), "linecolor": GREY}
    polar = {
        "angularaxis": {"rotation": 90, "direction": "clockwise", "ticks": ""} | compass,
        "radialaxis": {"showline": False, "ticks": ""} | scale,
        "bargap": 0.08,
    }
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.1}
    margin = {"l": 24, "r": 24, "t": 20, "b": 24}
    return chart(data, polar=polar, legend=legend, margin=margin, showlegend=True, dragmode=False)


def uncertainty(history: History) -> str:
    """A caption for the rose."""
    if not len(sigmas_deg := _winds(history)[2]):
        return ""
    text = "The direction has no uncertainty: it is as the station's file sets it."
    if sigmas_deg.any():
        typical_deg = max(1, np.median(sigmas_deg[sigmas_deg > 0]))
        text = f"Each direction is spread by its uncertainty, typically ±{typical_deg:.0f}°."
    winds = sum(row["wind_m_s"] is not None for row in history.winds)
    if (unknown := 1 - len(sigmas_deg) / winds) >= 0.005:
        text += f" Left out: the {unknown:.0%} of winds with no direction."
    return text


def direction_deg(wind: Row) -> tuple[float, float | None] | None:
    """Where an update's wind comes from, and the sigma; None unless there is just one answer."""
    if wind["wind_direction_deg"] is not None:
        return wind["wind_direction_deg"], wind["wind_direction_compass_sigma_deg"]
    candidates_deg = wind["wind_direction_candidates_deg"]
    return (
        (candidates_deg[0], wind["wind_direction_sigma_deg"]) if len(candidates_deg) == 1 else None
    )


def _winds(history: History) -> Floats:
    """Speeds, directions and sigmas, (3, updates), of those that have a direction."""
    known = [
        (row["wind_m_s"], *direction)
        for row in history.winds
        if row["wind_m_s"] is not None and (direction := direction_deg(row))
    ]
    return np.nan_to_num(np.array(known, float)).reshape(-1, 3).T


def _shares(from_deg: Floats, sigmas_deg: Floats) -> Floats:
    """Of a normal distribution round the compass, by direction and sector."""
    off_deg = (_WIDTH_DEG * np.arange(_SECTORS) - from_deg[:, None] + 180) % 360 - 180
    sigmas_deg = np.maximum(sigmas_deg, _LEAST_SIGMA_DEG)[:, None]
    low, high = (
        scipy.special.ndtr((off_deg + side * _WIDTH_DEG / 2) / sigmas_deg) for side in (-1, 1)
    )
    return np.asarray((high - low) / (high - low).sum(axis=1, keepdims=True))

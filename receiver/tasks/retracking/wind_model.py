"""The neural wind model as a small JSON file, and what it is shown of a waveform."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dsp.retracking.features import Method
from dsp.retracking.model_echoes import ModelComparison
from dsp.retracking.network import Network
from receiver.station.values import Count, Number, Section
from receiver.tasks.retracking.records import Record

VERSION = 1

Input = Literal["peak_db", "leading_slope_db", "trailing_slope_db", "width_db"]
Condition = Literal["incidence_deg", "range_db", "smear_chips", "chip_m", "coherent_ms"]
Quantities = dict[Input | Condition, float]
Weights = list[Annotated[Number, Field(ge=-1e9, le=1e9)]]


def quantities(record: Record, comparison: ModelComparison) -> Quantities:
    """Inputs are against a typical sea's. Slopes are over the peak, so need no reference."""
    assert record.geometry
    peak_db, leading_db, trailing_db, width_db = comparison.contrasts_db.tolist()
    found: Quantities = {
        "leading_slope_db": leading_db - peak_db,
        "trailing_slope_db": trailing_db - peak_db,
        "width_db": width_db,
        "incidence_deg": float(record.geometry.incidence_deg),
        "range_db": 10 * math.log10(record.geometry.receiver_range_m),
        "smear_chips": float(np.ptp(record.offsets_chips)),
        "chip_m": record.map.signal.chip_length_m,
        "coherent_ms": record.map.axes.coherent_s * 1000,
    }
    if record.reference_snr:
        found["peak_db"] = peak_db - 10 * math.log10(record.reference_snr)
    return found


class WaveformWindModel(Section, title="wind model of `seaglint retrack --train`"):
    """The weights of a small network from a waveform's features to wind."""

    format: Literal["seaglint waveform wind model"] = "seaglint waveform wind model"
    version: Count = Field(VERSION, ge=1)
    method: Method
    inputs: list[Input] = Field(min_length=1)
    hidden: list[Weights] = Field(min_length=1)
    output: Weights
    ranges: dict[Input | Condition, tuple[Number, Number]]
    """Of the cases that it learnt from, with a margin."""
    cases: Count = Field(ge=0)
    seed: Count = Field(ge=0)
    held_out_rmse_m_s: Number = Field(ge=0)
    simulated: bool = True

    @model_validator(mode="after")
    def _has_a_weight_for_each(self) -> Self:
        widths = {len(row) for row in self.hidden}
        if widths != {len(self.inputs) + 1} or len(self.output) != len(self.hidden) + 1:
            raise ValueError("each neuron needs a weight for each of its inputs, and a bias")
        return self

    def wind_m_s(self, found: Quantities) -> float | None:
        """None if an input is missing."""
        if not set(self.inputs) <= set(found):
            return None
        network = Network(np.array(self.hidden), np.array(self.output))
        return max(float(network(np.array([found[name] for name in self.inputs]))), 0.0)

    def has_seen(self, found: Quantities) -> bool:
        return all(low <= found.get(name, low) <= high for name, (low, high) in self.ranges.items())

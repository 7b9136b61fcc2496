"""An antenna's power pattern as a table, by the angle off its axis and the angle round it.

Directions are (forward, right, up), as one sees them from behind the antenna. The angle round the
axis runs from the right towards the top.
"""

import base64
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from dsp.arrays import Floats

OFF_AXIS_DEG = np.arange(181.0)
SIDES = 36
"""Evenly spaced round the axis. A pattern that is the same all round has one."""
FLOOR_DB = -60.0
ECHO_WIDTH_DEG = 22.0
"""At half power, as the antenna sees the echo off slopes of 0.08 RMS."""

_STEP_DB, _STORED = 0.01, np.dtype("<i2")
_HALF_POWER_DB = 10 * np.log10(0.5)
_FINE_DEG = np.arange(0.025, 180, 0.05)


def round_the_axis(sides: int) -> Floats:
    """The angles of a table's columns, in radians."""
    return 2 * np.pi * np.arange(sides) / sides


def looked_up(table: Floats, off_axis_rad: Floats, around_rad: Floats | float) -> Floats:
    """Linear both ways in a table of (`OFF_AXIS_DEG`, sides), elementwise."""
    rows, sides = table.shape
    if sides == 1:
        return np.interp(np.degrees(off_axis_rad), OFF_AXIS_DEG, table[:, 0])
    down = np.minimum(np.degrees(off_axis_rad), rows - 1 - 1e-9)
    across = around_rad * (sides / (2 * np.pi)) + np.float64(sides)
    with np.errstate(invalid="ignore"):  # an unknown direction stays NaN
        row, column = down.astype(np.intp), across.astype(np.intp)
    down, across, first = down - row, across - column, row * sides
    near, far = (
        (1 - down) * table.take(at, mode="clip") + down * table.take(at + sides, mode="clip")
        for at in (first + column % sides, first + (column + 1) % sides)
    )
    return near + across * (far - near)


@dataclass(frozen=True)
class Pattern:
    content: bytes = field(repr=False)
    """`gain_db` in hundredths, as little-endian 16-bit integers. Bytes compare and hash."""

    def __post_init__(self) -> None:
        if len(self.content) / (_STORED.itemsize * len(OFF_AXIS_DEG)) not in (1, SIDES):
            raise ValueError(f"a pattern has {len(OFF_AXIS_DEG)} rows of 1 or {SIDES} gains")
        if self.gain_db.max() != 0:
            raise ValueError("a pattern's peak is 0 dB")

    @classmethod
    def of(cls, gain_db: Floats) -> Self:
        """From a table of (`OFF_AXIS_DEG`, 1 or `SIDES`), on any reference."""
        # The nudge keeps a gain such as −3.125 dB from rounding by its last bit.
        steps = np.rint(np.maximum(gain_db - gain_db.max(), FLOOR_DB) / _STEP_DB + 1e-4)
        is_round = (steps == steps[:, :1]).all()
        return cls((steps[:, :1] if is_round else steps).astype(_STORED).tobytes())

    @staticmethod
    @lru_cache(maxsize=8)  # so that what is worked out from a pattern is worked out once
    def from_text(text: str) -> "Pattern":
        return Pattern(base64.b64decode(text, validate=True))

    @property
    def text(self) -> str:
        return base64.b64encode(self.content).decode()

    @cached_property
    def gain_db(self) -> Floats:
        """Over the peak, (`OFF_AXIS_DEG`, sides)."""
        return _STEP_DB * np.frombuffer(self.content, _STORED).reshape(len(OFF_AXIS_DEG), -1)

    @cached_property
    def beamwidth_deg(self) -> float:
        """Of the cone that is as large as all the directions with half the peak's power or more."""
        is_within = self._fine_db(round_the_axis(SIDES)) >= _HALF_POWER_DB
        share = np.average(is_within.mean(axis=1), weights=np.sin(np.radians(_FINE_DEG)))
        return max(round(2 * float(np.degrees(np.arccos(1 - 2 * share))), 1), 0.1)

    def gain(self, off_axis_rad: Floats, around_rad: Floats | None) -> Floats:
        """The power over the peak's, elementwise. With no angle round the axis, the mean there."""
        table = self._mean_db if around_rad is None else self.gain_db
        gain_db = looked_up(table, off_axis_rad, 0.0 if around_rad is None else around_rad)
        return np.exp(gain_db * (np.log(10) / 10))

    def edge_deg(self, loss_db: float, around_rad: Floats) -> Floats:
        """How far off the axis, on each side, the first lobe within that loss ends."""
        is_within = self._fine_db(around_rad) >= -loss_db
        has_ended = np.logical_or.accumulate(is_within) & ~is_within
        whole_deg = 180.0 * is_within.any(axis=0)
        return np.where(has_ended.any(axis=0), _FINE_DEG[has_ended.argmax(axis=0)], whole_deg)

    @cached_property
    def over_the_echo(self) -> "Pattern":
        """Smoothed on the sphere by a usual sea's echo, which fills its nulls."""
        angle, around = np.radians(OFF_AXIS_DEG), round_the_axis(SIDES)
        sine, cosine = np.sin(angle), np.cos(angle)
        cos_apart = np.outer(sine, sine)[..., None] * np.cos(around)
        cos_apart += np.outer(cosine, cosine)[..., None]
        sharpness = np.log(2) / (1 - np.cos(np.radians(ECHO_WIDTH_DEG / 2)))
        weights = np.exp(sharpness * (cos_apart - 1)) * sine[:, None]
        power = np.broadcast_to(10 ** (self.gain_db / 10), (len(angle), SIDES))
        turned = np.stack([np.roll(power, -n, axis=1) for n in range(SIDES)], axis=-1)
        return Pattern.of(10 * np.log10(np.tensordot(weights, turned, 2)))

    @cached_property
    def _mean_db(self) -> Floats:
        return 10 * np.log10(np.mean(10 ** (self.gain_db / 10), axis=1, keepdims=True))

    def _fine_db(self, around_rad: Floats) -> Floats:
        return looked_up(
            self.gain_db, *np.meshgrid(np.radians(_FINE_DEG), around_rad, indexing="ij")
        )

"""Telling that the channels are swapped: the sea fades, and the direct signal does not."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.retrieval.rows import Rows

_SPAN_EPOCHS = 10
_SEA_LIKE_SHARE = 0.4
"""Of the power at one lag, that fades. Multipath on a direct signal stays well below it."""
_MARGIN = 4.0


class SwapDetector:
    """Compares how much of each channel's power fades, lag by lag.

    It looks at power alone, since wiping with a fading signal's phase makes anything turn.
    """

    def __init__(self) -> None:
        self._upward, self._seaward = _PowerMoments(), _PowerMoments()

    @classmethod
    def of(cls, rows: Rows) -> "SwapDetector":
        span, detector = max(1, _SPAN_EPOCHS // rows.epochs_each), cls()
        whole = len(rows) // span * span
        detector._upward = _PowerMoments.of(rows.direct[:whole], span)
        detector._seaward = _PowerMoments.of(rows.reflected[:whole], span)
        return detector

    def add(self, other: "SwapDetector") -> None:
        self._upward = self._upward.plus(other._upward)
        self._seaward = self._seaward.plus(other._seaward)

    @property
    def is_swapped(self) -> bool:
        if self._upward.spans < 16:
            return False
        upward, upward_fading = self._upward.signal_and_fading()
        seaward, seaward_fading = self._seaward.signal_and_fading()
        sea_above = np.max(upward_fading * (upward_fading > _SEA_LIKE_SHARE * upward))
        # A tracker that follows the sea wanders, and then the steady signal seems to fade too.
        follows_sea = upward_fading[upward.argmax()] > max(_SEA_LIKE_SHARE * upward.max(), 2)
        fades_more = sea_above > _MARGIN * max(seaward_fading.max(), 0.5)
        return bool(seaward.max() > 2 and (follows_sea or fades_more))


class _PowerMoments(NamedTuple):
    spans: int = 0
    total: Floats = np.zeros(())
    squares: Floats = np.zeros(())

    @classmethod
    def of(cls, waveforms: Complexes, span: int) -> "_PowerMoments":
        parts = np.ascontiguousarray(waveforms, np.complex64).view(np.float32)
        groups = parts.reshape(-1, span, parts.shape[1])
        squares = np.einsum("ijk,ijk->ik", groups, groups)
        powers = np.add(squares[:, ::2], squares[:, 1::2], dtype=float) / span
        return cls(len(powers), powers.sum(axis=0), (powers**2).sum(axis=0))

    def plus(self, other: "_PowerMoments") -> "_PowerMoments":
        return _PowerMoments(
            self.spans + other.spans, self.total + other.total, self.squares + other.squares
        )

    def signal_and_fading(self) -> tuple[Floats, Floats]:
        """By lag, over the noise. In Rice's law, the steady part is √(mean² − variance)."""
        mean = self.total / self.spans
        variance, floor = self.squares / self.spans - mean**2, max(mean.min(), 1e-30)
        signal = mean - floor
        return signal / floor, (signal - np.sqrt(np.maximum(signal**2 - variance, 0))) / floor

"""Telling that the channels are swapped: the sea fades, and the direct signal does not."""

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

    def add(self, rows: Rows) -> None:
        span = max(1, _SPAN_EPOCHS // rows.epochs_each)
        whole = len(rows) // span * span
        self._upward.add(rows.direct[:whole], span)
        self._seaward.add(rows.reflected[:whole], span)

    @property
    def is_swapped(self) -> bool:
        if self._upward.count < 16:
            return False
        upward, upward_fading = self._upward.signal_and_fading()
        seaward, seaward_fading = self._seaward.signal_and_fading()
        sea_above = np.max(upward_fading * (upward_fading > _SEA_LIKE_SHARE * upward))
        # A tracker that follows the sea wanders, and then the steady signal seems to fade too.
        follows_sea = upward_fading[upward.argmax()] > max(_SEA_LIKE_SHARE * upward.max(), 2)
        fades_more = sea_above > _MARGIN * max(seaward_fading.max(), 0.5)
        return bool(seaward.max() > 2 and (follows_sea or fades_more))


class _PowerMoments:
    def __init__(self) -> None:
        self.count = 0
        self._total: Floats = np.zeros(())
        self._squares: Floats = np.zeros(())

    def add(self, waveforms: Complexes, span: int) -> None:
        parts = np.ascontiguousarray(waveforms, np.complex64).view(np.float32)
        groups = parts.reshape(-1, span, parts.shape[1])
        squares = np.einsum("ijk,ijk->ik", groups, groups)
        powers = np.add(squares[:, ::2], squares[:, 1::2], dtype=float) / span
        self.count += len(powers)
        self._total = self._total + powers.sum(axis=0)
        self._squares = self._squares + (powers**2).sum(axis=0)

    def signal_and_fading(self) -> tuple[Floats, Floats]:
        """By lag, over the noise. In Rice's law, the steady part is √(mean² − variance)."""
        mean = self._total / self.count
        variance, floor = self._squares / self.count - mean**2, max(mean.min(), 1e-30)
        signal = mean - floor
        return signal / floor, (signal - np.sqrt(np.maximum(signal**2 - variance, 0))) / floor

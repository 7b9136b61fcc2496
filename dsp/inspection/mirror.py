"""In a mirrored spectrum a carrier's Doppler changes sign, and its code's drift does not."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.samples import Samples
from dsp.signals import EPOCH_S, Beacon
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import DOPPLER_STEP_HZ, acquire
from dsp.tracking.track import Track

_MIN_STRETCHES = 4
_MIN_SCATTER_CHIPS = 0.01
"""A few stretches can agree by luck better than they were measured."""
_PULL_IN_CHIPS, _TELLING_CHIPS = 0.15, 1.2
"""How far a code loop moves as it settles, and the drift against which that is little."""


class Drift(NamedTuple):
    """The codes' drift over what their carriers' Doppler predicts: 1, or −1 when mirrored."""

    ratio: float
    sigma: float
    is_differential: bool
    """Between satellites. Otherwise it assumes that one oscillator drives tuner and sampling."""

    @property
    def is_mirrored(self) -> bool | None:
        """None unless the ratio fits one sign and rules out the other."""
        size = abs(self.ratio)
        fits = abs(size - 1) < max(3 * self.sigma, 0.25) and size + 1 > 5 * self.sigma
        return self.ratio < 0 if fits and self.sigma < 0.4 else None


class TrackedDrift:
    """The same ratio from the tracker's own epochs, at no cost in correlation."""

    def __init__(self) -> None:
        self._chips: dict[str, Floats] = {}
        """By beacon: how far its code has drifted, and how far its Doppler says."""

    def add(self, track: Track, tuning: Tuning) -> None:
        epochs, signal = track.epochs, tuning.signal
        first, last = epochs[0], epochs[-1]
        span = last["first_sample"] - first["first_sample"] + last["fraction"] - first["fraction"]
        doppler_hz = epochs["cycles_per_sample"].mean() * tuning.sample_rate_hz - tuning.if_hz
        count = len(epochs) - 1
        drifts = span / tuning.epoch_samples() - count, -count * doppler_hz / signal.carrier_hz
        so_far = self._chips.get(track.satellite, 0.0)
        self._chips[track.satellite] = so_far + signal.epoch_chips * np.array(drifts)

    def drift(self) -> Drift | None:
        """None until the codes should have drifted far enough to tell."""
        seen, predicted = np.reshape(list(self._chips.values()), (-1, 2)).T
        if (leverage_chips := float(np.linalg.norm(predicted))) < _TELLING_CHIPS:
            return None
        ratio = float(seen @ predicted) / leverage_chips**2
        # The worst, not the mean: with a tuner that is off on its own, each has another ratio.
        scatter_chips = max(float(np.abs(seen - ratio * predicted).max()), _PULL_IN_CHIPS)
        return Drift(ratio, scatter_chips / leverage_chips, is_differential=False)


def measure_drift(
    stretches: Iterable[Samples], tuning: Tuning, dopplers_hz: Mapping[Beacon, float]
) -> Drift | None:
    """The least-squares ratio of each code's drift to −Doppler × chip rate / carrier.

    It takes short stretches of one channel. None if too few of them hold the satellites.
    """
    times_s, rows = [], []
    for stretch in stretches:
        times_s.append(stretch.first_sample / tuning.sample_rate_hz)
        rows.append([_code_start_chips(stretch, tuning, *each) for each in dopplers_hz.items()])
    if len(rows) < _MIN_STRETCHES:
        return None
    signal, seen = tuning.signal, np.array(rows)
    rates_chips_s = -np.array(list(dopplers_hz.values())) / signal.carrier_hz * signal.chip_rate_hz
    steady = np.isfinite(seen).mean(axis=0) >= 0.7
    seen, predicted = seen[:, steady], np.outer(times_s, rates_chips_s[steady])
    if seen.shape[1] < 2:
        return _fit(seen, predicted, signal.epoch_chips, is_differential=False)
    # Lost samples and the oscillator move every code alike, and so drop out of differences.
    seen, predicted = (each - each[:, :1] for each in (seen, predicted))
    return _fit(seen, predicted, signal.epoch_chips, is_differential=True)


def _code_start_chips(
    stretch: Samples, tuning: Tuning, satellite: Beacon, doppler_hz: float
) -> float:
    # With the Doppler in the IF, the search assumes no drift of either sign.
    centred = replace(tuning, if_hz=tuning.if_hz + doppler_hz)
    found = next(acquire(stretch, centred, [satellite], DOPPLER_STEP_HZ))
    if not found:
        return np.nan
    start_s = (stretch.first_sample + found.code_offset_samples) / tuning.sample_rate_hz
    return start_s / EPOCH_S % 1 * tuning.signal.epoch_chips


def _fit(seen: Floats, predicted: Floats, code_length: int, is_differential: bool) -> Drift | None:
    """Both are in chips, by stretch and satellite."""
    whole = np.isfinite(seen).all(axis=1)
    seen, predicted = seen[whole], predicted[whole]
    if len(seen) < _MIN_STRETCHES or not seen.size:
        return None
    seen = np.unwrap(seen, period=code_length, axis=0)
    seen -= np.median(seen, axis=0)
    # A stretch with a gap in it has some satellites on one side and some on the other.
    kept = (np.abs(seen) < 1 + np.ptp(predicted, axis=0)).all(axis=1)
    if kept.sum() < _MIN_STRETCHES:
        return None
    seen, predicted = (each[kept] - each[kept].mean(axis=0) for each in (seen, predicted))
    if is_differential:
        seen, predicted = (each - each.mean(axis=1, keepdims=True) for each in (seen, predicted))
    if not (leverage := float(np.sum(predicted**2))):
        return None
    ratio = float(np.sum(seen * predicted)) / leverage
    freedom = (len(seen) - 1) * (seen.shape[1] - is_differential) - 1
    scatter = max(np.sqrt(np.sum((seen - ratio * predicted) ** 2) / freedom), _MIN_SCATTER_CHIPS)
    return Drift(ratio, float(scatter / np.sqrt(leverage)), is_differential)

"""Retracking the cases in orbit, and scoring the outcome."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.retracking.features import Features, Method, retrack, sampled_features
from dsp.retracking.model_echoes import ModelComparison, rise_m
from dsp.retracking.network import train_and_score
from tools.papers.orbit_cases import LOOKS, SIGNAL, Case, Measured

SEED = 2017


class Trial:
    """One method on a waveform of each case. With no method, the waveform is taken as it is."""

    def __init__(
        self, cases: Sequence[Case], measured: Sequence[Measured], method: Method | None
    ) -> None:
        self._cases, self._measured, self.method = cases, measured, method
        self.features: list[Features] = []
        errors = []
        for each in measured:
            if method:
                power, features = retrack(each.power, each.spread, method, LOOKS)
            else:
                power, features = each.power, sampled_features(each.spread.delay_chips, each.power)
            self.features.append(features)
            errors.append(squared_error(power, each))
        self.squared_error = float(np.mean(errors))
        self.heights_m = self._heights_m([each.leading_edge_chips for each in self.features])

    def wind_rmse_m_s(self, inputs: Sequence[int] = (0, 1, 2)) -> float:
        """From the features as they are, which is the paper's way."""
        return self._score([each.levels_db for each in self.features], inputs)

    def corrected_heights_m(self) -> Floats:
        """This and the next are the way of `seaglint retrack`."""
        return self._heights_m([each.specular_delay_chips for each in self._comparisons])

    def corrected_wind_rmse_m_s(self) -> float:
        return self._score([each.contrasts_db for each in self._comparisons], range(4))

    @cached_property
    def _comparisons(self) -> list[ModelComparison]:
        assert self.method
        return [
            ModelComparison(features, case.echo, each.spread, self.method, LOOKS)
            for case, each, features in zip(self._cases, self._measured, self.features, strict=True)
        ]

    def _score(self, levels_db: Sequence[Floats], inputs: Sequence[int]) -> float:
        """On the half of the cases that the network did not learn from."""
        table = np.array(levels_db)
        table[:, :3] -= 10 * np.log10([[each.reference_snr] for each in self._measured])
        winds_m_s = np.array([case.wind_m_s for case in self._cases])
        return train_and_score(table[:, inputs], winds_m_s, np.random.default_rng(SEED))[1]

    def _heights_m(self, delays_chips: Sequence[float]) -> Floats:
        pairs = zip(delays_chips, self._cases, strict=True)
        return np.array([rise_m(delay, SIGNAL, case.incidence_deg) for delay, case in pairs])


def squared_error(power: Floats, each: Measured) -> Any:
    """Against the pure waveform, with its peak scaled to 1."""
    return np.mean((power - each.pure) ** 2, axis=-1) / each.pure.max() ** 2

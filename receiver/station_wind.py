"""The station's one wind: every satellite's updates, through one filter."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from dsp.arrays import Floats
from dsp.filtering.likelihood import SeaLikelihood
from dsp.filtering.wind_filter import WindFilter
from dsp.geometry.coastal import Geometry
from dsp.retrieval.fitter import MAX_MISFIT
from dsp.signals import SATELLITES
from receiver.flags import Flag
from receiver.messages import SatelliteWindow, Window
from receiver.plan import Plan
from receiver.quality import assess
from receiver.results import StationResult
from receiver.tide import Tide


class StationWind:
    def __init__(self, plan: Plan, earlier: tuple[Floats, float] | None = None) -> None:
        """`earlier` is what another run believed of the direction, and how many seconds ago."""
        self._plan, known_deg = plan, plan.station.wind.direction_deg
        weights, age_s = earlier if earlier and known_deg is None else (None, 0.0)
        self.filter = WindFilter(known_deg, weights)
        self.tide, self._waited_s = Tide(), age_s
        self._stop_sample = 0
        self._likelihoods: dict[str, SeaLikelihood] = {}

    def update(self, update: Window, time: datetime | None) -> StationResult:
        plan = self._plan
        since_sample, self._stop_sample = (
            self._stop_sample or update.first_sample,
            update.stop_sample,
        )
        self._waited_s += plan.seconds(update.stop_sample - since_sample)
        names = {part.satellite for part in update.satellites}
        self._likelihoods = {
            name: each for name, each in self._likelihoods.items() if name in names
        }

        flags: dict[str, list[str]] = {}
        costs: dict[str, Floats] = {}
        for part in update.satellites:
            flags[part.satellite], geometry = assess(plan.station, update, part, plan.update_s)
            if geometry:
                cost, is_misfit = self._costs(part, self.tide.applied_to(geometry))
                flags[part.satellite] += [Flag.MISFIT] * is_misfit
                costs |= {} if cost is None else {part.satellite: cost}
        used = [name for name in costs if Flag.MISFIT not in flags[name]] or list(costs)
        told = [flag for name in used or flags for flag in flags[name]]
        durations_s = [part.statistics.duration_s for part in update.satellites if part.statistics]
        result = StationResult(
            time=time,
            start_s=plan.start_s(update.first_sample),
            duration_s=round(max(durations_s, default=0.0), 6),
            wind_m_s=None,
            wind_sigma_m_s=None,
            satellites=used,
            flags=list(dict.fromkeys(told)) if flags else [*update.flags, Flag.NO_LOCK],
        )
        return (
            self._with_wind(result, np.sum([costs[name] for name in used], 0)) if used else result
        )

    def _costs(self, part: SatelliteWindow, geometry: Geometry) -> tuple[Floats | None, bool]:
        """And whether the echo departs from the model."""
        assert part.statistics
        if part.satellite not in self._likelihoods:
            self._likelihoods[part.satellite] = SeaLikelihood(
                SATELLITES[part.satellite],
                self.filter.directions_deg,
                self._plan.station.wind.fresnel,
            )
        likelihood = self._likelihoods[part.satellite]
        try:
            costs = likelihood.costs(part.statistics, geometry, self.filter.likeliest_direction_deg)
        except np.linalg.LinAlgError:
            costs = None
        if costs is None or not np.isfinite(costs).all():
            del self._likelihoods[part.satellite]
            return None, True
        return costs, likelihood.misfit > MAX_MISFIT

    def _with_wind(self, result: StationResult, costs: Floats) -> StationResult:
        self.filter.wait(self._waited_s)
        self.filter.learn(costs)
        self._waited_s, wind = 0.0, self.filter.estimate()
        if wind.edge:
            flag = Flag.CALM if wind.edge < 0 else Flag.OUT_OF_RANGE
            return replace(result, flags=[*result.flags, flag])
        return replace(
            result,
            wind_m_s=wind.speed_m_s,
            wind_sigma_m_s=wind.sigma_m_s,
            physical_wind_m_s=wind.speed_m_s,
            physical_wind_sigma_m_s=wind.sigma_m_s,
            wind_direction_candidates_deg=wind.candidates_deg,
            wind_direction_sigma_deg=wind.direction_sigma_deg,
        )
